package dot11

import (
	"time"

	"smartap/core/model"
)

const (
	delimiterLen    = 4
	signalExtension = 6 * µs
)

// A Timer works out the airtime of frames, given in the order of capture. The
// order matters, because the frames of an aggregate share one preamble. The zero
// value is ready for use.
type Timer struct {
	afterCTS bool

	// The aggregate in progress, if its reference is known.
	aggregate model.Maybe[uint32]
	rate      Rate
	sequence  uint16 // of its latest frame
	tid       uint8
	bytes     int
	charged   time.Duration
}

// Time returns the two parts of equation 7.1 of the Smart AP thesis: how long f
// was on the air, and the inter-frame space before it. Both are zero if the rate
// is unknown. A later frame of an aggregate costs only the symbols that it adds.
func (t *Timer) Time(f *Frame) (onAir, space time.Duration) {
	afterCTS := t.afterCTS
	t.afterCTS = f.Subtype == CTS
	r, before := &f.Rate, t.charged

	// Some radios keep the reference while they retry a frame at falling rates.
	repeat := f.Sequence == t.sequence && f.TID.Value == t.tid
	t.sequence, t.tid = f.Sequence, f.TID.Value
	if t.aggregate.Known && f.Aggregate == t.aggregate && !repeat && *r == t.rate {
		t.bytes = min(alignUp(t.bytes, 4)+delimiterLen+f.Length, maxPSDU)
		t.charged = r.duration(t.bytes)
		return t.charged - before, 0
	}

	t.aggregate.Known = false
	if !r.Known() {
		return 0, 0
	}
	n := f.Length
	if r.PHY > HT || r.PHY == HT && f.Aggregate.Known { // from VHT on, every frame is an aggregate
		n += delimiterLen
		t.aggregate, t.rate, t.bytes = f.Aggregate, *r, n
	}
	t.charged = r.duration(n)
	onAir = t.charged

	// Table 7.1 of the thesis.
	sifs, slot := 16*µs, 9*µs
	if r.PHY == DSSS {
		sifs, slot = 10*µs, 20*µs
	} else if model.BandOf(f.Freq) == model.Band2G {
		sifs = 10 * µs
		onAir += signalExtension
	}
	answer := f.Subtype == Ack || f.Subtype == CTS || f.Subtype == BlockAck || r.format == triggered
	if answer || f.Fragment > 0 || afterCTS && f.Type == Data {
		return onAir, sifs
	}
	return onAir, sifs + 2*slot
}
