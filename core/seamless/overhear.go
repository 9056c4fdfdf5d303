package seamless

import (
	"context"
	"encoding/hex"
	"errors"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/mgmt"
	"smartap/core/internal/tap"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/seamless/internal/eapol"
)

// joinTimeout is how long the parts of one association are kept waiting for the rest.
const joinTimeout = 10 * time.Second

// An overheard is a client's joining. Its parts come by three roads, in no fixed
// order: the request and the outcome from hostapd, the response from the
// kernel, and the handshake from a packet socket.
type overheard struct {
	mgmt.Association
	message2, message3 []byte
	station            *station // once hostapd has admitted it
}

// overhear adds a part to what is known of mac's joining. The caller holds mu.
func (m *Mover) overhear(b *bss, mac model.MAC, add func(*overheard)) {
	o, _ := b.joining.get(mac)
	if o == nil {
		o = new(overheard)
	}
	add(o)
	b.joining.put(mac, o, joinTimeout)
	st := o.station
	if st == nil || o.Request == nil || o.Response == nil {
		return
	}

	st.AID = o.AID()
	s, err := o.session(b, mac)
	if st.Session, st.Why = s, ""; err != nil {
		st.Why = err.Error()
	} else {
		b.joining.forget(mac)
		m.Rescan() // it may be due a BSS of its own
	}
	if err := m.save(st); err != nil {
		m.cfg.Log.Debugf("seamless: %v: %v", mac, err)
	}
}

func (o *overheard) session(b *bss, mac model.MAC) (*session, error) {
	if err := errors.Join(b.unfit, o.Check()); err != nil {
		return nil, err
	}
	s := &session{Association: o.Association}
	if b.pmk == nil {
		return s, nil
	}
	if err := o.CheckRSN(); err != nil {
		return nil, err
	}
	if info, _ := o.station.current(); info.Flags.Has(nl80211.MFP) {
		return nil, errMFP
	}
	if o.message2 == nil || o.message3 == nil {
		return nil, errNoHandshake
	}
	terms, err := eapol.Overhear(b.pmk, eapol.Link{AP: b.bssid, Station: mac}, o.RSN(), o.message2, o.message3)
	if errors.Is(err, eapol.ErrMIC) {
		return nil, errWrongKey
	} else if err != nil {
		return nil, err
	}
	s.Terms = &terms
	return s, nil
}

func (m *Mover) hostapdEvent(b *bss, e hostapd.Event) {
	mac, _ := e.MAC()
	switch e.Name {
	case "AP-MGMT-FRAME-RECEIVED":
		raw, _ := hex.DecodeString(e.Value("buf"))
		if f, ok := mgmt.Parse(raw); ok {
			m.hostapdReceived(b, f)
		}
	case "AP-STA-CONNECTED":
		m.connected(b, mac)
	case "AP-STA-DISCONNECTED":
		m.mu.Lock()
		b.released.put(mac, struct{}{}, hostapdLingers)
		m.mu.Unlock()
	case "AP-ENABLED":
		m.refresh(b.life, b)
	}
}

func (m *Mover) hostapdReceived(b *bss, f mgmt.Frame) {
	if f.Subtype == mgmt.Action {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if request, ok := f.Offer(); ok {
		m.overhear(b, f.From, func(o *overheard) { o.Request, o.station = request, nil })
	}
	// The station is leaving or starting again. hostapd would clear up after
	// one of its own.
	if st := b.stations[f.From]; st != nil && st.Adopted && st.arrival == nil {
		m.spawn(func(ctx context.Context) { m.release(ctx, st) })
	}
}

// hostapdSent looks at a frame that the kernel has sent for someone else.
func (m *Mover) hostapdSent(e nl80211.Event) {
	f, ok := mgmt.Parse(e.Data)
	if !ok {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	b := m.bsses[e.Ifindex]
	if b == nil {
		return
	}
	switch response, granted := f.Grant(); {
	case f.Subtype == mgmt.Deauth:
		// hostapd's count begins again, as when a group rekey of a station that has left times out.
		b.released.put(f.To, struct{}{}, hostapdLingers)
	case granted && e.Acked:
		m.overhear(b, f.To, func(o *overheard) { o.Response = response })
	case f.Subtype == mgmt.ProbeResponse && e.Acked:
		// hostapd asks for an acknowledgement only if the probe named the network.
		m.probed(b, f)
	}
}

func (m *Mover) eapolFrame(b *bss, f tap.Frame) {
	m.mu.Lock()
	defer m.mu.Unlock()
	received := f.From() != b.bssid
	b.seenEAPOL = b.seenEAPOL || received
	if st := b.stations[f.From()]; st != nil && st.departure != nil {
		wait.Offer(st.departure.answers, f.Payload())
		return
	}
	switch n := eapol.Number(f.Payload()); {
	case n == 2 && received:
		m.overhear(b, f.From(), func(o *overheard) { o.message2 = f.Payload() })
	case n == 3 && !received:
		m.overhear(b, f.To(), func(o *overheard) { o.message3 = f.Payload() })
	}
}

// connected takes in a station that hostapd has admitted.
func (m *Mover) connected(b *bss, mac model.MAC) {
	m.mu.Lock()
	info, err := b.kernel.Station(b.index, mac)
	if err != nil {
		m.mu.Unlock()
		return // it has gone already
	}
	st := m.track(b, record{MAC: mac, Joined: info.AssociatedAt.Value, Why: errUnheard.Error()})
	m.overhear(b, mac, func(o *overheard) { o.station = st })
	m.joinedElsewhere(b.ssid, mac, b)
	m.mu.Unlock()

	m.tellPeers(news{SSID: b.ssid, Station: mac, Joined: true})
	if b.private {
		if err := b.hide(b.life, true); err != nil {
			m.cfg.Log.Debugf("seamless: %v", err)
		}
	}
}

// joinedElsewhere lets go of a station that has joined the network anew, at
// a peer or on the BSS here. The caller holds mu.
func (m *Mover) joinedElsewhere(ssid model.SSID, mac model.MAC, here *bss) {
	for _, b := range m.bsses {
		// hostapd knows when one of its own has changed BSS.
		if st := b.stations[mac]; st != nil && b.ssid == ssid && b != here && !st.busy() && (here == nil || st.Adopted) {
			m.spawn(func(ctx context.Context) { m.release(ctx, st) })
		}
	}
}
