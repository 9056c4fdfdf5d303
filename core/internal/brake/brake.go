// Package brake halts a client's downloads for a moment, by having nftables drop
// its bare TCP acknowledgements. They are cumulative, so the first to pass
// afterwards makes up for all. Its other traffic is not touched.
package brake

import (
	"encoding/binary"
	"fmt"
	"strings"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"smartap/core/internal/nftconn"
	"smartap/core/model"
)

const (
	prefix = "smartap_move_" // of our tables' names
	// priority is ahead of fw4's flow table, which takes packets away at 0.
	priority = -460
	// longest is the longest bare acknowledgement: the headers of IPv6 and TCP.
	longest = 40 + 60
	timeout = time.Second // of a request
)

// Apply brakes the client mac of an interface until release is called. The
// kernel lets go by itself after limit, whatever has become of the process.
func Apply(iface string, mac model.MAC, limit time.Duration) (release func(), err error) {
	c, err := nftconn.Dial(timeout)
	if err != nil {
		return nil, fmt.Errorf("nftables: %w", err)
	}
	table := &nftables.Table{Name: fmt.Sprintf("%s%x", prefix, mac[:]), Family: nftables.TableFamilyNetdev}
	release = func() {
		c.DelTable(table)
		_ = c.Flush() // or else it stays, and does nothing
		c.Close()
	}
	c.DelTable(c.AddTable(table))
	c.AddTable(table)
	client := &nftables.Set{Table: table, Name: "client", KeyType: nftables.TypeEtherAddr, HasTimeout: true}
	if err = c.AddSet(client, []nftables.SetElement{{Key: mac[:], Timeout: limit}}); err == nil {
		chain := c.AddChain(&nftables.Chain{
			Table: table, Name: "acks", Type: nftables.ChainTypeFilter,
			Hooknum: nftables.ChainHookIngress, Priority: nftables.ChainPriorityRef(priority), Device: iface,
		})
		c.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: dropAcks(client)})
		err = c.Flush()
	}
	if err != nil {
		c.Close()
		return nil, fmt.Errorf("nftables: %w", err)
	}
	return release, nil
}

// dropAcks spares data: a short segment that has any is pushed.
func dropAcks(client *nftables.Set) []expr.Any {
	const (
		reg                 = unix.NFT_REG32_00
		sourceMAC, tcpFlags = 6, 13 // offsets
		allButECN, ack      = 0x3f, 0x10
	)
	return []expr.Any{
		&expr.Payload{Base: expr.PayloadBaseLLHeader, Offset: sourceMAC, Len: 6, DestRegister: reg},
		&expr.Lookup{SourceRegister: reg, SetName: client.Name, SetID: client.ID},
		&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: reg},
		&expr.Cmp{Op: expr.CmpOpEq, Register: reg, Data: []byte{unix.IPPROTO_TCP}},
		&expr.Payload{Base: expr.PayloadBaseTransportHeader, Offset: tcpFlags, Len: 1, DestRegister: reg},
		&expr.Bitwise{SourceRegister: reg, DestRegister: reg, Len: 1, Mask: []byte{allButECN}, Xor: []byte{0}},
		&expr.Cmp{Op: expr.CmpOpEq, Register: reg, Data: []byte{ack}},
		&expr.Meta{Key: expr.MetaKeyLEN, Register: reg},
		&expr.Byteorder{SourceRegister: reg, DestRegister: reg, Op: expr.ByteorderHton, Len: 4, Size: 4},
		&expr.Cmp{Op: expr.CmpOpLte, Register: reg, Data: binary.BigEndian.AppendUint32(nil, longest)},
		&expr.Verdict{Kind: expr.VerdictDrop},
	}
}

// Clear removes the tables that a dead process has left. They have no effect, so
// it says nothing if it cannot.
func Clear() {
	c, err := nftconn.Dial(timeout)
	if err != nil {
		return
	}
	defer c.Close()
	c.Arm()
	tables, _ := c.ListTablesOfFamily(nftables.TableFamilyNetdev)
	for _, t := range tables {
		if strings.HasPrefix(t.Name, prefix) {
			c.DelTable(t)
		}
	}
	_ = c.Flush()
}
