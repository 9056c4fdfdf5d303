package analyze

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"time"

	"smartap/core/model"
	"smartap/core/spectrum"
)

// A Report is what a capture shows.
type Report struct {
	Frames   int64     `json:"frames"`
	BSS      []BSS     `json:"bss"`
	Channels []Channel `json:"channels"` // those on which frames were captured
	// Best is the channel with the least interference, of those listened to.
	Best map[model.Band]int `json:"best"`
	// Unheard lists the other channels of each band that was listened to.
	Unheard  map[model.Band][]int `json:"unheard"`
	Warnings []string             `json:"warnings"`
}

// A BSS is a network that sent a sound beacon or probe response.
type BSS struct {
	BSSID   model.MAC            `json:"bssid"`
	SSID    model.SSID           `json:"ssid"`
	SSIDHex string               `json:"ssid_hex"`
	Channel int                  `json:"channel"`
	Freq    int                  `json:"freq"`
	Width   int                  `json:"width"`
	Signal  model.Maybe[int]     `json:"signal"`
	Load    model.Maybe[float64] `json:"load"`
	Own     bool                 `json:"own"`
}

// A Channel is one frequency that the radio was tuned to.
type Channel struct {
	Freq    int `json:"freq"`
	Channel int `json:"channel"`
	// Frames and OnAir count everything heard, without inter-frame spaces.
	Frames       int64                `json:"frames"`
	OnAir        int64                `json:"on_air_us"`
	Listened     model.Seconds        `json:"listened"`
	Networks     int                  `json:"networks"`
	Load         model.Maybe[float64] `json:"load"`
	Interference model.Maybe[float64] `json:"interference"`
}

func (a *analysis) report(own []model.MAC) *Report {
	now := model.SecondsOf(a.now)
	r := &Report{
		Frames: a.frames, BSS: []BSS{}, Channels: []Channel{},
		Best: map[model.Band]int{}, Unheard: map[model.Band][]int{},
	}
	for _, n := range slices.Concat(a.meter.Neighbors(now), a.meter.Own(now)) {
		r.BSS = append(r.BSS, BSS{
			BSSID: n.BSSID, SSID: n.SSID, SSIDHex: hex.EncodeToString([]byte(n.SSID)),
			Channel: n.Channel.Number(), Freq: n.Channel.Freq, Width: n.Channel.Width,
			Signal: n.Signal, Load: n.Load, Own: slices.Contains(own, n.BSSID),
		})
	}
	slices.SortFunc(r.BSS, func(a, b BSS) int { return a.BSSID.Compare(b.BSSID) })

	air := a.meter.Loads(now)
	for _, freq := range slices.Sorted(maps.Keys(a.heard)) {
		if freq == 0 {
			continue
		}
		c := Channel{
			Freq: freq, Channel: model.ChannelNumber(freq),
			Frames: a.heard[freq].frames, OnAir: a.heard[freq].onAir.Round(time.Microsecond).Microseconds(),
			Interference: spectrum.Interference(air, model.Channel20(freq), spectrum.DefaultPower),
		}
		if i := slices.IndexFunc(air, func(l model.ChannelLoad) bool { return l.Freq == freq }); i >= 0 {
			c.Listened, c.Networks, c.Load = air[i].Listened, air[i].Networks, air[i].Load
		}
		r.Channels = append(r.Channels, c)
	}
	for _, band := range bands {
		r.recommend(band.Band)
	}
	r.Warnings = a.warnings(r, own)
	return r
}

var bands = []struct {
	model.Band
	name string
}{{model.Band2G, "2.4 GHz"}, {model.Band5G, "5 GHz"}, {model.Band6G, "6 GHz"}, {"", "Outside the Wi-Fi bands"}}

// in returns the channels of one band.
func (r *Report) in(band model.Band) []Channel {
	return slices.DeleteFunc(slices.Clone(r.Channels), func(c Channel) bool { return model.BandOf(c.Freq) != band })
}

// usual returns the numbers of the channels on which a network may be put.
func usual(band model.Band) (numbers []int) {
	runs := map[model.Band][][3]int{ // first, last and step
		model.Band2G: {{1, 13, 1}},
		model.Band5G: {{36, 64, 4}, {100, 144, 4}, {149, 165, 4}},
		model.Band6G: {{1, 233, 4}},
	}
	for _, run := range runs[band] {
		for n := run[0]; n <= run[1]; n += run[2] {
			numbers = append(numbers, n)
		}
	}
	return numbers
}

func (r *Report) recommend(band model.Band) {
	heard, numbers := r.in(band), usual(band)
	if len(heard) == 0 || len(numbers) == 0 {
		return
	}
	r.Unheard[band] = slices.DeleteFunc(slices.Clone(numbers), func(n int) bool {
		return slices.ContainsFunc(heard, func(c Channel) bool { return c.Channel == n })
	})
	heard = slices.DeleteFunc(heard, func(c Channel) bool {
		return !c.Interference.Known || !slices.Contains(numbers, c.Channel)
	})
	if len(heard) > 0 {
		r.Best[band] = slices.MinFunc(heard, func(a, b Channel) int {
			return cmp.Compare(a.Interference.Value, b.Interference.Value)
		}).Channel
	}
}

func (a *analysis) warnings(r *Report, own []model.MAC) []string {
	warnings := []string{}
	warn := func(when bool, format string, args ...any) {
		if when {
			warnings = append(warnings, fmt.Sprintf(format, args...))
		}
	}
	count := func(n int64, what string) { warn(n > 0, "%s: %d of %d", what, n, a.frames) }

	warn(a.cutOff, "the file is cut off (truncated) after %d whole packets; this is the result up to there", a.frames+a.foreign)
	warn(a.frames == 0, "the capture holds no frames")
	warn(a.foreign > 0, "packets left out because they are not 802.11: %d", a.foreign)
	count(a.badHeader, "frames left out because their radio header is damaged or cut short")
	if a.goodFCS == 0 {
		count(a.badFCS, "no FCS verifies, so the driver may be flagging one that it does not deliver; frames from which nothing could be learned")
	} else {
		count(a.badFCS, "frames with a bad FCS, which count as airtime but teach nothing")
	}
	if t := a.heard[0]; t != nil {
		count(t.frames, "frames that name no frequency")
	}
	count(a.cutBeacons, "beacons and probe responses cut short by the snapshot length, which may hide a name, channel or width")
	count(a.sent, "frames that the capturing radio sent itself, which are left out of the load")
	count(a.untimed, "frames that name no rate, whose airtime is therefore unknown")
	warn(a.dateJumps > 0, "the date was set, or the frames are out of order (reordercap sorts them); jumps in time that do not count as listening: %d", a.dateJumps)
	evicted := a.meter.Stats().Evicted
	warn(evicted > 0, "addresses forgotten for lack of room (the limit is %d BSSs): %d", maxNetworks, evicted)
	for _, bssid := range own {
		heard := slices.ContainsFunc(r.BSS, func(b BSS) bool { return b.BSSID == bssid })
		warn(!heard, "no beacon of your network %v is in the capture", bssid)
	}
	return warnings
}
