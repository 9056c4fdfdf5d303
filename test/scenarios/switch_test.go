//go:build lab

package scenarios

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/test/lab"
)

// Each switch that smartap accepts is one that hostapd carries out, and a refusal changes nothing.
// See wlan-ap PR 415 and OpenWrt 13683.
func TestSwitchLegal(t *testing.T) {
	l := lab.New(t)
	ap := l.AP("ap1", lab.APConfig{Radios: []lab.RadioConfig{{Channel: 1, Width: 40}, {Channel: 36, Width: 40}, {Channel: 149, Width: 80}}})
	d := ap.Smartap("")
	l.Await("three radios", 5*time.Second, func() bool { return len(d.Status().Radios) == 3 })

	for i, c := range []struct{ legal, illegal []int }{
		{[]int{4, 7, 8, 11}, []int{12, 13, 14, 36}},
		{[]int{40, 44, 48, 153, 157, 161}, []int{165, 52, 38, 6}},
		{[]int{153, 161, 40, 44}, []int{165, 100}},
	} {
		r := ap.Radios[i]
		width := r.Channel().Width
		request := func(channel int) (done bool) {
			var e model.Event
			err := d.Call("switch_channel", api.SwitchArgs{Iface: r.BSSs[0].Iface, Channel: channel}, &e)
			l.Logf("to %d at %d MHz: %s %s (%v)", channel, width, e.Outcome, e.Detail, err)
			time.Sleep(time.Second)
			if s := d.Status().Radios[i]; s.Freq != r.Channel().Freq || s.Width != width || !s.Up {
				t.Errorf("the radio is on %v, and status says %+v", r.Channel(), s)
			}
			return err == nil && e.Outcome == model.Done
		}
		for _, channel := range c.legal {
			if !request(channel) || r.Channel().Number() != channel || r.Channel().Width != width {
				t.Errorf("asked for channel %d at %d MHz, the radio is on %v", channel, width, r.Channel())
			}
		}
		for _, channel := range c.illegal {
			if before := r.Channel(); request(channel) || r.Channel() != before {
				t.Errorf("asked for channel %d at %d MHz, the radio went from %v to %v", channel, width, before, r.Channel())
			}
		}
	}
}

// switchTo asks for a switch, which must keep the radio's width and modes, and its client.
func switchTo(t *testing.T, d *lab.Daemon, b *lab.BSS, c *lab.Client, want model.Channel) {
	t.Helper()
	modes := func() [3]string {
		s := b.Status()
		if want.Band() == model.Band6G { // it has no HT, whatever hostapd says after a switch
			s["ieee80211n"] = "0"
		}
		return [3]string{s["ieee80211n"], s["ieee80211ac"], s["ieee80211ax"]}
	}
	before := modes()
	var e model.Event
	if err := d.Call("switch_channel", api.SwitchArgs{Iface: b.Iface, Channel: want.Number()}, &e); err != nil || e.Outcome != model.Done {
		t.Fatalf("to channel %v: %v, error %v", want, e, err)
	}
	time.Sleep(time.Second)
	if b.Radio.Channel() != want || c.Radio.Channel() != want || modes() != before {
		t.Errorf("asked for %v with n, ac and ax %v, the AP is on %v with %v, and its client on %v", want, before, b.Radio.Channel(), modes(), c.Radio.Channel())
	}
	followed(t, c, b.AP)
	c.Run("ping", "-c2", "-i0.5", "-W1", b.AP.Addr.String()) // the AP may be away on a scan for one
}

