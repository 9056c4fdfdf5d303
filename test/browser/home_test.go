package browser_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/ubus"
)

// A household is a made-up home of three APs and twenty clients, a day after it started.
type household struct {
	mu   sync.Mutex
	home api.Home
}

const (
	hour   model.Seconds = 3600
	today                = 24 * hour
	period model.Seconds = 300
)

func newHousehold(names []string) *household {
	h := &household{home: api.Home{Now: today, Clients: []api.HomeClient{}}}
	for i, name := range []string{"hall", "attic", "garage"} {
		radio := func(name string, freq, width int, busy float64) api.HomeRadio {
			return api.HomeRadio{Name: name, Up: true, Channel: model.Channel{Freq: freq, Width: width}, Busy: model.Known(busy), Clients: model.Known(0)}
		}
		h.home.APs = append(h.home.APs, api.HomeAP{
			Name: name, Address: fmt.Sprintf("192.0.2.%d", i+1), Alive: true, ToMend: model.Known(0),
			Radios: []api.HomeRadio{radio("phy0", 2412+25*i, 20, 0.34-0.11*float64(i)), radio("phy1", []int{5180, 5745, 5180}[i], 80, 0.21-0.08*float64(i))},
		})
	}
	for i, name := range names {
		at, band := i%5%3, min(i%3, 1)
		c := api.HomeClient{
			MAC: model.MAC{2, 0, 0, 0, 0, byte(i + 1)}, Name: name, AP: h.home.APs[at].Name, Band: []model.Band{model.Band2G, model.Band5G}[band],
			SSID: "Home", Signal: model.Known(-44 - i*7%31), Connected: model.Known(2 * hour), Call: i == 5,
		}
		for step, gain := range []int{9 - i%4*7, -19} {
			p := api.Place{AP: h.home.APs[(at+step+1)%3].Name, BSSID: model.MAC{2, 1}, Band: c.Band}
			if i%3 != 0 {
				p.Signal, p.Gain, p.Age = model.Known(c.Signal.Value+gain), model.Known(gain), model.Known[model.Seconds](12)
			}
			c.Elsewhere = append(c.Elsewhere, p)
		}
		h.home.APs[at].Radios[band].Clients.Value++
		h.home.Clients = append(h.home.Clients, c)
	}
	return h
}

// series samples f, which takes hours, for as long as it is known.
func series(f func(h float64) (float64, bool)) api.Series {
	s := api.Series{Period: period}
	for at := model.Seconds(0); at < today; at += period {
		v, known := f(float64(at / hour))
		s.Values = append(s.Values, model.Maybe[int]{Value: int(v), Known: known})
	}
	return s
}

func ripple(h float64) float64 { return math.Sin(5*h) + math.Sin(13*h) }

func clientDay() api.ClientDay {
	log := func(ap string, level float64, hours ...model.Seconds) api.ClientLog {
		l := api.ClientLog{AP: ap, Calls: []api.Span{}, Moves: []api.MoveTried{}}
		for pair := range slices.Chunk(hours, 2) {
			l.Stays = append(l.Stays, api.Span{From: pair[0] * hour, To: pair[1] * hour, Band: model.Band5G})
		}
		l.Signal = series(func(h float64) (float64, bool) {
			at := model.Seconds(h) * hour
			return level + 3*ripple(h), slices.ContainsFunc(l.Stays, func(s api.Span) bool { return s.From <= at && at < s.To })
		})
		return l
	}
	hall, attic := log("hall", -50, 0, 3, 17, 22), log("attic", -58, 3, 11, 22, 24)
	hall.Calls = []api.Span{{From: 18 * hour, To: 19 * hour}}
	for _, at := range []model.Seconds{3, 22} {
		hall.Moves = append(hall.Moves, api.MoveTried{At: at * hour, To: "attic", Outcome: model.Done, Why: "its signal was -72 dBm, and attic heard it 14 dB better"})
	}
	return api.ClientDay{Now: today, APs: []api.ClientLog{hall, attic}}
}

