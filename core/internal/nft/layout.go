package nft

import (
	"cmp"
	"slices"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"smartap/core/model"
)

// Small is the longest UDP datagram that may be speech: 60 ms of G.711 in SRTP.
const Small = 560

// Bounds on the kernel's sets. When one is full, newcomers wait for a place.
const (
	maxSeen     = 1024 // UDP flows, for each IP version
	maxFlows    = 128  // lasting ones, for each IP version and direction
	maxStations = 1024 // that are sent voice
)

// Skipped is how many packets a second are missing from a flow's [Count]. That
// is the price of keeping short exchanges out of the sets that we read.
const Skipped = 1

const (
	portDNS   = 53
	portIPsec = 4500
	// The DSCPs from which on OpenWrt sends as video, and as voice.
	firstVideo, firstVoice = 24, 44
	// priority is ahead of fw4's flow table, which takes packets away at 0.
	priority = -450
	capped   = "capped"
)

var classes = [...]model.Class{model.Voice, model.Video, model.BestEffort, model.Background}

// A Layout says what the table does.
type Layout struct {
	Ports []Port
	// Sort is unset for a table that only counts flows, and ignores the rest.
	Sort bool

	Rules               []Rule // the first that matches wins
	VoiceDSCP, BulkDSCP []uint8
	Cap                 int // bytes of voice a second, for each station
}

// A Port is a Wi-Fi interface.
type Port struct {
	Name  string
	Index int
}

// A Rule gives a class to the packets that match all its non-zero fields.
type Rule struct {
	Ifindex  int
	Station  model.MAC
	Protocol uint8
	Ports    [2]uint16 // a range, at either end of the flow; needs Protocol
	Class    model.Class
}

// A builder queues the messages that make a table.
type builder struct {
	*Table
	err error
}

func (t *Table) build(l Layout) error {
	b := &builder{Table: t}
	t.conn.AddTable(t.table)

	up, down := b.chain("up"), b.chain("down")
	upUDP, downUDP := b.chain("up_udp"), b.chain("down_udp")
	b.rule(up, protocol(unix.IPPROTO_UDP), jump(upUDP))
	b.rule(down, protocol(unix.IPPROTO_UDP), jump(downUDP))
	for _, v := range versions {
		seen := b.set("seen"+v.name, maxSeen, 2*time.Second, v.keyType()...)
		b.countFlows(upUDP, seen, v, true)
		b.countFlows(downUDP, seen, v, false)
	}
	if l.Sort {
		for _, class := range classes {
			t.conn.AddObj(&nftables.CounterObj{Table: t.table, Name: string(class)})
		}
		t.conn.AddObj(&nftables.CounterObj{Table: t.table, Name: capped})
		// Calls have a cap of their own, which their station's downloads cannot use up.
		b.sortCalls(downUDP, b.voice("call", l.Cap))
		b.sortRest(down, b.voice("claim", l.Cap), l)
	}
	b.hook(l.Ports, up, down)
	return b.err
}

// hook sends the packets that come from the ports to up, and those for them to down.
func (b *builder) hook(ports []Port, up, down *nftables.Chain) {
	base := func(name string, hook *nftables.ChainHook, device string) *nftables.Chain {
		return b.conn.AddChain(&nftables.Chain{
			Table: b.table, Name: name, Type: nftables.ChainTypeFilter,
			Hooknum: hook, Priority: nftables.ChainPriorityRef(priority), Device: device,
		})
	}
	if b.table.Family == Netdev {
		for _, p := range ports {
			b.rule(base("from_"+p.Name, nftables.ChainHookIngress, p.Name), goTo(up))
			b.rule(base("to_"+p.Name, nftables.ChainHookEgress, p.Name), goTo(down))
		}
		return
	}
	from, to := base("from_wifi", nftables.ChainHookPrerouting, ""), base("to_wifi", nftables.ChainHookPostrouting, "")
	for _, p := range ports {
		b.rule(from, meta(expr.MetaKeyIIF, host32(uint32(p.Index))), goTo(up))
		b.rule(to, leavesBy(p.Index), goTo(down))
	}
}

// countFlows counts the small packets of each flow that outlasts a few.
func (b *builder) countFlows(c *nftables.Chain, seen *nftables.Set, v version, up bool) {
	name, remotePort := "down", uint32(sourcePort)
	if up {
		name, remotePort = "up", destPort
	}
	set := b.set(name+v.name, maxFlows, 3*time.Second, append(v.keyType(), nftables.TypeInetService)...)
	b.flows = append(b.flows, &flowSet{Set: set, version: v, up: up})
	b.rule(c, v.is(), transport(udpLength, expr.CmpOpLte, Small), transport(remotePort, expr.CmpOpNeq, portDNS),
		v.key(up), update(seen, over(expr.LimitTypePkts, Skipped, 5)),
		v.keyAndDSCP(up), update(set, &expr.Counter{}))
}

