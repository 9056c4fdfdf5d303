package main

import (
	"testing"

	"smartap/core/model"
	"smartap/plugins/sdk/sdktest"
)

// away is a radio on channel 1, while channel 11 carries load.
func away(now model.Seconds, load model.Maybe[float64]) *model.Snapshot {
	return &model.Snapshot{Now: now, Radios: []model.Radio{{
		Name: "phy0", Up: true, Channel: model.Channel20(2412),
		Allowed: []model.Frequency{{Freq: 2412, MaxWidth: 20}, {Freq: 2462, MaxWidth: 20}},
		Air:     []model.ChannelLoad{{Freq: 2462, Load: load}},
	}}}
}

func TestGoesHomeOnceItStaysQuiet(t *testing.T) {
	quiet, busy, unknown := model.Known(0.01), model.Known(0.6), model.Maybe[float64]{}
	p := sdktest.Configure(t, &home{}, "channel", "11", "wait", "60")
	got := sdktest.Feed(t, p,
		away(0, quiet), away(50, busy), away(100, quiet), away(170, unknown), away(200, quiet), away(260, quiet))
	if len(got) != 1 || got[0].At != 260 || got[0].Switch.Channel.Number() != 11 {
		t.Errorf("got %+v, want one switch to channel 11 at 260 s", got)
	}
}
