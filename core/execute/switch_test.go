package execute

import (
	"context"
	"strings"
	"testing"
	"time"

	"smartap/core/hostapd"
	"smartap/core/model"
	"smartap/test/bubble"
)

var ch1, ch11 = model.Channel20(2412), model.Channel20(2462)

// A fakeAP moves a second after it is told to, unless it has a fault.
type fakeAP struct {
	bssids []model.MAC
	fault  string
	told   int
	due    time.Time
	modes  hostapd.Modes
	with   *fakeAP // on the same radio, and stopped by the kernel if that stays behind
}

func (a *fakeAP) channel() model.Channel {
	if a.told == 0 || a.fault == "stays" || time.Now().Before(a.due) {
		return ch1
	}
	if a.with != nil && a.with.channel() == ch1 {
		return model.Channel{}
	}
	return ch11
}

func (a *fakeAP) Status(context.Context) (hostapd.Status, error) {
	s := hostapd.Status{State: hostapd.StateEnabled, Channel: a.channel(), Modes: a.modes, BeaconInterval: 100 * time.Millisecond}
	for _, bssid := range a.bssids {
		s.BSSs = append(s.BSSs, hostapd.BSS{BSSID: bssid})
	}
	return s, nil
}

func (a *fakeAP) SwitchChannel(_ context.Context, _ model.Channel, modes hostapd.Modes, _ int) error {
	if a.fault == "refuses" {
		return hostapd.ErrFailed
	}
	a.told, a.due, a.modes = a.told+1, time.Now().Add(time.Second), modes
	a.modes.HE = modes.HE && a.fault != "loses HE"
	return nil
}

func (a *fakeAP) Revive(_ context.Context, ch model.Channel, _ hostapd.Modes) error {
	if ch != ch1 {
		return hostapd.ErrFailed
	}
	a.fault = "stays"
	return nil
}

// wlan-ap PR 247: success means that every SSID moved.
func TestSwitch(t *testing.T) {
	for fault, want := range map[string]string{
		"":         "",
		"refuses":  "guest: hostapd refused; home was started again on channel 1",
		"stays":    "but home is down and iot is down and guest is on channel 1; home was started again",
		"loses HE": "guest changed its modes",
	} {
		bubble.Test(t, func(t *testing.T) {
			modes := hostapd.Modes{HT: true, HE: true}
			first := &fakeAP{bssids: []model.MAC{{1}, {2}}, modes: modes}
			aps := map[string]*fakeAP{"home": first, "iot": first, "guest": {bssids: []model.MAC{{3}}, modes: modes, fault: fault}}
			first.with = aps["guest"]
			s := Switcher{
				Tied:  func(*model.Radio) string { return "" },
				AP:    func(iface string) (AP, error) { return aps[iface], nil },
				Tuned: func(b model.BSS) (model.Channel, error) { return aps[b.Iface].channel(), nil },
			}
			r := &model.Radio{Channel: ch1, BSSs: []model.BSS{{Iface: "home", BSSID: model.MAC{1}}, {Iface: "iot", BSSID: model.MAC{2}}, {Iface: "guest", BSSID: model.MAC{3}}}}

			err := s.Switch(t.Context(), r, ch11)
			if want == "" && (err != nil || first.channel() != ch11) || want != "" && (err == nil || !strings.Contains(err.Error(), want)) {
				t.Errorf("fault %q: got %v, want %q", fault, err, want)
			}
			if first.channel().Freq == 0 {
				t.Errorf("fault %q: home is left down", fault)
			}
			if first.told != 1 {
				t.Errorf("fault %q: the hostapd with two SSIDs was told %d times", fault, first.told)
			}
		})
	}
}
