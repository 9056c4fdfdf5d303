package seamless

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/gate"
	"smartap/core/internal/mgmt"
	"smartap/core/internal/recent"
	"smartap/core/internal/system"
	"smartap/core/internal/tap"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/seamless/internal/eapol"
)

// A bss is one of our BSSs on a seamless SSID: an ordinary one, which the user
// set up, or a private one, which we made for one client.
type bss struct {
	env     *env
	kernel  *nl80211.Client
	eapol   system.Tap
	name    string
	index   int
	wiphy   int
	bssid   model.MAC
	ssid    model.SSID
	private bool

	tuned     atomic.Pointer[model.Channel]
	policy    atomic.Pointer[policy]
	stale     atomic.Bool // the policy must be read again
	seenEAPOL atomic.Bool
	disproved atomic.Pointer[string] // the digest of a policy whose key a handshake did not fit
	reserved  atomic.Bool            // it admits only its owner
	guessed   atomic.Bool            // it was made for a probe, and nobody has been invited

	renewed time.Time // belongs to upkeep; see renewUnicast

	// mu guards what follows, and all that changes in a station. It is held across
	// calls to the kernel, so that our table agrees with its own, but never while
	// waiting for hostapd, a peer, a client or another BSS.
	mu       wait.Mutex
	stations map[model.MAC]*station
	joining  recent.Map[*overheard]
	// released holds the stations that hostapd has yet to forget. When it does,
	// it deletes them from the kernel, whoever has added them since.
	released recent.Map[struct{}]
	vacant   time.Time // since when it has had no client
	sound    time.Time // when its policy last covered our clients
	digest   string    // of the policy under which a private BSS was made
}

// follow takes up a BSS, with the stations that an earlier run left there. digest
// is for a private one that has just been made. The caller holds the builder's lock.
func follow(ctx context.Context, e *env, k *nl80211.Client, ifi nl80211.Interface, digest string) (*bss, error) {
	frames, err := e.sys.Tap(ifi.Index, tap.Filter{EtherType: eapol.EtherType})
	if err != nil {
		return nil, err
	}
	b := &bss{
		env: e, kernel: k, eapol: frames, name: ifi.Name, index: ifi.Index, wiphy: ifi.Wiphy, bssid: ifi.MAC, ssid: ifi.SSID,
		private: model.IsPrivateBSS(ifi.Name), stations: make(map[model.MAC]*station), vacant: time.Now(), sound: time.Now(), digest: digest,
	}
	b.tuned.Store(&ifi.Channel)
	b.refresh(ctx)
	b.restore()
	e.bsss.add(b)
	go func() {
		for f := range frames.Frames() {
			b.eapolFrame(f)
		}
	}()
	return b, nil
}

func (b *bss) close() {
	b.env.bsss.remove(b)
	b.eapol.Close()
}

func (b *bss) channel() model.Channel { return *b.tuned.Load() }

// served reports whether hostapd answers for b.
func (b *bss) served() bool {
	_, err := b.env.sys.Hostapd(b.name)
	return err == nil
}

// holds keeps the radio of b on its channel for the length of a change.
func (b *bss) holds() gate.Holds { return gate.Holds{Radios: []string{b.name}, Turn: gate.Brief} }

// has reports whether some station of b matches.
func (b *bss) has(match func(*station) bool) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, st := range b.stations {
		if match(st) {
			return true
		}
	}
	return false
}

func (b *bss) anyStation() (found *station) {
	b.has(func(st *station) bool { found = st; return true })
	return found
}

func (b *bss) empty() bool { return b.anyStation() == nil }

func (b *bss) station(mac model.MAC) *station {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.stations[mac]
}

// blames reports whether some station of b cannot be moved for this reason.
func (b *bss) blames(why error) bool {
	return b.has(func(st *station) bool { return st.Why == why.Error() })
}

// radio describes the radio under b as it is now.
func (b *bss) radio(ctx context.Context) (radio, hostapd.Status, error) {
	conn, err := b.env.sys.Hostapd(b.name)
	if err != nil {
		return radio{}, hostapd.Status{}, err
	}
	status, err := conn.Status(ctx)
	if err != nil {
		return radio{}, status, err
	}
	ifi, err := b.kernel.Interface(b.index)
	if err == nil && (status.State != hostapd.StateEnabled || ifi.Channel.Freq == 0) {
		err = fmt.Errorf("%s is not serving", b.name)
	}
	return radio{ifi.Channel, status.Modes, status.BeaconInterval}, status, err
}

// deliver sends a management frame up to tries times, on top of the radio's own,
// and reports whether it was acknowledged. A freq other than 0 takes the radio there.
func (b *bss) deliver(ctx context.Context, tries, freq int, frame []byte) bool {
	ctx, cancel := context.WithTimeout(ctx, dozeTimeout)
	defer cancel()
	for range tries {
		if b.env.sys.Deliver(ctx, b.index, freq, frame) == nil {
			return true
		}
	}
	return false
}

// A client's aggregation sessions do not survive a move: the target lacks their
// state, and its sequence numbers would look like repeats. Once they are ended,
// each side asks for new ones as soon as it has data to send.

// delbaDownlink ends the sessions of the frames that mac receives, without waiting.
// tids has a bit for each traffic identifier.
func (b *bss) delbaDownlink(mac model.MAC, tids uint8) {
	for tid := range 8 {
		if tids&(1<<tid) != 0 {
			_, _ = b.kernel.SendFrame(b.index, mgmt.DELBA(b.bssid, mac, tid, true)) // both APs say it
		}
	}
}

// delbaUplink ends the sessions of the frames that mac sends. The AP that is to
// get the new requests must do it.
func (b *bss) delbaUplink(ctx context.Context, mac model.MAC, tids uint8) {
	for tid := range 8 {
		if tids&(1<<tid) != 0 {
			b.deliver(ctx, retries, 0, mgmt.DELBA(b.bssid, mac, tid, false))
		}
	}
}