// In Europe, an 802.11ax radio of any band switches with its client, and keeps its width and modes.
func TestSwitchAX(t *testing.T) {
	for name, c := range map[string]struct {
		radio lab.RadioConfig
		to    []model.Channel
	}{
		"2g-20":  {lab.RadioConfig{Channel: 1}, []model.Channel{lab.Channel(13, 20), lab.Channel(6, 20)}},
		"5g-40":  {lab.RadioConfig{Channel: 36, Width: 40}, []model.Channel{lab.Channel(48, 40), lab.Channel(40, 40)}},
		"5g-80":  {lab.RadioConfig{Channel: 149, Width: 80}, []model.Channel{lab.Channel(44, 80), lab.Channel(36, 80)}},
		"6g-20":  {lab.RadioConfig{Band: model.Band6G, Channel: 5}, []model.Channel{lab.Channel6(85, 20), lab.Channel6(37, 20)}},
		"6g-80":  {lab.RadioConfig{Band: model.Band6G, Channel: 5, Width: 80}, []model.Channel{lab.Channel6(37, 80), lab.Channel6(69, 80)}},
		"6g-160": {lab.RadioConfig{Band: model.Band6G, Channel: 5, Width: 160}, []model.Channel{lab.Channel6(69, 160), lab.Channel6(37, 160)}},
	} {
		t.Run(name, func(t *testing.T) {
			l := lab.New(t)
			l.SetCountry("DE")
			c.radio.AX = true
			ap, laptop := household(l, lab.APConfig{Radios: []lab.RadioConfig{c.radio}, Networks: []lab.Network{{Security: lab.WPA3}}, Basic: true})
			if ap.BSS().Status()["ieee80211ax"] != "1" || laptop.Status()["wifi_generation"] != "6" {
				t.Fatalf("the link is not 802.11ax: %v", laptop.Status())
			}
			d := ap.Smartap("").Narrate()
			l.Await("the radio", 5*time.Second, func() bool { return len(d.Status().Radios) == 1 })
			for _, to := range c.to {
				switchTo(t, d, ap.BSS(), laptop, to)
			}
			if out, err := d.CLI("switch", ap.BSS().Iface, "101"); err == nil { // in 6 GHz, above Europe's band
				t.Errorf("it switched to channel 101: %s", out)
			}
		})
	}
}

// A radio switches though hostapd calls it phyN.0, as on a wiphy that holds several.
func TestSwitchPartOfWiphy(t *testing.T) {
	l := lab.New(t)
	ap, laptop := household(l, lab.APConfig{Radios: []lab.RadioConfig{{Channel: 36, Width: 80, Part: true}}, Basic: true})
	if phy := ap.BSS().Status()["phy"]; phy != ap.Radios[0].Phy()+".0" {
		t.Fatalf("hostapd calls the radio %s", phy)
	}
	d := ap.Smartap("").Narrate()
	l.Await("the radio", 5*time.Second, func() bool { return len(d.Status().Radios) == 1 })
	switchTo(t, d, ap.BSS(), laptop, lab.Channel(153, 80))
	ap.Run("smartap", "doctor")
}

// All SSIDs of a radio move together, or none does; the driver's refusal leads to back-off.
// See wlan-ap PR 247 and USB-WiFi 283.
func TestSwitchSeveralNetworks(t *testing.T) {
	l := lab.New(t)
	ap, laptop := household(l, lab.APConfig{Radios: lab.On(11), Spare: true, Networks: []lab.Network{{}, {SSID: "guest", Security: lab.Open}}})
	guest := l.Client("guest", lab.ClientConfig{At: lab.Point{Y: 5}, Join: ap.Radios[0].BSSs[1]})
	d := ap.Smartap(hasty).Narrate()

	busy := nextDoor(l, 11, 20, 0.7)
	here := awaitSwitch(l, ap, decisionTime)
	followed(t, laptop, ap)
	followed(t, guest, ap)
	busy.Stop()

	// Linux refuses to switch while a request to remain on a channel is pending.
	l.Mark("the driver refuses")
	iface := ap.BSS().Iface
	refusing := ap.Start("sh", "-c", fmt.Sprintf("while iw dev %s offchannel %d 5000; do sleep 4; done", iface, here.Freq))
	nextDoor(l, here.Number(), 20, 0.7)
	l.Await("a failure, and back-off", 3*decisionTime, func() bool { return decided(d, model.Vetoed, "backing off") })
	failures := 0
	for _, e := range d.Events(model.KindSwitch) {
		if e.Outcome == model.Failed {
			failures += e.Count
		}
	}
	if status := d.Status().Radios[0]; failures != 1 || ap.Channel() != here || status.Freq != here.Freq {
		t.Errorf("after %d failures the radio is on %v and status says %d, want %v", failures, ap.Channel(), status.Channel, here)
	}
	refusing.Kill()
	time.Sleep(10 * time.Second)

	// If one BSS is not told to switch, the kernel stops those that are.
	l.Mark("a BSS with no control socket appears")
	secondHostapd(ap, "stray", "")
	if _, err := d.CLI("switch", iface, "6"); err == nil || !strings.Contains(err.Error(), "stray") {
		t.Errorf("want a refusal that names the BSS, got %v", err)
	}
	time.Sleep(2 * time.Second)
	followed(t, laptop, ap)
	followed(t, guest, ap)
}

