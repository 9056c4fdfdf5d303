package seamless

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

	"smartap/core/internal/gate"
	"smartap/core/internal/mgmt"
	"smartap/core/internal/wnm"
	"smartap/core/model"
	"smartap/core/peer"
)

const (
	// The rates at which an AP makes private BSSs for new clients: all of them,
	// and those that only a probe has asked for.
	creationEvery, creationBurst = 2 * time.Second, 8
	guessEvery, guessBurst       = 10 * time.Second, 2

	// A client is invited within justJoined, before it has begun anything, and
	// after that only while it is quiet.
	justJoined  = 3 * time.Second
	inviteEvery = 10 * time.Second
	// followTimeout is how long it gets to follow a request.
	followTimeout = 3 * time.Second
	// maxTries bounds the BSSIDs that are tried for one client.
	maxTries = 4
)

// An inviter gets new clients into BSSs of their own.
type inviter struct {
	env               *env
	builder           *builder
	creation, guesses *rate.Limiter

	mu     sync.Mutex
	claims map[model.MAC]*claim // by BSSID
}

func newInviter(e *env, bd *builder) *inviter {
	in := &inviter{
		env: e, builder: bd, claims: make(map[model.MAC]*claim),
		creation: rate.NewLimiter(rate.Every(creationEvery), creationBurst), guesses: rate.NewLimiter(rate.Every(guessEvery), guessBurst),
	}
	claimBSS.Handle(e.cfg.Node, in.answerClaim)
	return in
}

// probed offers a BSS to whoever has probed for b's network by name. Many
// clients probe under a random address, so it is for the first who takes it.
func (in *inviter) probed(b *bss, response mgmt.Frame) {
	e, mac := in.env, response.To
	n, _ := e.network(b.ssid)
	// A private BSS has plain WPA2, and must not tempt a client away from better.
	if n.Style != model.PerClient || b.private || !b.offersBSS(mac) || response.Protects() || !e.mayDisturb(mac, b.ssid, 0) {
		return
	}
	bssid := privateBSSID(b.ssid, mac, 0)
	known := e.bsss.find(func(b *bss) bool { return b.bssid == bssid || b.station(mac) != nil }) != nil
	if known || in.claimed(bssid) || !in.guesses.Allow() {
		return
	}
	e.jobs.spawn(func(ctx context.Context) { in.provide(ctx, b, mac, 0, forProbe) })
}

// consider sees to a client of the ordinary BSS, whose real address is known by
// now. The caller holds the lock of that BSS.
func (in *inviter) consider(st *station) {
	if st.unfit() != nil || !st.bss.offersBSS(st.MAC) || st.view().Call || !st.quiet && time.Since(st.since) > justJoined || time.Since(st.invited) < inviteEvery {
		return
	}
	b, btm, cost := st.bss, st.Session.Transitions(), gate.Invitation
	if !btm {
		cost = gate.Disconnection
	}
	if !btm && !st.quiet || !in.env.mayDisturb(st.MAC, b.ssid, cost) { // it may have roamed here in a call
		return
	}
	// Each recent invitation means another BSSID: for some minutes a client
	// remembers the last as hidden, on another channel, or as having dropped it.
	first := int((in.env.sys.Gate.Debt(st.MAC) + gate.Invitation/2) / gate.Invitation)
	st.invited = time.Now()
	st.tend(func(ctx context.Context) {
		own := in.provide(ctx, b, st.MAC, first, forInvite)
		if own == nil {
			return
		}
		c := st.eviction(cost, "it has a BSS of its own to join, and takes no 802.11v requests")
		if btm {
			c.Summary, c.Reason = fmt.Sprintf("invite %v to a BSS of its own, %v", st.MAC, own.bssid), string(forInvite)
		}
		in.env.do(ctx, c, func() error {
			if !btm {
				return st.disconnect(ctx) // clients shun the BSS that has just dropped them
			}
			return st.invite(ctx, own)
		})
	})
}

// offersBSS reports whether a private BSS for mac beside b is worth trying for.
func (b *bss) offersBSS(mac model.MAC) bool {
	p := b.policy.Load()
	n, _ := b.env.network(b.ssid)
	return p.unfit == nil && p.NoSibling == nil && (!n.CallsOnly || b.env.clients.get(mac).calls)
}

// invite asks st by BTM to change to own. iwd ignores a request for a BSS that is no
// better unless disassociation is said to be imminent. Others might then leave for
// good if they did not find the BSS, so only the second request says that.
func (st *station) invite(ctx context.Context, own *bss) error {
	st.shareDebt()
	req := wnm.BTMRequest{Station: st.MAC, BSSID: st.bss.bssid, Candidates: []model.NeighborReport{wnm.NeighborReport(own.bssid, own.channel(), nil)}}
	for _, req.Imminent = range []bool{false, true} {
		if _, current := st.current(); current {
			req.Token++
			st.bss.deliver(ctx, retries, 0, req.Frame())
		}
		if await(ctx, followTimeout, func() bool { return own.station(st.MAC) != nil }) {
			return nil
		}
	}
	return errors.New("it has not followed")
}

