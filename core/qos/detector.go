package qos

import (
	"cmp"
	"maps"
	"slices"

	"smartap/core/internal/nft"
	"smartap/core/model"
)

// What a call looks like. Codecs send a packet every 10 to 60 ms, and a video
// call adds its reports and the tails of its pictures.
const (
	minRate, maxRate = 12.0, 200.0 // small packets a second
	// wobble is how far one reading may be from the mean, as a factor.
	wobble = 2.5
	// readings is how many in a row must agree.
	readings = 4
	// linger is how long a call outlives its last speech.
	linger model.Seconds = 3
	// guessLife is longer than the monitor's guess outlives a call.
	guessLife model.Seconds = 8

	maxTracks = 512
	maxCalls  = 128
)

// How often the counts are read: slowly until a flow looks promising. A call is
// recognised after at most one slow reading and four fast ones.
const (
	slowPoll model.Seconds = 0.5
	fastPoll model.Seconds = 0.25
)

// chatty holds the ports of DNS, DHCP, NTP, DNS over QUIC and multicast DNS.
var chatty = []uint16{53, 67, 68, 123, 853, 5353}

// A detector finds calls in the kernel's counts of small packets.
type detector struct {
	tracks map[nft.Key]*track
	// seen holds when each station last had small packets counted.
	seen  map[model.MAC]model.Seconds
	calls int
	read  model.Seconds // when the counts were last read
	eager bool          // a flow may be about to become a call
}

// A track is the recent history of one flow.
type track struct {
	down, up side
	spans    [readings]model.Seconds // of the readings, newest first; zero if there was none
	active   model.Seconds           // when it last moved, or for a call last spoke

	by    model.Sign // set once it is a call
	since model.Seconds
}

// A side is one direction of a track.
type side struct {
	packets, bytes [readings]float64
	dscp           uint8
}

// update takes the counts since the last reading, and reports whether a call
// began or ended. It forgets the flows of stations that it cannot find.
func (d *detector) update(now model.Seconds, counts []nft.Count, cfg *Config, station func(model.MAC) *model.Station) (changed bool) {
	if d.tracks == nil {
		d.tracks, d.seen = make(map[nft.Key]*track), make(map[model.MAC]model.Seconds)
	}
	maps.DeleteFunc(d.seen, func(_ model.MAC, at model.Seconds) bool { return now-at > guessLife })
	for _, t := range d.tracks {
		push(&t.spans, now-d.read)
		t.down.push()
		t.up.push()
	}
	d.read, d.eager = now, false
	for _, c := range counts {
		if d.add(now, c); c.Packets > 0 && station(c.Station) != nil {
			d.seen[c.Station] = now
		}
	}

	for key, t := range d.tracks {
		st := station(key.Station)
		if t.by != "" && (speaks(t.rate(&t.down, 0)) || speaks(t.rate(&t.up, 0))) {
			t.active = now
		}
		switch {
		case now-t.active >= linger || st == nil && t.by != "":
			if delete(d.tracks, key); t.by != "" {
				d.calls--
				changed = true
			}
		case t.by == "" && st != nil && d.calls < maxCalls:
			by, promising := t.judge(cfg, st, key.Flow)
			d.eager = d.eager || promising
			if by != "" {
				t.by, t.since = by, now
				d.calls++
				changed = true
			}
		}
	}
	return changed
}

func (d *detector) add(now model.Seconds, c nft.Count) {
	if c.Packets == 0 || slices.Contains(chatty, c.Port) || slices.Contains(chatty, c.Remote.Port()) {
		return
	}
	t := d.tracks[c.Key]
	if t == nil {
		if len(d.tracks) >= maxTracks {
			return
		}
		// Nobody knows how long its first count took, so that has no span.
		t = &track{active: now}
		d.tracks[c.Key] = t
	}
	if t.by == "" {
		t.active = now
	}
	s := &t.down
	if c.Up {
		s = &t.up
	}
	if float64(c.Packets) > s.packets[0] { // the DSCP of most of them
		s.dscp = c.DSCP
	}
	s.packets[0] += float64(c.Packets)
	s.bytes[0] += float64(c.Bytes)
}

