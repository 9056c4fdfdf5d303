package airtime

import (
	"runtime"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"smartap/core/dot11"
	"smartap/core/model"
	"smartap/test/frames"
)

// Airtime in seconds at 1 Mb/s, with the space before the frame.
const (
	beaconAir = (50 + 192 + 8*46) * 1e-6 // with a one-letter SSID
	dataAir   = (50 + 192 + 8*1000) * 1e-6
	ackAir    = (10 + 192 + 8*14) * 1e-6
)

var (
	ap, station, other = frames.Addr(1), frames.Addr(2), frames.Addr(3)
	data               = frames.Data(ap, station, 1000)
)

// A radio feeds a Meter and keeps the time.
type radio struct {
	*Meter
	t     testing.TB
	now   model.Seconds
	frame dot11.Frame
}

func newRadio(t testing.TB, window model.Seconds) *radio {
	return &radio{Meter: NewMeter(window), t: t}
}

func (r *radio) hear(frame []byte) {
	if err := r.frame.Decode(frame, len(frame)); err != nil {
		r.t.Fatal(err)
	}
	r.Add(&r.frame)
}

// during runs f within a dwell of one second.
func (r *radio) during(freq, dropped int, f func()) {
	r.Begin(freq, r.now)
	f()
	r.now++
	r.End(r.now, dropped)
}

// dwell listens for one second, and hears frames at 1 Mb/s.
func (r *radio) dwell(freq int, heard ...frames.MPDU) {
	r.during(freq, 0, func() {
		for _, m := range heard {
			r.hear(m.Heard(freq, 1))
		}
	})
}

