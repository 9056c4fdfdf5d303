package hostapd

import (
	"context"
	"errors"
	"fmt"
	"time"

	"smartap/core/model"
)

// StateEnabled is the [Status.State] of a radio that serves.
const StateEnabled = "ENABLED"

// Status describes the radio behind a socket, and all its BSSs.
type Status struct {
	State          string // StateEnabled, or "DISABLED", "DFS", "ACS", "HT_SCAN" and others
	Phy            string
	Country        string        // empty if unset, and from older builds
	Channel        model.Channel // zero until one is chosen
	Modes          Modes
	BeaconInterval time.Duration
	DTIMPeriod     int
	CACLeft        model.Maybe[time.Duration] // of a radar check under way
	Link           model.Maybe[int]           // this socket's link of a multi-link AP
	BSSs           []BSS
}

// Modes are the generations of 802.11 that a radio has turned on.
type Modes struct {
	HT, VHT, HE, EHT bool // n, ac, ax, be
}

// In returns the modes that mean something in a band. 6 GHz has no HT or VHT,
// though hostapd may say so, and say otherwise after a switch.
func (m Modes) In(band model.Band) Modes {
	if band == model.Band6G {
		m.HT, m.VHT = false, false
	}
	return m
}

// A BSS is one network of a radio.
type BSS struct {
	Interface string
	BSSID     model.MAC
	SSID      model.SSID
	Stations  int
}

// Status asks for the state of the radio.
func (c *Conn) Status(ctx context.Context) (Status, error) {
	reply, err := c.Request(ctx, "STATUS")
	if err != nil {
		return Status{}, err
	}
	s := parseStatus(reply)
	if s.State == "" {
		return Status{}, c.errorf("STATUS", errors.New("the reply names no state"))
	}
	return s, nil
}

func parseStatus(reply string) Status {
	f := parseFields(reply)
	s := Status{
		State:   f["state"],
		Phy:     f["phy"],
		Country: f["country_code"],
		Modes: Modes{
			HT:  f.bool("ieee80211n"),
			VHT: f.bool("ieee80211ac"),
			HE:  f.bool("ieee80211ax"),
			EHT: f.bool("ieee80211be"),
		},
		BeaconInterval: time.Duration(f.int("beacon_int")) * 1024 * time.Microsecond,
		DTIMPeriod:     f.int("dtim_period"),
	}
	s.Channel = parseChannel(f, s.Modes)
	if left := f.int("cac_time_left_seconds"); left > 0 {
		s.CACLeft = model.Known(time.Duration(left) * time.Second)
	}
	if _, ok := f["link_id"]; ok {
		s.Link = model.Known(f.int("link_id"))
	}
	for i := 0; ; i++ {
		n := fmt.Sprintf("[%d]", i)
		name, ok := f["bss"+n]
		if !ok {
			return s
		}
		s.BSSs = append(s.BSSs, BSS{name, f.mac("bssid" + n), f.ssid("ssid" + n), f.int("num_sta" + n)})
	}
}

// operWidths maps hostapd's *_oper_chwidth to MHz. It has 0 for both 20 and
// 40 MHz, and 3 for 80+80, of which we give the primary's half.
var operWidths = map[int]int{1: 80, 2: 160, 3: 80, 9: 320}

func parseChannel(f fields, m Modes) model.Channel {
	ch := model.Channel20(f.int("freq"))
	if ch.Freq <= 0 {
		return model.Channel{}
	}
	var newest string
	switch {
	case m.EHT:
		newest = "eht"
	case m.HE:
		newest = "he"
	case m.VHT:
		newest = "vht"
	}
	center := ch.Band().Freq(f.int(newest + "_oper_centr_freq_seg0_idx"))
	offset := max(center-ch.Freq, ch.Freq-center)
	width := operWidths[f.int(newest+"_oper_chwidth")]
	if ch.Band() == model.Band6G && center != 0 {
		// Here the operating class sets the width, and the centre implies it.
		width = widthAround(model.ChannelNumber(center))
	}
	switch secondary := f.int("secondary_channel"); {
	case ch.Band() != model.Band2G && offset > 0 && offset < width/2:
		ch.Width, ch.Center = width, center
	case secondary == 1 || secondary == -1:
		ch.Width, ch.Center = 40, ch.Freq+10*secondary
	}
	return ch
}

// widthAround returns the width of the 6 GHz block whose centre is channel n.
func widthAround(n int) int {
	width := 20
	for n >>= 1; n&1 == 1 && width < 320; n >>= 1 {
		width *= 2
	}
	return width
}
