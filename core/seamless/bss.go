package seamless

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/tap"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/seamless/internal/eapol"
)

// refreshPeriod catches a reload of hostapd, which undoes our settings unannounced.
const refreshPeriod = 20 * time.Second

// A bss is one of our BSSs on a seamless SSID: an ordinary one, which the user
// set up, or a private one, which we made for one client.
type bss struct {
	name    string
	index   int
	wiphy   int
	bssid   model.MAC
	ssid    model.SSID
	private bool

	kernel kernel
	conn   control
	wire   wire
	life   context.Context
	end    context.CancelFunc

	// The rest is guarded by Mover.mu.
	channel   model.Channel
	interval  time.Duration // between beacons
	pmk       *eapol.PMK    // nil if it is open
	unfit     error         // why none of its clients can be moved
	refreshed time.Time
	seenEAPOL bool
	limit     int // of interfaces on its wiphy, once known

	stations map[model.MAC]*station
	joining  memory[*overheard]
	// released holds the stations that hostapd has yet to forget. When it does,
	// it deletes them from the kernel, whoever has added them since.
	released memory[struct{}]
	vacant   time.Time // since when a private BSS has had no client
	guessed  bool      // it was made for a probe, and nobody has been invited
}

// attach starts to follow a BSS. The caller holds building.
func (m *Mover) attach(ctx context.Context, k kernel, ifi nl80211.Interface) (*bss, error) {
	b := &bss{
		name: ifi.Name, index: ifi.Index, wiphy: ifi.Wiphy, bssid: ifi.MAC, ssid: ifi.SSID, channel: ifi.Channel,
		private: model.IsPrivateBSS(ifi.Name), kernel: k, stations: make(map[model.MAC]*station), vacant: time.Now(),
	}
	var err error
	if b.conn, err = m.dial(ctx, b.name); err != nil {
		return nil, err
	}
	if b.wire, err = m.sys.tap(b.index, tap.Filter{EtherType: eapol.EtherType}); err != nil {
		b.conn.Close()
		return nil, err
	}
	b.life, b.end = context.WithCancel(context.WithoutCancel(ctx))
	events, err := b.conn.Events(b.life)
	if err != nil {
		b.close()
		return nil, err
	}
	m.refresh(ctx, b)

	m.mu.Lock()
	defer m.mu.Unlock()
	m.bsses[b.index] = b
	m.restore(b)
	go m.follow(b, events)
	go func() {
		for f := range b.wire.Frames() {
			m.eapolFrame(b, f)
		}
	}()
	return b, nil
}

func (m *Mover) dial(ctx context.Context, socket string) (control, error) {
	return m.sys.hostapd(ctx, filepath.Join(m.hostapdDir(), socket), m.cfg.RunDir)
}

func (m *Mover) hostapdDir() string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.settings.HostapdDir
}

func (m *Mover) detach(b *bss) {
	m.mu.Lock()
	if m.bsses[b.index] == b {
		delete(m.bsses, b.index)
	}
	m.mu.Unlock()
	b.close()
}

func (b *bss) close() {
	b.end()
	b.conn.Close()
	b.wire.Close()
}

// follow passes on hostapd's events, across its restarts.
func (m *Mover) follow(b *bss, events <-chan hostapd.Event) {
	for e := range events {
		m.hostapdEvent(b, e)
	}
	for wait.Sleep(b.life, 250*time.Millisecond) {
		events, err := b.conn.Events(b.life)
		m.refresh(b.life, b)
		if err != nil {
			if b.private {
				m.Rescan()
			}
			continue
		}
		for e := range events {
			m.hostapdEvent(b, e)
		}
	}
}

// errSilent means that hostapd cannot show us how clients associate.
var errSilent = errors.New("this hostapd does not report management frames")

