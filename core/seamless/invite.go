package seamless

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"smartap/core/internal/mgmt"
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
	// maxTries bounds the BSSIDs that are tried for one client.
	maxTries = 4
)

// probed offers a BSS to whoever has probed for b's network by name. Many
// clients probe under a random address, so it is for the first who takes it.
// The caller holds mu.
func (m *Mover) probed(b *bss, response mgmt.Frame) {
	mac := response.To
	n, _ := m.network(b.ssid)
	// A private BSS has plain WPA2, and must not tempt a client away from better.
	if n.Style != model.PerClient || b.private || b.unfit != nil || response.Protects() || m.excluded(mac, b.ssid) {
		return
	}
	bssid := privateBSSID(b.ssid, mac, 0)
	known := m.findBSS(func(b *bss) bool { return b.bssid == bssid || b.stations[mac] != nil }) != nil
	if known || b.blames(errWrongKey) || m.claims[bssid] != nil || !m.guesses.Allow() {
		return
	}
	m.spawn(func(ctx context.Context) {
		if _, err := m.provide(ctx, b, mac, 0, forProbe); err != nil {
			m.cfg.Log.Debugf("seamless: no BSS for %v: %v", mac, err)
		}
	})
}

// considerInviting sees to a client of the ordinary BSS, whose real address is
// known by now. The caller holds mu.
func (m *Mover) considerInviting(st *station) {
	if m.unfit(st) != nil || !st.quiet && time.Since(st.since) > justJoined || time.Since(st.invited) < inviteEvery {
		return
	}
	asks, cost := st.Session.Transitions(), botherCost
	if !asks {
		cost = botherCredit
	}
	_, debt := m.bothered.get(st.MAC)
	if debt+cost > botherCredit || m.excluded(st.MAC, st.bss.ssid) {
		return
	}
	// Each recent invitation means another BSSID: for some minutes a client
	// remembers the last as hidden, on another channel, or as having dropped it.
	first := int((debt + botherCost - 1) / botherCost)
	st.invited = time.Now()
	m.tend(st, func(ctx context.Context) {
		own, err := m.provide(ctx, st.bss, st.MAC, first, forInvite)
		if err != nil {
			m.cfg.Log.Debugf("seamless: no BSS for %v: %v", st.MAC, err)
			return
		}
		m.mu.Lock()
		may, channel := m.mayBother(st, cost), own.channel
		m.mu.Unlock()
		switch {
		case may && asks:
			m.insist(ctx, st.bss, 0, mgmt.Invite(st.bss.bssid, st.MAC, own.bssid, channel))
			m.record(st.MAC, "it joined the ordinary BSS", "invite %v to a BSS of its own, %v", st.MAC, own.bssid)
		case may:
			// Clients shun the BSS that has just dropped them.
			m.disconnect(ctx, st)
			m.record(st.MAC, "it has a BSS of its own to join, and takes no 802.11v requests", "disconnect %v", st.MAC)
		}
	})
}

var errTaken = errors.New("another client has taken the BSS")

// provide returns a vacant BSS for mac beside b, making one if no peer has it.
func (m *Mover) provide(ctx context.Context, b *bss, mac model.MAC, first int, why purpose) (own *bss, err error) {
	for try := first; try < first+maxTries; try++ {
		if own, err = m.provideAs(ctx, b, mac, privateBSSID(b.ssid, mac, try), why); !errors.Is(err, errTaken) {
			break
		}
	}
	return own, err
}

func (m *Mover) provideAs(ctx context.Context, b *bss, mac, bssid model.MAC, why purpose) (*bss, error) {
	c := &claim{joined: why == forInvite}
	m.mu.Lock()
	own := m.findBSS(func(b *bss) bool { return b.bssid == bssid })
	reuse := own != nil && own.wiphy == b.wiphy && own.channel == b.channel && len(own.stations) == 0
	var err error
	switch {
	case own != nil && own.has(func(st *station) bool { return st.MAC != mac }):
		err = errTaken
	case reuse:
		own.vacant, own.guessed = time.Now(), own.guessed && why == forProbe
	case own != nil && why == forProbe, m.claims[bssid] != nil:
		err = errors.New("it has one already")
	case m.held[b.name] > 0:
		err = errors.New("the radio is changing channel")
	case !m.creation.Allow():
		err = errors.New("too many BSSs were made lately")
	default:
		m.claims[bssid] = c
		defer m.dropClaim(bssid)
	}
	m.mu.Unlock()
	if err != nil {
		return nil, err
	} else if reuse {
		return own, own.hide(ctx, false)
	}

	if err := m.askPeers(ctx, claimRequest{BSSID: bssid, Station: mac, Joined: c.joined}); err != nil {
		return nil, err
	}
	m.mu.Lock()
	c.won = !c.lost
	m.mu.Unlock()
	if !c.won {
		return nil, errors.New("a peer is making it")
	}
	m.building.Lock()
	defer m.building.Unlock()
	return m.createBSS(ctx, b, bssid, mac, why)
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

func (m *Mover) dropClaim(bssid model.MAC) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.claims, bssid)
}

func (m *Mover) askPeers(ctx context.Context, req claimRequest) error {
	g, ctx := errgroup.WithContext(ctx)
	for _, p := range m.cfg.Node.Members() {
		if !p.Alive {
			continue
		}
		g.Go(func() error {
			switch h, err := claimBSS.Call(ctx, m.cfg.Node, p.Name, req); {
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

func (m *Mover) answerClaim(ctx context.Context, from string, req claimRequest) (holding, error) {
	self := m.cfg.Node.Self().Name
	m.building.Lock()
	defer m.building.Unlock()
	m.mu.Lock()
	var h holding
	b, c := m.findBSS(func(b *bss) bool { return b.bssid == req.BSSID }), m.claims[req.BSSID]
	switch {
	case b != nil:
		h.Taken = !b.private || b.has(func(st *station) bool { return st.MAC != req.Station })
		h.Held = h.Taken || !req.Joined || b.has((*station).busy)
	case c != nil:
		// Both claimants rank the two claims alike.
		h.Held = c.won || c.joined && !req.Joined || c.joined == req.Joined && self < from
		c.lost = c.lost || !h.Held
	}
	m.mu.Unlock()
	if b != nil && !h.Held {
		m.removeBSS(ctx, b)
	}
	return h, nil
}
