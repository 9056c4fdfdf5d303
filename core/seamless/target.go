package seamless

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"smartap/core/internal/mgmt"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/seamless/internal/eapol"
)

const (
	// maxAdopted bounds the stations of one BSS that hostapd's own limit does not.
	maxAdopted = 64
	// patience is how long after the commitment the target begins to call the
	// client unasked, in case the source has died.
	patience = 200 * time.Millisecond
)

// An arrival is one move, as its target sees it. One goroutine carries it out,
// and so the client is either authorized or given up, never both.
type arrival struct {
	*Mover
	st     *station
	anonce eapol.Nonce
	pmk    *eapol.PMK
	from   model.Channel

	commits chan commitment
	keyed   chan error // the outcome of the one commitment that is taken
	hurry   context.CancelFunc
	cancel  context.CancelFunc

	done    chan struct{} // closed once arrived is final
	arrived bool
}

// prepare gets ready to serve a peer's client.
func (m *Mover) prepare(ctx context.Context, p proposal) (offer, error) {
	if err := p.Session.check(); err != nil {
		return offer{}, err
	}
	b, pmk, err := m.host(p)
	if err != nil {
		return offer{}, err
	}
	here, err := b.radio(ctx)
	if err != nil {
		return offer{}, err
	}
	if err := m.reachable(p, here); err != nil {
		return offer{}, err
	}
	if _, err := b.admits(ctx, p.Station); err != nil {
		return offer{}, err
	}

	if p.Style == model.PerClient {
		// Held until the BSS has its station, or it could be reaped.
		m.building.Lock()
		defer m.building.Unlock()
		if b, err = m.createBSS(ctx, b, p.BSSID, p.Station, forMove); err != nil {
			return offer{}, err
		}
	} else if wait := m.makeWay(ctx, b, p.Station); wait > 0 {
		return offer{Wait: wait}, nil
	}
	if pmk != nil {
		if err := b.unicastGroupTraffic(ctx); err != nil {
			return offer{}, err
		}
	}
	a, err := m.adopt(b, p, pmk)
	if err != nil {
		return offer{}, err
	}
	_ = b.kernel.AbortScan(b.index) // the radio must be at home; as a rule it is
	o := offer{Channel: here.Channel, ANonce: a.anonce}
	if pmk != nil {
		o.Proof = pmk.Proof(a.anonce)
	}
	return o, nil
}

// host returns the ordinary BSS at or beside which a proposed client would be served.
func (m *Mover) host(p proposal) (*bss, *eapol.PMK, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	n, ok := m.network(p.SSID)
	if !ok {
		return nil, nil, fmt.Errorf("seamless handover is off for '%v' there", p.SSID)
	}
	if n.Style != p.Style {
		return nil, nil, fmt.Errorf("its style for '%v' is %s", p.SSID, n.Style)
	}
	inBand := func(b *bss) bool { return !b.private && b.ssid == p.SSID && b.channel.Band() == p.From.Channel.Band() }
	if m.findBSS(inBand) == nil {
		return nil, nil, fmt.Errorf("it does not serve '%v' in this band, and a channel switch cannot change band", p.SSID)
	}
	b := m.findBSS(func(b *bss) bool { return inBand(b) && (p.Style == model.PerClient || b.bssid == p.BSSID) })
	switch {
	case b == nil:
		return nil, nil, fmt.Errorf("its BSSID for '%v' is not %v", p.SSID, p.BSSID)
	case b.unfit != nil:
		return nil, nil, b.unfit
	case (b.pmk == nil) != (p.Session.Terms == nil):
		return nil, nil, errors.New("the network is open on one AP and protected on the other")
	case m.held[b.name] > 0:
		return nil, nil, errors.New("it is changing channel")
	}
	return b, b.pmk, nil
}

// reachable reports why a channel switch could not bring the client here.
func (m *Mover) reachable(p proposal, here radio) error {
	switch {
	case overlap(here.Channel, p.From.Channel):
		return fmt.Errorf("channels %v and %v overlap, so both APs would answer the client", p.From.Channel, here.Channel)
	case here.Modes != p.From.Modes:
		return errors.New("the two radios differ in their 802.11 modes (htmode), which clients take for a fault")
	case here.Interval != p.From.Interval:
		return errors.New("the two radios differ in their beacon interval")
	case !p.Session.Tunes(here.Channel):
		return fmt.Errorf("the client does not support channel %v", here.Channel)
	}
	if twin := twinOn(m.cfg.Peers(), p.BSSID, here.Channel); twin != "" {
		return fmt.Errorf("it shares channel %v with %s, so both would answer the client", here.Channel, twin)
	}
	return nil
}

func overlap(a, b model.Channel) bool {
	return 2*max(a.Center-b.Center, b.Center-a.Center) < a.Width+b.Width
}

