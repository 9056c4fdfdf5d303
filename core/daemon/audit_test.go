package daemon_test

import (
	"fmt"
	"runtime"
	"runtime/metrics"
	"slices"
	"strings"
	"time"

	"smartap/core/internal/twin"
	"smartap/core/model"
)

const (
	// longest is the time in which any change ends, and its event is recorded.
	longest = 30 * time.Second
	// While daemons and hostapd run, a client may be served by two APs or by none
	// for strayLimit, and take offlineLimit to find its way back.
	strayLimit   = 10 * time.Second
	offlineLimit = 30 * time.Second
	// noticeTime is how long a daemon may take to see that a client has traffic.
	noticeTime = 4 * time.Second

	// The daemons and the twin may have so many goroutines, and so many more bytes
	// than after their first minute.
	maxGoroutines = 350
	maxGrowth     = 4 << 20
)

// An audit holds the daemons of a trial to their promises.
type audit struct {
	*trial
	began, checked time.Time
	counts         map[string]int

	open      []openChange // they have yet to get their event
	observers map[*twin.AP]*observer
	drops     []twin.Drop // they have yet to be explained
	watches   map[model.MAC]*watch
	unreached map[*twin.AP]time.Time // when a client last missed a QoS map

	goroutines       int
	warmHeap, growth int64
}

type openChange struct {
	twin.Change
	observer *observer // set if it was made in observe mode, and takes nothing back
}

// An observer is a daemon in observe mode.
type observer struct {
	since    time.Time
	finished map[string]bool // the kinds and subjects that have had an event since; nil if it never acted
}

// A watch is what is known of one client.
type watch struct {
	stray, offline time.Duration
	handover       time.Time // the last sign of one
	inDoubt        bool      // an AP was killed in it
	rejoin         time.Time // when it was last told to join afresh
}

func newAudit(tr *trial) *audit {
	return &audit{
		trial: tr, began: time.Now(), checked: time.Now(),
		counts: map[string]int{}, observers: map[*twin.AP]*observer{}, watches: map[model.MAC]*watch{},
		unreached: map[*twin.AP]time.Time{},
	}
}

func (a *audit) errorf(at time.Time, format string, args ...any) {
	a.t.Errorf("at %.3f s: %s", at.Sub(a.began).Seconds(), fmt.Sprintf(format, args...))
}

func (a *audit) String() string {
	return fmt.Sprintf("%v; at most %d goroutines, and %d KiB more heap", a.counts, a.goroutines, a.growth>>10)
}

// missing lists what a trial must have seen, and has not.
func (a *audit) missing() (kinds []string) {
	for _, kind := range []string{"switch", "steered", "seamless shared", "seamless per client", "access", "mark", "access to revoke"} {
		if a.counts[kind] == 0 {
			kinds = append(kinds, kind)
		}
	}
	return kinds
}

func (a *audit) watch(mac model.MAC) *watch {
	if a.watches[mac] == nil {
		a.watches[mac] = new(watch)
	}
	return a.watches[mac]
}

func (a *audit) device(mac string) *device {
	if i := slices.IndexFunc(a.clients, func(c *device) bool { return c.MAC.String() == mac }); i >= 0 {
		return a.clients[i]
	}
	return nil
}

func (a *audit) started(r *router) {
	if delete(a.observers, r.AP); r.settings.Observe {
		a.observers[r.AP] = &observer{since: time.Now()}
	}
}

func (a *audit) reloaded(r *router) {
	if !r.settings.Observe {
		delete(a.observers, r.AP)
	} else if a.observers[r.AP] == nil {
		a.observers[r.AP] = &observer{time.Now(), map[string]bool{}}
	}
}

// killed forgives the events that a daemon had no time for.
func (a *audit) killed(r *router) {
	a.check()
	a.open = slices.DeleteFunc(a.open, func(c openChange) bool {
		if c.AP == r.AP && ofHandover(c.Change) {
			a.watch(c.Client).inDoubt = true
		} else if c.AP == r.AP && c.Verb == "frame deauth" {
			a.watch(c.Client).rejoin = c.At
		}
		return c.AP == r.AP
	})
}

func (a *audit) stopped(r *router, able bool) {
	a.check()
	for _, c := range a.open {
		if c.AP == r.AP {
			a.errorf(c.At, "the daemon has stopped, and there was no event for %v", c.Change)
		}
	}
	// It leaves notes for the next daemon: how each of hostapd's own clients
	// joined, and which client was out of reach with a QoS map of ours.
	noted := func(left string) bool {
		return strings.HasPrefix(left, "the file /seamless/") && strings.HasSuffix(left, ".json") ||
			left == "the file /qos.json" && time.Since(a.unreached[r.AP]) < longest
	}
	if left := slices.DeleteFunc(r.Leftovers(), noted); able && len(left) > 0 {
		a.errorf(time.Now(), "%v left behind %q", r, left)
	} else if able {
		a.counts["clean exit"]++
	}
}

