package twin

import (
	"fmt"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/spectrum"
	"smartap/test/driver"
)

const beaconInterval = 100 * 1024 * time.Microsecond

// channels are those that need no check for radar.
var channels = map[model.Band][]int{
	model.Band2G: {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11},
	model.Band5G: {36, 40, 44, 48, 149, 153, 157, 161},
	model.Band6G: {1, 5, 9, 13, 17, 21, 25, 29},
}

// A radio's Channel is where it is now.
type radio struct {
	RadioSpec
	ap     *AP
	number int
	wiphy  int
	name   string
	first  model.Channel
	freqs  []int
	bsses  []*bss

	switching int // the serial of the switch under way, or 0
	queues    map[uint8]nl80211.TxQueue

	survey  *driver.Radio
	counted time.Time
	tx, rx  float64 // the shares of the time that its clients take
	scan    int     // the serial of the scan under way, or 0
	scanner *iface
	scanned []int
	away    bool // it cannot hear its clients
	visit   int  // the frequency that a scan is listening on, or 0
	found   []sighting
}

// A sighting is a network that a scan has found.
type sighting struct {
	bssid  model.MAC
	ssid   model.SSID
	freq   int
	signal float64
	at     time.Time
}

func newRadio(ap *AP, number int, spec RadioSpec) *radio {
	r := &radio{RadioSpec: spec, ap: ap, number: number, wiphy: number, name: fmt.Sprint("phy", number), first: spec.Channel, counted: time.Now()}
	if ap.spec.OneWiphy {
		r.wiphy, r.name = 0, fmt.Sprint("phy0.", number)
	}
	band := spec.Channel.Band()
	for _, n := range channels[band] {
		if f := band.Freq(n); spec.Range[1] == 0 || spec.Range[0] <= f-10 && f+10 <= spec.Range[1] {
			r.freqs = append(r.freqs, f)
		}
	}
	r.survey = driver.NewRadio(spec.Driver, r.freqs)
	return r
}

func (r *radio) tune(ch model.Channel) {
	r.count()
	r.Channel = ch
	r.survey.Tune(ch.Freq)
}

// count brings the survey up to now.
func (r *radio) count() {
	d := time.Since(r.counted)
	r.counted = time.Now()
	freq, tx, rx := r.Channel.Freq, r.tx, r.rx
	if r.away && r.visit == 0 {
		return // it is retuning
	} else if r.away {
		freq, tx, rx = r.visit, 0, 0
	}
	others := r.others(freq)
	part := func(share float64) time.Duration { return time.Duration(float64(d) * share / max(tx+rx+others, 1)) }
	r.survey.Pass(d, driver.Air{Tx: part(tx), OwnRx: part(rx), OtherRx: part(others)})
}

// others returns the share of the time in which r hears other networks at freq.
func (r *radio) others(freq int) (share float64) {
	h, here := r.ap.home, model.Channel20(freq)
	for f, busy := range h.air.busy {
		share += busy * spectrum.Overlap(model.Channel20(f), here, 1)
	}
	for _, ap := range h.aps {
		for _, o := range ap.radios {
			if o != r && o.Channel.Freq == freq && strength(ap.spec.At, r.ap.spec.At, freq) >= sensitivity {
				share += o.tx + o.rx
			}
		}
	}
	return share
}

func (r *radio) tick() {
	r.count()
	r.tx, r.rx = 0.004*float64(len(r.bsses)), 0 // beacons
	for _, c := range r.ap.home.clients {
		if c.using == r {
			r.tx, r.rx = r.tx+c.txShare, r.rx+c.rxShare
		}
	}
	for _, b := range r.bsses {
		b.expire()
	}
}

// startScan looks at each of freqs in turn.
func (r *radio) startScan(ifi *iface, freqs []int, asked time.Duration) {
	h := r.ap.home
	id := h.next()
	r.scan, r.scanner, r.scanned = id, ifi, freqs
	dwell, _ := r.Driver.Look(asked)
	step := func(d time.Duration, f func()) {
		h.after(d, func() {
			if r.scan == id {
				r.count()
				f()
			}
		})
	}
	var look func(freqs []int)
	look = func(freqs []int) {
		r.away, r.visit = freqs[0] != r.Channel.Freq, 0
		step(r.Driver.Retune, func() {
			r.visit = freqs[0]
			r.survey.BeginScan(r.visit)
			step(dwell, func() {
				r.sight(r.visit)
				if r.visit = 0; len(freqs) > 1 {
					look(freqs[1:])
				} else {
					step(r.Driver.Retune, func() { r.endScan(unix.NL80211_CMD_NEW_SCAN_RESULTS) })
				}
			})
		})
	}
	r.count()
	look(freqs)
}

func (r *radio) endScan(how uint8) {
	r.count()
	r.survey.EndScan()
	r.scan, r.away, r.visit = 0, false, 0
	var freqs attrs
	for i, f := range r.scanned {
		freqs = freqs.u32(uint16(i), f)
	}
	r.scanner.announce(groupScan, how, attrs{}.put(unix.NL80211_ATTR_SCAN_FREQUENCIES, freqs))
}

func (r *radio) sight(freq int) {
	h := r.ap.home
	r.found = slices.DeleteFunc(r.found, func(s sighting) bool { return s.freq == freq })
	if h.air.busy[freq] > 0 {
		r.found = append(r.found, sighting{model.MAC{2, 0xbb, 0, 0, byte(freq >> 8), byte(freq)}, "next door", freq, -62, time.Now()})
	}
	for b := range h.bsses {
		signal := strength(b.radio.ap.spec.At, r.ap.spec.At, freq) + b.radio.Power
		if b.radio != r && b.radio.Channel.Freq == freq && signal >= sensitivity {
			r.found = append(r.found, sighting{b.bssid, b.conf.ssid(), freq, signal + r.Offset, time.Now()})
		}
	}
}

// switchTo announces a move in count beacons, and then makes it.
func (r *radio) switchTo(ch model.Channel, count int) {
	h := r.ap.home
	id := h.next()
	r.switching = id
	for _, b := range r.bsses {
		b.iface.announce(groupMLME, unix.NL80211_CMD_CH_SWITCH_STARTED_NOTIFY, attrs{}.channel(ch))
		b.emit("CTRL-EVENT-STARTED-CHANNEL-SWITCH freq=%d", ch.Freq)
	}
	h.after(time.Duration(count)*beaconInterval, func() {
		if r.switching != id {
			return
		}
		if r.scan != 0 {
			r.endScan(unix.NL80211_CMD_SCAN_ABORTED)
		}
		for _, c := range h.clients {
			if c.link != nil && slices.ContainsFunc(r.bsses, c.tunedTo) {
				c.link.freq = ch.Freq
			}
		}
		r.switching = 0
		r.tune(ch)
		h.note("%v: %s is on channel %v", r.ap, r.name, ch)
		for _, b := range r.bsses {
			b.iface.announce(groupMLME, unix.NL80211_CMD_CH_SWITCH_NOTIFY, attrs{}.channel(ch))
			r.ap.hostapd.run(func() {
				b.reportSelf()
				b.emit("CTRL-EVENT-CHANNEL-SWITCH freq=%d", ch.Freq)
				b.emit("AP-CSA-FINISHED freq=%d dfs=0", ch.Freq)
			})
		}
	})
}
