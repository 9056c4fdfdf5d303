package neighbor

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"

	"smartap/core/internal/ess"
	"smartap/core/internal/wnm"
	"smartap/core/model"
	"smartap/core/peer"
)

const describeMethod peer.Method[description, struct{}] = "neighbor.describe/1"

const (
	// With these bounds a description fits in one message, if need be without terms.
	maxRadios    = 8
	maxBSS       = 48
	maxNeighbors = 64

	// retryTime follows a failed delivery, and refusedTime a refused one.
	retryTime   model.Seconds = 2
	refusedTime model.Seconds = 300
)

// A description is what an AP serves and whom it is near. It seldom changes.
type description struct {
	// Seq orders the descriptions of one run.
	Run    string  `json:"run"`
	Seq    uint64  `json:"seq"`
	Radios []radio `json:"radios,omitempty"`
	// Neighbors holds the IDs of its radio neighbours. Found holds those for which
	// it has evidence of its own, so that two APs cannot keep each other's
	// belief alive.
	Neighbors []model.MAC `json:"neighbors,omitempty"`
	Found     []model.MAC `json:"found,omitempty"`
	// Uplinks holds the addresses by which it is a client itself.
	Uplinks []model.MAC `json:"uplinks,omitempty"`
}

type radio struct {
	Name    string        `json:"name"`
	Channel model.Channel `json:"channel"`
	BSS     []bss         `json:"bss"`
}

type bss struct {
	BSSID    model.MAC            `json:"bssid"`
	SSID     model.SSID           `json:"ssid"`
	Security string               `json:"security,omitempty"`
	Shared   bool                 `json:"shared,omitempty"`
	Report   model.NeighborReport `json:"report"`
	Terms    ess.Terms            `json:"terms,omitzero"`
}

// An outbox is what one peer has been told.
type outbox struct {
	delivered uint64 // the Seq that it has
	sending   bool
	retry     model.Seconds
	sentLoad  load
	sentAt    model.Seconds
}

// ownRadios describes what we serve.
func (c *Cache) ownRadios(s *model.Snapshot) []radio {
	var radios []radio
	room := maxBSS
	for _, r := range s.Radios {
		if !r.Up || len(radios) == maxRadios {
			continue
		}
		out := radio{Name: r.Name, Channel: r.Channel}
		for _, b := range r.BSSs {
			if model.IsPrivateBSS(b.Iface) || room == 0 {
				continue
			}
			room--
			report := wnm.NeighborReport(b.BSSID, r.Channel, c.reports[b.BSSID])
			out.BSS = append(out.BSS, bss{b.BSSID, b.SSID, strings.Join(b.Security.KeyMgmt, " "), c.cfg.Style(b.SSID) == model.Shared, report, c.cfg.Local(b.Iface).Terms})
		}
		radios = append(radios, out)
	}
	return radios
}

// share sends each peer whatever it lacks.
func (c *Cache) share(ctx context.Context, wg *sync.WaitGroup) {
	c.mu.Lock()
	defer c.mu.Unlock()
	v := c.view()
	near := c.ranked(v, false)
	near = near[:min(len(near), maxNeighbors)]

	d := description{Run: c.cfg.Node.Self().Run, Seq: c.self.Seq, Radios: c.ownRadios(c.snap), Uplinks: c.cfg.Uplinks()}
	for _, e := range near {
		d.Neighbors = append(d.Neighbors, e.ID)
		if e.found(v.now) != nil {
			d.Found = append(d.Found, e.ID)
		}
	}
	slices.SortFunc(d.Neighbors, model.MAC.Compare)
	slices.SortFunc(d.Found, model.MAC.Compare)
	if d.Seq == 0 || !reflect.DeepEqual(d, c.self) {
		d.Seq++
		c.self = d
	}
	for _, e := range c.entries {
		if e.Alive && e.delivered != d.Seq && !e.sending && v.now >= e.retry {
			e.sending = true
			to := e.Member
			wg.Go(func() { c.deliver(ctx, e, to, d) })
		}
	}
	for _, e := range c.entries {
		if e.Alive && !slices.Contains(near, e) && e.sharesBSSID(d) {
			near = append(near, e)
		}
	}
	c.shareLoad(v, near)
}

func (c *Cache) deliver(ctx context.Context, e *entry, to peer.Member, d description) {
	_, err := describeMethod.Call(ctx, c.cfg.Node, to.Name, d)
	if errors.Is(err, peer.ErrTooLarge) {
		_, err = describeMethod.Call(ctx, c.cfg.Node, to.Name, d.withoutTerms())
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	e.sending = false
	_, refused := errors.AsType[peer.RemoteError](err)
	switch {
	case err == nil && e.Run == to.Run:
		e.delivered = d.Seq
	case refused || errors.Is(err, peer.ErrUnknownKind) || errors.Is(err, peer.ErrTooLarge):
		e.retry = c.cfg.Clock() + refusedTime
		c.cfg.Log.Warnf("peers: %v", err)
	default:
		e.retry = c.cfg.Clock() + retryTime
	}
}

// withoutTerms is for an AP with dozens of BSSs. Its terms are still compared
// before each move.
func (d description) withoutTerms() description {
	d.Radios = slices.Clone(d.Radios)
	for i := range d.Radios {
		r := &d.Radios[i]
		r.BSS = slices.Clone(r.BSS)
		for j := range r.BSS {
			r.BSS[j].Terms = ess.Terms{}
		}
	}
	return d
}

func (c *Cache) serveDescription(_ context.Context, from string, d description) (struct{}, error) {
	if err := d.clean(); err != nil {
		return struct{}{}, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	e, err := c.sender(from)
	if err == nil && (d.Run != e.about.Run || d.Seq > e.about.Seq) {
		e.about = d
		c.index()
	}
	return struct{}{}, err
}

// clean makes a peer's description safe to show and to pass to hostapd.
func (d *description) clean() error {
	if len(d.Radios) > maxRadios || len(d.Neighbors) > maxNeighbors || len(d.Found) > maxNeighbors {
		return fmt.Errorf("a description may hold %d radios and %d neighbours", maxRadios, maxNeighbors)
	}
	for i := range d.Radios {
		r := &d.Radios[i]
		r.Name = model.Printable(r.Name)
		for j := range r.BSS {
			b := &r.BSS[j]
			b.Security = model.Printable(b.Security)
			if len(b.SSID) > 32 || !wnm.Describes(b.Report, b.BSSID) {
				return fmt.Errorf("the SSID or the neighbour report of %v is malformed", b.BSSID)
			}
		}
	}
	return nil
}
