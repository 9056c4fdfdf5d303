package gate

import (
	"time"

	"smartap/core/model"
)

// A Cost is what a disturbance takes from a client's token bucket, as the time
// in which the bucket gains it back.
type Cost = time.Duration

// Every client has one bucket, whoever disturbs it. The sizes allow a
// disconnection an hour, or three invitations in a row. The reserve is for
// requests alone, so that after either the client can be measured and moved.
const (
	bucketSize = 90 * time.Minute
	reserve    = 10 * time.Minute

	Disconnection Cost = 70 * time.Minute
	Invitation    Cost = 25 * time.Minute // to another BSS, which it gains nothing by at once
	Request       Cost = 5 * time.Second  // a move, a round of beacon requests, or a QoS map
)

// ErrBudget is the refusal of a change whose client has had enough.
var ErrBudget = Refuse(model.Vetoed, "it has been disturbed as much as it may be in an hour")

// Spend takes cost from the bucket of client, or returns [ErrBudget].
func (g *Gate) Spend(client model.MAC, cost Cost) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.spend(client, cost)
}

func (g *Gate) spend(client model.MAC, cost Cost) error {
	if !g.buckets.Take(client, cost, limit(cost)) {
		return ErrBudget
	}
	return nil
}

func limit(cost Cost) Cost {
	if cost > Request {
		return bucketSize - reserve
	}
	return bucketSize
}

// Affords reports whether Spend would succeed.
func (g *Gate) Affords(client model.MAC, cost Cost) bool { return g.Debt(client)+cost <= limit(cost) }

// Debt returns what is missing from the bucket of client.
func (g *Gate) Debt(client model.MAC) Cost {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.buckets.Debt(client)
}

// Inherit takes over the debt that client ran up at another AP, if it is greater.
func (g *Gate) Inherit(client model.MAC, debt Cost) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.buckets.Take(client, min(debt, bucketSize)-g.buckets.Debt(client), bucketSize)
}