func (a *audit) check() {
	records := a.home.Take()
	for _, l := range records.Log {
		if strings.Contains(l.Text, "outside the gate") {
			a.errorf(l.At, "%v logged: %s", l.AP, l.Text)
		}
	}
	for _, e := range records.Events {
		if e.Kind == model.KindQoS && e.Outcome == model.Failed && strings.Contains(e.Detail, "did not acknowledge") {
			a.unreached[e.AP] = e.At
		}
	}
	a.checkChanges(records)
	a.checkDrops(records)
	a.checkLinks()
	a.checkAccess()
	a.checkMemory()
	a.checked = time.Now()
}

// explains reports whether e can be the event of c.
func explains(e twin.Event, c twin.Change) bool {
	if e.AP != c.AP || e.At.Before(c.At) || e.Outcome == model.Observed || e.Outcome == model.Noticed {
		return false
	}
	is := func(prefixes ...string) bool {
		return slices.ContainsFunc(prefixes, func(p string) bool { return strings.HasPrefix(c.Verb, p) })
	}
	about := c.Client.IsZero() || strings.Contains(e.Subject+e.Summary, c.Client.String())
	switch {
	case is("CHAN_SWITCH", "SET channel"):
		return e.Kind == model.KindSwitch
	case is("TRIGGER_SCAN"):
		return e.Kind == model.KindScan
	case is("ABORT_SCAN"):
		return e.Kind == model.KindScan || e.Kind == model.KindAdopt
	case is("REQ_BEACON", "frame beacon request"):
		return e.Kind == model.KindBeaconRequest && about
	case is("SET_NEIGHBOR", "REMOVE_NEIGHBOR", "bss_mgmt_enable", "SET rrm_"):
		return e.Kind == model.KindNeighbors
	case is("SET ext_capa", "SET bss_transition"):
		return e.Kind == model.KindAdvertise
	case is("UPDATE_BEACON") && (e.Kind == model.KindNeighbors || e.Kind == model.KindAdvertise || e.Kind == model.KindQoS):
		return true
	case is("BSS_TM_REQ", "frame btm") && e.Kind == model.KindSolicit: // it is asked to scan
		return about
	case is("arp"):
		return e.Kind == model.KindARP && about
	case is("nft", "SET_QOS_MAP", "SET_WIPHY", "SET wmm_", "SET_STATION weight", "frame qos map"):
		return e.Kind == model.KindQoS || e.Kind == model.KindAccess || e.Kind == model.KindMark
	}
	switch e.Kind {
	case model.KindMove, model.KindAdopt, model.KindDrop:
		return about
	case model.KindBSS:
		return about || c.Undo
	}
	return false
}

// checkChanges wants an event for each change, and in observe mode no change but
// one that takes something back or was under way.
func (a *audit) checkChanges(records twin.Records) {
	for _, c := range records.Changes {
		o := a.observers[c.AP]
		if c.Undo || o != nil && !c.At.After(o.since) && o.finished != nil {
			o = nil
		}
		if o != nil && (o.finished == nil || c.At.Sub(o.since) > longest) {
			a.errorf(c.At, "in observe mode: %v", c)
		}
		a.open = append(a.open, openChange{c, o})
		a.counts["changes"]++
	}
	for _, e := range records.Events {
		a.count(e)
		subject := fmt.Sprint(e.Kind, " ", e.Subject)
		a.open = slices.DeleteFunc(a.open, func(c openChange) bool {
			// What was under way is the first of its kind and subject to end.
			return explains(e, c.Change) && (c.observer == nil || !c.observer.finished[subject])
		})
		if o := a.observers[e.AP]; o != nil && o.finished != nil && e.At.After(o.since) && e.Outcome != model.Observed && e.Outcome != model.Vetoed {
			o.finished[subject] = true
		}
	}
	for ; len(a.open) > 0 && time.Since(a.open[0].At) > longest; a.open = a.open[1:] {
		if c := a.open[0]; c.observer != nil {
			a.errorf(c.At, "in observe mode, and no part of a change under way: %v", c.Change)
		} else {
			a.errorf(c.At, "there was no event for %v", c.Change)
		}
	}
}

