package peer

import (
	"context"
	"io"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"smartap/core/internal/wait"
	"smartap/core/model"
)

// reopenInterval is the time between attempts to use a device that is not ready.
const reopenInterval = 2 * time.Second

// Config describes a Node.
type Config struct {
	Name    string // the AP's own; others may have the same
	Version string // of smartap, for peers to show
	Key     Key    // without one, nothing listens
	Device  Device
	// Static lists peers that broadcasts do not reach.
	Static []netip.AddrPort

	Clock model.Clock        // optional
	Log   logrus.FieldLogger // optional
}

// A Node is this AP among its peers. Its methods are safe for concurrent use,
// and may be called whether or not it is running.
type Node struct {
	clock    model.Clock
	log      logrus.FieldLogger
	config   atomic.Pointer[Config]
	reconfig chan struct{}
	roster   *roster
	drops    drops
	handlers sync.Map // kind → handler
	link     atomic.Pointer[link]
	trouble  atomic.Pointer[string] // why link is nil
}

// New returns a node that does nothing until it is run.
func New(cfg Config) *Node {
	if cfg.Clock == nil {
		cfg.Clock = model.NewClock()
	}
	if cfg.Log == nil {
		cfg.Log = &logrus.Logger{Out: io.Discard}
	}
	n := &Node{clock: cfg.Clock, log: cfg.Log, reconfig: make(chan struct{}, 1), roster: newRoster(cfg)}
	n.config.Store(&cfg)
	return n
}

// Configure gives the node another name, key, device or static peers. If they
// differ from the last, it leaves the group and joins again. Handlers stay.
func (n *Node) Configure(name string, key Key, device Device, static []netip.AddrPort) {
	cfg := *n.config.Load()
	if name != cfg.Name || !key.Equal(cfg.Key) || device != cfg.Device || !slices.Equal(static, cfg.Static) {
		cfg.Name, cfg.Key, cfg.Device, cfg.Static = name, key, device, static
		n.config.Store(&cfg)
		wait.Signal(n.reconfig)
	}
}

// Run takes part in the group until ctx ends, then says goodbye and returns
// nil. It waits for a device that is missing, and follows one whose address
// changes.
func (n *Node) Run(ctx context.Context) error {
	var key Key
	for ctx.Err() == nil {
		select {
		case <-n.reconfig: // we are about to read it
		default:
		}
		cfg := n.config.Load()
		n.roster.configure(cfg.Name, !cfg.Key.Equal(key))
		key = cfg.Key

		var retry <-chan time.Time
		if !key.IsZero() {
			err := n.runLink(ctx, cfg)
			if err == nil {
				continue
			}
			if old := n.trouble.Swap(new(err.Error())); old == nil || *old != err.Error() {
				n.log.Warnf("peers: %v; will keep trying", err)
			}
			retry = time.After(reopenInterval)
		}
		select {
		case <-retry:
		case <-n.reconfig:
		case <-ctx.Done():
		}
	}
	return nil
}

// Self returns this AP as its peers see it.
func (n *Node) Self() Member { return n.roster.me() }

// Members returns the other APs, with those that died lately, sorted by name.
func (n *Node) Members() []Member {
	if l := n.link.Load(); l != nil {
		n.roster.noteHeard(l.ep)
	}
	return n.roster.list()
}

// Lookup returns the living peer with the given name, in any case. The error
// is [ErrNoPeer] or [ErrDown].
func (n *Node) Lookup(name string) (Member, error) { return n.roster.lookup(name) }

// Changed returns a channel that is closed when a peer next comes, goes,
// restarts or is renamed. Take it before reading [Node.Members].
func (n *Node) Changed() <-chan struct{} { return n.roster.next() }

// Status is a node's account of itself.
type Status struct {
	Name string `json:"name"`
	// Enabled is false if there is no key.
	Enabled bool `json:"enabled"`
	// Address is where the node listens. If it does not, Error may say why.
	Address   string     `json:"address,omitempty"`
	Error     string     `json:"error,omitempty"`
	Dropped   Dropped    `json:"dropped"`
	Strangers []Stranger `json:"strangers,omitempty"`
}

// Status returns the node's state.
func (n *Node) Status() Status {
	self := n.Self()
	s := Status{Name: self.Name, Enabled: !n.config.Load().Key.IsZero()}
	s.Dropped, s.Strangers = n.drops.report(n.clock())
	// Once either key has been corrected or removed, the clash is over.
	members := n.roster.list()
	s.Strangers = slices.DeleteFunc(s.Strangers, func(st Stranger) bool {
		return !s.Enabled || slices.ContainsFunc(members, func(m Member) bool { return m.Alive && m.Addr.Addr() == st.Address })
	})
	if self.Alive {
		s.Address = self.Addr.String()
	} else if t := n.trouble.Load(); t != nil && s.Enabled {
		s.Error = *t
	}
	return s
}