func same(t testing.TB, got, want any) {
	t.Helper()
	near := cmpopts.EquateApprox(0, 1e-8)
	if diff := cmp.Diff(want, got, near, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}

func (r *radio) want(loads ...model.ChannelLoad) {
	r.t.Helper()
	same(r.t, r.Loads(r.now), loads)
}

func load(freq int, listened model.Seconds, load float64, networks int) model.ChannelLoad {
	return model.ChannelLoad{Freq: freq, Listened: listened, Load: model.Known(load), Networks: networks}
}

func TestLoadIsAirtimeOverTimeListened(t *testing.T) {
	r := newRadio(t, 150)
	r.dwell(2412, frames.Beacon(ap, "a", 1), data, frames.Ack(ap))
	r.dwell(2437)
	r.dwell(2412, data)
	const want = (beaconAir + 2*dataAir + ackAir) / 2
	r.want(load(2412, 2, want, 1), load(2437, 1, 0, 0))
	same(t, r.Neighbors(r.now), []model.Neighbor{{
		BSSID: ap, SSID: "a", Channel: model.Channel20(2412), Signal: model.Known(-50), Load: model.Known(want), Seen: 2,
	}})
}

func TestFramesAreCreditedToTheAnnouncedChannel(t *testing.T) {
	r := newRadio(t, 150)
	// The beacon comes last, and the second Ack names only a station.
	r.dwell(2417, data, frames.Ack(ap), frames.Ack(station), frames.Ack(other), frames.Beacon(ap, "a", 1))
	r.want(model.ChannelLoad{Freq: 2412, Networks: 1, Overheard: beaconAir + dataAir + 2*ackAir}, load(2417, 1, ackAir, 0))

	r.dwell(2412, data)
	r.want(load(2412, 1, dataAir, 1), load(2417, 1, ackAir, 0))
}

func TestFarChannel(t *testing.T) {
	r := newRadio(t, 150)
	r.dwell(2437, frames.Beacon(ap, "a", 1), data) // so close that it leaks
	r.dwell(2462, data)                            // it has moved, and its beacon was missed
	r.want(model.ChannelLoad{Freq: 2412, Networks: 1}, load(2437, 1, 0, 0), load(2462, 1, dataAir, 0))
}

func TestNetworkMovesWithinADwell(t *testing.T) {
	r := newRadio(t, 150)
	r.dwell(2412, frames.Beacon(ap, "a", 1), data, frames.Beacon(ap, "a", 2), data)
	r.want(load(2412, 1, beaconAir+dataAir, 0), model.ChannelLoad{Freq: 2417, Networks: 1, Overheard: beaconAir + dataAir})
}

func TestLoadMovesWithItsNetwork(t *testing.T) {
	r := newRadio(t, 150)
	for range 20 {
		r.dwell(2412, frames.Beacon(ap, "a", 1), data, frames.Beacon(other, "b", 1))
		r.dwell(2462)
	}
	r.dwell(2462, frames.Beacon(ap, "a", 11), data)
	r.want(load(2412, 20, beaconAir, 1), load(2462, 21, beaconAir+dataAir, 1))
	same(t, r.Neighbors(r.now)[0].Load, model.Known(beaconAir+dataAir))
}

func TestOneFalseBeaconDoesNotTakeTheLoadAway(t *testing.T) {
	r := newRadio(t, 150)
	for i := range 20 {
		r.dwell(2412, frames.Beacon(ap, "a", 1), data)
		if i == 15 {
			r.dwell(2462, frames.Beacon(ap, "a", 11))
		} else {
			r.dwell(2462)
		}
	}
	// The round trip may lose the dwell that was in progress.
	if l := r.Loads(r.now); l[0].Load.Value < 0.94*(beaconAir+dataAir) || l[1].Load.Value != 0 {
		t.Errorf("loads: %+v", l)
	}
}

func TestTwinsKeepTheirLoadsApart(t *testing.T) {
	r := newRadio(t, 32)
	for range 32 {
		r.dwell(2412, frames.Beacon(ap, "a", 1), data)
		r.dwell(2462, frames.Beacon(ap, "a", 11))
	}
	r.want(load(2412, 16, beaconAir+dataAir, 0), load(2462, 16, beaconAir, 1))
}

func TestOwnTrafficIsLeftOut(t *testing.T) {
	r := newRadio(t, 150)
	r.SetOwn([]model.MAC{ap, other})
	r.dwell(2412, frames.Beacon(ap, "a", 1), data, frames.Ack(ap), frames.Ack(station), frames.Ack(other))
	r.want(load(2412, 1, 0, 0))
	same(t, r.OwnLoad(2412, r.now), beaconAir+dataAir+3*ackAir)
	same(t, []int{len(r.Own(r.now)), len(r.Neighbors(r.now))}, []int{1, 0})

	// A station that has left for a neighbour is the neighbour's.
	r.dwell(2412, frames.Data(frames.Addr(9), other, 1000))
	r.want(load(2412, 2, dataAir/2, 0))
}

func TestNothingIsLearnedFromCorruptFrames(t *testing.T) {
	r := newRadio(t, 150)
	r.during(2412, 0, func() {
		r.hear(frames.Beacon(ap, "a", 1).Heard(2412, 1))
		for _, bssid := range []model.MAC{ap, other} {
			frame := frames.Beacon(bssid, "b", 3).Heard(2412, 1)
			frame[len(frame)-1] ^= 1
			r.hear(frame)
		}
	})
	r.want(load(2412, 1, 3*beaconAir, 1))
	same(t, r.Neighbors(r.now)[0].SSID, model.SSID("a"))
}

func TestHiddenNameIsKeptOnceRevealed(t *testing.T) {
	r := newRadio(t, 150)
	r.dwell(2412, frames.Beacon(ap, "\x00\x00", 1))
	same(t, r.Neighbors(r.now)[0].SSID, model.SSID("\x00\x00"))
	r.dwell(2412, frames.Beacon(ap, "ab", 1), frames.Beacon(ap, "\x00\x00", 1))
	same(t, r.Neighbors(r.now)[0].SSID, model.SSID("ab"))
}

func TestWideFrames(t *testing.T) {
	r := newRadio(t, 150)
	r.Announce(model.Neighbor{BSSID: ap, Channel: model.Channel{Freq: 2437, Width: 40, Center: 2427}})
	// HT MCS 0 at 40 MHz: 149 symbols of 54 bits.
	const air = (28 + 36 + 4*149 + 6) * 1e-6
	r.during(2437, 0, func() {
		r.hear(append([]byte{0, 0, 15, 0, 0x08, 0, 0x08, 0, 0x85, 0x09, 0, 0, 3, 1, 0}, data...))
		r.hear(data.Heard(2437, 1))
	})
	want := load(2437, 1, air+dataAir, 1)
	want.Wide = []model.Emission{{Channel: model.Channel{Freq: 2437, Width: 40, Center: 2427}, Load: air}}
	r.want(want)
}

func TestMissedFramesAreAllowedFor(t *testing.T) {
	r := newRadio(t, 150)
	r.during(2412, 3, func() { r.hear(data.Heard(2412, 1)) })
	r.during(2417, 0, func() { r.hear(data.Heard(2417, 1)); r.hear(data.Heard(2417, 0)) }) // unknown rate
	r.during(2422, 1e6, func() { r.hear(data.Heard(2422, 1)) })
	r.during(2427, 5, func() {})                              // all lost, which is not the same as idle
	r.during(2432, 0, func() { r.hear(data.Heard(2427, 1)) }) // left over
	r.want(load(2412, 1, 4*dataAir, 0), load(2417, 1, 2*dataAir, 0), load(2422, 1, 1, 0), load(2432, 1, 0, 0))
	same(t, r.Stats(), Stats{Frames: 5, Dropped: 1e6 + 8})
}

func TestAbandonedDwellCountsForNothing(t *testing.T) {
	r := newRadio(t, 150)
	r.Begin(2412, 0)
	r.hear(data.Heard(2412, 1))
	r.dwell(2412)
	r.hear(data.Heard(2412, 1))
	r.End(r.now+1, 0)
	r.want(load(2412, 1, 0, 0))
}

func TestWindowSlides(t *testing.T) {
	r := newRadio(t, 160)
	for range 400 {
		r.dwell(2412, frames.Beacon(ap, "a", 1), data)
	}
	r.want(load(2412, 160, beaconAir+dataAir, 1))
	for range 80 {
		r.dwell(2412)
	}
	r.want(load(2412, 160, (beaconAir+dataAir)/2, 1))
	r.SetWindow(80)
	r.want(load(2412, 80, 0, 1))
	r.now += 200 // the radio was unplugged
	r.want()
}

func TestEndlessWindow(t *testing.T) {
	r := newRadio(t, 0)
	r.dwell(2412, frames.Beacon(ap, "a", 1))
	r.now += 1e8
	r.dwell(2412)
	r.want(load(2412, 2, beaconAir/2, 1))
}

func TestAnnounce(t *testing.T) {
	r := newRadio(t, 150)
	b := model.Neighbor{BSSID: ap, SSID: "a", Channel: model.Channel20(5180), Signal: model.Known(-70), Seen: 10}
	r.Announce(b)
	r.Announce(model.Neighbor{BSSID: ap, SSID: "older", Channel: model.Channel20(5200), Seen: 5})
	same(t, r.Neighbors(10), []model.Neighbor{b})
	same(t, r.Loads(10), []model.ChannelLoad{{Freq: 5180, Networks: 1}})
	same(t, len(r.Neighbors(400)), 0)
}

func heapInUse() int64 {
	var s runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&s)
	return int64(s.HeapAlloc)
}

