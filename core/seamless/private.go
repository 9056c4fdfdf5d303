package seamless

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"smartap/core/hostapd"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/seamless/internal/eapol"
)

// vacantTimeout is how long a private BSS waits for a client.
const vacantTimeout = 15 * time.Second

// privateBSSID derives a BSSID from a client's address. Each try gives another.
//
// The first byte marks it as locally administered, and is high because a bridge
// with no address of its own takes the lowest of its ports'.
func privateBSSID(ssid model.SSID, station model.MAC, try int) model.MAC {
	sum := sha256.Sum256(slices.Concat(station[:], []byte{byte(try)}, []byte(ssid)))
	sum[0] = 0xfe
	return model.MAC(sum[:])
}

// A purpose is why a private BSS is made.
type purpose int

const (
	forProbe  purpose = iota // someone is looking for the network
	forInvite                // a client has joined the ordinary BSS
	forMove                  // a client is bringing its BSS from a peer
)

// createBSS has hostapd start a BSS for one client, beside the ordinary BSS of
// its network. The caller holds building.
func (m *Mover) createBSS(ctx context.Context, beside *bss, bssid, owner model.MAC, why purpose) (*bss, error) {
	k := beside.kernel
	bridge, err := beside.bridge()
	if err != nil {
		return nil, err
	}
	restricted, err := beside.admits(ctx, owner)
	if err != nil {
		return nil, err
	}
	status, err := beside.conn.Status(ctx)
	if err != nil {
		return nil, err
	}
	name, err := m.makeRoom(ctx, beside, bssid, why)
	if err != nil {
		return nil, err
	}

	m.mu.Lock()
	pmk, dir := beside.pmk, m.settings.HostapdDir
	m.mu.Unlock()
	lines := slices.Concat(securityLines(pmk), []string{
		"interface=" + name, "bssid=" + bssid.String(), fmt.Sprintf("ssid2=%x", string(beside.ssid)),
		"ctrl_interface=" + dir, "bridge=" + bridge, fmt.Sprint("dtim_period=", max(status.DTIMPeriod, 1)),
		"wmm_enabled=1", "uapsd_advertisement_enabled=1", "max_num_sta=1", "notify_mgmt_frames=1",
		"broadcast_deauth=0", // the client may be listening to this BSSID at another AP
	})
	if why == forMove {
		lines = append(lines, "ignore_broadcast_ssid=1")
	}
	if restricted {
		lines = append(lines, "macaddr_acl=1")
	}
	// hostapd 2.10 would make the interface itself, but names no channel for it,
	// and the kernel then takes the one that the radio had before any switch.
	ifi, err := k.AddAP(beside.wiphy, name, bssid)
	if err != nil {
		return nil, err
	}
	if ifi, err = m.start(ctx, beside, ifi, status.Phy, lines); err != nil {
		return nil, err
	}
	b, err := m.attach(ctx, k, ifi)
	if err != nil {
		return nil, err
	}
	m.cfg.Changed()
	m.mu.Lock()
	b.guessed = why == forProbe
	m.mu.Unlock()
	if restricted {
		err = b.conn.Do(ctx, "ACCEPT_ACL ADD_MAC "+owner.String())
	}
	return b, err
}

// start has hostapd serve on a new interface, or else deletes it.
func (m *Mover) start(ctx context.Context, beside *bss, ifi nl80211.Interface, phy string, lines []string) (nl80211.Interface, error) {
	k := beside.kernel
	sibling, err := k.Interface(beside.index)
	if err == nil {
		err = k.Tune(ifi.Index, sibling.Channel)
	}
	if err == nil {
		err = m.addBSS(ctx, phy, ifi.Name, lines)
	}
	if err != nil {
		return ifi, errors.Join(err, k.DeleteInterface(ifi.Index))
	}
	if ifi, err = k.Interface(ifi.Index); err == nil && ifi.SSID != beside.ssid { // the sweep clears it away
		err = fmt.Errorf("hostapd accepted %s, but it is not serving", ifi.Name)
	}
	return ifi, err
}

func securityLines(pmk *eapol.PMK) []string {
	if pmk == nil {
		return nil
	}
	return []string{"wpa=2", "wpa_key_mgmt=WPA-PSK", "rsn_pairwise=CCMP", "wpa_psk=" + pmk.Reveal()}
}

// errBridge marks a network that a further BSS cannot be joined to.
var errBridge = errors.New("a client's own BSS could not be joined to the same network")

// bridge names the bridge that b is in, if a further port would fare the same.
func (b *bss) bridge() (string, error) {
	switch br, err := b.kernel.Bridge(b.index); {
	case err != nil:
		return "", err
	case br.Name == "":
		return "", fmt.Errorf("%w: %s is in no bridge", errBridge, b.name)
	case br.VLANs:
		return "", fmt.Errorf("%w: %s filters by VLAN", errBridge, br.Name)
	case br.Isolated:
		return "", fmt.Errorf("%w: %s is an isolated port", errBridge, b.name)
	default:
		return br.Name, nil
	}
}

