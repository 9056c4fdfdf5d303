package seamless

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"smartap/core/hostapd"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/seamless/internal/access"
	"smartap/core/seamless/internal/eapol"
)

// Why a BSS or a station cannot take part. The doctor knows a cure for some.
var (
	errUnanswered  = errors.New("hostapd does not answer")
	errSilent      = errors.New("this hostapd does not report management frames")
	errNoKey       = errors.New("the network's passphrase is not known")
	errOpen        = errors.New("a passphrase is set for the network, but hostapd runs it open")
	errWrongKey    = errors.New("it joined with another passphrase than the one in hostapd's settings")
	errStaleFile   = errors.New("hostapd runs other settings than its file has")
	errMFP         = errors.New("it uses protected management frames, whose group key only hostapd knows")
	errNoHandshake = errors.New("hostapd hides its handshakes; see smartap doctor")
	errUnheard     = errors.New("it joined before smartap was listening")
	errBridge      = errors.New("a client's own BSS could not be joined to the same network")
)

// A policy is whom an ordinary BSS admits, and on what terms, as hostapd ran it at
// one moment. Each adoption and each private BSS rests on one that was read for it.
type policy struct {
	read time.Time
	// unfit says why none of its clients can be moved. If it is set, what follows
	// is not known.
	unfit error

	access.Rules
	pmk          *eapol.PMK // nil if it is open
	bridge       nl80211.Bridge
	deny, accept string // hostapd's lists: an address and its VLAN on each line
	// digest stands for the key and the terms. Whoever was admitted under another
	// must join again.
	digest string
}

// refresh reads the policy of b afresh. A private BSS has that of the ordinary one.
func (b *bss) refresh(ctx context.Context) *policy {
	b.stale.Store(false)
	read := b.readPolicy
	if b.private {
		read = b.inheritPolicy
	}
	p, err := read(ctx)
	if err != nil {
		p = policy{unfit: err}
	}
	p.read = time.Now()
	b.policy.Store(&p)
	return &p
}

func (b *bss) config(ctx context.Context) (c hostapd.Config, conn *hostapd.Conn, err error) {
	info, conn, err := b.env.sys.BSS(b.name)
	if err == nil && !info.Frames {
		return c, nil, errSilent
	} else if err == nil {
		c, err = conn.Config(ctx)
	}
	if err != nil {
		return c, nil, fmt.Errorf("%w: %w", errUnanswered, err)
	}
	return c, conn, nil
}

func (b *bss) readPolicy(ctx context.Context) (p policy, _ error) {
	n, ok := b.env.network(b.ssid)
	if !ok {
		return p, errors.New("seamless handover is off for its network")
	}
	c, conn, err := b.config(ctx)
	if err = cmp.Or(err, checkSecurity(c)); err != nil {
		return p, err
	}
	if p.deny, err = conn.Request(ctx, "DENY_ACL SHOW"); err == nil {
		p.accept, err = conn.Request(ctx, "ACCEPT_ACL SHOW")
	}
	if err != nil {
		return p, fmt.Errorf("%w: %w", errUnanswered, err)
	}
	if p.Rules, err = access.Find(b.env.sys.Paths().HostapdDir, b.name); err != nil {
		return p, err
	} else if p.WPA != c.WPA {
		return p, errStaleFile
	}
	if p.bridge, err = b.kernel.Bridge(b.index); err != nil {
		return p, err
	}

	var key string
	switch expected, _ := n.Key(); {
	case c.WPA == 0 && expected != "":
		return p, errOpen
	case c.WPA != 0 && p.Key() == "":
		return p, errNoKey
	case c.WPA != 0:
		if p.pmk, err = b.env.keys.get(b.name, b.ssid, p.Key()); err != nil {
			return p, fmt.Errorf("%w: %w", errNoKey, err)
		}
		key = p.pmk.Reveal()
	}
	p.digest = fmt.Sprintf("%.8x", sha256.Sum256(fmt.Append(nil, key, p.bridge.Name, p.Inherited)))
	if disproved := b.disproved.Load(); disproved != nil && *disproved == p.digest {
		p.NoAdoption = fmt.Errorf("%w: a client joined with another passphrase", errStaleFile)
	}
	p.NoSibling = cmp.Or(p.NoAdoption, p.NoSibling, p.checkBridge(b.name))
	return p, nil
}

