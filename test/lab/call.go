package lab

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"sort"
	"sync"
	"time"

	"smartap/test/lab/plot"
)

// A Codec is the size and pace of a call's packets.
type Codec struct {
	Name     string
	Payload  int // bytes, after a 12-byte RTP header
	Interval time.Duration
}

// Common codecs.
var (
	G711 = Codec{"G.711", 160, 20 * time.Millisecond}
	G728 = Codec{"G.728", 60, 30 * time.Millisecond}
	G729 = Codec{"G.729", 20, 20 * time.Millisecond}
)

// A Call is a stream of RTP in each direction. Its delays are plotted.
type Call struct {
	Up, Down *Stream // from the client, and to it
	// Stop hangs up, and waits half a second for packets on their way.
	Stop func()
}

// Call starts a call between a client and the host. It is unmarked unless given a DSCP.
func (l *Lab) Call(c Endpoint, codec Codec, opts ...Option) *Call {
	l.t.Helper()
	o := newOptions(c.node().Name, append([]Option{Phase(codec.Interval / 3)}, opts...))
	near, far := l.udpPair(c.node(), l.Host, o)
	call := &Call{Up: new(Stream), Down: new(Stream)}
	stopUp := call.Up.run(l, near, far, codec, 0)
	stopDown := call.Down.run(l, far, near, codec, o.phase)
	call.Stop = sync.OnceFunc(func() {
		stopUp()
		stopDown()
		time.Sleep(500 * time.Millisecond)
		_, _ = near.conn.Close(), far.conn.Close()
		l.report.add("Worst one-way delay (ms)", o.name+" up", call.Up.worstDelays()...)
		l.report.add("Worst one-way delay (ms)", o.name+" down", call.Down.worstDelays()...)
	})
	l.t.Cleanup(call.Stop)
	return call
}

// A Stream is one direction of a call.
type Stream struct {
	mu      sync.Mutex
	packets []Packet
}

// A Packet is the fate of one packet of a stream.
type Packet struct {
	Sent, Arrived time.Duration // Arrived is 0 if it has not
	Duplicates    int           // how often it arrived again
}

func (s *Stream) run(l *Lab, out, in socket, codec Codec, phase time.Duration) (stop func()) {
	const rtpLen = 12
	go in.receive(func(b []byte) {
		s.mu.Lock()
		defer s.mu.Unlock()
		if p := &s.packets[binary.BigEndian.Uint32(b[rtpLen:])]; p.Arrived == 0 {
			p.Arrived = Now()
		} else {
			p.Duplicates++
		}
	})
	rtp := make([]byte, rtpLen+codec.Payload)
	rtp[0], rtp[11] = 0x80, 1 // version 2, source 1
	return l.every(phase, codec.Interval, func() {
		s.mu.Lock()
		n := len(s.packets)
		s.packets = append(s.packets, Packet{Sent: Now()})
		s.mu.Unlock()
		binary.BigEndian.PutUint16(rtp[2:], uint16(n))
		binary.BigEndian.PutUint32(rtp[4:], uint32(n*8*int(codec.Interval.Milliseconds())))
		binary.BigEndian.PutUint32(rtp[rtpLen:], uint32(n))
		_, _ = out.Write(rtp) // a packet that cannot leave is lost
	})
}

// Packets returns the packets sent between two readings of [Now].
func (s *Stream) Packets(from, to time.Duration) []Packet {
	s.mu.Lock()
	defer s.mu.Unlock()
	index := func(t time.Duration) int {
		return sort.Search(len(s.packets), func(i int) bool { return s.packets[i].Sent >= t })
	}
	return slices.Clone(s.packets[index(from):index(to)])
}

// Stats describe part of a stream.
type Stats struct {
	Sent, Lost, Duplicates int
	Delays                 []time.Duration // one way, of each packet that arrived
	Gaps                   []time.Duration // between arrivals
	// MaxGap is the longest time with no arrival. The codec's interval is
	// perfect. Packets lost at either end count towards it.
	MaxGap time.Duration
}

// Stats describes the packets sent between two readings of [Now]. Those still
// on their way count as lost, so let some time pass after to.
func (s *Stream) Stats(from, to time.Duration) Stats {
	packets := s.Packets(from, to)
	st := Stats{Sent: len(packets)}
	var arrivals []time.Duration
	for _, p := range packets {
		if p.Arrived == 0 {
			st.Lost++
			continue
		}
		st.Duplicates += p.Duplicates
		st.Delays, arrivals = append(st.Delays, p.Arrived-p.Sent), append(arrivals, p.Arrived)
	}
	if arrivals == nil {
		st.MaxGap = to - from
		return st
	}
	slices.Sort(arrivals)
	st.MaxGap = max(arrivals[0]-packets[0].Sent, packets[len(packets)-1].Sent-arrivals[len(arrivals)-1])
	for i, at := range arrivals[1:] {
		st.Gaps = append(st.Gaps, at-arrivals[i])
		st.MaxGap = max(st.MaxGap, at-arrivals[i])
	}
	return st
}

// Loss returns the part of the packets that was lost.
func (st Stats) Loss() float64 { return float64(st.Lost) / float64(st.Sent) }

// worstDelays returns the longest delay in each quarter of a second, and a
// break in the line where nothing arrived.
func (s *Stream) worstDelays() (points []plot.Point) {
	const step = 250 * time.Millisecond
	all := s.Packets(0, Now())
	for len(all) > 0 {
		start, worst := all[0].Sent, math.NaN()
		for ; len(all) > 0 && all[0].Sent < start+step; all = all[1:] {
			if d := Milliseconds(all[0].Arrived - all[0].Sent); d > 0 && (math.IsNaN(worst) || d > worst) {
				worst = d
			}
		}
		points = append(points, plot.Point{X: start.Seconds(), Y: worst})
	}
	return points
}

// Percentile returns the smallest value that at least p percent of values do
// not exceed, or zero if there are none.
func Percentile[T cmp.Ordered](values []T, p float64) (v T) {
	if len(values) == 0 {
		return v
	}
	rank := int(math.Ceil(p / 100 * float64(len(values))))
	return slices.Sorted(slices.Values(values))[max(rank, 1)-1]
}

// Milliseconds converts d, for a figure.
func Milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
