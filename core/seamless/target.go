package seamless

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/internal/mgmt"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/seamless/internal/eapol"
)

const (
	// patience is how long after the commitment the target begins to poll the
	// client unasked, in case the source has died.
	patience = 200 * time.Millisecond
)

// A target takes in the clients that peers hand over.
type target struct {
	env     *env
	builder *builder
	movedIn atomic.Int32
	// lingering is when hostapd will have forgotten the stations that an earlier run released.
	lingering time.Time
}

func newTarget(e *env, bd *builder) *target {
	t, node := &target{env: e, builder: bd}, e.cfg.Node
	prepareMove.Handle(node, job(e, t.prepare))
	commitMove.Handle(node, job(e, t.commit))
	awaitMove.Handle(node, job(e, t.await))
	abortMove.Handle(node, job(e, t.abort))
	forwardMove.Handle(node, job(e, t.forward))
	return t
}

// An arrival is one move, as its target sees it. One goroutine carries it out,
// and so the client is either authorized or given up, never both.
type arrival struct {
	st     *station
	anonce eapol.Nonce
	pmk    *eapol.PMK
	from   model.Channel

	commits chan commitment
	keyed   chan error // the outcome of the one commitment that is taken
	// These end at the source's word: that it is sending the client, or has given up.
	awaited, aborted context.Context
	await, abort     context.CancelFunc

	done    chan struct{} // closed once arrived is final
	arrived bool
}

// prepare gets ready to serve a peer's client.
func (t *target) prepare(ctx context.Context, p proposal) (offer, error) {
	if err := p.Session.check(); err != nil {
		return offer{}, err
	}
	b, err := t.host(p)
	if err != nil {
		return offer{}, err
	}
	if p.Style == model.Shared {
		wait, err := b.makeWay(ctx, p.Station)
		if wait = max(wait, time.Until(t.lingering)); wait > 0 || err != nil {
			return offer{Wait: wait}, err
		}
	}
	c := change(model.KindAdopt, p.Station, "a peer is handing it over", "adopt %v on %s", p.Station, b.name)
	c.Holds = b.holds()
	pass, err := t.env.admit(ctx, c)
	if err != nil {
		return offer{}, err
	}
	end := func(err error) {
		t.env.sys.Gate.Note(c, err)
		pass.Close()
	}
	a, channel, err := t.adopt(ctx, b, p)
	if err != nil {
		end(gate.Refuse(model.Rejected, "%v", err))
		return offer{}, err
	}
	t.env.jobs.running.Go(func() { // the caller is a job, so the mover has not stopped
		err := a.run()
		if err == nil {
			t.movedIn.Add(1)
		}
		t.builder.vacate(context.Background(), a.st.bss, 0)
		end(err)
	})
	o := offer{Channel: channel, ANonce: a.anonce}
	if a.pmk != nil {
		o.Proof = a.pmk.Proof(a.anonce)
	}
	return o, nil
}

// host returns the ordinary BSS at or beside which a proposed client would be served.
func (t *target) host(p proposal) (*bss, error) {
	n, ok := t.env.network(p.SSID)
	if !ok {
		return nil, fmt.Errorf("seamless handover is off for '%v' there", p.SSID)
	}
	if n.Style != p.Style {
		return nil, fmt.Errorf("its style for '%v' is %s", p.SSID, n.Style)
	}
	inBand := func(b *bss) bool {
		return !b.private && b.ssid == p.SSID && b.channel().Band() == p.From.Channel.Band()
	}
	if t.env.bsss.find(inBand) == nil {
		return nil, fmt.Errorf("it does not serve '%v' in this band, and a channel switch cannot change band", p.SSID)
	}
	b := t.env.bsss.find(func(b *bss) bool { return inBand(b) && (p.Style == model.PerClient || b.bssid == p.BSSID) })
	if b == nil {
		return nil, fmt.Errorf("its BSSID for '%v' is not %v", p.SSID, p.BSSID)
	}
	return b, nil
}

// reachable reports why a channel switch could not bring the client here.
func (t *target) reachable(p proposal, here radio) error {
	switch band := here.Channel.Band(); {
	case overlap(here.Channel, p.From.Channel):
		return fmt.Errorf("channels %v and %v overlap, so both APs would answer the client", p.From.Channel, here.Channel)
	case here.Modes.In(band) != p.From.Modes.In(band):
		return errors.New("the two radios differ in their 802.11 modes (htmode), which clients take for a fault")
	case here.Interval != p.From.Interval:
		return errors.New("the two radios differ in their beacon interval")
	case !p.Session.Tunes(here.Channel):
		return fmt.Errorf("the client does not support channel %v", here.Channel)
	}
	if other := cochannel(t.env.cfg.Peers(), p.BSSID, here.Channel); other != "" {
		return fmt.Errorf("it shares channel %v with %s, so both would answer the client", here.Channel, other)
	}
	return nil
}

