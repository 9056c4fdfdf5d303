package twin

import (
	"fmt"
	"slices"
	"time"

	"smartap/core/model"
)

// Records are what a home has seen, each list in the order of time.
type Records struct {
	Changes []Change
	Events  []Event
	Drops   []Drop
	Log     []Line
}

// A Change is something other than a question that a daemon told its machine.
type Change struct {
	At time.Time
	AP *AP
	// Verb is hostapd's command ("CHAN_SWITCH", "SET wmm_ac_be_aifs"), nl80211's
	// ("NEW_STATION"), the ubus method, the kind of frame ("frame btm"), or one of
	// "eapol", "data", "arp", "brake", "nft table" and "nft calls".
	Verb   string
	Iface  string
	Client model.MAC // if it is about one
	// Undo is set if it puts something back as hostapd had it, or hands a client back.
	Undo bool
}

func (c Change) String() string {
	s := fmt.Sprintf("%v: %s %s", c.AP, c.Verb, c.Iface)
	if !c.Client.IsZero() {
		s += " " + c.Client.String()
	}
	if c.Undo {
		s += " (undo)"
	}
	return s
}

// An Event is one that a daemon recorded.
type Event struct {
	At time.Time
	AP *AP
	model.Event
}

// A Drop is a client's loss of its link, other than by its own roaming.
type Drop struct {
	At     time.Time
	Client *Client
	Why    string
	// By is the AP whose daemon brought it about, or nil.
	By *AP
	// Handed is set if the link was one that a handover had made: to an AP whose
	// hostapd did not know the client, or to a BSS of its own.
	Handed bool
	// Busy is for how long the link had carried traffic when the daemon acted.
	Busy time.Duration
}

// A Line is one of a daemon's log.
type Line struct {
	At          time.Time
	AP          *AP
	Level, Text string
}

// Records returns all since the last call of Take.
func (h *Home) Records() Records {
	return get(h, func() Records {
		r := h.records
		return Records{slices.Clone(r.Changes), slices.Clone(r.Events), slices.Clone(r.Drops), slices.Clone(r.Log)}
	})
}

// Take is like Records, and forgets them.
func (h *Home) Take() (r Records) {
	h.do(func() { r, h.records = h.records, Records{} })
	return r
}

// Count returns how many changes have this verb.
func (r Records) Count(verb string) (n int) {
	for _, c := range r.Changes {
		if c.Verb == verb {
			n++
		}
	}
	return n
}