// secondHostapd serves another BSS on ap's radio, from a process of its own.
func secondHostapd(ap *lab.AP, iface, settings string) *lab.Process {
	mode := map[model.Band]string{model.Band2G: "g", model.Band5G: "a"}[ap.Channel().Band()]
	ap.Run("iw", "phy", ap.Radios[0].Phy(), "interface", "add", iface, "type", "__ap", "addr", "02:00:00:99:00:00")
	ap.WriteFile("/var/run/second.conf", fmt.Sprintf("interface=%s\nssid=second\nhw_mode=%s\nieee80211n=1\nchannel=%d\n%s\n",
		iface, mode, ap.Channel().Number(), settings))
	defer time.Sleep(3 * time.Second)
	return ap.Start("hostapd", "/var/run/second.conf")
}

// When one BSS accepts a switch and another refuses, the kernel stops the first, and smartap starts it again.
func TestSwitchHalfRefused(t *testing.T) {
	for _, c := range []struct{ from, to, width int }{{11, 1, 20}, {36, 153, 80}} {
		t.Run(fmt.Sprint(c.width), func(t *testing.T) {
			l := lab.New(t)
			ap, laptop := household(l, lab.APConfig{Radios: []lab.RadioConfig{{Channel: c.from, Width: c.width}}, Spare: true})
			d := ap.Smartap("").Narrate()
			secondHostapd(ap, ap.Radios[0].Phy()+"-ap1", "ctrl_interface=/var/run/hostapd").Forget("CHAN_SWITCH")

			if out, err := d.CLI("switch", ap.BSS().Iface, fmt.Sprint(c.to)); err == nil {
				t.Fatalf("the switch succeeded: %s", out)
			}
			l.Await("the laptop to return", time.Minute, func() bool { return laptop.Associations() > 1 && laptop.AP() == ap })
			if want := lab.Channel(c.from, c.width); ap.Channel() != want || laptop.Radio.Channel() != want {
				t.Errorf("the AP is on %v and the laptop on %v, want %v", ap.Channel(), laptop.Radio.Channel(), want)
			}
			laptop.Run("ping", "-c1", l.Host.Addr.String())
		})
	}
}

// When radar or someone else moves or stops the AP, status follows and says why.
// See OpenWrt 14253.
func TestSwitchByOthers(t *testing.T) {
	l := lab.New(t)
	ap := l.AP("ap1", lab.APConfig{Radios: []lab.RadioConfig{{Channel: 52, Hostapd: []string{"chanlist=36 52"}}}})
	d := ap.Smartap("").Narrate()
	expect := func(up bool, channel int, why string) {
		t.Helper()
		var r api.Radio
		if !lab.Within(10*time.Second, func() bool {
			for _, r = range d.Status().Radios {
				return r.Up == up && r.Channel == channel && strings.Contains(r.Why, why)
			}
			return false
		}) {
			t.Errorf("status says up %v on channel %d, because %q; want %v, %d and %q", r.Up, r.Channel, r.Why, up, channel, why)
		}
	}
	expect(true, 52, "")

	l.Mark("radar")
	if err := ap.Radios[0].Radar(); err != nil {
		t.Fatal(err)
	}
	expect(true, 36, "radar")

	time.Sleep(20 * time.Second)
	l.Mark("hostapd_cli chan_switch")
	ap.BSS().Request("CHAN_SWITCH 5 5745 center_freq1=5745 bandwidth=20 ht vht")
	expect(true, 149, "other than smartap")

	l.Mark("hostapd_cli disable")
	ap.BSS().Request("DISABLE")
	expect(false, 149, "disabled")
}
