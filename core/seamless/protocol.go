package seamless

import (
	"context"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/gate"
	"smartap/core/internal/tap"
	"smartap/core/model"
	"smartap/core/peer"
	"smartap/core/seamless/internal/eapol"
)

// The steps of a move, which the source asks of the target.
const (
	prepareMove peer.Method[proposal, offer]       = "seamless.prepare/1" // the thesis's Station Move
	commitMove  peer.Method[commitment, struct{}]  = "seamless.commit/1"
	awaitMove   peer.Method[ticket, verdict]       = "seamless.await/1"
	abortMove   peer.Method[ticket, verdict]       = "seamless.abort/1"
	forwardMove peer.Method[leftovers, struct{}]   = "seamless.forward/1"
	claimBSS    peer.Method[claimRequest, holding] = "seamless.claim/1"
	tellNews    peer.Message[news]                 = "seamless.news/1"
)

// The times that both sides of a move must agree on.
const (
	// prepareLease is how long the target waits for the commitment.
	prepareLease = 3 * time.Second
	// switchTimeout is how long after asking to commit the source may still
	// send the client on its way.
	switchTimeout = 1200 * time.Millisecond
	// arrivalTimeout is how long the client then gets. The slowest wait for
	// the next beacon or two before they retune.
	arrivalTimeout = 500 * time.Millisecond
	// commitLease is how long the target waits for the client, if the source
	// has fallen silent.
	commitLease = switchTimeout + arrivalTimeout + 300*time.Millisecond
)

// job makes a handler run only while the mover does.
func job[Req, Resp any](e *env, f func(context.Context, Req) (Resp, error)) func(context.Context, string, Req) (Resp, error) {
	return func(ctx context.Context, _ string, req Req) (resp Resp, err error) {
		ctx, leave, err := e.jobs.enter(ctx)
		if err != nil {
			return resp, err
		}
		defer leave()
		return f(ctx, req)
	}
}

// A radio is what a client would notice of the radio that serves it.
type radio struct {
	Channel  model.Channel `json:"channel"`
	Modes    hostapd.Modes `json:"modes"`
	Interval time.Duration `json:"interval"`
}

// A proposal asks the target to get ready for a client.
type proposal struct {
	Station model.MAC   `json:"station"`
	SSID    model.SSID  `json:"ssid"`
	BSSID   model.MAC   `json:"bssid"`
	Style   model.Style `json:"style"`
	From    radio       `json:"from"`
	Session session     `json:"session"`
	// Awake says that the client is too busy to doze, and so can share its AID for now.
	Awake bool `json:"awake,omitempty"`
}

// An offer says where the client is awaited, or else when to ask again.
type offer struct {
	Wait    time.Duration `json:"wait,omitempty"`
	Channel model.Channel `json:"channel"`
	ANonce  eapol.Nonce   `json:"anonce"`
	Proof   []byte        `json:"proof,omitempty"` // that the target has the same passphrase
}

// A ticket names one move, by the nonce that the target chose for it.
type ticket struct {
	Station model.MAC   `json:"station"`
	ANonce  eapol.Nonce `json:"anonce"`
}

// A commitment says that the client is about to be sent over.
type commitment struct {
	ticket
	SNonce eapol.Nonce `json:"snonce"`
	// Downlink and Uplink have a bit for each traffic identifier that is known to
	// be in use. The others are ended later, as a driver may not count them.
	Downlink uint8 `json:"downlink"`
	Uplink   uint8 `json:"uplink"`
}

// A verdict is the target's last word on a move.
type verdict struct {
	Arrived bool `json:"arrived"`
}

// leftovers are frames that reached the source when the client could no longer hear it.
type leftovers struct {
	ticket
	Frames []tap.Frame `json:"frames"`
	// Rush asks for the voice queue, as there are few. They then pass other clients'
	// traffic, and begin no aggregation while the client is busy with its new keys.
	Rush bool `json:"rush,omitempty"`
}

// news of a station goes to every peer. It may be lost.
type news struct {
	SSID    model.SSID `json:"ssid"`
	Station model.MAC  `json:"station"`
	Joined  bool       `json:"joined,omitempty"`  // it has associated with the sender
	Freq    int        `json:"freq,omitempty"`    // on this channel
	Unfit   string     `json:"unfit,omitempty"`   // why the sender has given up moving it
	Beacons bool       `json:"beacons,omitempty"` // it follows a switch only in a beacon
	Calls   bool       `json:"calls,omitempty"`   // it has been in a call
	Debt    gate.Cost  `json:"debt,omitempty"`    // how much it has been disturbed
}

func tellPeers(node *peer.Node, n news) {
	for _, p := range node.Members() {
		if p.Alive {
			_ = tellNews.Send(node, p.Name, n) // a peer that misses it finds out by itself
		}
	}
}

// shareDebt tells the peers what st is about to be put to, so that it has one
// budget wherever it joins next.
func (st *station) shareDebt() {
	e := st.bss.env
	if debt := e.sys.Gate.Debt(st.MAC); debt > 0 {
		tellPeers(e.cfg.Node, news{SSID: st.bss.ssid, Station: st.MAC, Debt: debt})
	}
}

func (m *Mover) hearNews(from string, n news) {
	const maxReason = 200
	if n.Joined {
		m.env.joins.put(n.Station, from)
	}
	for _, b := range m.env.bsss.all() {
		if st := b.station(n.Station); n.Joined && st != nil && b.ssid == n.SSID {
			m.env.jobs.spawn(func(ctx context.Context) { st.dropIfGone(ctx, n.Freq) })
		}
	}
	m.env.sys.Gate.Inherit(n.Station, n.Debt)
	m.env.clients.learn(n.Station, func(t *traits) {
		t.beacons, t.calls = t.beacons || n.Beacons, t.calls || n.Calls
		if n.Unfit != "" {
			t.strikes, t.why = maxStrikes, model.Printable(n.Unfit[:min(len(n.Unfit), maxReason)])
		}
	})
}
