package seamless

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"smartap/core/internal/doctor"
	"smartap/core/internal/system"
	"smartap/core/internal/tap"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/peer"
	"smartap/core/seamless/internal/eapol"
)

// A moved client keeps its address, so the network must be one Ethernet segment at
// every AP: a LAN, or tunnels across a routed one. The doctor finds out by having
// each peer send a frame from its bridge to ours.

const (
	sendEcho peer.Method[echoRequest, struct{}] = "seamless.echo/1"
	// echoType is the EtherType for local experiments.
	echoType = 0x88b5
)

type echoRequest struct {
	SSID  model.SSID  `json:"ssid"`
	To    model.MAC   `json:"to"`
	Nonce eapol.Nonce `json:"nonce"`
}

// tapBridge taps the bridge of b. One that filters by VLAN cannot speak for its port.
func (b *bss) tapBridge() (system.Tap, nl80211.Bridge, error) {
	bridge, err := b.kernel.Bridge(b.index)
	if err != nil || bridge.Name == "" || bridge.VLANs {
		return nil, bridge, errors.New("the network is in no plain bridge")
	}
	t, err := b.env.sys.Tap(bridge.Index, tap.Filter{EtherType: echoType})
	return t, bridge, err
}

func (e *env) answerEcho(_ context.Context, req echoRequest) (none struct{}, _ error) {
	b := e.bsss.find(func(b *bss) bool { return !b.private && b.ssid == req.SSID })
	if b == nil || req.To.IsGroup() {
		return none, errors.New("it does not serve the network")
	}
	t, bridge, err := b.tapBridge()
	if err != nil {
		return none, err
	}
	defer t.Close()
	for i := 0; i < retries && err == nil; i++ {
		err = t.Send(tap.NewFrame(req.To, bridge.MAC, echoType, req.Nonce[:]))
	}
	return none, err
}

// apart reports whether a frame that peer has sent to the bridge of b fails to arrive.
func (b *bss) apart(peer string) bool {
	t, bridge, err := b.tapBridge()
	if err != nil {
		return false
	}
	defer t.Close()
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	req := echoRequest{b.ssid, bridge.MAC, eapol.NewNonce()}
	if _, err := sendEcho.Call(ctx, b.env.cfg.Node, peer, req); err != nil {
		return false
	}
	for limit := time.After(stepTimeout); ; {
		select {
		case f, ok := <-t.Frames():
			if !ok || bytes.HasPrefix(f.Payload(), req.Nonce[:]) {
				return false
			}
		case <-limit:
			return true
		}
	}
}

func (b *bss) examineSegment(r *doctor.Report) {
	peers := b.env.cfg.Peers()
	apart := make([]bool, len(peers))
	var wg sync.WaitGroup
	for i, p := range peers {
		if p.Alive && slices.ContainsFunc(p.Radios, func(r model.PeerRadio) bool {
			return slices.ContainsFunc(r.BSS, func(theirs model.PeerBSS) bool { return theirs.SSID == b.ssid })
		}) {
			wg.Go(func() { apart[i] = b.apart(p.Name) })
		}
	}
	wg.Wait()
	for i, p := range peers {
		if apart[i] {
			r.Problem("seamless.segment", "bridge the network to one place at every AP: across routers, by a VXLAN as in docs/seamless.md",
				"'%v': frames from its bridge at %s do not reach this AP, so a moved client would be cut off with its old address", b.ssid, p.Name)
		}
	}
}