// A day with 36 BSSs and 100,000 made-up addresses of each kind (DAWN 104, 170).
func TestFloodLeavesMemoryFlatAndNeighboursInPlace(t *testing.T) {
	const genuine, rounds = 36, 1000
	r := newRadio(t, 150)
	fake, early := 1000, int64(0)
	for round := range rounds {
		r.during(2412, 0, func() {
			for i := range genuine {
				// Half of them appear only when the tables are already full.
				if i%2 == 0 || round >= rounds/2 {
					r.hear(frames.Beacon(frames.Addr(i), "real", 1).Heard(2412, 1))
				}
			}
			for range 100 {
				fake += 3
				r.hear(frames.Beacon(frames.Addr(fake), "fake", 1).Heard(2412, 54))
				r.hear(frames.Probe(frames.Addr(fake+1)).Heard(2412, 54))
				r.hear(frames.Data(frames.Addr(0), frames.Addr(fake+2), 40).Heard(2412, 54))
			}
		})
		r.now += 86400/rounds - 1

		kept, want := 0, genuine/2
		for _, n := range r.Neighbors(r.now) {
			if n.SSID == "real" {
				kept++
			}
		}
		if round > rounds/2+5 {
			want = genuine
		}
		if kept < want {
			t.Fatalf("round %d: %d real neighbours, want %d", round, kept, want)
		}
		if round == rounds/10 {
			early = heapInUse()
		}
	}
	if grown := heapInUse() - early; grown > 64<<10 {
		t.Errorf("the heap grew by %d bytes", grown)
	}
	if n := len(r.Neighbors(r.now)); n > DefaultLimit {
		t.Errorf("%d neighbours", n)
	}
}

func TestPersistentFloodCannotDisplaceRegulars(t *testing.T) {
	r := newRadio(t, 150)
	for round := range 10 {
		r.during(2412, 0, func() {
			r.hear(frames.Beacon(ap, "real", 1).Heard(2412, 1))
			for i := 0; round >= regular && i < 5*2000; i++ {
				r.hear(frames.Beacon(frames.Addr(1000+i/5), "fake", 1).Heard(2412, 54))
			}
		})
		if first := r.Neighbors(r.now)[0]; first.BSSID != ap {
			t.Fatalf("round %d: the real neighbour is gone", round)
		}
	}
	if r.Stats().Evicted == 0 {
		t.Error("no eviction was counted")
	}
}

func TestFramePathDoesNotAllocate(t *testing.T) {
	r := newRadio(t, 150)
	var heard [][]byte
	for i := range 4 * DefaultLimit { // enough to keep evicting
		heard = append(heard, frames.Beacon(frames.Addr(2*i), "a", 1).Heard(2412, 1),
			frames.Data(frames.Addr(2*i), frames.Addr(2*i+1), 100).Heard(2412, 54), frames.Ack(station).Heard(2412, 24))
	}
	allocs := testing.AllocsPerRun(20, func() {
		r.during(2412, 0, func() {
			for _, frame := range heard {
				r.hear(frame)
			}
		})
	})
	if allocs > 0 {
		t.Errorf("%v allocations for %d frames", allocs, len(heard))
	}
}
