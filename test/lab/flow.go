package lab

import (
	"sync"
	"time"

	"smartap/test/lab/plot"
)

// flowStep is the resolution of a flow's record.
const flowStep = 10 * time.Millisecond

// A Flow is bulk traffic in one direction. Its throughput is plotted.
type Flow struct {
	// Stop ends the flow. The end of the test does so too.
	Stop func()

	start time.Duration
	mu    sync.Mutex
	bytes []int // received in each step
}

// TCP starts a transfer that goes as fast as it can.
func (l *Lab) TCP(from, to Endpoint, opts ...Option) *Flow {
	l.t.Helper()
	o := newOptions("TCP "+from.node().Name+" to "+to.node().Name, opts)
	out, in := l.tcpPair(from.node(), to.node(), o)
	go func() {
		for buf := make([]byte, 16<<10); ; {
			if _, err := out.Write(buf); err != nil {
				return
			}
		}
	}()
	return l.newFlow(o.name, out, in, func() {})
}

// UDP starts a stream of 1400-byte packets at this many Mb/s.
func (l *Lab) UDP(from, to Endpoint, mbps float64, opts ...Option) *Flow {
	l.t.Helper()
	o := newOptions("UDP "+from.node().Name+" to "+to.node().Name, opts)
	out, in := l.udpPair(from.node(), to.node(), o)
	packet := make([]byte, 1400)
	period := time.Duration(float64(8*len(packet)) / mbps * float64(time.Microsecond))
	return l.newFlow(o.name, out, in, l.every(0, period, func() { _, _ = out.Write(packet) }))
}

func (l *Lab) newFlow(name string, out, in socket, stopSending func()) *Flow {
	f := &Flow{start: Now()}
	go in.receive(func(b []byte) {
		f.mu.Lock()
		defer f.mu.Unlock()
		step := int((Now() - f.start) / flowStep)
		f.bytes = append(f.bytes, make([]int, step+1-len(f.bytes))...)
		f.bytes[step] += len(b)
	})
	f.Stop = sync.OnceFunc(func() {
		stopSending()
		_, _ = out.conn.Close(), in.conn.Close()
		var points []plot.Point
		for t, end := f.start, Now(); t+time.Second <= end; t += time.Second {
			points = append(points, plot.Point{X: t.Seconds() + 0.5, Y: f.Mbps(t, t+time.Second)})
		}
		l.report.add("Throughput (Mb/s)", name, points...)
	})
	l.t.Cleanup(f.Stop)
	return f
}

// Mbps returns the rate at which the payload arrived between two readings of [Now].
func (f *Flow) Mbps(from, to time.Duration) float64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	step := func(t time.Duration) int { return min(max(0, int((t-f.start)/flowStep)), len(f.bytes)) }
	sum := 0
	for _, n := range f.bytes[step(from):step(to)] {
		sum += n
	}
	return float64(sum) * 8 / 1e6 / (to - from).Seconds()
}

// Measure waits for d, and returns the rate in Mb/s during that time.
func (f *Flow) Measure(d time.Duration) float64 {
	start := Now()
	time.Sleep(d)
	return f.Mbps(start, start+d)
}
