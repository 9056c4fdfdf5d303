package execute

import (
	"cmp"
	"context"
	"fmt"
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

// A restartingAP takes a minute over a channel that has not been checked for
// radar. Like OpenWrt 23.05's, it runs ACS then, unless its channel has been set.
type restartingAP struct {
	acs, deaf bool
	at, next  model.Channel
	due       time.Time
}

func (a *restartingAP) channel() model.Channel {
	if time.Now().Before(a.due) {
		return model.Channel{}
	}
	return cmp.Or(a.next, a.at)
}

func (a *restartingAP) Status(context.Context) (hostapd.Status, error) {
	if a.channel().Freq == 0 {
		return hostapd.Status{State: "DFS"}, nil
	}
	return hostapd.Status{State: hostapd.StateEnabled, Channel: a.channel()}, nil
}

func (a *restartingAP) Do(_ context.Context, cmd string) error {
	a.acs = a.acs && (a.deaf || cmd != "SET channel 36")
	return nil
}

func (a *restartingAP) SwitchChannel(_ context.Context, to model.Channel, _ hostapd.Modes, _ int) error {
	if a.next, a.due = to, time.Now().Add(time.Minute); a.acs {
		a.next = model.Channel20(5745)
	}
	return nil
}

func (a *restartingAP) Revive(context.Context, model.Channel, hostapd.Modes) error { return nil }

func TestSwitchWithACheckForRadar(t *testing.T) {
	for deaf, want := range map[bool]string{false: "<nil>", true: "hostapd accepted the switch, but home is on channel 149"} {
		bubble.Test(t, func(t *testing.T) {
			ap := &restartingAP{acs: true, deaf: deaf, at: model.Channel20(5180)}
			s := Switcher{
				Tied:  func(*model.Radio) string { return "" },
				AP:    func(string) (AP, error) { return ap, nil },
				Tuned: func(model.BSS) (model.Channel, error) { return ap.channel(), nil },
			}
			r := &model.Radio{Channel: ap.at, BSSs: []model.BSS{{Iface: "home"}}, Allowed: []model.Frequency{{Freq: 5260, DFS: true}}}
			began := time.Now()
			if err := s.Switch(t.Context(), r, model.Channel20(5260)); fmt.Sprint(err) != want || time.Since(began) > 70*time.Second {
				t.Errorf("after %v: %v, want %s", time.Since(began), err, want)
			}
		})
	}
}

func TestModesThatMeanNothingAt6GHzMayChange(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		to := model.Channel20(6135)
		before := hostapd.Status{State: hostapd.StateEnabled, Channel: to, Modes: hostapd.Modes{HE: true}}
		ap := &reportingAP{status: before}
		ap.status.Modes.HT = true
		s := Switcher{Tuned: func(model.BSS) (model.Channel, error) { return to, nil }}
		if err := s.arrived(t.Context(), &model.Radio{}, []group{{ap: ap, before: before}}, to); err != nil {
			t.Error(err)
		}
	})
}

type reportingAP struct {
	AP
	status hostapd.Status
}

func (a *reportingAP) Status(context.Context) (hostapd.Status, error) { return a.status, nil }