func overlap(a, b model.Channel) bool {
	return 2*max(a.Center-b.Center, b.Center-a.Center) < a.Width+b.Width
}

// cochannel names a neighbour that has bssid on spectrum that ch uses. Until some
// peer is known to be a neighbour, any may be.
func cochannel(peers []model.Peer, bssid model.MAC, ch model.Channel) string {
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

var errJoinedHere = errors.New("the client has joined there by itself")

// makeWay clears away what b has left of an earlier visit by mac, and returns how
// long hostapd will take to forget it.
func (b *bss) makeWay(ctx context.Context, mac model.MAC) (time.Duration, error) {
	const reason = "it is left over from an earlier visit"
	if b.has(func(st *station) bool { return st.MAC == mac && st.busy() }) {
		return stepTimeout, nil
	}
	if st := b.station(mac); st != nil {
		if st.present(ctx, dozeTimeout, "a peer is handing it over") {
			return 0, errJoinedHere
		}
		st.drop(ctx, reason)
	}
	if info, err := b.kernel.Station(b.index, mac); err == nil && info.Inactive.Value < dozeTimeout {
		return dozeTimeout, nil // it may be joining
	} else if err == nil {
		b.env.do(ctx, change(model.KindDrop, mac, reason, "drop %v from %s", mac, b.name), func() error { return b.dropFromHostapd(ctx, mac) })
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	_, wait := b.released.Get(mac)
	return wait, nil
}

// adopt makes a place for a client at or beside b, and returns the channel that awaits it.
func (t *target) adopt(ctx context.Context, b *bss, p proposal) (a *arrival, none model.Channel, err error) {
	here, _, err := b.radio(ctx)
	if err != nil {
		return nil, none, err
	}
	if err := t.reachable(p, here); err != nil {
		return nil, none, err
	}
	// Held until the station is there, so that it counts, and its BSS is not reaped.
	t.builder.mu.Lock()
	defer t.builder.mu.Unlock()
	granted, err := b.grant(ctx, p.Station)
	if err != nil {
		return nil, none, err
	} else if (granted.pmk == nil) != (p.Session.Terms == nil) {
		return nil, none, errors.New("the network is open on one AP and protected on the other")
	}
	b.inventsAcks(ctx) // now, so as to lose no time later
	if p.Style == model.PerClient {
		b, err = t.builder.create(ctx, b, granted, p.BSSID, p.Station, forMove)
	}
	if err == nil && granted.pmk != nil {
		err = b.unicastGroupTraffic(ctx)
	}
	if err == nil {
		a, err = b.addStation(p, granted)
	}
	return a, here.Channel, err
}

// addStation gives the kernel the station, unauthorized.
func (b *bss) addStation(p proposal, granted *policy) (*arrival, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := b.roomFor(p.Session.AID(), p.Awake); err != nil {
		return nil, err
	}
	if err := b.kernel.AddStation(b.index, p.Session.Station(p.Station)); err != nil {
		return nil, err
	}
	info, err := b.kernel.Station(b.index, p.Station)
	st := b.track(record{MAC: p.Station, Joined: info.AssociatedAt.Value, AID: p.Session.AID(), Session: &p.Session, Adopted: true, Digest: granted.digest, InDoubt: true})
	if err == nil {
		err = st.save()
	}
	if err != nil {
		st.forget()
		return nil, errors.Join(err, b.kernel.DeleteStation(b.index, p.Station))
	}
	st.announce()
	a := &arrival{
		st: st, anonce: eapol.NewNonce(), pmk: granted.pmk, from: p.From.Channel,
		commits: make(chan commitment), keyed: make(chan error, 1), done: make(chan struct{}),
	}
	a.aborted, a.abort = context.WithCancel(context.Background())
	a.awaited, a.await = context.WithCancel(a.aborted)
	st.arrival, st.ticket = a, a.anonce
	return a, nil
}

// run waits for the client, and returns nil if it has come.
func (a *arrival) run() error {
	defer a.abort()
	ctx, st, b := context.Background(), a.st, a.st.bss
	c, committed := a.takeCommitment()
	if committed {
		lease, cancel := context.WithTimeout(a.aborted, commitLease)
		defer cancel()
		wait.Sleep(a.awaited, patience)
		if a.poll(lease) {
			b.delbaDownlink(st.MAC, c.Downlink) // in case it missed the source's word
			a.arrived = a.guarded(func() error { return b.kernel.Authorize(b.index, st.Session.Station(st.MAC)) }) == nil
		}
	}
	if a.arrived {
		close(a.done)
		b.delbaDownlink(st.MAC, ^c.Downlink)
		a.awaitPacket()
		b.delbaUplink(ctx, st.MAC, c.Uplink)
		b.delbaUplink(ctx, st.MAC, ^c.Uplink)
		b.mu.Lock()
		defer b.mu.Unlock()
		st.arrival, st.InDoubt, st.settled = nil, false, time.Now().Add(settleTime)
		b.env.cfg.Changed()
		return st.save()
	}

	defer close(a.done)
	err := errors.New("it did not come")
	if committed && a.aborted.Err() == nil && a.pmk != nil {
		// The source has died, perhaps leaving the client with a key that only we have.
		b.deliver(ctx, retries, a.from.Freq, mgmt.Disconnect(b.bssid, st.MAC))
		err = errors.New("the AP that was moving it fell silent, so it was disconnected")
	}
	return errors.Join(err, st.release(ctx))
}

func (a *arrival) takeCommitment() (c commitment, ok bool) {
	select {
	case c = <-a.commits:
	case <-a.aborted.Done():
		return c, false
	case <-time.After(prepareLease):
		return c, false
	}
	err := a.guarded(func() error {
		if a.pmk == nil {
			return nil
		}
		b := a.st.bss
		key := a.pmk.TemporalKey(eapol.Link{AP: b.bssid, Station: a.st.MAC}, a.anonce, c.SNonce)
		defer clear(key)
		return b.kernel.SetPairwiseKey(b.index, a.st.MAC, key)
	})
	a.keyed <- err
	return c, err == nil
}

// guarded does something to the kernel's station that must not befall another.
// If someone begins to join here under the client's address, hostapd replaces it
// by one that has no key yet. The kernel cannot be told which is meant, so one
// that has come in between is deleted.
func (a *arrival) guarded(f func() error) error {
	st := a.st
	if _, current := st.current(); !current {
		return errJoinedHere
	}
	err := f()
	if _, current := st.current(); !current {
		return errors.Join(errJoinedHere, st.bss.kernel.DeleteStation(st.bss.index, st.MAC))
	}
	return err
}

// poll reports whether the client has come to our channel. No data may go before
// that: a request to aggregate that it misses holds up its traffic for a second.
func (a *arrival) poll(ctx context.Context) bool {
	const eager = 16 // about as many as fit into a quick client's retuning
	for n := 0; !a.st.inReach(ctx, 1); n++ {
		// Unanswered frames take our own clients' airtime, so slow down.
		if ctx.Err() != nil || n >= eager && !wait.Sleep(ctx, time.Duration(min(n-eager+1, 20))*time.Millisecond) {
			return false
		}
	}
	return true
}

// awaitPacket gives the client a moment to send a packet. Ending its aggregation
// holds up its queue for some 10 ms, which in a call then fall between two.
func (a *arrival) awaitPacket() {
	const step, steps = 2 * time.Millisecond, 7
	before, _ := a.st.current()
	for range steps {
		time.Sleep(step)
		if now, _ := a.st.current(); now.RxPackets != before.RxPackets {
			return
		}
	}
}

// ticketed returns the station that k was issued for, and its arrival if that
// is still under way. A station without one has arrived.
func (t *target) ticketed(k ticket) (st *station, a *arrival) {
	match := func(s *station) bool {
		st, a = s, s.arrival
		return s.MAC == k.Station && s.ticket == k.ANonce && k.ANonce != eapol.Nonce{}
	}
	if t.env.bsss.find(func(b *bss) bool { return b.has(match) }) == nil {
		return nil, nil
	}
	return st, a
}

var errNoMove = errors.New("it has given the move up")

func (t *target) commit(ctx context.Context, c commitment) (none struct{}, _ error) {
	_, a := t.ticketed(c.ticket)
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

func (t *target) await(ctx context.Context, k ticket) (verdict, error) {
	return t.verdict(ctx, k, func(a *arrival) { a.await() })
}

func (t *target) abort(ctx context.Context, k ticket) (verdict, error) {
	return t.verdict(ctx, k, func(a *arrival) { a.abort() })
}

func (t *target) verdict(ctx context.Context, k ticket, prod func(*arrival)) (verdict, error) {
	st, a := t.ticketed(k)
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

func (t *target) forward(_ context.Context, l leftovers) (none struct{}, _ error) {
	st, _ := t.ticketed(l.ticket)
	if st == nil {
		return none, errNoMove
	}
	send := st.bss.eapol.Send
	if l.Rush {
		send = st.bss.eapol.Rush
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
