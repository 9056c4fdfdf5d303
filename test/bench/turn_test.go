package bench

import (
	"bytes"
	"encoding/gob"
	"fmt"
	"io"
	"testing"

	"smartap/core/airtime"
	"smartap/core/loop"
	"smartap/core/model"
	"smartap/plugins/channel"
	"smartap/plugins/mobility"
	"smartap/plugins/qos"
	"smartap/plugins/sdk"
	"smartap/test/frames"
)

// office returns an AP with 30 stations, 3 calls and 100 BSSs in range, or scale
// times that. One station in five is weak and has somewhere better to go.
func office(scale int) (*model.Snapshot, *airtime.Meter) {
	home := model.BSS{Iface: "ap0", BSSID: frames.Addr(1), SSID: "office"}
	next := model.Target{Peer: "ap2", BSSID: frames.Addr(2), Channel: model.Channel20(2462)}
	radio := model.Radio{Name: "phy0", Up: true, Channel: model.Channel20(2412), BSSs: []model.BSS{home}, Busy: model.Known(0.9)}
	s := &model.Snapshot{Name: "ap1", QoS: model.QoS{Detecting: true}, Peers: []model.Peer{{
		Name: next.Peer, Alive: true, Hops: 1,
		Radios: []model.PeerRadio{{
			Channel: next.Channel, Used: model.Known(0.0), Free: model.Known(0.9),
			BSS: []model.PeerBSS{{BSSID: next.BSSID, SSID: home.SSID}},
		}},
	}}}

	meter := airtime.NewMeter(0)
	meter.RaiseLimit(100 * scale)
	for n := 1; n <= 11; n++ {
		freq := model.Band2G.Freq(n)
		radio.Allowed = append(radio.Allowed, model.Frequency{Freq: freq, MaxWidth: 20})
		meter.Begin(freq, 0)
		meter.End(1, 0)
	}
	for i := range 100 * scale {
		meter.Announce(model.Neighbor{BSSID: frames.Addr(10000 + i), SSID: model.SSID(fmt.Sprint("network ", i)), Channel: model.Channel20(2412 + i%11*5)})
	}

	for i := range 30 * scale {
		st := model.Station{
			MAC: frames.Addr(100 + i), Radio: radio.Name, Iface: home.Iface, BSSID: home.BSSID, SSID: home.SSID,
			Signal: model.Known(-50), TxRate: model.Known(72.0), RxRate: model.Known(72.0),
			Connected: model.Known[model.Seconds](600), Inactive: model.Known[model.Seconds](0), Call: i%10 == 0,
			Traffic: model.Known(model.Traffic{TxBytes: 1e5, RxBytes: 1e4, TxPackets: 80, RxPackets: 50}),
		}
		client := model.Client{MAC: st.MAC, Transition: model.Known(true)}
		if i%5 == 1 {
			st.Signal = model.Known(-78)
			client.Candidates = []model.Candidate{{Target: next, Signal: -60, Gain: 18, By: model.HeardByMonitor}}
		}
		if st.Call {
			s.QoS.Calls = append(s.QoS.Calls, model.Call{Station: st.MAC, By: model.ByBehaviour})
		}
		s.Stations, s.Mobility.Clients = append(s.Stations, st), append(s.Mobility.Clients, client)
	}
	s.Radios = []model.Radio{radio}
	return s, meter
}

// BenchmarkTurn measures a turn from the meter to the arbiter, with the three
// plugins and the encoding of what they are sent. The kernel and the pipes
// between processes are left out. The smaller size is the larger one's baseline.
func BenchmarkTurn(b *testing.B) {
	var baseline float64
	for _, scale := range []int{1, 10} {
		b.Run(fmt.Sprintf("%d-stations", 30*scale), func(b *testing.B) {
			s, meter := office(scale)
			l := loop.New(func() model.Seconds { return s.Now }, nil)
			plugins := []sdk.Plugin{channel.New(), mobility.New(), qos.New()}
			pipes, decoders := make([]io.Writer, len(plugins)), make([]*gob.Decoder, len(plugins))
			for i := range plugins {
				pipe := new(bytes.Buffer)
				pipes[i], decoders[i] = pipe, gob.NewDecoder(pipe)
			}
			enc := gob.NewEncoder(io.MultiWriter(pipes...))

			for s.Now = 1000; b.Loop(); s.Now++ {
				s.Neighbors, s.Radios[0].Air = meter.Neighbors(s.Now), meter.Loads(s.Now)
				for _, c := range s.Mobility.Clients {
					for i := range c.Candidates {
						c.Candidates[i].At = s.Now
					}
				}
				lean := *s // as the host sends it
				lean.Neighbors = nil
				if err := enc.Encode(&lean); err != nil {
					b.Fatal(err)
				}
				for i, p := range plugins {
					var received model.Snapshot
					if err := decoders[i].Decode(&received); err != nil {
						b.Fatal(err)
					}
					for _, proposal := range p.Analyze(&received) {
						l.Propose("bench", proposal, func(model.Event) {})
					}
				}
			}
			if len(s.Neighbors) != 100*scale || len(l.Events(0)) == 0 {
				b.Fatalf("the turn had %d neighbours and no proposals", len(s.Neighbors))
			}
			perTurn := b.Elapsed().Seconds() / float64(b.N)
			if scale == 1 {
				baseline = perTurn
			}
			b.ReportMetric(perTurn/baseline, "x-baseline")
		})
	}
}