var errTaken = errors.New("another client has taken the BSS")

// provide returns a vacant BSS for mac beside b, making one if no peer has it, or nil.
func (in *inviter) provide(ctx context.Context, b *bss, mac model.MAC, first int, why purpose) (own *bss) {
	err := errTaken
	for try := first; try < first+maxTries && errors.Is(err, errTaken); try++ {
		own, err = in.provideAs(ctx, b, mac, privateBSSID(b.ssid, mac, try), why)
	}
	if err != nil {
		in.env.log.Debugf("seamless: no BSS for %v: %v", mac, err)
		return nil
	}
	return own
}

func (in *inviter) provideAs(ctx context.Context, b *bss, mac, bssid model.MAC, why purpose) (*bss, error) {
	switch own := in.env.bsss.withBSSID(bssid); {
	case own == nil:
	case own.has(func(st *station) bool { return st.MAC != mac }):
		return nil, errTaken
	case own.wiphy == b.wiphy && own.channel() == b.channel() && own.empty():
		own.mu.Lock()
		own.vacant = time.Now()
		own.mu.Unlock()
		own.guessed.CompareAndSwap(true, why == forProbe)
		return own, own.hide(ctx, false)
	case why == forProbe:
		return nil, errors.New("it has one already")
	}
	if !in.creation.Allow() {
		return nil, errors.New("too many BSSs were made lately")
	}
	release, err := in.claim(ctx, claimRequest{BSSID: bssid, Station: mac, Joined: why == forInvite})
	if err != nil {
		return nil, err
	}
	defer release()
	in.builder.mu.Lock()
	defer in.builder.mu.Unlock()
	p, err := b.grant(ctx, mac)
	if err != nil {
		return nil, err
	}
	return in.builder.create(ctx, b, p, bssid, mac, why)
}

// A claim is our intention to make a BSS. It needs the consent of every peer, so
// that one BSSID is made by exactly one AP.
type claim struct {
	joined    bool
	won, lost bool
}

type claimRequest struct {
	BSSID   model.MAC `json:"bssid"`
	Station model.MAC `json:"station"`
	// Joined says that the client has associated with the claimant, whose claim
	// then outranks all that rest on the client's past or on a probe.
	Joined bool `json:"joined"`
}

// A holding is a peer's answer to a claim. The zero value consents.
type holding struct {
	Held  bool `json:"held,omitempty"`  // it has the BSS, or the better claim
	Taken bool `json:"taken,omitempty"` // and another client is in it
}

func (in *inviter) claimed(bssid model.MAC) bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.claims[bssid] != nil
}

// claim wins a BSSID for this AP, until release is called.
func (in *inviter) claim(ctx context.Context, req claimRequest) (release func(), err error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.claims[req.BSSID] != nil {
		return nil, errors.New("it is being made already")
	}
	c := &claim{joined: req.Joined}
	in.claims[req.BSSID] = c
	in.mu.Unlock()
	err = askPeers(ctx, in.env.cfg.Node, req)
	in.mu.Lock()
	if c.won = err == nil && !c.lost; !c.won {
		delete(in.claims, req.BSSID)
		return nil, cmp.Or(err, errors.New("a peer is making it"))
	}
	return func() {
		in.mu.Lock()
		defer in.mu.Unlock()
		delete(in.claims, req.BSSID)
	}, nil
}

func askPeers(ctx context.Context, node *peer.Node, req claimRequest) error {
	g, ctx := errgroup.WithContext(ctx)
	for _, p := range node.Members() {
		if !p.Alive {
			continue
		}
		g.Go(func() error {
			switch h, err := claimBSS.Call(ctx, node, p.Name, req); {
			case err != nil && !errors.Is(err, peer.ErrUnknownKind):
				return fmt.Errorf("%s: %w", p.Name, err)
			case h.Taken:
				return errTaken
			case h.Held:
				return fmt.Errorf("%s has it", p.Name)
			}
			return nil
		})
	}
	return g.Wait()
}

func (in *inviter) answerClaim(ctx context.Context, from string, req claimRequest) (h holding, _ error) {
	in.builder.mu.Lock()
	defer in.builder.mu.Unlock()
	if b := in.env.bsss.withBSSID(req.BSSID); b != nil {
		h.Taken = !b.private || b.has(func(st *station) bool { return st.MAC != req.Station })
		if h.Held = h.Taken || !req.Joined || b.has((*station).busy); !h.Held {
			in.builder.remove(ctx, b, "its client has joined a peer")
		}
		return h, nil
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	if c := in.claims[req.BSSID]; c != nil {
		// Both claimants rank the two claims alike.
		h.Held = c.won || c.joined && !req.Joined || c.joined == req.Joined && in.env.cfg.Node.Self().Name < from
		c.lost = c.lost || !h.Held
	}
	return h, nil
}
