package seamless

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"smartap/core/model"
	"smartap/core/seamless/internal/eapol"
)

// Why a BSS or a station cannot take part. The doctor knows a cure for some.
var (
	errSilent      = errors.New("this hostapd does not report management frames")
	errNoKey       = errors.New("the network's passphrase is not known")
	errOpen        = errors.New("a passphrase is set for the network, but hostapd runs it open")
	errWrongKey    = errors.New("it joined with another passphrase than the one that smartap has")
	errMFP         = errors.New("it uses protected management frames, whose group key only hostapd knows")
	errNoHandshake = errors.New("hostapd hides its handshakes; see smartap doctor")
	errUnheard     = errors.New("it joined before smartap was listening")
)

// refreshPeriod catches a reload of hostapd, which undoes our settings unannounced.
const refreshPeriod = 20 * time.Second

// A policy is the security of a BSS, as last read.
type policy struct {
	pmk   *eapol.PMK // nil if it is open
	unfit error      // why none of its clients can be moved
	read  time.Time
}

// refresh reads what hostapd has for b.
func (b *bss) refresh(ctx context.Context) {
	p := &policy{read: time.Now()}
	b.stale.Store(false)
	p.pmk, p.unfit = b.readKey(ctx)
	b.policy.Store(p)
}

func (b *bss) readKey(ctx context.Context) (*eapol.PMK, error) {
	n, ok := b.env.network(b.ssid)
	if !ok {
		return nil, errors.New("seamless handover is off for its network")
	}
	info, conn, err := b.env.sys.BSS(b.name)
	if err != nil {
		return nil, err
	} else if !info.Frames {
		return nil, errSilent
	}
	c, err := conn.Config(ctx)
	if err != nil {
		return nil, err
	}
	const rsn = 1 << 1
	uses := func(name string) bool {
		return slices.ContainsFunc(c.KeyMgmt, func(k string) bool { return strings.Contains(k, name) })
	}
	switch psk := slices.Contains(c.KeyMgmt, "WPA-PSK"); {
	case c.WPA == 0:
	case !psk && uses("SAE"):
		return nil, errors.New("the network uses WPA3, whose keys only hostapd knows")
	case !psk && uses("EAP"):
		return nil, errors.New("the network uses WPA-Enterprise, whose keys only hostapd knows")
	case !psk || c.WPA&rsn == 0 || !slices.Contains(c.Pairwise, "CCMP"):
		return nil, errors.New("the network does not offer WPA2-PSK with CCMP")
	}
	pmk, err := b.env.keys.get(n)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w: %s", errNoKey, err.Error())
	case c.WPA != 0 && pmk == nil:
		return nil, errNoKey
	case c.WPA == 0 && pmk != nil:
		return nil, errOpen
	}
	return pmk, nil
}

// A keyring saves deriving a key again, which is slow on a router.
type keyring struct {
	mu   sync.Mutex
	keys map[model.SSID]*derivedKey
}

type derivedKey struct {
	passphrase string
	pmk        *eapol.PMK
}

// get returns the key of n, or nil if it has none.
func (r *keyring) get(n Network) (*eapol.PMK, error) {
	passphrase, err := n.Key()
	if passphrase == "" || err != nil {
		return nil, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if k := r.keys[n.SSID]; k != nil && k.passphrase == passphrase {
		return k.pmk, nil
	}
	pmk, err := eapol.NewPMK(passphrase, n.SSID)
	if err != nil {
		return nil, err
	}
	if r.keys == nil {
		r.keys = make(map[model.SSID]*derivedKey)
	}
	r.keys[n.SSID] = &derivedKey{passphrase, pmk}
	return pmk, nil
}
