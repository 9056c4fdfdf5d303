package seamless

import (
	"context"
	"crypto/hmac"
	"errors"
	"fmt"
	"slices"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/internal/mgmt"
	"smartap/core/internal/tap"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/peer"
	"smartap/core/seamless/internal/eapol"
)

const (
	// settleTime is how long a client needs after it has joined or moved. Until
	// it has heard a beacon on its new channel, it ignores a further switch.
	settleTime = time.Second
	// answerTimeout is how long a client gets to begin a handshake.
	answerTimeout = 1500 * time.Millisecond
	// resendAfter is when a message of the handshake is first repeated.
	resendAfter = 100 * time.Millisecond
	// stepTimeout is how long the target gets for a step that takes it no time.
	stepTimeout = 300 * time.Millisecond
	// beaconAfter is when a client that has not obeyed the action frame gets
	// beacons too.
	beaconAfter = 40 * time.Millisecond
)

// A fault is an error that is the client's doing, or might be.
type fault struct {
	error
	strikes int
}

func (f fault) Unwrap() error { return f.error }

// A refusal says why a move was not begun.
type refusal struct{ error }

func (refusal) Is(target error) bool { return target == errors.ErrUnsupported }
func (r refusal) Unwrap() error      { return r.error }

// A departure is one move, as its source sees it.
type departure struct {
	env     *env
	st      *station
	peer    string
	pmk     *eapol.PMK
	session session // as it was before this move
	answers chan []byte

	from   radio
	to     model.Channel
	ticket ticket
	// downlink and uplink have a bit for each traffic identifier in use.
	downlink, uplink uint8
	// rekeyed is set once the client may have left our key for the target's, and
	// told once it may have left our channel.
	rekeyed, told bool
	beaconed      bool // it was still here when beacons began
}

// Move hands a station to the named peer, which chooses the BSS, and returns
// nil once the station has been heard there.
//
// If the error is [errors.ErrUnsupported], the client has not been touched and
// may be steered instead. After any other error it is either served here as
// before or has been disconnected. That includes a hard handover to a peer that
// has the same bssid, for a client that cannot go seamlessly and must not stay.
func (m *Mover) Move(ctx context.Context, mac model.MAC, peer string, bssid model.MAC) error {
	ctx, leave, err := m.env.jobs.enter(ctx)
	if err != nil {
		return refusal{err}
	}
	defer leave()
	st := m.findStation(mac)
	if st == nil {
		return refusal{errors.New("it is not on a BSS that seamless handover follows")}
	}
	// The caller records the outcome.
	pass, err := m.env.admit(ctx, gate.Change{Summary: "move " + mac.String(), Holds: st.bss.holds()})
	if err != nil {
		return refusal{err}
	}
	defer pass.Close()
	err = m.move(ctx, st, peer)
	if why, refused := errors.AsType[refusal](err); refused && st.stranded() {
		if to, ok := st.bss.channelAt(peer, bssid); ok {
			return st.hardHandover(ctx, peer, to, why.error)
		}
	}
	return err
}

func (m *Mover) move(ctx context.Context, st *station, peer string) error {
	// The move that brought it may still be ending its aggregation.
	await(ctx, stepTimeout, func() bool { return !st.bss.has(func(o *station) bool { return o == st && st.arrival != nil }) })
	d, err := st.depart(peer)
	if err != nil {
		return refusal{err}
	}
	defer d.end()
	if err := d.prepare(ctx); err != nil {
		return refusal{err}
	}
	if err = d.run(ctx); err == nil {
		m.movedOut.Add(1)
		d.learn()
	} else {
		m.failed.Add(1)
		d.blame(err)
	}
	m.builder.vacate(context.WithoutCancel(ctx), st.bss, 0)
	return err
}

// Movable reports whether the station could be moved without 802.11v, given a fit target.
func (m *Mover) Movable(mac model.MAC) bool {
	st := m.findStation(mac)
	return st != nil && st.bss.has(func(o *station) bool { return o == st && (st.unmovable() == nil || st.stranded()) })
}

// findStation returns the latest association of mac, or nil.
func (m *Mover) findStation(mac model.MAC) (st *station) {
	var latest time.Duration
	for _, b := range m.env.bsss.all() {
		b.mu.Lock()
		if s := b.stations[mac]; s != nil && s.Joined >= latest {
			st, latest = s, s.Joined
		}
		b.mu.Unlock()
	}
	return st
}

