package neighbor

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/gate"
	"smartap/core/internal/wait"
	"smartap/core/model"
)

const (
	// A list is read back every checkTime, in case something else has changed it.
	// While 802.11k is off each look puts an error in the system log, so looks
	// become rarer, down to one in slowCheck.
	checkTime model.Seconds = 10
	slowCheck model.Seconds = 10 * 60

	tidyTime = time.Second
)

// Control is the part of [hostapd.Conn] that a Keeper uses.
type Control interface {
	Neighbors(context.Context) ([]hostapd.Neighbor, error)
	SetNeighbor(context.Context, hostapd.Neighbor) error
	RemoveNeighbor(context.Context, hostapd.Neighbor) error
	DropStation(context.Context, model.MAC) error
}

// KeeperConfig describes a Keeper. All fields but Gate, File and Silent are required.
type KeeperConfig struct {
	Cache *Cache
	// Control returns hostapd's socket for an interface.
	Control func(iface string) (Control, error)
	// Enable turns 802.11k on for an interface.
	Enable func(ctx context.Context, iface string) error
	// Allowed says what the keeper may change at present.
	Allowed func() (lists, associations bool)
	Gate    *gate.Gate
	// File tells the next keeper which entries are ours, should this one be killed.
	File string
	// Silent asks afresh whether st has been silent for d. It may have come back
	// since the snapshot.
	Silent func(ctx context.Context, st *model.Station, d time.Duration) bool
}

// A Keeper keeps hostapd in step with a Cache.
type Keeper struct {
	cfg  KeeperConfig
	wake chan struct{}
	snap atomic.Pointer[model.Snapshot]
	// These are by interface, and Run's alone.
	kept map[string]*kept
	set  map[string][]hostapd.Neighbor // what we may have put there

	mu       sync.Mutex
	troubles map[string]error // by interface
	attached map[string]bool
}

// kept is the state of one BSS's list.
type kept struct {
	bssid   model.MAC
	channel model.Channel
	own     model.NeighborReport
	want    []hostapd.Neighbor
	enabled bool
	due     model.Seconds
	pause   model.Seconds
}

// NewKeeper returns a keeper that does nothing until it is run.
func NewKeeper(cfg KeeperConfig) *Keeper {
	cfg.Gate = cmp.Or(cfg.Gate, new(gate.Gate))
	return &Keeper{cfg: cfg, wake: make(chan struct{}, 1), kept: make(map[string]*kept), troubles: make(map[string]error), attached: make(map[string]bool)}
}

// Observe passes s to the cache, and sets the pace of Run. It does not block.
func (k *Keeper) Observe(s *model.Snapshot) {
	k.cfg.Cache.Observe(s)
	k.snap.Store(s)
	wait.Signal(k.wake)
}

// Attached says that the hostapd of iface may have restarted.
func (k *Keeper) Attached(iface string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.attached[iface] = true
}

// Run works until ctx ends. It then takes its entries out of hostapd's lists,
// where they would go stale.
func (k *Keeper) Run(ctx context.Context) error {
	if saved, err := os.ReadFile(k.cfg.File); err != nil || json.Unmarshal(saved, &k.set) != nil || k.set == nil {
		k.set = make(map[string][]hostapd.Neighbor)
	}
	for {
		select {
		case <-k.wake:
			lists, associations := k.cfg.Allowed()
			if associations {
				k.drop(ctx)
			}
			k.list(ctx, lists && !k.cfg.Gate.Observing())
		case <-ctx.Done():
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), tidyTime)
			defer cancel()
			for iface := range k.set {
				_ = k.sync(ctx, iface, new(kept)) // hostapd may be stopping too
			}
			return nil
		}
	}
}

func (k *Keeper) drop(ctx context.Context) {
	for _, st := range k.cfg.Cache.abandoned() {
		if k.cfg.Silent != nil && !k.cfg.Silent(ctx, &st, st.Inactive.Value.Duration()) {
			continue
		}
		_ = k.cfg.Gate.Do(ctx, gate.Change{ // its event tells of a failure
			Origin: "peers", Kind: model.KindDrop, Subject: st.MAC.String(), Routine: true,
			Summary: fmt.Sprintf("drop the association of %v on %s", st.MAC, st.Iface), Reason: "it has roamed",
		}, func() error {
			ctl, err := k.cfg.Control(st.Iface)
			if err == nil {
				err = ctl.DropStation(ctx, st.MAC)
			}
			return cmp.Or(err, gate.Unconfirmed("hostapd may take some seconds to forget it"))
		})
	}
}

// list brings up to date each list that has changed or is due for a check.
func (k *Keeper) list(ctx context.Context, allowed bool) {
	s, lists := k.snap.Load(), k.cfg.Cache.lists()
	maps.DeleteFunc(k.kept, func(iface string, _ *kept) bool { return s.BSS(iface) == nil })
	k.mu.Lock()
	for iface := range k.attached {
		if b := k.kept[iface]; b != nil {
			*b = kept{bssid: b.bssid}
		}
	}
	clear(k.attached)
	maps.DeleteFunc(k.troubles, func(iface string, _ error) bool { return s.BSS(iface) == nil })
	k.mu.Unlock()

	for iface := range k.set { // a BSS that is to have no list any more has ours taken out
		if _, wanted := lists[iface]; !wanted {
			lists[iface] = nil
		}
	}
	reports := make(map[model.MAC]model.NeighborReport)
	for iface, want := range lists {
		bss := s.BSS(iface)
		if bss == nil { // the cache has a newer snapshot
			continue
		}
		b := k.kept[iface]
		if b == nil || b.bssid != bss.BSSID {
			b = &kept{bssid: bss.BSSID}
			k.kept[iface] = b
		}
		if !allowed {
			want = nil
		}
		ch := s.Radio(iface).Channel
		changed := ch != b.channel || !slices.EqualFunc(want, b.want, same)
		if b.want, b.channel = want, ch; changed || s.Now >= b.due {
			err := k.sync(ctx, iface, b)
			if b.pause = min(2*b.pause, slowCheck); !errors.Is(err, errOff) || b.pause == 0 {
				b.pause = checkTime
			}
			b.due = s.Now + b.pause
			if len(want) == 0 {
				err = nil
			}
			k.note(iface, err)
		}
		reports[b.bssid] = b.own
	}
	k.cfg.Cache.setReports(reports)
}

