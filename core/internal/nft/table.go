// Package nft keeps the nftables table that counts and sorts the traffic of
// Wi-Fi interfaces.
//
// The table hooks the interfaces themselves, so it sees bridged and
// flow-offloaded packets that never reach the firewall. All it ever changes is
// a packet's priority, from which mac80211 takes the TID: it drops nothing, and
// leaves the DSCP and the firewall mark to SQM, qosify and fw4.
package nft

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/google/nftables"

	"smartap/core/internal/nftconn"
	"smartap/core/model"
)

const (
	tableName = "smartap"
	timeout   = 5 * time.Second // of a request
)

// A Family is where the table hooks in.
type Family = nftables.TableFamily

// The families.
const (
	// Netdev needs the egress hook of Linux 5.16.
	Netdev = nftables.TableFamilyNetdev
	// Bridge misses interfaces outside a bridge, and offloaded flows.
	Bridge = nftables.TableFamilyBridge
)

// A Key names one flow of one station.
type Key struct {
	Station model.MAC
	model.Flow
}

// A Count is the small packets that a flow carried in one direction.
type Count struct {
	Key
	Up             bool
	DSCP           uint8
	Packets, Bytes uint64
}

// A Table is the installed table. After any error it must be closed.
type Table struct {
	conn  *nftconn.Conn
	table *nftables.Table

	flows []*flowSet
	calls [len(versions)]*nftables.Set
}

// A flowSet counts the flows of one IP version in one direction.
type flowSet struct {
	*nftables.Set
	version version
	up      bool
	last    map[string]Count // totals at the last reading, by raw key
}

func dial(family Family) (*Table, error) {
	conn, err := nftconn.Dial(timeout)
	return &Table{conn: conn, table: &nftables.Table{Name: tableName, Family: family}}, err
}

// discard queues the removal of the table, whether or not it exists.
func (t *Table) discard() { t.conn.DelTable(t.conn.AddTable(t.table)) }

// Install replaces the table of the given family in one step.
func Install(family Family, l Layout) (*Table, error) {
	t, err := dial(family)
	if err != nil {
		return nil, fmt.Errorf("nftables: %w", err)
	}
	t.discard()
	if err = t.build(l); err == nil {
		err = t.conn.Flush()
	}
	if err != nil {
		t.Close()
		return nil, fmt.Errorf("nftables: %w", err)
	}
	return t, nil
}

// Remove deletes our table from every family that has one.
func Remove() error {
	t, err := dial(Netdev)
	if err != nil {
		return nil // a kernel without nfnetlink has no tables
	}
	defer t.Close()
	t.conn.Arm()
	tables, err := t.conn.ListTables()
	if err != nil {
		return nil // nor has one without nf_tables
	}
	for _, table := range tables {
		if table.Name == tableName && (table.Family == Netdev || table.Family == Bridge) {
			t.conn.DelTable(table)
		}
	}
	if err := t.conn.Flush(); err != nil {
		return fmt.Errorf("nftables: remove the table: %w", err)
	}
	return nil
}

// Close lets go of the table, which stays in the kernel.
func (t *Table) Close() { t.conn.Close() }

// Flows returns what was counted since the last call. A flow whose DSCP or ECN
// bits vary appears more than once.
func (t *Table) Flows() ([]Count, error) {
	t.conn.Arm()
	var counts []Count
	for _, set := range t.flows {
		elements, err := t.conn.GetSetElements(set.Set)
		if err != nil {
			return nil, fmt.Errorf("nftables: read the flows (was the rule set flushed?): %w", err)
		}
		totals := make(map[string]Count, len(elements))
		for _, e := range elements {
			c, ok := set.version.parse(e.Key)
			// A dump repeats itself while the kernel resizes the set.
			if _, again := totals[string(e.Key)]; !ok || again || e.Counter == nil {
				continue
			}
			c.Up, c.Packets, c.Bytes = set.up, e.Counter.Packets, e.Counter.Bytes
			if !c.Up && t.table.Family == Netdev {
				c.Bytes -= c.Packets * ethernetHeader
			}
			totals[string(e.Key)] = c
			if last := set.last[string(e.Key)]; last.Packets <= c.Packets && last.Bytes <= c.Bytes {
				c.Packets -= last.Packets
				c.Bytes -= last.Bytes
			}
			counts = append(counts, c)
		}
		set.last = totals
	}
	return counts, nil
}

// SetCalls replaces the flows whose small packets go in the voice queue.
func (t *Table) SetCalls(calls []Key) error {
	for i, v := range versions {
		t.conn.FlushSet(t.calls[i])
		var elements []nftables.SetElement
		for _, k := range calls {
			if k.Remote.Addr().BitLen() == int(v.addr.Bytes)*8 {
				elements = append(elements, nftables.SetElement{Key: k.bytes()})
			}
		}
		if len(elements) == 0 {
			continue
		}
		if err := t.conn.SetAddElements(t.calls[i], elements); err != nil {
			return fmt.Errorf("nftables: mark the calls: %w", err)
		}
	}
	if err := t.conn.Flush(); err != nil {
		return fmt.Errorf("nftables: mark the calls: %w", err)
	}
	return nil
}

// Queues returns what each class got since the table was installed, in the
// order of urgency.
func (t *Table) Queues() ([]model.Queue, error) {
	t.conn.Arm()
	objects, err := t.conn.GetObjects(t.table)
	if err != nil {
		return nil, fmt.Errorf("nftables: read the counters: %w", err)
	}
	counters := make(map[string]nftables.CounterObj)
	for _, o := range objects {
		if c, ok := o.(*nftables.CounterObj); ok {
			counters[c.Name] = *c
		}
	}
	queues := make([]model.Queue, len(classes))
	for i, class := range classes {
		c, ok := counters[string(class)]
		if !ok {
			return nil, errors.New("nftables: the table is gone")
		}
		queues[i] = model.Queue{Class: class, Packets: c.Packets, Bytes: c.Bytes}
	}
	queues[0].Capped = counters[capped].Packets
	return queues, nil
}

// bytes lays k out as the rules do: each field padded to four bytes.
func (k Key) bytes() []byte {
	b := append(k.Station[:], 0, 0)
	b = append(b, k.Remote.Addr().AsSlice()...)
	b = binary.BigEndian.AppendUint32(b, uint32(k.Port)<<16)
	return binary.BigEndian.AppendUint32(b, uint32(k.Remote.Port())<<16)
}

// parse reads an element of a flowSet: a [Key], then the start of the IP header.
func (v version) parse(b []byte) (Count, bool) {
	if len(b) != 8+int(v.addr.Bytes)+12 {
		return Count{}, false
	}
	addr, _ := netip.AddrFromSlice(b[8 : 8+v.addr.Bytes])
	rest := b[8+v.addr.Bytes:]
	c := Count{DSCP: uint8(binary.BigEndian.Uint16(rest[8:])>>v.dscpShift) & 63}
	c.Station = model.MAC(b[:6])
	c.Port = binary.BigEndian.Uint16(rest)
	c.Remote = netip.AddrPortFrom(addr, binary.BigEndian.Uint16(rest[4:]))
	return c, true
}
