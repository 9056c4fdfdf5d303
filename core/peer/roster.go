package peer

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/sirupsen/logrus"

	"smartap/core/model"
	"smartap/core/peer/internal/secure"
)

const (
	maxMembers               = 200
	maxName                  = 63
	mournTime  model.Seconds = 24 * 60 * 60 // for which a dead peer is listed

	// factoryName is the host name of every fresh router.
	factoryName = "OpenWrt"
)

// A Member is an AP in the group.
type Member struct {
	// Name is unique. It is the AP's own name, followed by the end of its ID if
	// that name is "OpenWrt" or another AP has it too. So it can change when an
	// AP joins; the long form is always understood.
	Name string
	// ID is the address of its LAN device, and does not change.
	ID model.MAC
	// Run changes whenever it restarts, and so forgets what it was told.
	Run     string
	Addr    netip.AddrPort
	Version string
	Alive   bool
	Seen    model.Seconds // when it last spoke to us, or else joined

	host string // its own name
}

// cleanName makes s fit to show and to type.
func cleanName(s string) string {
	s = model.Printable(strings.TrimSpace(s))
	return cmp.Or(strings.TrimSpace(strings.ToValidUTF8(s[:min(len(s), maxName)], "")), factoryName)
}

// long returns m's name with the last n bytes of its ID.
func (m *Member) long(n int) string { return m.host + "-" + hex.EncodeToString(m.ID[len(m.ID)-n:]) }

// A roster is the list of members, and gives them their names.
type roster struct {
	clock model.Clock
	log   logrus.FieldLogger

	mu      sync.Mutex
	self    Member
	members map[model.MAC]*Member
	changed chan struct{}
}

func newRoster(cfg Config) *roster {
	return &roster{
		clock:   cfg.Clock,
		log:     cfg.Log,
		self:    Member{Name: cleanName(cfg.Name), Version: cfg.Version},
		members: make(map[model.MAC]*Member),
		changed: make(chan struct{}),
	}
}

// configure sets our name. In a new group, the old one's members are not missed.
func (r *roster) configure(name string, newGroup bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.self.host = cleanName(name); newGroup {
		clear(r.members)
	}
	r.publish()
}

// start notes that we listen as self.
func (r *roster) start(self secure.Remote, run string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.self.ID, r.self.Addr, r.self.Run, r.self.Alive = self.ID, self.Addr, run, true
	r.publish()
}

// stop notes that we no longer listen, and so can reach nobody.
func (r *roster) stop() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.self.Alive = false
	for _, m := range r.members {
		m.Alive = false
	}
	r.publish()
}

// hasRoom reports whether id is listed or could be.
func (r *roster) hasRoom(id model.MAC) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.members[id] != nil || len(r.members) < maxMembers {
		return true
	}
	return slices.ContainsFunc(slices.Collect(maps.Values(r.members)), func(m *Member) bool { return !m.Alive })
}

// up notes that m is alive.
func (r *roster) up(m Member) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.self.Alive || m.ID == r.self.ID {
		return
	}
	old := r.members[m.ID]
	m.Alive, m.Seen = true, r.clock()
	r.members[m.ID] = &m
	maps.DeleteFunc(r.members, func(_ model.MAC, o *Member) bool {
		replaced := o.Name == m.host || o.Addr == m.Addr
		return !o.Alive && (replaced || len(r.members) > maxMembers)
	})
	r.publish()
	if old == nil || !old.Alive {
		r.log.Infof("peer %s at %s is up", m.Name, m.Addr.Addr())
	}
}

func (r *roster) down(id model.MAC) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if m := r.members[id]; m != nil && m.Alive {
		m.Alive = false
		r.publish()
		r.log.Infof("peer %s at %s is down", m.Name, m.Addr.Addr())
	}
}

// publish gives every member the shortest name that is its alone, and wakes
// those who wait for a change.
func (r *roster) publish() {
	all := append(slices.Collect(maps.Values(r.members)), &r.self)
	for _, m := range all {
		m.Name = m.host
	}
	if r.self.ID.IsZero() { // we have never listened, so there is nobody else
		all = nil
	}
	for _, n := range []int{3, len(model.MAC{})} {
		uses := map[string]int{strings.ToLower(factoryName): 1}
		for _, m := range all {
			uses[strings.ToLower(m.Name)]++
		}
		for _, m := range all {
			if uses[strings.ToLower(m.Name)] > 1 {
				m.Name = m.long(n)
			}
		}
	}
	close(r.changed)
	r.changed = make(chan struct{})
}

// noteHeard brings each member's Seen up to date, and forgets the long dead.
func (r *roster) noteHeard(ep *secure.Endpoint) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for id, m := range r.members {
		if remote, heard, ok := ep.Lookup(m.Addr); ok && remote.ID == id {
			m.Seen = heard
		}
		if !m.Alive && r.clock()-m.Seen > mournTime {
			delete(r.members, id)
			r.publish()
		}
	}
}

func (r *roster) next() <-chan struct{} {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.changed
}

func (r *roster) me() Member {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.self
}

// get returns the member with the given ID, which is not Alive if there is none.
func (r *roster) get(id model.MAC) Member {
	r.mu.Lock()
	defer r.mu.Unlock()
	if m := r.members[id]; m != nil {
		return *m
	}
	return Member{}
}

func (r *roster) alive() map[model.MAC]bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	ids := make(map[model.MAC]bool, len(r.members))
	for id, m := range r.members {
		if m.Alive {
			ids[id] = true
		}
	}
	return ids
}

func (r *roster) list() []Member {
	r.mu.Lock()
	defer r.mu.Unlock()
	list := make([]Member, 0, len(r.members))
	for _, m := range r.members {
		list = append(list, *m)
	}
	slices.SortFunc(list, func(a, b Member) int { return cmp.Compare(a.Name, b.Name) })
	return list
}

func (r *roster) lookup(name string) (Member, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var found []*Member
	for _, m := range r.members {
		if strings.EqualFold(name, m.Name) {
			found = []*Member{m}
			break
		}
		if strings.EqualFold(name, m.host) || len(name) == len(m.host)+7 && strings.EqualFold(name, m.long(3)) {
			found = append(found, m)
		}
	}
	switch {
	case len(found) == 0:
		return Member{}, fmt.Errorf("%w: %q", ErrNoPeer, name)
	case len(found) > 1:
		return Member{}, fmt.Errorf("%w: %q could be %s or %s", ErrNoPeer, name, found[0].Name, found[1].Name)
	case !found[0].Alive:
		return Member{}, fmt.Errorf("%s: %w", found[0].Name, ErrDown)
	}
	return *found[0], nil
}
