package home

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/core/peer"
)

const (
	maxClients = 1024 // in the whole home
	maxPlaces  = 6    // of a client
	// viewLife is how long one round of questions serves everybody who looks.
	viewLife model.Seconds = 1
)

// A viewRequest asks for the clients whose addresses come after After.
type viewRequest struct {
	After model.MAC `json:"after,omitzero"`
}

// A view is an AP's account of itself, with as many clients as fit a message.
type view struct {
	Radios  []api.HomeRadio  `json:"radios,omitempty"` // these three in the first only
	ToMend  int              `json:"to_mend,omitempty"`
	Leases  bool             `json:"leases,omitempty"`
	Clients []api.HomeClient `json:"clients"`
	More    bool             `json:"more,omitempty"`
}

// An account is all that could be learned of one AP.
type account struct {
	ap      api.HomeAP
	leases  bool
	clients []api.HomeClient
}

// View returns the whole home. The caller must not change it.
func (h *Home) View(ctx context.Context, _ api.None) (api.Home, error) {
	h.viewing.Lock()
	defer h.viewing.Unlock()
	if h.lastView.APs == nil || h.cfg.Clock() >= h.lastView.Now+viewLife {
		h.lastView = h.gather(context.WithoutCancel(ctx)) // others may be waiting for it
	}
	return h.lastView, nil
}

func (h *Home) gather(ctx context.Context) api.Home {
	home := api.Home{Clients: []api.HomeClient{}}
	var withLeases []string
	for _, a := range h.interview(ctx) {
		if room := maxClients - len(home.Clients); len(a.clients) > room {
			a.clients, a.ap.Unlisted = a.clients[:room], fmt.Sprintf("only %d clients of the home are listed", maxClients)
		}
		home.APs, home.Clients = append(home.APs, a.ap), append(home.Clients, a.clients...)
		if a.leases {
			withLeases = append(withLeases, a.ap.Name)
		}
	}

	// A client that has roamed may leave an association behind. The newer counts.
	slices.SortStableFunc(home.Clients, func(a, b api.HomeClient) int {
		return cmp.Or(a.MAC.Compare(b.MAC), cmp.Compare(a.Connected.Or(day), b.Connected.Or(day)))
	})
	home.Clients = slices.CompactFunc(home.Clients, func(a, b api.HomeClient) bool { return a.MAC == b.MAC })

	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	h.name(ctx, home.Clients, withLeases)
	for i := range home.Clients {
		home.Clients[i].NeverMove = h.forbidder(home.Clients[i].MAC)
	}
	slices.SortStableFunc(home.Clients, func(a, b api.HomeClient) int {
		if a.Name == "" || b.Name == "" {
			return cmp.Compare(b.Name, a.Name) // the nameless last
		}
		return cmp.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name))
	})
	home.Now = h.cfg.Clock()
	return home
}

func (h *Home) interview(ctx context.Context) []account {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	s := h.cfg.Snapshot()
	return each(h.group(), func(m peer.Member) account {
		a := account{ap: api.HomeAP{Name: m.Name, Version: m.Version, Alive: m.Alive, Radios: hearsay(s.Peer(m.Name))}}
		if m.Addr.IsValid() {
			a.ap.Address = m.Addr.Addr().String()
		}
		for req := (viewRequest{}); len(a.clients) <= maxClients; {
			v, err := ask(ctx, h, m.Name, askView, h.answerView, req)
			if err != nil {
				a.ap.Unlisted = excuse(err)
				break
			}
			if req.After.IsZero() {
				a.ap.Radios, a.ap.ToMend, a.leases = append([]api.HomeRadio{}, v.Radios...), model.Known(v.ToMend), v.Leases
			}
			for _, c := range v.Clients {
				c.AP, c.Name, req.After = m.Name, "", c.MAC
				a.clients = append(a.clients, c)
			}
			if !v.More || len(v.Clients) == 0 {
				break
			}
		}
		return a
	})
}

// hearsay returns what every release tells of its radios.
func hearsay(p *model.Peer) []api.HomeRadio {
	radios := []api.HomeRadio{}
	for _, r := range cmp.Or(p, new(model.Peer)).Radios {
		radio := api.HomeRadio{Name: r.Name, Up: true, Channel: r.Channel, Busy: model.Maybe[float64]{Value: 1 - r.Free.Value, Known: r.Free.Known}}
		for _, b := range r.BSS {
			if b.Stations.Known {
				radio.Clients = model.Known(radio.Clients.Value + b.Stations.Value)
			}
		}
		radios = append(radios, radio)
	}
	return radios
}

func (h *Home) answerView(_ context.Context, _ string, req viewRequest) (view, error) {
	s := h.cfg.Snapshot()
	var v view
	if req.After.IsZero() {
		v.Radios, v.Leases = radiosOf(s), h.hasLeases()
		for _, c := range h.cfg.Checklist().Checks {
			if c.State == api.CheckMend {
				v.ToMend++
			}
		}
	}
	const slack = 32 // for More
	room := peer.MaxBody - size(v) - slack
	for _, st := range slices.SortedFunc(slices.Values(s.Stations), func(a, b model.Station) int { return a.MAC.Compare(b.MAC) }) {
		if st.MAC.Compare(req.After) <= 0 {
			continue
		}
		c := clientOf(s, &st)
		if room -= size(c) + len(","); room < 0 {
			v.More = true
			break
		}
		v.Clients = append(v.Clients, c)
	}
	return v, nil
}

func radiosOf(s *model.Snapshot) (radios []api.HomeRadio) {
	for i := range s.Radios {
		r := &s.Radios[i]
		radio := api.HomeRadio{Name: r.Name, Up: r.Up, Channel: r.Channel, Busy: busy(s, r), Clients: model.Known(0)}
		for _, st := range s.Stations {
			if st.Radio == r.Name {
				radio.Clients.Value++
			}
		}
		radios = append(radios, radio)
	}
	return radios
}

func clientOf(s *model.Snapshot, st *model.Station) api.HomeClient {
	known := cmp.Or(s.Mobility.Client(st.MAC), new(model.Client))
	c := api.HomeClient{
		MAC: st.MAC, Band: bandOf(s, st), SSID: st.SSID, Signal: st.Signal, Connected: st.Connected, Call: st.Call,
		Held: clip(known.Held, maxText), Elsewhere: []api.Place{},
	}
	for _, t := range s.Targets(st) {
		p := api.Place{AP: t.Peer, BSSID: t.BSSID, Band: t.Channel.Band()}
		if i := slices.IndexFunc(known.Candidates, func(o model.Candidate) bool { return o.Peer == t.Peer && o.BSSID == t.BSSID }); i >= 0 {
			heard := known.Candidates[i]
			p.Signal, p.Gain = model.Known(int(math.Round(heard.Signal))), model.Known(int(math.Round(heard.Gain)))
			p.Age, p.Held = model.Known(since(s.Now, heard.At)), clip(heard.Held, maxText)
		}
		c.Elsewhere = append(c.Elsewhere, p)
	}
	slices.SortStableFunc(c.Elsewhere, func(a, b api.Place) int { return cmp.Compare(b.Signal.Or(math.MinInt16), a.Signal.Or(math.MinInt16)) })
	c.Elsewhere = c.Elsewhere[:min(len(c.Elsewhere), maxPlaces)]
	return c
}
