package survey_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"text/tabwriter"
	"time"

	"smartap/core/internal/survey"
	"smartap/core/model"
	"smartap/core/plan"
	"smartap/plugins/channel"
	"smartap/test/driver"
)

var firstSeed = flag.Uint64("seed", 0, "the first of the week's neighbourhoods")

const (
	neighborhoods = 20
	// step is the time between two turns of the loop, and two readings of the counters.
	step = 15 * time.Second
)

// A router is an AP without a spare radio in a world: the survey, the plugin and
// the arbiter with their default settings, on a model of its driver.
type router struct {
	*world
	rng     *rand.Rand
	profile *driver.Profile
	driver  *driver.Radio
	set     channel.Settings
	survey  survey.Radio
	plugin  *channel.Plugin
	arbiter plan.Arbiter

	now   model.Seconds
	radio model.Radio

	switches, absences []model.Seconds
}

func newRouter(w *world, p *driver.Profile, seed uint64) *router {
	r := &router{world: w, rng: rand.New(rand.NewPCG(seed, 12)), profile: p, plugin: channel.NewSeeded(seed)}
	r.set, _ = channel.ParseSettings(nil)
	r.radio = model.Radio{Name: "phy0", Up: true, Allowed: w.allowed, Channel: w.bootChoice()}
	r.arbiter.Govern(model.KindSwitch, plan.SwitchRules(func() channel.Settings { return r.set }))
	r.arbiter.Govern(model.KindLook, plan.LookRules(r.survey.Unable))

	// hostapd's ACS leaves one look at each channel in the driver.
	var freqs []int
	for _, f := range w.allowed {
		freqs = append(freqs, f.Freq)
	}
	r.driver = driver.NewRadio(p, freqs)
	for _, freq := range freqs {
		r.visit(freq)
	}
	r.driver.EndScan()
	r.driver.Tune(r.radio.Channel.Freq)
	return r
}

func (r *router) minute() int { return int(r.now / 60) }

func (r *router) load(freq int) float64 { return float64(r.busy[model.Channel20(freq)][r.minute()]) }

func (r *router) visit(freq int) {
	r.driver.BeginScan(freq)
	r.driver.Pass(r.profile.Dwell, driver.Air{OtherRx: r.glimpse(r.rng, r.load(freq), r.profile.Dwell)})
}

func (r *router) look(freq int) {
	r.visit(freq)
	r.driver.EndScan()
	scan := survey.Scan{Freqs: []int{freq}}
	for _, n := range r.neighbors {
		if c := n.channel[r.minute()]; c.Freq == freq && r.rng.IntN(10) > 0 { // a beacon may be lost
			heard := survey.Network{Neighbor: model.Neighbor{BSSID: n.bssid, Channel: c, Signal: model.Known(n.signal)}}
			if n.advertises { // of the air where it stands, which is not quite ours
				heard.Claim = model.Known(min(max(r.load(freq)*(0.5+r.rng.Float64()), float64(n.load[r.minute()])), 1))
			}
			scan.Networks = append(scan.Networks, heard)
		}
	}
	_, away := r.profile.Look(0)
	r.survey.Left(r.now, &r.radio, freq, away, nil)
	r.survey.Read(r.now, r.driver.Survey(), scan)
	r.absences = append(r.absences, r.now)
}

// serve passes one step on the channel in use, and returns the client as the
// station table would show it.
func (r *router) serve() model.Station {
	const mbps, packet = 65, 1200
	own := r.own[r.minute()]
	if !own.call && r.rng.IntN(10) == 0 { // between two parts of a film
		own.load = 0
	}
	tx, rx, others := own.load*(1-own.upload), own.load*own.upload+r.camera, r.load(r.radio.Channel.Freq)
	others = min(max(others*(1+0.2*r.rng.NormFloat64()), 0), 1)
	fit := min(0.95/(tx+rx+others+1e-9), 1) // where the channel is full, all give way alike
	part := func(share float64) time.Duration { return time.Duration(share * fit * float64(step)) }
	r.driver.Pass(step, driver.Air{Tx: part(tx), OwnRx: part(rx), OtherRx: part(others)})

	st := model.Station{Radio: r.radio.Name, Call: own.call, TxRate: model.Known[float64](mbps), RxRate: model.Known[float64](mbps)}
	st.Traffic = model.Known(model.Traffic{RxBytes: packet, RxPackets: 1})
	perPacket, t := st.Airtime().Value*r.rateError, &st.Traffic.Value
	t.TxPackets, t.RxPackets = tx*fit/perPacket, rx*fit/perPacket
	t.TxBytes, t.RxBytes = packet*t.TxPackets, packet*t.RxPackets
	if r.profile.Stations.RxAirtime {
		t.Airtime, t.RxAirtime = model.Known((tx+rx)*fit), model.Known(rx*fit)
	} else if r.profile.Stations.TxAirtime {
		t.Airtime = model.Known(tx * fit)
	}
	return st
}

