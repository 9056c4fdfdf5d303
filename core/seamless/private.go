package seamless

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/nl80211"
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
type purpose string

const (
	forProbe  purpose = "someone is looking for the network"
	forInvite purpose = "it has joined the ordinary BSS"
	forMove   purpose = "it is bringing its BSS from a peer"
)

// A builder makes and removes private BSSs.
type builder struct {
	env *env
	// mu is held while the set of BSSs changes. It is taken before that of a BSS.
	mu wait.Mutex
}

// create has hostapd start a BSS for one client, beside the ordinary BSS of its
// network, which has just granted it p. The caller holds mu.
func (bd *builder) create(ctx context.Context, beside *bss, p *policy, bssid, owner model.MAC, why purpose) (b *bss, err error) {
	if p.NoSibling != nil {
		return nil, p.NoSibling
	}
	name, err := bd.makeRoom(ctx, beside, bssid, why)
	if err != nil {
		return nil, err
	}
	lines := append([]string{
		"interface=" + name, "bssid=" + bssid.String(), fmt.Sprintf("ssid2=%x", string(beside.ssid)),
		"ctrl_interface=" + bd.env.sys.Paths().HostapdDir, "bridge=" + p.bridge.Name,
		"wmm_enabled=1", "uapsd_advertisement_enabled=1", "max_num_sta=1", "notify_mgmt_frames=1",
		"broadcast_deauth=0", // the client may be listening to this BSSID at another AP
	}, p.Inherited...)
	if p.WPA != 0 {
		lines = append(lines, "wpa=2", "wpa_key_mgmt=WPA-PSK", "rsn_pairwise=CCMP", "wpa_psk="+p.pmk.Reveal())
	}
	if why == forMove || p.Hidden {
		lines = append(lines, "ignore_broadcast_ssid=1")
	}
	reserved := why == forMove || p.filters() // hostapd does not count a moved client against max_num_sta
	if reserved {
		lines = append(lines, "macaddr_acl=1")
	}
	c := change(model.KindBSS, bssid, string(why), "start the BSS %v for %v", bssid, owner)
	c.Holds, c.Routine = beside.holds(), why != forInvite
	err = bd.env.sys.Gate.Do(ctx, c, func() (err error) {
		if b, err = bd.start(ctx, beside, name, bssid, p.digest, lines); err != nil {
			return err
		}
		b.guessed.Store(why == forProbe)
		bd.env.cfg.Changed()
		if err = b.policy.Load().unfit; err == nil && reserved {
			err = b.reserve(ctx, owner)
		}
		if err != nil {
			bd.remove(ctx, b, err.Error())
		}
		return err
	})
	return b, err
}

// start has hostapd serve on a new interface. Upkeep clears away one that it does not.
func (bd *builder) start(ctx context.Context, beside *bss, name string, bssid model.MAC, digest string, lines []string) (*bss, error) {
	k, sys := beside.kernel, bd.env.sys
	here, status, err := beside.radio(ctx)
	if err != nil {
		return nil, err
	}
	// hostapd 2.10 would make the interface itself, but names no channel for it,
	// and the kernel then takes the one that the radio had before any switch.
	ifi, err := k.AddAP(beside.wiphy, name, bssid)
	if err != nil {
		return nil, err
	}
	if err = k.Tune(ifi.Index, here.Channel); err == nil {
		err = bd.add(ctx, status.Phy, name, append(lines, fmt.Sprint("dtim_period=", max(status.DTIMPeriod, 1))))
	}
	if err != nil {
		return nil, errors.Join(err, k.DeleteInterface(ifi.Index))
	}
	sys.Rescan()
	followed := await(ctx, 2*time.Second, func() bool { info, _, _ := sys.BSS(name); return info.Config.BSSID == bssid })
	if ifi, err = k.Interface(ifi.Index); err != nil || !followed || ifi.SSID != beside.ssid {
		return nil, cmp.Or(err, fmt.Errorf("hostapd accepted %s, but it is not serving", name))
	}
	return follow(ctx, bd.env, k, ifi, digest)
}

// await reports whether done became true within limit.
func await(ctx context.Context, limit time.Duration, done func() bool) bool {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for pause := 2 * time.Millisecond; !done(); pause = min(2*pause, 100*time.Millisecond) {
		if !wait.Sleep(ctx, pause) {
			return false
		}
	}
	return true
}

// makeRoom returns the name for a further BSS on the radio of beside. A BSS that
// nobody was invited to gives way to a client that is really there.
func (bd *builder) makeRoom(ctx context.Context, beside *bss, bssid model.MAC, why purpose) (string, error) {
	if old := bd.env.bsss.withBSSID(bssid); old != nil {
		if !old.private || old.has((*station).busy) {
			return "", fmt.Errorf("the BSSID %v is in use there", bssid)
		}
		if st := old.anyStation(); st != nil && why == forMove && st.present(ctx, dozeTimeout, "its BSS is wanted") {
			return "", errJoinedHere
		}
		bd.remove(ctx, old, "it is left over from an earlier visit")
	}
	for {
		name, err := beside.freeName()
		spare := bd.env.bsss.find(func(b *bss) bool { return b.guessed.Load() && b.wiphy == beside.wiphy && b.empty() })
		if err == nil || spare == nil || why == forProbe {
			return name, err
		}
		bd.remove(ctx, spare, "a client needs its place")
	}
}

