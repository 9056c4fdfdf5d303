package seamless

import (
	"encoding/binary"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"smartap/core/internal/tap"
	"smartap/core/model"
	"smartap/test/bubble"
)

// A download is a sender that keeps a queue full, and the tap that shows it.
type download struct {
	frames          chan tap.Frame
	queued          atomic.Int32
	braked, stopped atomic.Bool
	resent          []tap.Frame
}

const segmentTime = 2 * time.Millisecond

var laptop, server = model.MAC{2, 0, 0, 0, 0, 1}, model.MAC{2, 0, 0, 0, 0, 2}

// segment is of a connection whose two ports are 0.
func segment(to, from model.MAC, seq, ack uint32, n byte) tap.Frame {
	packet := make([]byte, 40+n)
	packet[0], packet[3], packet[9], packet[32], packet[33] = 0x45, 40+n, 6, 5<<4, 0x10
	binary.BigEndian.PutUint64(packet[24:], uint64(seq)<<32|uint64(ack))
	return tap.NewFrame(to, from, 0x0800, packet)
}

// watchDownload begins in the middle of a download of one-byte segments.
func watchDownload(window int32) (*download, *backlog) {
	d := &download{frames: make(chan tap.Frame)}
	d.queued.Store(window)
	go func() {
		defer close(d.frames)
		for next, got := uint32(window), uint32(0); !d.stopped.Load(); time.Sleep(segmentTime) {
			if d.queued.Load() == 0 {
				continue
			}
			d.queued.Add(-1)
			if got++; got%2 != 0 {
				continue
			}
			d.frames <- segment(server, laptop, 0, got, 0)
			for ; !d.braked.Load() && next < got+uint32(window); next++ {
				d.queued.Add(1)
				d.frames <- segment(laptop, server, next, 0, 1)
			}
		}
	}()
	return d, watch(d, laptop)
}

func (d *download) Frames() <-chan tap.Frame { return d.frames }
func (d *download) Send(f tap.Frame) error   { d.resent = append(d.resent, f); return nil }
func (d *download) Rush(f tap.Frame) error   { return d.Send(f) }
func (d *download) Close() error             { d.stopped.Store(true); time.Sleep(time.Second); return nil }

func (d *download) brake() (func(), error) {
	d.braked.Store(true)
	return func() { d.braked.Store(false) }, nil
}

func TestDrain(t *testing.T) {
	noBrake := errors.New("no nftables")
	for name, tt := range map[string]struct {
		window         int32
		err            error
		braked         bool
		queued, frames int // at most, and at least, when it returns
		limit          time.Duration
	}{
		"idle":          {window: 0, limit: glance + ackTimeout},
		"short queue":   {window: 4, queued: 4, frames: 2, limit: glance},
		"long queue":    {window: 80, braked: true, queued: unanswered, frames: 1, limit: glance + 80*segmentTime},
		"endless queue": {window: 500, braked: true, queued: 500, limit: queueTimeout},
		"no brake":      {window: 80, err: noBrake, queued: 80, frames: 78, limit: 84 * segmentTime},
	} {
		t.Run(name, func(t *testing.T) {
			bubble.Test(t, func(t *testing.T) {
				d, l := watchDownload(tt.window)
				defer l.close()
				brake, began := d.brake, time.Now()
				if tt.err != nil {
					brake = func() (func(), error) { return nil, tt.err }
				}
				err := l.drain(t.Context(), brake)
				l.beginAtLull(t.Context())
				took, queued, frames := time.Since(began), int(d.queued.Load()), len(l.take())
				if !tt.braked {
					took -= lullTimeout
				}
				if !errors.Is(err, tt.err) || d.braked.Load() != tt.braked || took > tt.limit || queued > tt.queued || frames < tt.frames {
					t.Errorf("after %v, braked %v, %d are queued and %d are kept: %v", took, d.braked.Load(), queued, frames, err)
				}
			})
		})
	}
}

func TestDownloadGoesOnIfTheClientStays(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		d, l := watchDownload(80)
		if err := l.drain(t.Context(), d.brake); err != nil {
			t.Fatal(err)
		}
		l.close()
		if d.braked.Load() || len(d.resent) != 1 {
			t.Errorf("braked %v, and %d segments were sent again", d.braked.Load(), len(d.resent))
		}
	})
}

func TestBacklogKeepsTheNewest(t *testing.T) {
	var l backlog
	for seq := range uint32(10 * maxBacklog) {
		l.sent(segment(laptop, server, seq, 0, 1))
	}
	if frames := l.take(); len(frames) != maxBacklog || !slices.Equal(frames[0], segment(laptop, server, 9*maxBacklog, 0, 1)) {
		t.Errorf("it kept %d frames, from %x", len(frames), frames[0])
	}
}