// voice returns a chain that gives each station rate bytes of voice a second.
// One that overdraws gets best effort for everything until it has stopped, as
// splitting a download between two queues would reorder it.
func (b *builder) voice(name string, rate int) *nftables.Chain {
	c := b.chain(name)
	stations := func(suffix string) *nftables.Set {
		return b.set(name+suffix, maxStations, 3*time.Second, nftables.TypeEtherAddr)
	}
	bytes, bursts, overdrawn := stations("_bytes"), stations("_bursts"), stations("_overdrawn")
	b.rule(c, station(), update(bytes, over(expr.LimitTypePktBytes, uint64(rate), 0)), station(), update(overdrawn))
	// A bucket of bytes holds a whole second's worth, which would stand in the
	// voice queue ahead of every call. One of packets can be shallow.
	const large, burst = 1000, 10
	b.rule(c, longerThan(large), station(), update(bursts, over(expr.LimitTypePkts, uint64(max(1, rate/large)), burst)),
		station(), update(overdrawn))
	b.rule(c, station(), in(overdrawn), count(capped), enqueue(model.BestEffort))
	b.rule(c, enqueue(model.Voice))
	return c
}

// sortCalls picks the speech out of marked flows, which may carry video too. An
// IPsec tunnel stays whole: its receiver drops packets that were overtaken.
func (b *builder) sortCalls(c, voice *nftables.Chain) {
	for i, v := range versions {
		b.calls[i] = b.set("calls"+v.name, 0, 0, v.keyType()...)
		b.rule(c, v.is(), transport(udpLength, expr.CmpOpLte, Small), v.key(false), in(b.calls[i]), goTo(voice))
		b.rule(c, v.is(), transport(sourcePort, expr.CmpOpEq, portIPsec), v.key(false), in(b.calls[i]), goTo(voice))
	}
}

// sortRest sorts by rule and then by DSCP. What neither makes voice or
// background is only counted, and left to the QoS map.
func (b *builder) sortRest(c, voice *nftables.Chain, l Layout) {
	for _, r := range l.Rules {
		verdict := enqueue(r.Class)
		if r.Class == model.Voice {
			verdict = goTo(voice)
		}
		for _, match := range r.matches() {
			b.rule(c, match, verdict)
		}
	}
	for _, v := range versions {
		marks := b.chain("dscp" + v.name)
		b.rule(c, v.is(), v.dscp(expr.CmpOpNeq, 0), jump(marks))
		for _, d := range l.BulkDSCP {
			b.rule(marks, v.is(), v.dscp(expr.CmpOpEq, d), enqueue(model.Background))
		}
		for _, d := range l.VoiceDSCP {
			b.rule(marks, v.is(), v.dscp(expr.CmpOpEq, d), goTo(voice))
		}
		// The QoS map would make these voice anyway, and without a cap.
		b.rule(marks, v.is(), v.dscp(expr.CmpOpGte, firstVoice), goTo(voice))
		b.rule(marks, v.is(), v.dscp(expr.CmpOpGte, firstVideo), pass(model.Video))
	}
	b.rule(c, pass(model.BestEffort))
}

// matches returns the alternatives by which a packet for a station meets r.
func (r Rule) matches() []clause {
	var all clause
	if r.Ifindex != 0 {
		all = leavesBy(r.Ifindex)
	}
	if !r.Station.IsZero() {
		all = append(slices.Concat(all, station()), compare(expr.CmpOpEq, r.Station[:]))
	}
	if r.Protocol != 0 {
		all = slices.Concat(all, protocol(r.Protocol))
	}
	if r.Ports[1] == 0 {
		return []clause{all}
	}
	port := func(offset uint32) clause {
		return append(slices.Concat(all, transport(offset, expr.CmpOpGte, r.Ports[0])), compare(expr.CmpOpLte, be16(r.Ports[1])))
	}
	return []clause{port(sourcePort), port(destPort)}
}

func (b *builder) chain(name string) *nftables.Chain {
	return b.conn.AddChain(&nftables.Chain{Table: b.table, Name: name})
}

func (b *builder) rule(c *nftables.Chain, clauses ...clause) {
	b.conn.AddRule(&nftables.Rule{Table: b.table, Chain: c, Exprs: slices.Concat(clauses...)})
}

// set adds a set. With a lifetime, packets fill it and its elements expire.
func (b *builder) set(name string, size uint32, life time.Duration, key ...nftables.SetDatatype) *nftables.Set {
	s := &nftables.Set{Table: b.table, Name: name, KeyType: key[0], Size: size, Dynamic: life > 0, HasTimeout: life > 0, Timeout: life}
	if len(key) > 1 {
		s.KeyType = nftables.MustConcatSetType(key...)
	}
	b.err = cmp.Or(b.err, b.conn.AddSet(s, nil))
	return s
}
