package ess

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/mgmt"
	"smartap/core/internal/system"
	"smartap/core/model"
	"smartap/core/peer"
)

const admitMethod peer.Method[question, answer] = "ess.admit/1"

// guestTime is how long a BSS that was asked about a client watches for it.
const guestTime = 30 * time.Second

// A question asks whether a BSS would take a station.
type question struct {
	Station model.MAC `json:"station"`
	BSSID   model.MAC `json:"bssid"`
	// VLAN is the one that the asker's address filter gives it.
	VLAN int `json:"vlan,omitempty"`
	// After asks only what became of the station since the last question.
	After bool `json:"after,omitempty"`
}

type answer struct {
	Terms   Terms    `json:"terms"`
	KeyMgmt []string `json:"key_mgmt"`
	Refusal string   `json:"refusal,omitempty"`
	Failure string   `json:"failure,omitempty"`
}

// Ask finds out afresh whether to would take st onto the same network, and returns
// why not. verified is false if to could not say, as an older peer cannot.
func (s *Service) Ask(ctx context.Context, st *model.Station, to model.Target) (verified bool, _ error) {
	home, conn, err := s.cfg.System.BSS(st.Iface)
	if err != nil {
		return false, err
	}
	q := question{Station: st.MAC, BSSID: to.BSSID}
	if q.VLAN, _, err = listed(ctx, conn, "ACCEPT_ACL", st.MAC); err != nil {
		return false, err
	}
	a, err := s.call(ctx, to.Peer, q)
	if errors.Is(err, peer.ErrUnknownKind) {
		return false, nil
	} else if err != nil {
		return false, errors.New("it did not say whether it would take the client")
	}

	self := s.cfg.Node.Self()
	from, there := Site{s.refresh().bsss[st.Iface].Terms, self.Addr.Addr()}, Site{a.Terms, self.Addr.Addr()}
	if p, err := s.cfg.Node.Lookup(to.Peer); err == nil {
		there.Addr = p.Addr.Addr()
	}
	found := Compare(from, there)
	if why := cmp.Or(model.Obstacle(home.Config.KeyMgmt, a.KeyMgmt, found, st).Reason(), model.Printable(a.Refusal)); why != "" {
		return true, errors.New(why)
	}
	return !slices.Contains(found, model.MismatchUnknown), nil
}

// Failure returns how an attempt of station to join to has failed, since Ask. It
// returns "" if to has seen none, or cannot say.
func (s *Service) Failure(ctx context.Context, station model.MAC, to model.Target) string {
	a, _ := s.call(ctx, to.Peer, question{Station: station, BSSID: to.BSSID, After: true})
	return model.Printable(a.Failure)
}

func (s *Service) call(ctx context.Context, to string, q question) (answer, error) {
	if to == s.cfg.Snapshot().Name {
		return s.serveAdmit(ctx, to, q)
	}
	return admitMethod.Call(ctx, s.cfg.Node, to, q)
}

func (s *Service) serveAdmit(ctx context.Context, _ string, q question) (answer, error) {
	if q.After {
		s.guests.Lock()
		defer s.guests.Unlock()
		if g, _ := s.guests.Get(q.Station); g.bssid == q.BSSID {
			return answer{Failure: g.failure}, nil
		}
		return answer{}, nil
	}
	list, _ := s.cfg.System.BSSs()
	i := slices.IndexFunc(list, func(b system.BSS) bool { return b.Config.BSSID == q.BSSID })
	if i < 0 {
		return answer{}, fmt.Errorf("%v is not served here", q.BSSID)
	}
	iface := list[i].Iface
	conn, err := s.cfg.System.Hostapd(iface)
	if err != nil {
		return answer{}, err
	}
	own := s.refresh().bsss[iface]
	config, err := conn.Config(ctx)
	if err != nil {
		return answer{}, err
	}
	a := answer{Terms: own.Terms, KeyMgmt: config.KeyMgmt}
	a.Refusal, err = own.refusal(ctx, conn, q)

	s.guests.Lock()
	defer s.guests.Unlock()
	s.guests.Put(q.Station, guest{iface: iface, bssid: q.BSSID}, guestTime)
	return a, err
}

// refusal returns why hostapd would not take the station of q, or should not.
func (b BSS) refusal(ctx context.Context, conn *hostapd.Conn, q question) (string, error) {
	status, err := conn.Status(ctx)
	vlan, allowed, allowErr := listed(ctx, conn, "ACCEPT_ACL", q.Station)
	_, denied, denyErr := listed(ctx, conn, "DENY_ACL", q.Station)
	if err := cmp.Or(err, allowErr, denyErr); err != nil {
		return "", err
	}
	var here, onRadio int
	for _, o := range status.BSSs {
		if onRadio += o.Stations; o.BSSID == q.BSSID {
			here = o.Stations
		}
	}
	// The last places are kept for clients that have nowhere else to go.
	const reserve = 2
	full := func(n int, limit model.Maybe[int]) bool { return limit.Known && n+reserve >= limit.Value }
	switch {
	case status.State != hostapd.StateEnabled:
		return "it is not serving", nil
	case !allowed && (denied || b.allowOnly):
		return "its address filter would refuse the client", nil
	case vlan != q.VLAN:
		return "it would put the client into another VLAN", nil
	case full(here, b.maxStations), b.maxOnRadio.Value > 0 && full(onRadio, b.maxOnRadio):
		return "it is full, or nearly", nil
	}
	return "", nil
}

// listed looks for station in one of hostapd's lists of addresses.
func listed(ctx context.Context, conn *hostapd.Conn, list string, station model.MAC) (vlan int, found bool, _ error) {
	reply, err := conn.Request(ctx, list+" SHOW")
	for line := range strings.Lines(reply) {
		entry := hostapd.Event{Args: strings.Fields(line)}
		if mac, _ := entry.MAC(); mac == station {
			vlan, _ = strconv.Atoi(entry.Value("VLAN_ID"))
			return vlan, true, nil
		}
	}
	return 0, false, err
}

// A guest is a station that may be on its way to one of our BSSs.
type guest struct {
	iface string
	bssid model.MAC
	// failure is what has gone wrong if it gets no further than it has.
	failure string
}

const wrongKey = "it has another passphrase"

func (s *Service) followGuests(e system.Event) {
	const fastTransition = 2 // the algorithm, with which an authentication frame begins
	var failure string
	switch kind, body := e.Frame.Subtype, e.Frame.Body; {
	case e.Kind == system.Joined:
	case e.Kind == system.FromHostapd && e.Hostapd.Name == "AP-STA-POSSIBLE-PSK-MISMATCH":
		e.Station, _ = e.Hostapd.MAC()
		failure = wrongKey
	case e.Kind != system.Received:
		return
	case kind == mgmt.Auth && len(body) > 0 && body[0] == fastTransition:
		failure = "802.11r failed"
	case kind == mgmt.Auth:
		failure = "authentication failed"
	case kind == mgmt.AssocRequest || kind == mgmt.ReassocRequest:
		failure = "the association or the key handshake failed"
	default:
		return
	}
	s.guests.Lock()
	defer s.guests.Unlock()
	if g, left := s.guests.Get(e.Station); g.iface == e.Iface && g.failure != wrongKey {
		g.failure = failure
		s.guests.Put(e.Station, g, left)
	}
}
