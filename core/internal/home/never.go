package home

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"smartap/core/config"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/peer"
)

// refetch makes up for a lost message.
const refetch = 5 * time.Minute

// neverMove holds the peers' lists "never_move". A client roams, so an entry at
// one AP has to bind them all. A list outlives its AP for as long as that is a
// member, dead or alive.
type neverMove struct {
	changed chan struct{}

	mu    sync.Mutex
	lists map[model.MAC][]model.MAC // by the peer's ID
	told  []model.MAC               // ours, as last announced
}

// NeverMove returns the clients that any peer forbids moving.
func (h *Home) NeverMove() []model.MAC {
	h.never.mu.Lock()
	defer h.never.mu.Unlock()
	macs := slices.Concat(slices.Collect(maps.Values(h.never.lists))...)
	slices.SortFunc(macs, model.MAC.Compare)
	return slices.Compact(macs)
}

// forbidder names an AP that forbids moving mac: this one if it does.
func (h *Home) forbidder(mac model.MAC) string {
	if slices.Contains(h.cfg.Settings().Peers.NeverMove, mac) {
		return h.cfg.Node.Self().Name
	}
	if !slices.Contains(h.NeverMove(), mac) {
		return ""
	}
	members := h.cfg.Node.Members()
	h.never.mu.Lock()
	defer h.never.mu.Unlock()
	for _, m := range members {
		if slices.Contains(h.never.lists[m.ID], mac) {
			return m.Name
		}
	}
	return ""
}

// Announce tells the peers if our own list has changed.
func (h *Home) Announce(c *config.Config) {
	h.never.mu.Lock()
	same := slices.Equal(h.never.told, c.Peers.NeverMove)
	h.never.told = c.Peers.NeverMove
	h.never.mu.Unlock()
	if !same {
		for _, m := range h.cfg.Node.Members() {
			_ = tellChanged.Send(h.cfg.Node, m.Name, struct{}{}) // see refetch
		}
	}
}

func (h *Home) answerNeverMove(context.Context, string, struct{}) ([]model.MAC, error) {
	return h.cfg.Settings().Peers.NeverMove, nil
}

// Run keeps the peers' lists until ctx ends.
func (h *Home) Run(ctx context.Context) error {
	for {
		joined, before, pause := h.cfg.Node.Changed(), h.NeverMove(), refetch
		if !h.fetchLists(ctx) {
			pause = 10 * time.Second
		}
		if ctx.Err() == nil && !slices.Equal(before, h.NeverMove()) {
			h.cfg.Changed()
		}
		select {
		case <-ctx.Done():
		case <-joined:
		case <-h.never.changed:
		case <-time.After(pause):
		}
		// Peers come in bursts.
		if !wait.Sleep(ctx, 200*time.Millisecond) {
			return nil
		}
	}
}

// fetchLists reports whether every peer that could answer did.
func (h *Home) fetchLists(ctx context.Context) bool {
	type answer struct {
		list []model.MAC
		err  error
	}
	members := h.cfg.Node.Members()
	answers := each(members, func(m peer.Member) answer {
		list, err := askNeverMove.Call(ctx, h.cfg.Node, m.Name, struct{}{})
		return answer{list[:min(len(list), config.MaxNeverMove)], err}
	})

	h.never.mu.Lock()
	defer h.never.mu.Unlock()
	lists, complete := make(map[model.MAC][]model.MAC), true
	for i, m := range members {
		lists[m.ID] = answers[i].list
		if err := answers[i].err; err != nil && !errors.Is(err, peer.ErrUnknownKind) {
			lists[m.ID], complete = h.never.lists[m.ID], complete && !m.Alive
		}
	}
	h.never.lists = lists
	return complete
}
