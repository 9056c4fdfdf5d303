package peer

import (
	"net/netip"
	"slices"
	"sync"

	"smartap/core/model"
	"smartap/core/peer/internal/secure"
)

const (
	maxStrangers               = 16
	strangerTime model.Seconds = 120
)

// Dropped counts the messages that were received and changed nothing.
type Dropped struct {
	Malformed    uint64 `json:"malformed"`
	Oversized    uint64 `json:"oversized"`
	WrongVersion uint64 `json:"wrong_version"`
	WrongKey     uint64 `json:"wrong_key"`
	Forged       uint64 `json:"forged"`
	Replayed     uint64 `json:"replayed"`
	// Stale messages were made for another AP, too long ago, or for this AP
	// before it restarted. A few follow every restart.
	Stale       uint64 `json:"stale"`
	UnknownKind uint64 `json:"unknown_kind"`
	Busy        uint64 `json:"busy"`
}

// A Stranger is an address that seems to run smartap and cannot be talked to.
// Nothing about it is authenticated.
type Stranger struct {
	Address netip.Addr    `json:"address"`
	Reason  Reason        `json:"reason"`
	Seen    model.Seconds `json:"seen"`
}

// A Reason says why a Stranger is one.
type Reason string

// The reasons.
const (
	WrongKey     Reason = "wrong_key"
	WrongVersion Reason = "wrong_version"
)

type drops struct {
	mu        sync.Mutex
	count     Dropped
	strangers []Stranger // oldest first
}

// add increments a field of d.count.
func (d *drops) add(counter *uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	*counter++
}

func (d *drops) fault(f secure.Fault, src netip.Addr, now model.Seconds) {
	switch f {
	case secure.Oversized:
		d.add(&d.count.Oversized)
	case secure.WrongVersion:
		d.add(&d.count.WrongVersion)
		d.meet(Stranger{src, WrongVersion, now})
	case secure.WrongKey:
		d.add(&d.count.WrongKey)
		d.meet(Stranger{src, WrongKey, now})
	case secure.Forged:
		d.add(&d.count.Forged)
	case secure.Replayed:
		d.add(&d.count.Replayed)
	case secure.Stale:
		d.add(&d.count.Stale)
	default:
		d.add(&d.count.Malformed)
	}
}

func (d *drops) meet(s Stranger) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.strangers = slices.DeleteFunc(d.strangers, func(o Stranger) bool { return o.Address == s.Address })
	if len(d.strangers) == maxStrangers {
		d.strangers = slices.Delete(d.strangers, 0, 1)
	}
	d.strangers = append(d.strangers, s)
}

func (d *drops) report(now model.Seconds) (Dropped, []Stranger) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.strangers = slices.DeleteFunc(d.strangers, func(s Stranger) bool { return now-s.Seen > strangerTime })
	return d.count, slices.SortedFunc(slices.Values(d.strangers), func(a, b Stranger) int {
		return a.Address.Compare(b.Address)
	})
}
