package qos

import (
	"reflect"

	"smartap/core/internal/nft"
	"smartap/core/internal/system"
	"smartap/core/model"
)

// reinstall is the time between tries at a table that the kernel refuses. Each
// makes it look for modules.
const reinstall model.Seconds = 30

// A sorter keeps the kernel's table in step with what is wanted, also after
// somebody has flushed the rule set.
type sorter struct {
	sys    backend
	table  system.Table // nil while there is none
	family nft.Family
	layout nft.Layout // the last one tried
	tried  model.Seconds
	err    error // why it was refused

	calls          []nft.Key
	queues, before []model.Queue // the totals, and the part counted by earlier tables
}

// has reports whether l is in place, or was refused a moment ago.
func (s *sorter) has(now model.Seconds, l nft.Layout) bool {
	return reflect.DeepEqual(l, s.layout) && (s.table != nil || len(l.Ports) == 0 || s.err != nil && now-s.tried < reinstall)
}

// ensure installs l. Without ports there is no table.
func (s *sorter) ensure(now model.Seconds, l nft.Layout) error {
	s.drop()
	s.layout, s.tried = l, now
	if s.err = s.sys.remove(); len(l.Ports) == 0 {
		return s.err
	}
	for _, s.family = range []nft.Family{nft.Netdev, nft.Bridge} {
		if s.table, s.err = s.sys.install(s.family, l); s.err == nil {
			break
		}
	}
	return s.err
}

// drop lets go of the table.
func (s *sorter) drop() {
	if s.table != nil {
		s.table.Close()
	}
	s.table, s.calls, s.before = nil, nil, s.queues
}

func (s *sorter) sorting() bool { return s.table != nil && s.layout.Sort }

// flows returns the counts since the last call, if there is a table.
func (s *sorter) flows() ([]nft.Count, error) {
	if s.table == nil {
		return nil, nil
	}
	counts, err := s.table.Flows()
	return counts, s.check(err)
}

// count brings queues up to date.
func (s *sorter) count() error {
	if !s.sorting() {
		return nil
	}
	queues, err := s.table.Queues()
	if err != nil {
		return s.check(err)
	}
	for i, q := range s.before {
		queues[i].Packets += q.Packets
		queues[i].Bytes += q.Bytes
		queues[i].Capped += q.Capped
	}
	s.queues = queues
	return nil
}

// mark makes calls the flows that go as voice.
func (s *sorter) mark(calls []nft.Key) error {
	s.calls = calls
	return s.check(s.table.SetCalls(calls))
}

func (s *sorter) check(err error) error {
	if err != nil {
		s.drop()
	}
	return err
}