// freeName returns an unused name, if the driver and the settings allow a BSS beside b.
func (b *bss) freeName() (string, error) {
	all, err := b.kernel.Interfaces()
	if err != nil {
		return "", err
	}
	wiphy := b.env.sys.Wiphy(b.wiphy)
	radio := wiphy.Radio(b.channel().Freq)
	elsewhere := func(ch model.Channel) bool { // on another radio of the same device
		return ch.Freq != 0 && !reflect.DeepEqual(wiphy.Radio(ch.Freq).Serve, radio.Serve)
	}
	used, private := 0, 0
	for _, ifi := range all {
		if ifi.Wiphy != b.wiphy || elsewhere(ifi.Channel) || ifi.Type == nl80211.TypeMonitor || ifi.Type == nl80211.TypeAPVLAN {
			continue
		}
		used++
		if model.IsPrivateBSS(ifi.Name) && ifi.SSID == b.ssid {
			private++
		}
	}
	n, _ := b.env.network(b.ssid)
	switch limit := radio.MaxInterfaces(nl80211.TypeAP); {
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

// add passes settings to hostapd. They hold the key, so their file is for
// hostapd's group alone, and lasts only until it has been read.
func (bd *builder) add(ctx context.Context, phy, name string, lines []string) error {
	file := filepath.Join(bd.env.store.dir, name+".conf")
	if err := os.WriteFile(file, []byte(strings.Join(lines, "\n")+"\n"), 0o600); err != nil {
		return err
	}
	defer os.Remove(file)
	if info, err := os.Stat(filepath.Join(bd.env.sys.Paths().HostapdDir, hostapd.GlobalSocket)); err == nil {
		if owner, ok := info.Sys().(*syscall.Stat_t); ok && int(owner.Uid) != os.Geteuid() {
			if err := errors.Join(os.Chown(file, -1, int(owner.Gid)), os.Chmod(file, 0o640)); err != nil {
				return err
			}
		}
	}
	// Giving up early would leave a BSS that nobody follows.
	return bd.env.sys.Do(context.WithoutCancel(ctx), hostapd.GlobalSocket, fmt.Sprintf("ADD bss_config=%s:%s", phy, file))
}

// remove ends a private BSS. One that a dead hostapd has left beaconing would
// hold the radio to its channel. The caller holds mu.
func (bd *builder) remove(ctx context.Context, b *bss, reason string) {
	e := bd.env
	if !slices.Contains(e.bsss.all(), b) {
		return // its name may be another's by now
	}
	b.close()
	c := change(model.KindBSS, b.bssid, reason, "remove the BSS %v", b.bssid)
	c.Undo, c.Routine = true, true
	e.do(ctx, c, func() error {
		_ = e.sys.Do(ctx, hostapd.GlobalSocket, "REMOVE "+b.name) // a hostapd that has restarted never knew it
		_ = os.Remove(filepath.Join(e.sys.Paths().HostapdDir, b.name))
		if err := b.kernel.DeleteInterface(b.index); !errors.Is(err, syscall.ENODEV) {
			return err // upkeep finds it again
		}
		return nil
	})
	_ = os.Remove(e.store.unicastMark(b.index)) // if it has one
	b.mu.Lock()
	for _, st := range b.stations {
		st.forget()
	}
	b.mu.Unlock()
	e.sys.Rescan()
	e.cfg.Changed()
}

// vacate removes b if it is private and has had no client for this long.
func (bd *builder) vacate(ctx context.Context, b *bss, after time.Duration) {
	if !b.private || !b.empty() {
		return
	}
	bd.mu.Lock()
	defer bd.mu.Unlock()
	b.mu.Lock()
	present, _ := b.kernel.Stations(b.index)
	joining := slices.ContainsFunc(present, func(s nl80211.Station) bool { return s.Inactive.Value < upkeepPeriod })
	unused := len(b.stations) == 0 && !joining && time.Since(b.vacant) >= after
	b.mu.Unlock()
	if unused {
		bd.remove(ctx, b, "it has no client")
	}
}

// hide keeps other clients from trying a private BSS that is taken.
func (b *bss) hide(ctx context.Context, hidden bool) error {
	verb, cmd := "show", "SET ignore_broadcast_ssid 0"
	if hidden || b.policy.Load().Hidden {
		verb, cmd = "hide", "SET ignore_broadcast_ssid 1"
	}
	c := change(model.KindBSS, b.bssid, "", "%s the SSID of %v", verb, b.bssid)
	c.Routine = true
	return b.env.sys.Gate.Do(ctx, c, func() error { return cmp.Or(b.env.sys.Do(ctx, b.name, cmd, "UPDATE_BEACON"), errUnseen) })
}

// orphaned tells an interface that hostapd has left behind from one that it is
// slow to answer for.
func (b *bss) orphaned(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	err := cmp.Or(b.env.sys.Do(ctx, b.name), b.policy.Load().unfit)
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED)
}