func channelDay() api.ChannelDay {
	interference := func(h float64) float64 {
		if h > 9 && h < 10 {
			return 45
		}
		return 9 + 2*ripple(h)
	}
	return api.ChannelDay{
		Now:              today,
		Channel:          series(func(h float64) (float64, bool) { return map[bool]float64{true: 6, false: 1}[h < 10], true }),
		Busy:             series(func(h float64) (float64, bool) { return interference(h) + 14 + 10*math.Sin(h/2), true }),
		Interference:     series(func(h float64) (float64, bool) { return interference(h), true }),
		BestInterference: series(func(float64) (float64, bool) { return 5, true }),
	}
}

func readyChecklist() api.Checklist {
	ready := func(topic, text string) api.Check { return api.Check{Topic: topic, State: api.CheckReady, Text: text} }
	return api.Checklist{Now: today, Ready: true, Checks: []api.Check{
		ready("channels", "managed on 2.4 GHz and 5 GHz"), ready("peers", "paired with attic and garage"),
		ready("roaming", "clients of 'Home' can move between hall, attic and garage"),
		ready("calls", "found and sent first"), ready("rivals", "neither usteer nor DAWN is running"),
	}, Next: []api.Step{
		{Subject: "phy0", Text: "2.4 GHz switches to channel 6 if that stays clearly better", NotBefore: model.Known(today + 400)},
		{Subject: "phy1", Text: "5 GHz stays on channel 36 while it is this quiet"},
		{Subject: "clients", Text: "a client below -65 dBm moves once another AP is 8 dB better"},
	}}
}

func method(name string, reply func(ubus.Data) any) ubus.Method {
	return ubus.Method{Name: name, Handle: func(_ context.Context, args ubus.Data) (any, error) { return reply(args), nil }}
}

// methods serves h. Its clients obey every move, and never holds the list never_move.
func (h *household) methods(never func() []model.MAC) []ubus.Method {
	return []ubus.Method{
		method("checklist", func(ubus.Data) any { return readyChecklist() }),
		method("client_day", func(ubus.Data) any { return clientDay() }),
		method("channel_day", func(ubus.Data) any { return channelDay() }),
		method("reload", func(ubus.Data) any { return api.None{} }),
		method("home", func(ubus.Data) any {
			h.mu.Lock()
			defer h.mu.Unlock()
			home := h.home
			home.Clients = slices.Clone(home.Clients)
			for i, c := range home.Clients {
				if slices.Contains(never(), c.MAC) {
					home.Clients[i].NeverMove = "hall"
				}
			}
			return home
		}),
		method("move_station", func(data ubus.Data) any {
			var args api.MoveArgs
			_ = data.Decode(&args) // the scene checks what comes of it
			h.mu.Lock()
			defer h.mu.Unlock()
			i := slices.IndexFunc(h.home.Clients, func(c api.HomeClient) bool { return c.MAC.String() == args.MAC && c.AP == args.From })
			if i < 0 {
				return model.Event{Outcome: model.Rejected, Detail: "it is not there"}
			}
			h.home.Clients[i].AP = args.Peer
			return model.Event{Outcome: model.Done, Summary: fmt.Sprintf("move %v to %s", args.MAC, args.Peer)}
		}),
	}
}

func TestAHomeOfTwentyClients(t *testing.T) {
	r := newRouter(t)
	saved := newRPCD(t, r.c, string(read(t, "../../configs/smartap")))
	h := newHousehold([]string{
		"bedroom-speaker", "blue-phone", "desktop", "doorbell", "e-reader", "green-phone", "kitchen-radio", "living-room-tv", "printer", "red-phone",
		"school-laptop", "tablet", "thermostat", "vacuum", "washing-machine", "watch", "work-laptop-with-a-very-long-name", markup, "", "",
	})
	_, err := r.c.Register(t.Context(), "smartap", append(h.methods(func() []model.MAC { return parse(t, saved.committed()).Peers.NeverMove }),
		method("status", func(ubus.Data) any { return api.Status{Now: today, Name: "hall", Version: "0.1.0"} })))
	check(t, err)
	r.do("stage", func() { saved.stage() })
	r.play("home")
	if got := parse(t, saved.committed()).Peers.NeverMove; !slices.Equal(got, []model.MAC{h.home.Clients[16].MAC}) {
		t.Errorf("never_move is %v", got)
	}
}
