package report

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"smartap/core/api"
)

const (
	maxSeconds = 60
	maxPart    = 256 << 10 // well within a reply on ubus
	keepTime   = 2 * time.Minute
)

// A Desk takes orders for reports, and hands them out in parts. No call waits, as
// LuCI would give up.
type Desk struct {
	write  func(context.Context, time.Duration) [][]byte
	orders chan time.Duration

	mu    sync.Mutex
	id    uint32 // 0 while there is no report
	due   time.Time
	lines [][]byte // nil until it is ready
}

// NewDesk returns a desk whose reports come from write, which is [Daemon.Make].
func NewDesk(write func(context.Context, time.Duration) [][]byte) *Desk {
	return &Desk{write: write, orders: make(chan time.Duration, 1)}
}

// Run makes the reports until ctx ends.
func (d *Desk) Run(ctx context.Context) error {
	var stale <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return nil
		case length := <-d.orders:
			lines := d.write(ctx, length)
			d.mu.Lock()
			d.lines, stale = lines, time.After(keepTime)
			d.mu.Unlock()
		case <-stale:
			d.mu.Lock()
			if d.lines != nil {
				d.id, d.lines = 0, nil
			}
			d.mu.Unlock()
		}
	}
}

// Serve is the method "report".
func (d *Desk) Serve(_ context.Context, args api.ReportArgs) (api.Report, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case args.Seconds > maxSeconds:
		return api.Report{}, api.Errorf(api.InvalidArgument, "a report covers at most %d seconds", maxSeconds)
	case args.ID != 0 && args.ID != d.id:
		return api.Report{}, api.Errorf(api.NotFound, "that report is gone: it was kept for %v, or until the next one or a restart", keepTime)
	case args.ID == 0 && (d.id == 0 || d.lines != nil):
		length := time.Duration(cmp.Or(args.Seconds, maxSeconds)) * time.Second
		d.id, d.due, d.lines = 1+rand.Uint32N(math.MaxInt32), time.Now().Add(length), nil
		d.orders <- length
	}

	reply := api.Report{ID: d.id}
	if d.lines == nil {
		reply.Wait = max(1, int(math.Ceil(time.Until(d.due).Seconds())))
		return reply, nil
	}
	if args.Part >= uint32(len(d.lines)) {
		return reply, api.Errorf(api.InvalidArgument, "the report has no part %d", args.Part)
	}
	var text strings.Builder
	for i, line := range d.lines[args.Part:] {
		if i > 0 && text.Len()+len(line) > maxPart {
			reply.Next = args.Part + uint32(i)
			break
		}
		text.Write(line)
	}
	reply.Text = text.String()
	return reply, nil
}
