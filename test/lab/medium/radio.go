package medium

import (
	"slices"
	"time"

	"smartap/core/model"
)

// An AC is an access category, numbered as mac80211 does.
type AC int

// The access categories.
const (
	Voice AC = iota
	Video
	BestEffort
	Background
)

var acOfTID = [8]AC{BestEffort, Background, Background, BestEffort, Video, Video, Voice, Voice}

// EDCA is how one access category contends for the air.
type EDCA struct {
	AIFS, CWMin, CWMax int // slots
	TXOP               time.Duration
}

// defaultEDCA is what the standard gives a station.
var defaultEDCA = [4]EDCA{{2, 3, 7, 1504 * time.Microsecond}, {2, 7, 15, 3008 * time.Microsecond}, {3, 15, 1023, 0}, {7, 15, 1023, 0}}

// queueLimit is the length of each of a radio's queues, in frames. Data waits in
// mac80211, and the lab's module hands over only a few frames at a time, so this
// bounds what bypasses that: management and injected frames. The four together
// stay below the 200 frames at which hwsim discards its own.
const queueLimit = 48

// Counters say what a radio has done.
type Counters struct {
	Frames    int           // acknowledged, or sent to a group
	Retries   int           // attempts after the first
	Failed    int           // given up after the last attempt
	Overflows int           // dropped from a full queue
	Airtime   time.Duration // of all attempts and their acknowledgements
	Absences  int           // times that it left its channel to scan
}

// A packet is a frame that waits in a queue.
type packet struct {
	Frame
	cookie uint64 // the kernel's name for it
	freq   int    // the radio's channel when it was queued
	index  int    // the rate that mac80211 chose, or -1
	legacy bool   // index is a legacy rate's
	noAck  bool
	spent  time.Duration // on the air, in all attempts and their acknowledgements
	skips  []hole        // frames after it that were dropped from the queue
}

// A queue is one access category of a radio.
type queue struct {
	EDCA
	packets []*packet
	cw      int
	backoff int           // slots left to count
	ready   time.Duration // when its first packet became first
	burst   time.Duration // the start of the TXOP that it holds, or 0
}

// A blockAck names an aggregation session by its originator.
type blockAck struct {
	from model.MAC
	tid  int
}

// A Radio is one transceiver: a wiphy of the kernel's, or a synthetic one.
type Radio struct {
	m      *Medium
	id     int
	site   *Site
	phy    string    // "" if synthetic
	hw     model.MAC // how hwsim names it
	links  []link    // by the receiver's id
	queues [4]queue
	queued int
	count  Counters
	meter  *meter  // nil unless it is a router's
	offset float64 // dB by which it misreads every signal

	// What mac80211 told the driver.
	channel  model.Channel // zero while idle
	home     model.Channel // where it returns after a scan
	away     bool          // it scans
	monitor  bool
	scanning bool        // it wants all beacons
	addrs    []model.MAC // it acknowledges frames to these
	sessions []blockAck

	bssid     model.MAC     // the AP that it last talked to
	tuned     time.Duration // when it came to its channel
	busyUntil time.Duration // the end of what it senses; kept only while it has packets
	sending   bool
}

// newRadio adds a radio at s. The medium is locked.
func (s *Site) newRadio() *Radio {
	r := &Radio{m: s.m, id: len(s.m.radios), site: s}
	for ac := range r.queues {
		r.queues[ac] = queue{EDCA: defaultEDCA[ac], cw: defaultEDCA[ac].CWMin}
	}
	s.m.radios = append(s.m.radios, r)
	return r
}

// Phy returns the kernel's name for r, such as "phy0".
func (r *Radio) Phy() string { return r.phy }

// SetOffset makes r report each signal as dB stronger than it is, as an
// uncalibrated receiver does. It hears no better for that.
func (r *Radio) SetOffset(dB float64) {
	defer r.m.lock()()
	r.offset = dB
}

// Channel returns the channel that r serves or listens on, scans aside.
func (r *Radio) Channel() model.Channel {
	defer r.m.lock()()
	return r.home
}

// EDCA returns the parameters that r's driver was last given for ac.
func (r *Radio) EDCA(ac AC) EDCA {
	defer r.m.lock()()
	return r.queues[ac].EDCA
}

// Counters returns what r has done so far.
func (r *Radio) Counters() Counters {
	defer r.m.lock()()
	return r.count
}

func (r *Radio) owns(a model.MAC) bool { return slices.Contains(r.addrs, a) }

// wants is the hardware's receive filter.
func (r *Radio) wants(f *Frame) bool {
	switch {
	case r.monitor:
		return true
	case f.Kind() == Beacon:
		return r.scanning || f.From() == r.bssid
	case f.IsData() && f.To().IsGroup():
		return f.From() == r.bssid
	}
	return f.To().IsGroup() || r.owns(f.To())
}

// Peer returns the radio that hears the frames of r, a client: the one on its
// channel that has the address of its AP. It is nil if there is none.
func (r *Radio) Peer() *Radio {
	defer r.m.lock()()
	return r.m.owner(r.bssid, r.home.Freq)
}

// byPhy returns the radio that the kernel calls phy, or nil.
func (m *Medium) byPhy(phy []byte) *Radio {
	for _, r := range m.real {
		if r.phy == string(phy) {
			return r
		}
	}
	return nil
}

// owner returns the radio that has address a on freq, or nil.
func (m *Medium) owner(a model.MAC, freq int) *Radio {
	for _, r := range m.real {
		if r.home.Freq == freq && r.owns(a) {
			return r
		}
	}
	return nil
}
