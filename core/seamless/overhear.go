package seamless

import (
	"context"
	"errors"
	"time"

	"smartap/core/internal/mgmt"
	"smartap/core/internal/system"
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

// piece adds a part to what is known of mac's joining.
func (b *bss) piece(mac model.MAC, add func(*overheard)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	o, _ := b.joining.Get(mac)
	if o == nil {
		o = new(overheard)
	}
	add(o)
	b.joining.Put(mac, o, joinTimeout)
	b.settle(o)
}

// settle makes what it can of a joining. The caller holds mu.
func (b *bss) settle(o *overheard) {
	st := o.station
	if st == nil || o.Request == nil || o.Response == nil {
		return
	}
	mac := st.MAC
	st.AID = o.AID()
	s, err := o.session(b, mac)
	if st.Session, st.Why = s, ""; err != nil {
		st.Why = err.Error()
	} else {
		b.joining.Delete(mac)
		b.env.wakeUp() // it may be due a BSS of its own
	}
	if err := st.save(); err != nil {
		b.env.log.Debugf("seamless: %v: %v", mac, err)
	}
}

func (o *overheard) session(b *bss, mac model.MAC) (*session, error) {
	p := b.policy.Load()
	if err := errors.Join(p.unfit, o.Check()); err != nil {
		return nil, err
	}
	s := &session{Association: o.Association}
	if p.pmk == nil {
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
	terms, err := eapol.Overhear(p.pmk, eapol.Link{AP: b.bssid, Station: mac}, o.RSN(), o.message2, o.message3)
	if errors.Is(err, eapol.ErrMIC) {
		if !p.OtherKeys {
			b.disproved.Store(&p.digest)
			b.stale.Store(true)
		}
		return nil, errWrongKey
	} else if err != nil {
		return nil, err
	}
	s.Terms = &terms
	if b.disproved.Swap(nil) != nil {
		b.stale.Store(true)
	}
	return s, nil
}

// overhear takes the system's events. It must not wait for hostapd.
func (m *Mover) overhear(e system.Event) {
	b := m.env.bsss.find(func(b *bss) bool { return b.name == e.Iface || b.index == e.Kernel.Ifindex })
	switch k := e.Kernel.Kind; {
	case e.Kind == system.Restarted, k == nl80211.InterfaceRemoved, k == nl80211.APStopped, k == nl80211.ChannelSwitched, k == nl80211.EventsLost:
		if b != nil {
			b.stale.Store(true)
		}
		m.Rescan()
	case e.Kind == system.Changed && m.env.bsss.find(func(b *bss) bool { return b.private && !b.served() }) != nil:
		m.Rescan() // hostapd may be starting afresh, and needs our BSSs out of its way
	case b == nil:
	case e.Kind == system.Received:
		b.received(e.Frame)
	case e.Kind == system.Joined && e.Hostapd.Name == "AP-STA-CONNECTED":
		m.joined(b, e.Station)
	case e.Kind == system.Left:
		b.lingers(e.Station)
	case k == nl80211.FrameSent:
		m.hostapdSent(b, e.Kernel)
	}
}

func (b *bss) received(f mgmt.Frame) {
	if f.Subtype == mgmt.Action {
		return
	}
	if request, ok := f.Offer(); ok {
		b.piece(f.From, func(o *overheard) { o.Request, o.station = request, nil })
	}
	// hostapd would clear up after one of its own.
	b.dropIf(f.From, "it is leaving or starting again", func(st *station) bool { return st.Adopted && st.arrival == nil })
}

// dropIf drops the station mac in the background, if it matches.
func (b *bss) dropIf(mac model.MAC, reason string, match func(*station) bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if st := b.stations[mac]; st != nil && match(st) {
		b.env.jobs.spawn(func(ctx context.Context) { st.drop(ctx, reason) })
	}
}

// hostapdSent looks at a frame that the kernel has sent for someone else.
func (m *Mover) hostapdSent(b *bss, e nl80211.Event) {
	f, ok := mgmt.Parse(e.Data)
	switch response, granted := f.Grant(); {
	case !ok:
	case f.Subtype == mgmt.Deauth:
		// Its count begins again, as when a group rekey of a station that has left times
		// out. It also answers any stranger so, and those must not crowd out our own.
		b.mu.Lock()
		defer b.mu.Unlock()
		if _, left := b.released.Get(f.To); left > 0 || b.stations[f.To] != nil {
			b.released.Put(f.To, struct{}{}, hostapdLingers)
		}
	case granted && e.Acked:
		b.piece(f.To, func(o *overheard) { o.Response = response })
	case f.Subtype == mgmt.ProbeResponse && e.Acked:
		// hostapd asks for an acknowledgement only if the probe named the network.
		m.inviter.probed(b, f)
	}
}

func (b *bss) eapolFrame(f tap.Frame) {
	received := f.From() != b.bssid
	if received {
		b.seenEAPOL.Store(true)
	}
	switch n := eapol.Number(f.Payload()); {
	case b.has(func(st *station) bool {
		return st.MAC == f.From() && st.departure != nil && wait.Offer(st.departure.answers, f.Payload())
	}):
	case n == 2 && received:
		b.piece(f.From(), func(o *overheard) { o.message2 = f.Payload() })
	case n == 3 && !received:
		b.piece(f.To(), func(o *overheard) { o.message3 = f.Payload() })
	}
}

// joined takes in a station that hostapd has admitted.
func (m *Mover) joined(b *bss, mac model.MAC) {
	info, err := b.kernel.Station(b.index, mac)
	if err != nil {
		return // it has gone already
	}
	b.piece(mac, func(o *overheard) {
		o.station = b.track(unheard(info))
	})
	for _, o := range m.env.bsss.all() {
		// hostapd knows when one of its own has changed BSS.
		o.dropIf(mac, "it has joined anew", func(st *station) bool { return o.ssid == b.ssid && o != b && st.Adopted && !st.busy() })
	}
	tellPeers(m.env.cfg.Node, news{SSID: b.ssid, Station: mac, Joined: true, Freq: b.channel().Freq})
	if b.private {
		m.env.jobs.spawn(func(ctx context.Context) { _ = b.hide(ctx, true) }) // the event tells
	}
}

// unheard returns the record of a station whose joining is not known, or not yet.
func unheard(info nl80211.Station) record {
	why := errUnheard
	if info.Flags.Has(nl80211.MFP) {
		why = errMFP // so joining again would not help
	}
	return record{MAC: info.MAC, Joined: info.AssociatedAt.Value, Why: why.Error()}
}
