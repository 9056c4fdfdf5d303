// Package analyze runs the daemon's airtime accounting over a capture file, and
// reports the load and interference on each channel.
package analyze

import (
	"errors"
	"fmt"
	"io"
	"time"

	"smartap/cmd/internal/pcap"
	"smartap/core/airtime"
	"smartap/core/dot11"
	"smartap/core/model"
)

const (
	// maxNetworks is more than a long drive through a city finds on the way.
	maxNetworks = 32768

	// Timestamps that go back by more than maxDisorder, or on by more than
	// maxSilence, mean that the date was set, as it is when a router finds a time
	// server.
	maxDisorder = time.Second
	maxSilence  = 24 * time.Hour
)

// Link types; see tcpdump.org.
const (
	linkBare     = 105
	linkRadiotap = 127
	linkPPI      = 192
)

// An analysis is the state of one pass over a file.
type analysis struct {
	meter *airtime.Meter
	frame dot11.Frame

	// A file may interleave the frames of several radios. Their listening is laid
	// end to end on one clock.
	now    time.Duration
	radios []radio
	tuned  int // the radio whose dwell is in progress

	heard  map[int]*tally // by frequency, with 0 for none
	last   *tally         // of the frequency lastAt
	lastAt int

	frames, sent, untimed int64
	cutBeacons            int64
	goodFCS, badFCS       int64
	badHeader, dateJumps  int64
	foreign               int64 // packets that are not 802.11
	foreignLink           int
	cutOff                bool
}

type radio struct {
	freq   int
	latest time.Duration // timestamp
	used   bool
}

type tally struct {
	frames int64
	onAir  time.Duration
}

// Run analyzes the capture in r. The traffic of the own BSSIDs is left out of
// the loads. A file that is cut off gives a report with a warning.
func Run(r io.Reader, own []model.MAC) (*Report, error) {
	file, err := pcap.NewReader(r)
	if err != nil {
		return nil, err
	}
	a := &analysis{meter: airtime.NewMeter(0), heard: make(map[int]*tally)}
	a.meter.RaiseLimit(maxNetworks)
	a.meter.SetOwn(own)

	var p pcap.Packet
	for err = file.Next(&p); err == nil; err = file.Next(&p) {
		a.add(&p)
	}
	if a.cutOff = errors.Is(err, pcap.ErrCutOff); !a.cutOff && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("after %d packets: %w", a.frames+a.foreign, err)
	}
	if a.frames == 0 && a.foreign > 0 {
		return nil, wrongLink(a.foreignLink)
	}
	a.meter.End(model.SecondsOf(a.now), 0)
	return a.report(own), nil
}

func wrongLink(link int) error {
	name, ok := map[int]string{
		0: "loopback", 1: "Ethernet", 101: "raw IP", 113: "Linux cooked", 276: "Linux cooked",
		119: "Prism", 163: "AVS",
	}[link]
	if !ok {
		name = "another kind of"
	}
	return fmt.Errorf("the capture holds %s packets (link type %d), and not radiotap, PPI or bare 802.11; capture on an interface in monitor mode", name, link)
}

func (a *analysis) add(p *pcap.Packet) {
	f := &a.frame
	var err error
	switch p.LinkType {
	case linkRadiotap:
		err = f.Decode(p.Data, p.Length)
	case linkPPI:
		err = f.DecodePPI(p.Data, p.Length)
	case linkBare:
		f.DecodeBare(p.Data, p.Length)
	default:
		a.foreign++
		a.foreignLink = p.LinkType
		return
	}
	a.frames++
	if err != nil {
		a.badHeader++
		return
	}

	a.listen(p, f.Freq)
	onAir := a.meter.Add(f)
	if a.last == nil || a.lastAt != f.Freq {
		if a.heard[f.Freq] == nil {
			a.heard[f.Freq] = new(tally)
		}
		a.last, a.lastAt = a.heard[f.Freq], f.Freq
	}
	a.last.frames++
	a.last.onAir += onAir

	switch f.FCS() {
	case dot11.FCSGood:
		a.goodFCS++
	case dot11.FCSBad:
		a.badFCS++
	case dot11.FCSUnknown:
	}
	if f.Announces() && len(p.Data) < p.Length {
		a.cutBeacons++
	}
	if f.Sent {
		a.sent++
	} else if !f.Rate.Known() {
		a.untimed++
	}
}

// listen moves the clock on to p. The time on a channel runs from its first
// frame until a frame shows another frequency.
func (a *analysis) listen(p *pcap.Packet, freq int) {
	for len(a.radios) <= p.Interface {
		a.radios = append(a.radios, radio{})
	}
	r := &a.radios[p.Interface]
	if a.tuned != p.Interface {
		a.tuned = p.Interface
		a.tune(r.freq)
	}
	switch gap := p.Time - r.latest; {
	case !r.used:
		r.latest, r.used = p.Time, true
	case gap < -maxDisorder || gap > maxSilence:
		r.latest = p.Time
		a.dateJumps++
	case gap > 0:
		r.latest = p.Time
		a.now += gap
	}
	if freq != 0 && freq != r.freq {
		r.freq = freq
		a.tune(freq)
	}
}

func (a *analysis) tune(freq int) {
	now := model.SecondsOf(a.now)
	a.meter.End(now, 0)
	a.meter.Begin(freq, now)
}