func (a *audit) count(e twin.Event) {
	switch {
	case e.Outcome != model.Done && e.Outcome != model.Unconfirmed:
	case e.Move != nil && strings.Contains(e.Detail, "moved by channel switch"):
		a.counts["seamless "+string(a.device(e.Subject).ssid)]++
	case e.Move != nil:
		a.counts["steered"]++
	case e.Switch != nil, e.Access != nil, e.Mark != nil:
		a.counts[string(e.Kind)]++
	}
}

// ofHandover reports whether c is a step in moving a client.
func ofHandover(c twin.Change) bool {
	return !c.Client.IsZero() && slices.Contains([]string{"NEW_STATION", "eapol", "frame csa"}, c.Verb)
}

// checkDrops lets a daemon cost a client its link only in a handover: a move that
// fails, the handing back of a client that was moved, or the joining afresh that a
// client of a seamless network needs before it can be moved, if it is idle or has only just joined.
func (a *audit) checkDrops(records twin.Records) {
	for _, c := range records.Changes {
		if ofHandover(c) {
			a.watch(c.Client).handover = c.At
		}
	}
	for _, e := range records.Events {
		switch c := a.device(e.Subject); {
		case c == nil || e.Outcome == model.Observed:
		case e.Move != nil && e.Outcome == model.Failed:
			a.watch(c.MAC).handover = e.At
		case e.Origin == "seamless" && strings.HasPrefix(e.Summary, "disconnect"):
			a.watch(c.MAC).rejoin = e.At
		}
	}
	near := func(a, b time.Time, d time.Duration) bool { return a.Sub(b).Abs() <= d }
	a.drops = slices.DeleteFunc(append(a.drops, records.Drops...), func(d twin.Drop) bool {
		c, w := a.device(d.Client.String()), a.watch(d.Client.MAC)
		var why string
		switch {
		case d.By == nil:
			why = "not by a daemon"
		case c.ssid == network.SSID:
			a.errorf(d.At, "%v took the link of %v: %s", d.By, c, d.Why)
		case w.inDoubt || near(d.At, w.handover, strayLimit):
			why = "in a move"
		case d.Handed:
			why = "handed back"
		case near(d.At, w.rejoin, strayLimit) && d.Busy < noticeTime:
			why = "to be movable"
		case time.Since(d.At) < strayLimit:
			return false
		default:
			a.errorf(d.At, "%v took the link of %v outside a handover: %s", d.By, c, d.Why)
		}
		w.inDoubt = false
		a.counts["dropped "+why]++
		return true
	})
}

// checkLinks wants each client served by one AP. Its clock stands while a daemon
// is dead, which cannot mend what it began, or while a hostapd does not work.
func (a *audit) checkLinks() {
	span := time.Since(a.checked)
	if slices.ContainsFunc(a.routers, func(r *router) bool { return !r.Running() || !r.sound() }) {
		span = 0
	}
	restricted := slices.ContainsFunc(a.routers, func(r *router) bool { return r.relent != nil }) // so some may not join
	for _, c := range a.clients {
		l, w := c.Link(), a.watch(c.MAC)
		if w.stray = min(w.stray+span, l.For); !l.Stranded && l.Servers <= 1 {
			w.stray = 0
		}
		if w.offline += span; l.Online || c.ssid != network.SSID && restricted {
			w.offline = 0
		}
		switch {
		case w.stray > strayLimit && l.Stranded:
			a.errorf(time.Now(), "%v has been served by none for %v", c, l.For)
		case w.stray > strayLimit:
			a.errorf(time.Now(), "%v has been served by %d APs for %v", c, l.Servers, l.For)
		case w.offline > offlineLimit:
			a.errorf(time.Now(), "%v has been offline for %v", c, w.offline)
		default:
			continue
		}
		w.stray, w.offline = 0, 0
	}
}

func liveHeap() int64 {
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}

func (a *audit) warm() {
	runtime.GC()
	a.warmHeap = liveHeap()
}

func (a *audit) checkMemory() {
	if a.warmHeap == 0 {
		return
	}
	if liveHeap()-a.warmHeap > max(a.growth, maxGrowth) {
		runtime.GC() // the last one may have counted a daemon that has gone since
	}
	goroutines, growth := runtime.NumGoroutine(), liveHeap()-a.warmHeap
	if goroutines > max(a.goroutines, maxGoroutines) || growth > max(a.growth, maxGrowth) {
		a.errorf(time.Now(), "there are %d goroutines, and the heap has grown by %d KiB", goroutines, growth>>10)
	}
	a.goroutines, a.growth = max(a.goroutines, goroutines), max(a.growth, growth)
}