// interval returns how long to wait for the next reading.
func (d *detector) interval() model.Seconds {
	if d.eager {
		return fastPoll
	}
	return slowPoll
}

// list returns the calls, in a stable order.
func (d *detector) list() []model.Call {
	calls := make([]model.Call, 0, d.calls)
	for key, t := range d.tracks {
		if t.by != "" {
			calls = append(calls, model.Call{
				Station: key.Station, Flow: key.Flow, By: t.by, Since: t.since,
				Down: t.stream(&t.down), Up: t.stream(&t.up),
			})
		}
	}
	slices.SortFunc(calls, func(a, b model.Call) int {
		return cmp.Or(a.Station.Compare(b.Station), a.Remote.Compare(b.Remote), cmp.Compare(a.Port, b.Port))
	})
	return calls
}

// judge returns what shows t to be a call, if anything does, or else whether
// the next readings may.
func (t *track) judge(cfg *Config, st *model.Station, f model.Flow) (by model.Sign, promising bool) {
	switch class := cfg.classOf(st, f); {
	case class == model.Voice:
		by = model.ByRule
	case class != "":
		return "", false
	case slices.Contains(cfg.VoiceDSCP, t.down.dscp) || slices.Contains(cfg.VoiceDSCP, t.up.dscp):
		by = model.ByDSCP
	default:
		by = model.ByBehaviour
	}
	if t.spans[0] == 0 {
		return "", true
	}

	// With silence suppression, the listener sends only now and then, and a
	// flow that claims to be voice may be one-way. But the acknowledgements of
	// a QUIC transfer look just like that, so the silence must be real.
	traffic, measured := st.Traffic.Get()
	silent := func(s *side, bytes, packets float64) bool {
		small := measured && bytes <= packets*nft.Small
		return small && t.rate(s, 0) < minRate && (by != model.ByBehaviour || sum(s.packets) > 0)
	}
	down, up := t.steady(&t.down), t.steady(&t.up)
	switch {
	case down && up:
	case down && silent(&t.up, traffic.RxBytes, traffic.RxPackets):
	case up && silent(&t.down, traffic.TxBytes, traffic.TxPackets):
	default:
		// One that began unevenly gets another chance, at the same pace.
		return "", speaks(t.rate(&t.down, 0)) && speaks(t.rate(&t.up, 0))
	}
	if t.spans[readings-1] == 0 {
		return "", true
	}
	return by, false
}

// rate returns the packets a second in the reading i.
func (t *track) rate(s *side, i int) float64 {
	if s.packets[i] == 0 || t.spans[i] == 0 {
		return 0
	}
	return s.packets[i]/float64(t.spans[i]) + nft.Skipped
}

// steady reports whether the readings so far have a codec's even pace.
func (t *track) steady(s *side) bool {
	var rates []float64
	var mean float64
	for i := 0; i < readings && t.spans[i] > 0; i++ {
		rates = append(rates, t.rate(s, i))
		mean += rates[i] * float64(t.spans[i]/sum(t.spans))
	}
	return mean >= minRate && mean <= maxRate && slices.Min(rates) >= mean/wobble && slices.Max(rates) <= mean*wobble
}

// speaks is the looser test that keeps a call alive.
func speaks(rate float64) bool { return rate >= minRate/wobble && rate <= maxRate*wobble }

func (t *track) stream(s *side) model.Stream {
	packets := sum(s.packets)
	if packets == 0 {
		return model.Stream{DSCP: s.dscp}
	}
	rate := packets/float64(sum(t.spans)) + nft.Skipped
	return model.Stream{Packets: rate, Bytes: rate * sum(s.bytes) / packets, DSCP: s.dscp}
}

func (s *side) push() {
	push(&s.packets, 0)
	push(&s.bytes, 0)
}

func push[T any](history *[readings]T, v T) {
	copy(history[1:], history[:])
	history[0] = v
}

func sum[T ~float64](history [readings]T) (total T) {
	for _, v := range history {
		total += v
	}
	return total
}
