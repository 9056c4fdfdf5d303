package neighbor

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/peer"
)

const switchMethod peer.Method[switchRequest, verdict] = "neighbor.claim/1"

const (
	switchTimeout = 500 * time.Millisecond
	// settleTime follows a switch, so that its result reaches the snapshots on
	// which peers decide.
	settleTime model.Seconds = 10
	// operatorTries is how often the operator asks before giving up.
	operatorTries = 8
)

// A switchRequest asks whether the sender may switch channel now.
type switchRequest struct {
	// Operator is set if a person ordered the switch, who need not wait for an
	// earlier one to settle.
	Operator bool `json:"operator,omitempty"`
}

type verdict struct {
	Objection string `json:"objection,omitempty"`
}

// A turn is this AP's part in keeping switches apart. An AP marks itself as
// asking before it asks, and answers only for itself. So of two that overlap,
// at least one hears of the other; and as nobody holds anything on another's
// behalf, a crash leaves nothing to expire. Its fields are guarded by Cache.mu.
type turn struct {
	asker wait.Mutex // one round of questions at a time

	asking    bool
	yielded   string // the peer that we let go first while asking
	switching int
	settled   model.Seconds
}

// Claim gets this AP its turn to switch channel: no peer within two hops, or
// that may be, is switching or has just switched. The error says who is in the
// way. Call release when the switch is over, saying whether the radio moved.
func (c *Cache) Claim(ctx context.Context, operator bool) (release func(moved bool), err error) {
	for try := 1; ; try++ {
		if err = c.ask(ctx, switchRequest{operator}); err == nil {
			return c.release, nil
		}
		if !operator || try == operatorTries || !wait.Sleep(ctx, switchTimeout/2+rand.N(switchTimeout)) {
			return nil, err
		}
	}
}

func (c *Cache) release(moved bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.turn.switching--; moved {
		c.turn.settled = c.cfg.Clock() + settleTime
	}
}

func (c *Cache) ask(ctx context.Context, req switchRequest) error {
	c.turn.asker.Lock()
	defer c.turn.asker.Unlock()
	ctx, cancel := context.WithTimeout(ctx, switchTimeout)
	defer cancel()

	c.refresh()
	c.mu.Lock()
	c.turn.asking, c.turn.yielded = true, ""
	v := c.view()
	answers, asked := make(chan error, len(c.entries)), 0
	for _, e := range c.entries {
		if e.Alive {
			asked++
			name, needed := e.Name, !req.Operator && !v.far(e)
			go func() { answers <- c.askOne(ctx, name, req, needed) }()
		}
	}
	c.mu.Unlock()

	var err error
	for range asked {
		if objection := <-answers; err == nil {
			err = objection
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.turn.asking = false
	if err == nil && c.turn.yielded != "" {
		err = fmt.Errorf("peer %s is about to switch channel", c.turn.yielded)
	}
	if err == nil {
		c.turn.switching++
	}
	return err
}

// askOne returns a peer's objection. Silence is one if its consent is needed.
func (c *Cache) askOne(ctx context.Context, name string, req switchRequest, needed bool) error {
	v, err := switchMethod.Call(ctx, c.cfg.Node, name, req)
	switch {
	case v.Objection != "":
		return fmt.Errorf("peer %s %s", name, model.Printable(v.Objection))
	case err != nil && needed && !errors.Is(err, peer.ErrUnknownKind):
		return fmt.Errorf("peer %s did not say whether it is switching channel", name)
	}
	return nil
}

func (c *Cache) serveSwitch(_ context.Context, from string, req switchRequest) (verdict, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e, err := c.sender(from)
	if err != nil {
		return verdict{}, err
	}
	switch v := c.view(); {
	case v.far(e):
	case c.turn.switching > 0:
		return verdict{"is switching channel"}, nil
	case v.now < c.turn.settled && !req.Operator:
		return verdict{"has just switched channel"}, nil
	case c.turn.asking && v.self.Compare(e.ID) < 0:
		return verdict{"is about to switch channel"}, nil
	case c.turn.asking:
		c.turn.yielded = from
	}
	return verdict{}, nil
}
