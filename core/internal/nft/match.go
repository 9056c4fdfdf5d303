package nft

import (
	"encoding/binary"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"smartap/core/model"
)

// A clause is a part of a rule.
type clause = []expr.Any

// reg is the first of the 32-bit registers. A key spreads over those after it.
const reg = unix.NFT_REG32_00

// Lengths and offsets in the headers.
const (
	ethernetHeader      = 14
	destMAC, sourceMAC  = 0, 6
	sourcePort          = 0
	destPort, udpLength = 2, 4
)

// A version is what differs between IPv4 and IPv6.
type version struct {
	name         string
	etherType    uint16
	addr         nftables.SetDatatype
	source, dest uint32 // offsets of the addresses
	dscpShift    int    // of the DSCP within the header's first 16 bits
}

var versions = [...]version{
	{"4", unix.ETH_P_IP, nftables.TypeIPAddr, 12, 16, 2},
	{"6", unix.ETH_P_IPV6, nftables.TypeIP6Addr, 8, 24, 6},
}

func be16(n uint16) []byte   { return binary.BigEndian.AppendUint16(nil, n) }
func host32(n uint32) []byte { return binary.NativeEndian.AppendUint32(nil, n) }

func load(base expr.PayloadBase, offset, length, register uint32) expr.Any {
	return &expr.Payload{Base: base, Offset: offset, Len: length, DestRegister: register}
}

func compare(op expr.CmpOp, data []byte) expr.Any {
	return &expr.Cmp{Op: op, Register: reg, Data: data}
}

func meta(key expr.MetaKey, value []byte) clause {
	return clause{&expr.Meta{Key: key, Register: reg}, compare(expr.CmpOpEq, value)}
}

func (v version) is() clause { return meta(expr.MetaKeyPROTOCOL, be16(v.etherType)) }

func protocol(p uint8) clause { return meta(expr.MetaKeyL4PROTO, []byte{p}) }

func leavesBy(ifindex int) clause { return meta(expr.MetaKeyOIF, host32(uint32(ifindex))) }

// transport compares 16 bits of the TCP or UDP header with n.
func transport(offset uint32, op expr.CmpOp, n uint16) clause {
	return clause{load(expr.PayloadBaseTransportHeader, offset, 2, reg), compare(op, be16(n))}
}

func longerThan(n uint32) clause {
	return clause{
		&expr.Meta{Key: expr.MetaKeyLEN, Register: reg},
		&expr.Byteorder{SourceRegister: reg, DestRegister: reg, Op: expr.ByteorderHton, Len: 4, Size: 4},
		compare(expr.CmpOpGt, binary.BigEndian.AppendUint32(nil, n)),
	}
}

// station loads the address that a packet is for.
func station() clause { return clause{load(expr.PayloadBaseLLHeader, destMAC, 6, reg)} }

// dscp compares the packet's DSCP with d.
func (v version) dscp(op expr.CmpOp, d uint8) clause {
	return clause{
		load(expr.PayloadBaseNetworkHeader, 0, 2, reg),
		&expr.Bitwise{SourceRegister: reg, DestRegister: reg, Len: 2, Mask: be16(63 << v.dscpShift), Xor: be16(0)},
		compare(op, be16(uint16(d)<<v.dscpShift)),
	}
}

// keyType lists the fields of a [Key].
func (v version) keyType() []nftables.SetDatatype {
	return []nftables.SetDatatype{nftables.TypeEtherAddr, v.addr, nftables.TypeInetService, nftables.TypeInetService}
}

// key loads a packet's [Key], which is the same in both directions.
func (v version) key(up bool) clause {
	var mac, remote, port, remotePort uint32 = destMAC, v.source, destPort, sourcePort
	if up {
		mac, remote, port, remotePort = sourceMAC, v.dest, sourcePort, destPort
	}
	ports := reg + 2 + v.addr.Bytes/4
	return clause{
		load(expr.PayloadBaseLLHeader, mac, 6, reg),
		load(expr.PayloadBaseNetworkHeader, remote, v.addr.Bytes, reg+2),
		load(expr.PayloadBaseTransportHeader, port, 2, ports),
		load(expr.PayloadBaseTransportHeader, remotePort, 2, ports+1),
	}
}

// keyAndDSCP follows the key with the 16 bits that hold the DSCP.
func (v version) keyAndDSCP(up bool) clause {
	return append(v.key(up), load(expr.PayloadBaseNetworkHeader, 0, 2, reg+4+v.addr.Bytes/4))
}

func in(set *nftables.Set) clause {
	return clause{&expr.Lookup{SourceRegister: reg, SetName: set.Name, SetID: set.ID}}
}

// update adds or refreshes the loaded key in set, and applies the element's own
// copy of state.
func update(set *nftables.Set, state ...expr.Any) clause {
	return clause{&expr.Dynset{SrcRegKey: reg, SetName: set.Name, SetID: set.ID, Operation: unix.NFT_DYNSET_OP_UPDATE, Exprs: state}}
}

// over matches beyond rate packets or bytes a second.
func over(unit expr.LimitType, rate uint64, burst uint32) expr.Any {
	return &expr.Limit{Type: unit, Rate: rate, Burst: burst, Unit: expr.LimitTimeSecond, Over: true}
}

func count(name string) clause {
	return clause{&expr.Objref{Type: unix.NFT_OBJECT_COUNTER, Name: name}}
}

func goTo(c *nftables.Chain) clause {
	return clause{&expr.Verdict{Kind: expr.VerdictGoto, Chain: c.Name}}
}

func jump(c *nftables.Chain) clause {
	return clause{&expr.Verdict{Kind: expr.VerdictJump, Chain: c.Name}}
}

// pass counts a packet under class and is done with it.
func pass(class model.Class) clause {
	return append(count(string(class)), &expr.Verdict{Kind: expr.VerdictAccept})
}

// enqueue puts a packet in class. Priorities from 256 name a TID, which
// cfg80211 takes ahead of the VLAN tag, the QoS map and the DSCP.
func enqueue(class model.Class) clause {
	return slices.Concat(clause{
		&expr.Immediate{Register: reg, Data: host32(256 + uint32(TID(class)))},
		&expr.Meta{Key: expr.MetaKeyPRIORITY, SourceRegister: true, Register: reg},
	}, pass(class))
}

// TID returns the 802.11 user priority that we give to class.
func TID(class model.Class) uint8 {
	switch class {
	case model.Voice:
		return 6
	case model.Video:
		return 5
	case model.Background:
		return 1
	}
	return 0
}