// refresh reads what hostapd has for b, and tells it what we need.
func (m *Mover) refresh(ctx context.Context, b *bss) {
	m.mu.Lock()
	n, ok := m.network(b.ssid)
	b.refreshed = time.Now()
	adopted := b.has(func(st *station) bool { return st.Adopted })
	m.mu.Unlock()
	if !ok {
		return
	}
	err := b.conn.Do(ctx, "SET notify_mgmt_frames 1")
	if errors.Is(err, hostapd.ErrFailed) {
		err = errSilent
	}
	status, statusErr := b.conn.Status(ctx)
	config, configErr := b.conn.Config(ctx)
	var pmk *eapol.PMK
	if err = cmp.Or(err, statusErr, configErr); err == nil {
		pmk, err = m.security(n, config)
	}
	if pmk != nil && adopted {
		err = b.unicastGroupTraffic(ctx)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	b.pmk, b.unfit, b.interval = pmk, err, status.BeaconInterval
}

// unicastGroupTraffic has group traffic sent to each station under its own key.
// An adopted one lacks the group key, now and after each of hostapd's rekeys.
func (b *bss) unicastGroupTraffic(ctx context.Context) error {
	return cmp.Or(b.conn.Do(ctx, "SET multicast_to_unicast 1"), b.kernel.SetMulticastToUnicast(b.index, true))
}

// has reports whether some station of b matches.
func (b *bss) has(match func(*station) bool) bool {
	for _, st := range b.stations {
		if match(st) {
			return true
		}
	}
	return false
}

// blames reports whether some station of b cannot be moved for this reason.
func (b *bss) blames(why error) bool {
	return b.has(func(st *station) bool { return st.Why == why.Error() })
}

// findBSS returns the matching BSS with the lowest index, or nil.
func (m *Mover) findBSS(match func(*bss) bool) (found *bss) {
	for _, b := range m.bsses {
		if match(b) && (found == nil || b.index < found.index) {
			found = b
		}
	}
	return found
}

// radio describes the radio under b as it is now.
func (b *bss) radio(ctx context.Context) (radio, error) {
	status, err := b.conn.Status(ctx)
	if err != nil {
		return radio{}, err
	}
	ifi, err := b.kernel.Interface(b.index)
	if err == nil && (status.State != hostapd.StateEnabled || ifi.Channel.Freq == 0) {
		err = fmt.Errorf("%s is not serving", b.name)
	}
	return radio{ifi.Channel, status.Modes, status.BeaconInterval}, err
}

// admits applies hostapd's lists of addresses, which an adoption would bypass.
// It also reports whether there are any.
func (b *bss) admits(ctx context.Context, mac model.MAC) (restricted bool, err error) {
	deny, err := b.conn.Request(ctx, "DENY_ACL SHOW")
	if err != nil {
		return false, err
	}
	accept, err := b.conn.Request(ctx, "ACCEPT_ACL SHOW")
	if err != nil {
		return false, err
	}
	// Each line is an address and its VLAN.
	listed := func(list, suffix string) bool {
		return slices.ContainsFunc(strings.Split(list, "\n"), func(line string) bool { return strings.HasPrefix(line, mac.String()+suffix) })
	}
	if listed(deny, "") || accept != "" && !listed(accept, " VLAN_ID=0") {
		return true, fmt.Errorf("the address filter of %s does not admit it", b.name)
	}
	return deny != "" || accept != "", nil
}

// handBack leaves b to hostapd. While the network stays in the settings, the records
// of hostapd's own stations are kept, so that a restart need not disturb them.
func (m *Mover) handBack(ctx context.Context, b *bss) {
	m.mu.Lock()
	var ours []*station
	for _, st := range b.stations {
		if st.Adopted || b.private {
			ours = append(ours, st)
		} else if _, wanted := m.network(b.ssid); !wanted {
			m.forget(st)
		}
	}
	m.mu.Unlock()
	var wg sync.WaitGroup
	for _, st := range ours {
		wg.Go(func() { m.disconnect(ctx, st) })
	}
	wg.Wait()
	if b.private {
		m.building.Lock()
		defer m.building.Unlock()
		m.removeBSS(ctx, b)
		return
	}
	_ = b.conn.Do(ctx, "SET notify_mgmt_frames 0") // only saves hostapd some work
	m.detach(b)
}