// turn is one turn of the loop.
func (r *router) turn() {
	st := r.serve()
	r.now += model.SecondsOf(step)
	if r.minute() == minutes {
		return
	}
	s := &model.Snapshot{Now: r.now, Stations: []model.Station{st}}
	r.survey.Turn(s, &r.radio, survey.Settings{Window: r.set.Window, Policy: r.set.Policy(), GoodEnough: r.set.GoodEnough, Driver: r.profile.Driver})
	r.survey.Read(r.now, r.driver.Survey(), survey.Scan{})
	r.survey.Describe(&r.radio)
	s.Radios = []model.Radio{r.radio}
	if freq := r.survey.Next(s, &r.radio); freq != 0 {
		r.look(freq)
	}

	for _, p := range r.plugin.Analyze(s) {
		e, _ := plan.Describe("channel", p)
		if r.arbiter.Admit(s, e) != nil {
			continue
		}
		if p.Switch != nil {
			r.radio.Channel, r.radio.Since = p.Switch.Channel, r.now
			r.driver.Tune(r.radio.Channel.Freq)
			r.switches = append(r.switches, r.now)
		} else if r.survey.Homebound(&r.radio) == "" {
			r.look(p.Look.Freqs[0])
		}
		e.At, e.Outcome = r.now, model.Done
		r.arbiter.End(e)
	}
}

// A result is one week of one router. Interference is in percent.
type result struct {
	name                     string
	smartap, boot, hindsight float64
	switches, absences       int // the most in any 24 hours
	allSwitches              int
}

func runWeek(w *world, p *driver.Profile, seed uint64) result {
	r := newRouter(w, p, seed)
	var sum, airtime float64
	for r.minute() < minutes {
		met, own := w.met(r.radio.Channel, r.minute(), r.minute()+1)
		sum, airtime = sum+met, airtime+own
		r.turn()
	}
	boot, hindsight := w.baselines()
	return result{w.name, 100 * sum / airtime, 100 * boot, 100 * hindsight, busiestDay(r.switches), busiestDay(r.absences), len(r.switches)}
}

func busiestDay(times []model.Seconds) (most int) {
	for i, t := range times {
		end, _ := slices.BinarySearch(times, t+60*minutesADay)
		most = max(most, end-i)
	}
	return most
}

// summary returns the mean interference in results, their worst days, and the
// most by which smartap did worse than the boot choice.
func summary(results []result) (all result, loss float64) {
	loss = -100
	for _, r := range results {
		n := float64(len(results))
		all.smartap, all.boot, all.hindsight = all.smartap+r.smartap/n, all.boot+r.boot/n, all.hindsight+r.hindsight/n
		all.switches, all.absences, all.allSwitches = max(all.switches, r.switches), max(all.absences, r.absences), all.allSwitches+r.allSwitches
		loss = max(loss, r.smartap-r.boot)
	}
	return all, loss
}

func counting() []*driver.Profile {
	return slices.DeleteFunc(slices.Clone(driver.Profiles), func(p *driver.Profile) bool { return !p.HasCounters() })
}

// BenchmarkWeek runs each profile through a week in each neighbourhood, and prints
// the interference that the AP's own traffic met.
func BenchmarkWeek(b *testing.B) {
	var worlds []*world
	for i := range uint64(neighborhoods) {
		worlds = append(worlds, newWorld(*firstSeed+i))
	}
	results := make([][]result, len(counting()))
	for b.Loop() {
		for i, p := range counting() {
			results[i] = nil
			for j, w := range worlds {
				results[i] = append(results[i], runWeek(w, p, uint64(j)))
			}
		}
	}

	out := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', tabwriter.AlignRight)
	defer out.Flush()
	fmt.Fprint(out, "\nneighbourhood\tboot choice\thindsight\t")
	for _, p := range counting() {
		fmt.Fprint(out, p, "\t")
	}
	for j, first := range results[0] {
		fmt.Fprintf(out, "\n%s\t%.1f\t%.1f\t", first.name, first.boot, first.hindsight)
		for _, r := range results {
			fmt.Fprintf(out, "%.1f\t", r[j].smartap)
		}
	}
	fmt.Fprint(out, "\n\nprofile\tsmartap\tboot choice\thindsight\tworst loss to boot\tswitches a day\tmost switches\tmost absences\t\n")
	for i, p := range counting() {
		all, loss := summary(results[i])
		fmt.Fprintf(out, "%v\t%.1f\t%.1f\t%.1f\t%.1f\t%.1f\t%d\t%d\t\n",
			p, all.smartap, all.boot, all.hindsight, loss, float64(all.allSwitches)/days/neighborhoods, all.switches, all.absences)
	}
}

// TestWeek is the short form: each neighbourhood has one of the profiles.
func TestWeek(t *testing.T) {
	var results []result
	for i := range neighborhoods {
		p := counting()[i%len(counting())]
		r := runWeek(newWorld(*firstSeed+uint64(i)), p, uint64(i))
		t.Logf("%-12v %+v", p, r)
		results = append(results, r)
	}
	all, loss := summary(results)
	if all.smartap > all.hindsight+5 || all.smartap >= all.boot || loss > 2 || all.switches > 4 || all.absences > survey.MaxAbsences {
		t.Errorf("%+v, and at worst %.1f points behind the boot choice", all, loss)
	}
}
