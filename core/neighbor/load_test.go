package neighbor

import (
	"slices"
	"testing"

	"smartap/core/model"
)

func TestPeersAreToldOnlyCurrentMeasurements(t *testing.T) {
	r := &model.Radio{Channel: model.Channel20(5180), Air: []model.ChannelLoad{
		{Freq: 5180, Busy: model.Known(0.2)},
		{Freq: 5200, Load: model.Known(0.404)},
		{Freq: 5220, Soon: model.Known(model.Estimate{Mean: 0.5})},
	}}
	if got := readings(r, 0.1); !slices.Equal(got, []model.Reading{{Freq: 5180, Busy: 0.3}, {Freq: 5200, Busy: 0.4}}) {
		t.Errorf("got %v", got)
	}
}
