package airtime

import (
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"golang.org/x/sys/unix"

	"smartap/core/dot11"
	"smartap/test/frames"
)

// BenchmarkFramePath decodes, times and accounts for every radiotap frame of the
// public captures. Its baselines only decode them with gopacket: with layers that
// are reused, which is its fastest way, and as packets, which is its usual one.
// They take turns, and are timed by the processor time of one thread.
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

	packets := func() {
		for _, file := range files {
			for _, frame := range file {
				gopacket.NewPacket(frame, layers.LayerTypeRadioTap, gopacket.DecodeOptions{Lazy: true, NoCopy: true}).Layer(layers.LayerTypeDot11)
			}
		}
	}

	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	runs := []func(){ours, baseline, packets}
	times := make([][]time.Duration, len(runs))
	for b.Loop() {
		for i, run := range runs {
			runtime.GC() // so that none pays for another's garbage
			start := threadTime()
			run()
			times[i] = append(times[i], threadTime()-start)
		}
	}
	median := func(i int) float64 {
		slices.Sort(times[i])
		return float64(times[i][len(times[i])/2]) / float64(total)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(testing.AllocsPerRun(3, ours)/float64(total), "allocs/frame")
	b.ReportMetric(median(0), "ns/frame")
	b.ReportMetric(median(1), "gopacket-layers-ns/frame")
	b.ReportMetric(median(1)/median(0), "x-layers")
	b.ReportMetric(median(2), "gopacket-packet-ns/frame")
	b.ReportMetric(median(2)/median(0), "x-packet")
}

func threadTime() time.Duration {
	var t unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &t) // Linux always has this clock
	return time.Duration(t.Nano())
}
