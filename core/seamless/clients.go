package seamless

import (
	"sync"
	"time"

	"smartap/core/internal/recent"
	"smartap/core/model"
)

const (
	// A client with maxStrikes against it is not tried again while it is remembered.
	maxStrikes = 2
	// clientMemory is how long what was last learnt of a client is kept.
	clientMemory = 24 * time.Hour
	// awakeRate is the fewest packets a second that keep a client from dozing.
	awakeRate = 10
)

// Traits are what has been learnt of a client, here or at a peer.
type traits struct {
	strikes int
	why     string // for the last strike
	beacons bool   // it left only once it was sent beacons
	calls   bool   // it has been in a call
}

// clients remembers traits from one association to the next.
type clients struct {
	mu sync.Mutex
	by recent.Map[traits]
}

func (c *clients) get(mac model.MAC) traits {
	c.mu.Lock()
	defer c.mu.Unlock()
	t, _ := c.by.Get(mac)
	return t
}

// learn changes the traits of mac, and reports whether that was news.
func (c *clients) learn(mac model.MAC, change func(*traits)) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	old, _ := c.by.Get(mac)
	t := old
	if change(&t); t != old {
		c.by.Put(mac, t, clientMemory)
	}
	return t != old
}

// view returns st as the station table last had it. Outside a daemon there is none.
func (st *station) view() (v model.Station) {
	if snapshot := st.bss.env.sys.Gate.Snapshot; snapshot != nil {
		if s := snapshot().Station(st.MAC); s != nil {
			v = *s
		}
	}
	return v
}

// awake reports whether st has traffic enough not to depend on beacons to wake it.
func (st *station) awake() bool {
	v := st.view()
	return v.Call || v.Traffic.Value.RxPackets+v.Traffic.Value.TxPackets >= awakeRate
}
