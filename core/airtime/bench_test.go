package airtime

import (
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"smartap/core/dot11"
	"smartap/test/frames"
)

// BenchmarkFramePath decodes, times and accounts for every radiotap frame of the
// public captures. Its baseline only decodes them, with gopacket's reusable layers.
// The two take turns, so that a busy machine slows both alike.
func BenchmarkFramePath(b *testing.B) {
	var files [][][]byte
	total := 0
	for _, path := range frames.Samples(b) {
		if file := frames.Radiotap(b, path); len(file) > 0 {
			files, total = append(files, file), total+len(file)
		}
	}

	r := newRadio(b, 150)
	ours := func() {
		for _, file := range files {
			var first dot11.Frame
			_ = first.Decode(file[0], len(file[0]))
			r.during(first.Freq, 0, func() {
				for _, frame := range file {
					r.hear(frame)
				}
			})
		}
	}
	var radiotap layers.RadioTap
	var header layers.Dot11
	baseline := func() {
		for _, file := range files {
			for _, frame := range file {
				if radiotap.DecodeFromBytes(frame, gopacket.NilDecodeFeedback) == nil {
					_ = header.DecodeFromBytes(radiotap.Payload, gopacket.NilDecodeFeedback)
				}
			}
		}
	}

	allocs, baseAllocs := testing.AllocsPerRun(3, ours), testing.AllocsPerRun(3, baseline)
	var spent, baseSpent time.Duration
	for b.Loop() {
		start := time.Now()
		ours()
		middle := time.Now()
		baseline()
		spent, baseSpent = spent+middle.Sub(start), baseSpent+time.Since(middle)
	}
	n := float64(b.N * total)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(spent)/n, "ns/frame")
	b.ReportMetric(float64(baseSpent)/n, "gopacket-ns/frame")
	b.ReportMetric(float64(baseSpent)/float64(spent), "times-faster")
	b.ReportMetric(allocs/float64(total), "allocs/frame")
	b.ReportMetric(baseAllocs/float64(total), "gopacket-allocs/frame")
}