func same(a, b hostapd.Neighbor) bool { return sameKey(a, b) && bytes.Equal(a.Report, b.Report) }

func sameKey(a, b hostapd.Neighbor) bool { return a.BSSID == b.BSSID && a.SSID == b.SSID }

var errOff = errors.New("802.11k is off")

// sync makes our entries in hostapd's list equal b.want, and leaves alone those
// that somebody else has made for APs outside the group.
func (k *Keeper) sync(ctx context.Context, iface string, b *kept) error {
	local := k.cfg.Cache.cfg.Local(iface)
	if len(b.want) == 0 && len(k.set[iface]) == 0 && (!k.cfg.Cache.hasPeers() || local.Excluded || local.No11k) {
		return nil
	}
	ctl, err := k.cfg.Control(iface)
	if err != nil {
		return err
	}
	have, err := k.read(ctx, iface, ctl, b)
	if errors.Is(err, errOff) {
		k.own(iface, nil)
	}
	if err != nil {
		return err
	}
	var ours []hostapd.Neighbor
	for _, n := range have {
		if n.BSSID == b.bssid {
			b.own = n.Report
		} else if len(b.want) > 0 && k.cfg.Cache.inGroup(n.BSSID) ||
			slices.ContainsFunc(k.set[iface], func(o hostapd.Neighbor) bool { return sameKey(n, o) }) {
			ours = append(ours, n)
		}
	}

	// hostapd adds at the head, so only a tail that is right can stay.
	add := b.want
	for len(add) > 0 && len(ours) > 0 && same(add[len(add)-1], ours[len(ours)-1]) {
		add, ours = add[:len(add)-1], ours[:len(ours)-1]
	}
	if k.own(iface, slices.Concat(b.want, ours)); len(add)+len(ours) == 0 {
		return nil
	}
	return k.change(ctx, iface, "update the 802.11k list of ", len(add) == 0, func() error {
		for _, n := range ours {
			if err := ctl.RemoveNeighbor(ctx, n); err != nil {
				return err
			}
		}
		k.own(iface, b.want)
		for _, n := range slices.Backward(add) {
			if err := ctl.SetNeighbor(ctx, n); err != nil {
				return err
			}
		}
		have, err := ctl.Neighbors(ctx)
		listed := func(n hostapd.Neighbor) bool {
			return slices.ContainsFunc(have, func(o hostapd.Neighbor) bool { return same(n, o) })
		}
		if err == nil && slices.ContainsFunc(b.want, func(n hostapd.Neighbor) bool { return !listed(n) }) {
			err = errors.New("hostapd accepted an entry, and does not list it")
		}
		return err
	})
}

// own notes which entries of a list are ours.
func (k *Keeper) own(iface string, entries []hostapd.Neighbor) {
	if slices.EqualFunc(entries, k.set[iface], sameKey) {
		return
	}
	if k.set[iface] = entries; len(entries) == 0 {
		delete(k.set, iface)
	}
	// Without the file, entries outlast a kill until they are next set.
	if saved, err := json.Marshal(k.set); err == nil && len(k.set) > 0 {
		_ = os.WriteFile(k.cfg.File, saved, 0o600)
	} else {
		_ = os.Remove(k.cfg.File)
	}
}

func (k *Keeper) change(ctx context.Context, iface, what string, undo bool, f func() error) error {
	return k.cfg.Gate.Do(ctx, gate.Change{Origin: "peers", Kind: model.KindNeighbors, Subject: iface, Summary: what + iface, Routine: true, Undo: undo}, f)
}

// read returns hostapd's list. If we have something to put there, it first
// turns 802.11k on.
func (k *Keeper) read(ctx context.Context, iface string, ctl Control, b *kept) ([]hostapd.Neighbor, error) {
	b.own = nil
	have, err := ctl.Neighbors(ctx)
	off := errors.Is(err, hostapd.ErrFailed)
	// Once even if the list is on, for the sake of beacon reports.
	if len(b.want) > 0 && (off || !b.enabled) {
		b.enabled = true
		enableErr := k.change(ctx, iface, "turn 802.11k on for ", false, func() error {
			if err := k.cfg.Enable(ctx, iface); err != nil {
				return err
			}
			have, err = ctl.Neighbors(ctx)
			return err
		})
		if off && enableErr != nil {
			return nil, fmt.Errorf("%w, and turning it on failed: %w", errOff, enableErr)
		}
	}
	if errors.Is(err, hostapd.ErrFailed) {
		return nil, errOff
	}
	return have, err
}

func (k *Keeper) note(iface string, err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if err == nil {
		delete(k.troubles, iface)
		return
	}
	if k.troubles[iface] == nil {
		k.cfg.Cache.cfg.Log.Warnf("%s: no neighbour list: %v", iface, err)
	}
	k.troubles[iface] = err
}