// depart takes charge of st.
func (st *station) depart(peer string) (*departure, error) {
	b := st.bss
	b.mu.Lock()
	defer b.mu.Unlock()
	if _, current := st.current(); !current {
		return nil, errLeft
	} else if st.busy() || st.tended {
		return nil, errors.New("it is being moved already")
	} else if err := st.unmovable(); err != nil {
		return nil, err
	}
	d := &departure{env: b.env, st: st, peer: peer, pmk: b.policy.Load().pmk, session: *st.Session, answers: make(chan []byte, 8)}
	if t := d.session.Terms; t != nil {
		next := *t
		next.Counter += eapol.Counters
		st.Session = &session{d.session.Association, &next}
	}
	st.departure = d
	return d, nil
}

// unmovable returns why st cannot be moved anywhere. The caller holds mu.
func (st *station) unmovable() error {
	n, _ := st.bss.env.network(st.bss.ssid)
	if err := st.unfit(); err != nil || n.Style != model.PerClient || st.bss.private {
		return err
	}
	if why := st.bss.policy.Load().NoSibling; why != nil {
		return fmt.Errorf("it has no BSS of its own: %w", why)
	} else if !st.bss.offersBSS(st.MAC) {
		return errors.New("it has no BSS of its own, as it has made no call")
	}
	return errors.New("it has no BSS of its own")
}

// unfit returns why st could not be moved even from a BSS of its own.
func (st *station) unfit() error {
	switch p, f := st.bss.policy.Load(), st.bss.env.clients.get(st.MAC); {
	case p.unfit != nil:
		return p.unfit
	case st.Session == nil:
		return errors.New(st.Why)
	case (st.Session.Terms == nil) != (p.pmk == nil):
		return errors.New("the network's security has changed since it joined")
	case f.strikes >= maxStrikes:
		return fmt.Errorf("it failed before: %s", f.why)
	}
	return nil
}

func (d *departure) end() {
	st := d.st
	st.bss.mu.Lock()
	defer st.bss.mu.Unlock()
	if st.departure = nil; st.InDoubt {
		st.InDoubt = false
		_ = st.save() // fails, as a rule, because the station is no longer ours
	}
}

// run carries out a move that has been prepared.
func (d *departure) run(ctx context.Context) error {
	var missed *backlog
	traffic, err := d.env.sys.Tap(d.st.bss.index, tap.Filter{Station: d.st.MAC})
	if err == nil {
		missed = watch(traffic, d.st.MAC)
		defer missed.close()
		err = d.send(ctx, missed)
	}
	// From here on, stopping half-way would strand the client.
	ctx = context.WithoutCancel(ctx)
	if err != nil {
		err = d.giveUp(ctx, err)
	}
	if err == nil {
		d.finish(ctx, missed)
	}
	return err
}

// prepare gets the target ready. The client knows nothing of it.
func (d *departure) prepare(ctx context.Context) (err error) {
	st, b := d.st, d.st.bss
	if !wait.Sleep(ctx, time.Until(st.settled)) {
		return ctx.Err()
	}
	b.inventsAcks(ctx) // now, so as to lose no time later
	var o offer
	for {
		st.awaitScan(ctx)
		if _, current := st.current(); !current {
			return errLeft
		}
		if d.from, _, err = b.radio(ctx); err != nil {
			return err
		}
		p := proposal{Station: st.MAC, SSID: b.ssid, BSSID: b.bssid, Style: model.Shared, From: d.from, Session: *st.Session, Awake: st.awake()}
		if b.private {
			p.Style = model.PerClient
		}
		if o, err = prepareMove.Call(ctx, d.env.cfg.Node, d.peer, p); err != nil {
			return d.peerError(err)
		}
		if o.Wait <= 0 {
			break
		}
		if !wait.Sleep(ctx, min(o.Wait, hostapdLingers)) {
			return ctx.Err()
		}
	}
	d.to, d.ticket = o.Channel, ticket{st.MAC, o.ANonce}

	if d.pmk != nil && !hmac.Equal(o.Proof, d.pmk.Proof(o.ANonce)) {
		err = fmt.Errorf("%s has another passphrase for the network", d.peer)
	} else {
		b.mu.Lock()
		st.InDoubt = true
		err = st.save()
		b.mu.Unlock()
	}
	if err != nil {
		_, _ = d.abort(context.WithoutCancel(ctx)) // or else its lease runs out
	}
	return err
}

func (d *departure) peerError(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("%s did not answer", d.peer)
	}
	if remote, ok := errors.AsType[peer.RemoteError](err); ok {
		return fmt.Errorf("%s refused: %s", d.peer, model.Printable(string(remote)))
	}
	return fmt.Errorf("%s: %w", d.peer, err)
}