// makeRoom returns the name for a further BSS on the radio of beside. A BSS that
// nobody was invited to gives way to a client that is really there.
func (m *Mover) makeRoom(ctx context.Context, beside *bss, bssid model.MAC, why purpose) (string, error) {
	m.mu.Lock()
	old := m.findBSS(func(b *bss) bool { return b.bssid == bssid })
	inUse := old != nil && (!old.private || old.has((*station).busy))
	m.mu.Unlock()
	if inUse {
		return "", fmt.Errorf("the BSSID %v is in use there", bssid)
	} else if old != nil {
		m.removeBSS(ctx, old)
	}

	for {
		name, err := m.freeName(beside)
		m.mu.Lock()
		spare := m.findBSS(func(b *bss) bool { return b.guessed && b.wiphy == beside.wiphy && len(b.stations) == 0 })
		m.mu.Unlock()
		if err == nil || spare == nil || why == forProbe {
			return name, err
		}
		m.removeBSS(ctx, spare)
	}
}

// freeName returns an unused name, if the driver and the settings allow another BSS.
func (m *Mover) freeName(beside *bss) (string, error) {
	all, err := beside.kernel.Interfaces()
	if err != nil {
		return "", err
	}
	limit, err := m.interfaceLimit(beside)
	if err != nil {
		return "", err
	}
	used, private := 0, 0
	for _, ifi := range all {
		if ifi.Wiphy != beside.wiphy || ifi.Type == nl80211.TypeMonitor || ifi.Type == nl80211.TypeAPVLAN {
			continue
		}
		used++
		if model.IsPrivateBSS(ifi.Name) && ifi.SSID == beside.ssid {
			private++
		}
	}
	m.mu.Lock()
	n, _ := m.network(beside.ssid)
	m.mu.Unlock()
	switch {
	case used >= limit:
		return "", fmt.Errorf("its driver allows no more than %d interfaces", limit)
	case private >= n.MaxBSS:
		return "", fmt.Errorf("it has the %d BSSs that max_bss allows", n.MaxBSS)
	}
	for i := 0; ; i++ {
		name := fmt.Sprint(model.PrivateBSSPrefix, i)
		if !slices.ContainsFunc(all, func(ifi nl80211.Interface) bool { return ifi.Name == name }) {
			return name, nil
		}
	}
}

func (m *Mover) interfaceLimit(b *bss) (int, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if b.limit > 0 {
		return b.limit, nil
	}
	wiphys, err := b.kernel.Wiphys()
	for _, w := range wiphys {
		if w.Index == b.wiphy {
			b.limit = w.MaxInterfaces(nl80211.TypeAP)
		}
	}
	return b.limit, err
}

// addBSS passes settings to hostapd. They hold the key, so their file is for
// hostapd's group alone, and lasts only until it has been read.
func (m *Mover) addBSS(ctx context.Context, phy, name string, lines []string) error {
	file := filepath.Join(m.store.dir, name+".conf")
	if err := os.WriteFile(file, []byte(strings.Join(lines, "\n")+"\n"), 0o600); err != nil {
		return err
	}
	defer os.Remove(file)
	if info, err := os.Stat(filepath.Join(m.hostapdDir(), hostapd.GlobalSocket)); err == nil {
		if owner, ok := info.Sys().(*syscall.Stat_t); ok && int(owner.Uid) != os.Geteuid() {
			if err := errors.Join(os.Chown(file, -1, int(owner.Gid)), os.Chmod(file, 0o640)); err != nil {
				return err
			}
		}
	}
	// Giving up early would leave a BSS that nobody follows.
	return m.global(context.WithoutCancel(ctx), fmt.Sprintf("ADD bss_config=%s:%s", phy, file))
}

func (m *Mover) global(ctx context.Context, cmd string) error {
	conn, err := m.dial(ctx, hostapd.GlobalSocket)
	if err != nil {
		return err
	}
	defer conn.Close()
	return conn.Do(ctx, cmd)
}

// removeBSS ends a private BSS. The caller holds building.
func (m *Mover) removeBSS(ctx context.Context, b *bss) {
	m.mu.Lock()
	for _, st := range b.stations {
		m.forget(st)
	}
	m.mu.Unlock()
	m.detach(b)
	if err := m.global(ctx, "REMOVE "+b.name); err != nil {
		m.cfg.Log.Debugf("seamless: %v", err) // a hostapd that has restarted never knew it
	}
	m.deleteInterface(b.kernel, b.index, b.name)
}

// deleteInterface clears away a private BSS that hostapd is not running. One that
// a dead hostapd has left beaconing holds the radio to its channel.
func (m *Mover) deleteInterface(k kernel, index int, name string) {
	_ = k.DeleteInterface(index) // or else the sweep finds it again
	_ = os.Remove(filepath.Join(m.hostapdDir(), name))
	m.cfg.Changed()
}

// vacate removes b if it is private and has no client.
func (m *Mover) vacate(ctx context.Context, b *bss) {
	if !b.private {
		return
	}
	m.building.Lock()
	defer m.building.Unlock()
	m.mu.Lock()
	present, _ := b.kernel.Stations(b.index)
	joining := slices.ContainsFunc(present, func(s nl80211.Station) bool { return s.Inactive.Value < sweepPeriod })
	unused := m.bsses[b.index] == b && len(b.stations) == 0 && !joining
	m.mu.Unlock()
	if unused {
		m.removeBSS(ctx, b)
	}
}

// hide keeps other clients from trying a private BSS that is taken.
func (b *bss) hide(ctx context.Context, hidden bool) error {
	cmd := "SET ignore_broadcast_ssid 0"
	if hidden {
		cmd = "SET ignore_broadcast_ssid 1"
	}
	if err := b.conn.Do(ctx, cmd); err != nil {
		return err
	}
	return b.conn.Do(ctx, "UPDATE_BEACON")
}

// hostapdIsGone tells an interface that hostapd has left behind from one that it
// is slow to answer for.
func hostapdIsGone(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED)
}