func (b *bss) inheritPolicy(ctx context.Context) (policy, error) {
	beside := b.env.bsss.find(func(o *bss) bool { return !o.private && o.sibling(b) })
	if beside == nil {
		return policy{}, errors.New("its ordinary BSS has gone")
	}
	p := *beside.policy.Load()
	if err := cmp.Or(p.unfit, p.NoSibling); err != nil {
		return p, err
	}
	c, _, err := b.config(ctx)
	if err == nil && (c.WPA == 0) != (p.pmk == nil) {
		err = errors.New("its BSS differs in security from the ordinary one")
	}
	return p, err
}

// sibling reports whether o serves the network of b on the same radio.
func (b *bss) sibling(o *bss) bool {
	return o.ssid == b.ssid && o.wiphy == b.wiphy && o.channel().Band() == b.channel().Band()
}

func checkSecurity(c hostapd.Config) error {
	const rsn = 1 << 1
	uses := func(name string) bool {
		return slices.ContainsFunc(c.KeyMgmt, func(k string) bool { return strings.Contains(k, name) })
	}
	switch psk := slices.Contains(c.KeyMgmt, "WPA-PSK"); {
	case c.WPA == 0:
	case !psk && uses("SAE"):
		return errors.New("the network uses WPA3, whose keys only hostapd knows")
	case !psk && uses("EAP"):
		return errors.New("the network uses WPA-Enterprise, whose keys only hostapd knows")
	case !psk || c.WPA&rsn == 0 || !slices.Contains(c.Pairwise, "CCMP"):
		return errors.New("the network does not offer WPA2-PSK with CCMP")
	}
	return nil
}

// checkBridge reports why a further port would not fare as that of iface does.
func (p *policy) checkBridge(iface string) error {
	switch {
	case p.bridge.Name == "":
		return fmt.Errorf("%w: %s is in no bridge", errBridge, iface)
	case p.bridge.VLANs:
		return fmt.Errorf("%w: %s filters by VLAN", errBridge, p.bridge.Name)
	case p.bridge.Isolated:
		return fmt.Errorf("%w: %s is an isolated port", errBridge, iface)
	case p.Isolates && !p.bridge.Hairpin: // OpenWrt sets both, to have the bridge pass all frames
		return fmt.Errorf("%w: %s isolates its clients, and they would reach each other", errBridge, iface)
	}
	return nil
}

// filters reports whether the BSS goes by its clients' addresses.
func (p *policy) filters() bool { return p.AllowOnly || p.deny != "" || p.accept != "" }

var errFiltered = errors.New("the network's address filter does not admit it")

// admits applies hostapd's lists of addresses. It takes a list of those to accept
// to be in force, as hostapd may have been told so since it read its file.
func (p *policy) admits(mac model.MAC) error {
	listed := func(list, suffix string) bool {
		return slices.ContainsFunc(strings.Split(list, "\n"), func(line string) bool { return strings.HasPrefix(line, mac.String()+suffix) })
	}
	if listed(p.deny, "") || (p.AllowOnly || p.accept != "") && !listed(p.accept, " VLAN_ID=0") {
		return errFiltered
	}
	return nil
}

// grant returns the policy under which the ordinary BSS b would admit mac now, or why it would not.
func (b *bss) grant(ctx context.Context, mac model.MAC) (*policy, error) {
	p := b.refresh(ctx)
	if err := cmp.Or(p.unfit, p.NoAdoption, p.admits(mac)); err != nil {
		return nil, err
	}
	others := 0
	for _, o := range b.env.bsss.all() {
		o.has(func(st *station) bool {
			if o.sibling(b) && st.MAC != mac {
				others++
			}
			return false
		})
	}
	if p.MaxStations > 0 && others >= p.MaxStations {
		return nil, fmt.Errorf("%s has the %d clients that it may have", b.name, p.MaxStations)
	}
	return p, nil
}

// A keyring saves deriving a key again, which is slow on a router.
type keyring struct {
	mu   sync.Mutex
	keys map[string]*derivedKey // by interface
}

type derivedKey struct {
	ssid       model.SSID
	passphrase string
	pmk        *eapol.PMK
}

func (r *keyring) get(iface string, ssid model.SSID, passphrase string) (*eapol.PMK, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if k := r.keys[iface]; k != nil && k.ssid == ssid && k.passphrase == passphrase {
		return k.pmk, nil
	}
	pmk, err := eapol.NewPMK(passphrase, ssid)
	if err != nil {
		return nil, err
	}
	if r.keys == nil {
		r.keys = make(map[string]*derivedKey)
	}
	r.keys[iface] = &derivedKey{ssid, passphrase, pmk}
	return pmk, nil
}