// send takes the client through the rekey and the switch.
func (d *departure) send(ctx context.Context, missed *backlog) error {
	b, c := d.st.bss, commitment{ticket: d.ticket}
	if _, current := d.st.current(); !current {
		return errLeft
	}
	var rekey *eapol.Rekey
	if d.pmk != nil {
		rekey = eapol.NewRekey(d.pmk, eapol.Link{AP: b.bssid, Station: d.st.MAC}, *d.session.Terms, d.ticket.ANonce)
		defer rekey.Close()
		if err := d.exchange(ctx, rekey, resendAfter, answerTimeout); err != nil {
			return fault{fmt.Errorf("it did not take up the rekey: %w", err), 1}
		}
		c.SNonce = rekey.SNonce()
	}

	brake := func() (func(), error) { return d.env.sys.Brake(b.name, d.st.MAC, brakeLimit) }
	if err := missed.drain(ctx, brake); err != nil {
		d.env.log.Warnf("seamless: a download of %v may stall as it moves (is kmod-nft-netdev installed?): %v", d.st.MAC, err)
	}
	info, current := d.st.current()
	if !current {
		return errLeft
	}
	// Best effort is always named, as its first frame may be on its way.
	d.downlink, d.uplink = info.TxTIDs.Or(0xff)|1, info.RxTIDs.Or(0xff)|1
	c.Downlink, c.Uplink = d.downlink, d.uplink

	switching, cancel := context.WithTimeout(context.WithoutCancel(ctx), switchTimeout)
	defer cancel()
	step, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	if _, err := commitMove.Call(step, d.env.cfg.Node, d.peer, c); err != nil {
		return d.peerError(err)
	}

	missed.beginAtLull(switching)
	if rekey != nil {
		d.rekeyed = true
		pause := resendAfter
		if b.policy.Load().NoRetries { // the operator's guard against key reinstallation
			pause = 2 * dozeTimeout
		}
		if err := d.exchange(switching, rekey, pause, dozeTimeout); err != nil {
			return fault{fmt.Errorf("it did not finish the rekey: %w", err), 1}
		}
	}
	return d.announce(switching)
}

// exchange sends the next message of a handshake until the client answers it.
func (d *departure) exchange(ctx context.Context, rekey *eapol.Rekey, pause, limit time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	b, why := d.st.bss, errors.New("no answer came")
	for ; ctx.Err() == nil; pause *= 2 {
		message, err := rekey.Next()
		if err == nil {
			err = b.eapol.Send(tap.NewFrame(d.st.MAC, b.bssid, eapol.EtherType, message))
		}
		if err != nil {
			return err
		}
		for again := time.After(pause); again != nil; {
			select {
			case answer := <-d.answers:
				err := rekey.Receive(answer)
				if err == nil {
					return nil
				}
				why = fmt.Errorf("an answer came, but %w", err)
			case <-again:
				again = nil
			case <-ctx.Done():
				again = nil
			}
		}
	}
	return why
}

// announce tells the client to change channel, and waits to hear that it has.
func (d *departure) announce(switching context.Context) error {
	if switching.Err() != nil {
		return errors.New("this AP was too slow")
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(switching), commitLease)
	defer cancel()
	var answer verdict
	var err error
	answered, done := context.WithCancel(switching)
	defer done()
	replied := make(chan struct{})
	go func() {
		defer close(replied)
		defer done()
		answer, err = awaitMove.Call(ctx, d.env.cfg.Node, d.peer, d.ticket)
	}()

	d.told = true
	b := d.st.bss
	b.delbaDownlink(d.st.MAC, d.downlink) // a client that is retuning is slow to act on it
	frame := mgmt.CSA(b.bssid, d.st.MAC, d.to)
	// Linux takes no beacon that is addressed to it, so a BSS of its own broadcasts them.
	to := d.st.MAC
	if b.private {
		to = mgmt.Broadcast
	}
	beacon := func() {
		if !d.from.Modes.EHT { // it cannot describe an 802.11be channel
			_, err := b.kernel.SendFrame(b.index, d.session.CSABeacon(d.session.describe(b, d.from), to, d.to))
			d.beaconed = d.beaconed || err == nil // some drivers refuse
		}
	}
	// A client that obeys at once may leave before its acknowledgement gets through.
	acked := b.deliver(switching, 1, 0, frame)
	if d.env.clients.get(d.st.MAC).beacons {
		beacon()
	}
	acked = acked || b.deliver(answered, retries, 0, frame)
	defer time.AfterFunc(arrivalTimeout, cancel).Stop()
	for pause := beaconAfter; wait.Sleep(answered, pause); pause = d.from.Interval / 2 {
		beacon()
	}

	switch <-replied; {
	case err == nil && answer.Arrived:
		return nil
	case err != nil && !errors.Is(err, context.Canceled):
		return d.peerError(err)
	case !acked:
		return fault{errors.New("it did not hear the channel switch"), 1}
	}
	return fault{errIgnored, 1}
}

