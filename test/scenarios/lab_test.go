//go:build lab

package scenarios

import (
	"testing"
	"time"

	"smartap/test/lab"
)

// A call on a quiet channel is perfect, and suffers behind a download.
func TestLabTraffic(t *testing.T) {
	l := lab.New(t)
	ap := l.AP("ap1", lab.APConfig{Radios: lab.On(6)})
	phone := l.Client("phone", lab.ClientConfig{At: lab.Point{X: 5}, Join: ap.BSS()})
	call := l.Call(phone, lab.G711)
	start := lab.Now()
	time.Sleep(2 * time.Second)

	l.Mark("download")
	busy := lab.Now()
	l.Figure("TCP", l.TCP(l.Host, phone).Measure(2*time.Second), "Mb/s")
	call.Stop()

	if quiet := call.Down.Stats(start, busy); quiet.Lost > 0 || quiet.MaxGap > 25*time.Millisecond {
		t.Errorf("on a quiet channel the call lost %d packets, with a gap of %v", quiet.Lost, quiet.MaxGap)
	}
	if delay := lab.Percentile(call.Down.Stats(busy, lab.Now()).Delays, 50); delay < 20*time.Millisecond {
		t.Errorf("the download did not fill the AP's queue: the call's median delay is %v", delay)
	}
}
