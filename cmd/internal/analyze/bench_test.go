package analyze

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"smartap/test/frames"
)

const benchFrames = 128_000

// writeCapture writes n frames, going round the public captures.
func writeCapture(b *testing.B, to io.Writer, n int) {
	var all [][]byte
	for _, path := range frames.Samples(b) {
		all = append(all, frames.Radiotap(b, path)...)
	}
	buffered := bufio.NewWriter(to)
	w := pcapgo.NewWriter(buffered)
	must(0, w.WriteFileHeader(1<<16, layers.LinkTypeIEEE80211Radio))
	for i := range n {
		data, at := all[i%len(all)], time.Unix(1e9, int64(i)*5e6)
		must(0, w.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(data), Length: len(data)}, data))
	}
	must(0, buffered.Flush())
}

func buildCommand(b *testing.B) string {
	path := filepath.Join(b.TempDir(), "smartap")
	if out, err := exec.Command("go", "build", "-o", path, "smartap/cmd/smartap").CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, out)
	}
	return path
}

// BenchmarkAnalyze times the whole command beside tshark printing the fields that
// the command uses. Each figure is the processor time of one run.
func BenchmarkAnalyze(b *testing.B) {
	if _, err := exec.LookPath("tshark"); err != nil {
		b.Skip("the baseline needs tshark")
	}
	smartap, file := buildCommand(b), must(os.Create(filepath.Join(b.TempDir(), "air.pcap")))
	writeCapture(b, file, benchFrames)
	must(0, file.Close())

	tshark := []string{"-n", "-r", file.Name(), "-o", "wlan.check_checksum:TRUE", "-T", "fields"}
	for _, field := range []string{
		"frame.time_epoch", "wlan_radio.frequency", "wlan_radio.duration", "wlan_radio.signal_dbm", "wlan.fcs.status",
		"wlan.bssid", "wlan.ta", "wlan.ra", "wlan.ssid", "wlan.ds.current_channel", "wlan.ht.info.primarychannel",
	} {
		tshark = append(tshark, "-e", field)
	}
	seconds := func(name string, args ...string) float64 {
		cmd := exec.Command(name, args...)
		must(0, cmd.Run())
		return (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds()
	}
	var ours, theirs []float64
	for b.Loop() {
		theirs = append(theirs, seconds("tshark", tshark...))
		for range 5 {
			ours = append(ours, seconds(smartap, "analyze", "--json", file.Name()))
		}
	}
	median := func(s []float64) float64 { return slices.Sorted(slices.Values(s))[len(s)/2] }
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(ours), "s")
	b.ReportMetric(median(theirs), "tshark-s")
	b.ReportMetric(median(theirs)/median(ours), "x-tshark")
}

// BenchmarkAnalyzeMemory reports the command's peak resident memory for a capture,
// and for one ten times as long.
func BenchmarkAnalyzeMemory(b *testing.B) {
	smartap := buildCommand(b)
	peak := func(n int) (mib float64) {
		cmd := exec.Command(smartap, "analyze", "-")
		in := must(cmd.StdinPipe())
		must(0, cmd.Start())
		writeCapture(b, in, n)
		// Not from the exit status, whose peak includes ours from before the exec.
		_, rest, _ := bytes.Cut(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))), []byte("VmHWM:"))
		must(fmt.Sscan(string(rest), &mib))
		must(0, in.Close())
		must(0, cmd.Wait())
		return mib / 1024
	}
	for b.Loop() {
		b.ReportMetric(peak(benchFrames), "MiB")
		b.ReportMetric(peak(10*benchFrames), "MiB-at-10x")
	}
	b.ReportMetric(0, "ns/op")
}