var errIgnored = errors.New("it did not follow the channel switch")

// describe returns what a beacon of b would tell the client.
func (s *session) describe(b *bss, r radio) mgmt.BSS {
	d := mgmt.BSS{BSSID: b.bssid, SSID: b.ssid, Channel: r.Channel, Interval: r.Interval}
	if s.Terms != nil {
		d.Security = s.Terms.APElements
	}
	return d
}

func (d *departure) abort(ctx context.Context) (verdict, error) {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	return abortMove.Call(ctx, d.env.cfg.Node, d.peer, d.ticket)
}

// giveUp ends a move that has gone wrong, and returns the story of it. It
// returns nil if the client turns out to have arrived after all.
func (d *departure) giveUp(ctx context.Context, cause error) error {
	v, unreachable := d.abort(ctx)
	if unreachable == nil && v.Arrived && d.told {
		return nil
	}
	b, mac := d.st.bss, d.st.MAC
	here := !d.told || d.st.inReach(ctx, retries)
	switch {
	case unreachable != nil && !here:
		cause = d.peerError(unreachable) // no fault of the client's
	case here && errors.Is(cause, errIgnored) && !b.inventsAcks(ctx):
		cause = fault{errIgnored, maxStrikes} // it heard, and stayed
	}
	if here && !d.rekeyed && (!d.told || d.renew(ctx) == nil) {
		return fmt.Errorf("%w; it is still served here", cause)
	}
	if !here {
		// It may be waiting on the target's channel, where nobody will serve it.
		b.deliver(ctx, retries, d.to.Freq, mgmt.Disconnect(b.bssid, mac))
	}
	_ = d.st.disconnect(ctx) // or else hostapd answers its next frame with the same
	return fmt.Errorf("%w; it was disconnected, so that it joins afresh", cause)
}

// renew makes the kernel forget its aggregation sessions with a client that has
// been told to end them, and has stayed. Only a station without a key allows it.
func (d *departure) renew(ctx context.Context) error {
	st, k, index := d.st, d.st.bss.kernel, d.st.bss.index
	st.bss.mu.Lock()
	err := errLeft
	if _, current := st.current(); current {
		p := d.session.Station(st.MAC)
		err = errors.Join(k.DeleteStation(index, st.MAC), k.AddStation(index, p), k.Authorize(index, p))
		info, _ := k.Station(index, st.MAC) // without it, the station is as good as gone
		st.Joined = info.AssociatedAt.Value
	}
	st.bss.mu.Unlock()
	if err == nil {
		st.bss.delbaUplink(ctx, st.MAC, d.uplink)
		st.bss.delbaUplink(ctx, st.MAC, ^d.uplink)
	}
	return err
}

// blame holds a failed move against the client, if it may be its doing.
func (d *departure) blame(err error) {
	fault, ok := errors.AsType[fault](err)
	if !ok {
		return
	}
	mac := d.st.MAC
	d.env.clients.learn(mac, func(t *traits) { t.strikes, t.why = t.strikes+fault.strikes, fault.Error() })
	if t := d.env.clients.get(mac); t.strikes >= maxStrikes {
		tellPeers(d.env.cfg.Node, news{SSID: d.st.bss.ssid, Station: mac, Unfit: t.why})
	}
}

// learn notes that the client can be moved, and what it obeyed.
func (d *departure) learn() {
	mac := d.st.MAC
	d.env.clients.learn(mac, func(t *traits) { t.strikes, t.why = 0, "" })
	if d.beaconed && d.env.clients.learn(mac, func(t *traits) { t.beacons = true }) {
		tellPeers(d.env.cfg.Node, news{SSID: d.st.bss.ssid, Station: mac, Beacons: true})
	}
}

// finish lets go of a client that the target serves now.
func (d *departure) finish(ctx context.Context, missed *backlog) {
	forward := func() {
		ctx, cancel := context.WithTimeout(ctx, queueTimeout)
		defer cancel()
		all := missed.take()
		for frames := range slices.Chunk(all, framesPerMessage) {
			if _, err := forwardMove.Call(ctx, d.env.cfg.Node, d.peer, leftovers{d.ticket, frames, len(all) <= maxRushed}); err != nil {
				return // they are lost, as they would be in any other roam
			}
		}
	}
	forward()
	if err := d.st.release(ctx); err != nil {
		d.env.log.Debugf("seamless: %v", err)
	}
	forward() // what was on the wire when the bridges turned
}