// twinOn names a neighbour that has bssid on spectrum that ch uses. Until some
// peer is known to be a neighbour, any may be.
func twinOn(peers []model.Peer, bssid model.MAC, ch model.Channel) string {
	placed := slices.ContainsFunc(peers, func(p model.Peer) bool { return p.IsNeighbor() })
	for _, p := range peers {
		for _, r := range p.Radios {
			if (p.IsNeighbor() || !placed) && overlap(r.Channel, ch) &&
				slices.ContainsFunc(r.BSS, func(b model.PeerBSS) bool { return b.BSSID == bssid }) {
				return p.Name
			}
		}
	}
	return ""
}

// makeWay clears away what b has left of an earlier visit by mac, and returns how
// long hostapd will take to forget it.
func (m *Mover) makeWay(ctx context.Context, b *bss, mac model.MAC) time.Duration {
	m.mu.Lock()
	st := b.stations[mac]
	busy := st != nil && st.busy()
	m.mu.Unlock()
	if busy {
		return stepTimeout
	}
	if st != nil {
		m.release(ctx, st)
	}
	_, err := b.kernel.Station(b.index, mac)
	stray := err == nil && b.conn.Do(ctx, fmt.Sprintf("DEAUTHENTICATE %v tx=0", mac)) == nil

	m.mu.Lock()
	defer m.mu.Unlock()
	if stray {
		b.released.put(mac, struct{}{}, hostapdLingers)
	}
	_, wait := b.released.get(mac)
	if m.run != nil {
		wait = max(wait, time.Until(m.run.sure))
	}
	return wait
}

// adopt gives the kernel the station, unauthorized, and begins to wait for it.
func (m *Mover) adopt(b *bss, p proposal, pmk *eapol.PMK) (*arrival, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.run == nil {
		return nil, errors.New("it is stopping")
	}
	if m.held[b.name] > 0 {
		return nil, errors.New("it is changing channel")
	}
	if err := b.roomFor(p.Session.AID()); err != nil {
		return nil, err
	}
	if err := b.kernel.AddStation(b.index, p.Session.Station(p.Station)); err != nil {
		return nil, err
	}
	info, err := b.kernel.Station(b.index, p.Station)
	st := m.track(b, record{MAC: p.Station, Joined: info.AssociatedAt.Value, AID: p.Session.AID(), Session: &p.Session, Adopted: true, InDoubt: true})
	if err == nil {
		err = m.save(st)
	}
	if err != nil {
		m.forget(st)
		return nil, errors.Join(err, b.kernel.DeleteStation(b.index, p.Station))
	}

	a := &arrival{
		Mover: m, st: st, anonce: eapol.NewNonce(), pmk: pmk, from: p.From.Channel,
		commits: make(chan commitment), keyed: make(chan error, 1), done: make(chan struct{}),
	}
	wanted, cancel := context.WithCancel(context.Background())
	unhurried, hurry := context.WithCancel(wanted)
	a.cancel, a.hurry, st.arrival, st.ticket = cancel, hurry, a, a.anonce
	m.spawn(func(context.Context) { a.run(wanted, unhurried) })
	return a, nil
}

// roomFor reports why b cannot take a station with this AID. A beacon has one
// bit for each AID to wake sleeping clients with, and two clients with the same
// would clear each other's. Only a new association can change an AID.
func (b *bss) roomFor(aid int) error {
	present, err := b.kernel.Stations(b.index)
	if err != nil {
		return err
	}
	adopted := 0
	for _, info := range present {
		switch st := b.stations[info.MAC]; {
		case !info.Flags.Has(nl80211.Associated):
		case st == nil || st.AID == 0 || !st.is(info):
			return fmt.Errorf("the association ID of its client %v is not known yet, and may be the same", info.MAC)
		case st.AID == aid:
			return fmt.Errorf("its client %v has the same association ID, %d, so either could sleep through its traffic", info.MAC, aid)
		case st.Adopted:
			adopted++
		}
	}
	if adopted >= maxAdopted {
		return fmt.Errorf("it has adopted %d clients already", adopted)
	}
	return nil
}

// run waits for the client. The source can end wanted, and unhurried.
func (a *arrival) run(wanted, unhurried context.Context) {
	defer a.cancel()
	ctx, b, mac := context.WithoutCancel(wanted), a.st.bss, a.st.MAC
	c, committed := a.takeCommitment(wanted)
	if committed {
		lease, cancel := context.WithTimeout(wanted, commitLease)
		defer cancel()
		wait.Sleep(unhurried, patience)
		if a.call(lease) {
			b.endDownlink(mac, c.Downlink) // in case it missed the source's word
			a.arrived = a.authorize() == nil
		}
	}
	if a.arrived {
		a.welcome(ctx, c.Uplink)
		return
	}

	if committed && wanted.Err() == nil && a.pmk != nil {
		// The source has died, perhaps leaving the client with a key that only we have.
		a.insist(ctx, b, a.from.Freq, mgmt.Disconnect(b.bssid, mac))
		a.record(mac, "the AP that was moving it fell silent", "disconnect %v", mac)
	}
	a.release(ctx, a.st)
	close(a.done)
	a.vacate(ctx, b)
}

