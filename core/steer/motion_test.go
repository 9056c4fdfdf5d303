package steer

import (
	"math"
	"math/rand/v2"
	"testing"

	"smartap/core/model"
)

func TestMotionInFading(t *testing.T) {
	for seed := range uint64(50) {
		chance := rand.New(rand.NewPCG(seed, 0))
		var still, walker motion
		for now := range 3600 {
			still.observe(model.Seconds(now), -70+4*chance.NormFloat64())
		}
		// It stands by the AP for 20 s, and then walks off at 1 m/s.
		for now := range 40 {
			walker.observe(model.Seconds(now), -30-35*math.Log10(math.Hypot(max(float64(now-20), 0), 2))+4*chance.NormFloat64())
		}
		if still.moved || !walker.moved {
			t.Errorf("seed %d: a still client has moved: %v; one that walked 20 m has: %v", seed, still.moved, walker.moved)
		}
	}
}