func (a *arrival) takeCommitment(wanted context.Context) (c commitment, ok bool) {
	select {
	case c = <-a.commits:
	case <-wanted.Done():
		return c, false
	case <-time.After(prepareLease):
		return c, false
	}
	var err error
	if _, current := a.st.current(); !current {
		err = errReplaced
	} else if b := a.st.bss; a.pmk != nil {
		key := a.pmk.TemporalKey(eapol.Link{AP: b.bssid, Station: a.st.MAC}, a.anonce, c.SNonce)
		err = b.kernel.SetPairwiseKey(b.index, a.st.MAC, key)
		clear(key)
	}
	a.keyed <- err
	return c, err == nil
}

// errReplaced means that someone has begun to join here under the client's
// address, so that the kernel's station is hostapd's, and has no key yet.
var errReplaced = errors.New("the client has begun to join there by itself")

func (a *arrival) authorize() error {
	st := a.st
	if _, current := st.current(); !current {
		return errReplaced
	}
	return st.bss.kernel.Authorize(st.bss.index, st.Session.Station(st.MAC))
}

// call reports whether the client has come to our channel. No data may go before
// that: a request to aggregate that it misses holds up its traffic for a second.
func (a *arrival) call(ctx context.Context) bool {
	const eager = 16 // about as many as fit into a quick client's retuning
	b := a.st.bss
	for n := 0; !a.deliver(ctx, b, 0, mgmt.Hail(b.bssid, a.st.MAC)); n++ {
		// Unanswered frames take our own clients' airtime, so slow down.
		if ctx.Err() != nil || n >= eager && !wait.Sleep(ctx, time.Duration(min(n-eager+1, 20))*time.Millisecond) {
			return false
		}
	}
	return true
}

// welcome finishes a move whose client has been authorized.
func (a *arrival) welcome(ctx context.Context, tids uint8) {
	close(a.done)
	st := a.st
	a.endUplink(ctx, st, tids)
	a.mu.Lock()
	st.arrival, st.InDoubt, st.since = nil, false, time.Now()
	a.counts.MovedIn++
	err := a.save(st)
	a.mu.Unlock()
	if err != nil {
		a.cfg.Log.Debugf("seamless: %v: %v", st.MAC, err)
	}
	a.cfg.Changed()
}

// ticketed returns the station that t was issued for, and its arrival if that
// is still under way. A station without one has arrived.
func (m *Mover) ticketed(t ticket) (*station, *arrival) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, b := range m.bsses {
		if st := b.stations[t.Station]; st != nil && st.ticket == t.ANonce && t.ANonce != (eapol.Nonce{}) {
			return st, st.arrival
		}
	}
	return nil, nil
}

var errNoMove = errors.New("it has given the move up")

func (m *Mover) commit(ctx context.Context, c commitment) (none struct{}, _ error) {
	_, a := m.ticketed(c.ticket)
	if a == nil {
		return none, errNoMove
	}
	select {
	case a.commits <- c:
		return none, <-a.keyed
	case <-a.done:
		return none, errNoMove
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

func (m *Mover) await(ctx context.Context, t ticket) (verdict, error) {
	return m.verdict(ctx, t, func(a *arrival) { a.hurry() })
}

func (m *Mover) abort(ctx context.Context, t ticket) (verdict, error) {
	return m.verdict(ctx, t, func(a *arrival) { a.cancel() })
}

func (m *Mover) verdict(ctx context.Context, t ticket, prod func(*arrival)) (verdict, error) {
	st, a := m.ticketed(t)
	if a == nil {
		return verdict{Arrived: st != nil}, nil
	}
	prod(a)
	select {
	case <-a.done:
		return verdict{Arrived: a.arrived}, nil
	case <-ctx.Done():
		return verdict{}, ctx.Err()
	}
}

func (m *Mover) forward(_ context.Context, l leftovers) (none struct{}, _ error) {
	st, _ := m.ticketed(l.ticket)
	if st == nil {
		return none, errNoMove
	}
	send := st.bss.wire.Send
	if l.Rush {
		send = st.bss.wire.Rush
	}
	for _, f := range l.Frames {
		if !f.Valid() || f.To() != st.MAC || f.EtherType() == eapol.EtherType {
			return none, errors.New("a frame is not data for the client")
		}
		if err := send(f); err != nil {
			return none, err
		}
	}
	return none, nil
}
