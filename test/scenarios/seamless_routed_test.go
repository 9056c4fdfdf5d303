//go:build lab

package scenarios

import (
	"fmt"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/test/lab"
)

// The APs are in two subnets, and the host routes between them. With a VXLAN from
// each to the host, as in the example, a call moves from one to the other.
//
//lab:full
func TestSeamlessRouted(t *testing.T) {
	subnets := [2]string{"198.51.100.", "203.0.113."}
	r := newSeamlessRig(t, seamlessSetup{style: model.Shared, rewire: func(l *lab.Lab, ap *lab.AP, i int) string {
		cable := fmt.Sprintf("link add link eth0 name wan%d up type vlan id %d", i, 10+i)
		l.Host.IP(cable, fmt.Sprintf("address add %s1/24 dev wan%d", subnets[i], i))
		l.Host.WriteFile("/proc/sys/net/ipv4/ip_forward", "1")
		ap.IP("link set eth0 nomaster", cable, fmt.Sprintf("address add %s2/24 dev wan%d", subnets[i], i), "route add default via "+subnets[i]+"1")
		return fmt.Sprintf("option device 'wan%d'\nlist address '%s2'", i, subnets[1-i])
	}})
	awaitFinding(r.Lab, r.daemons[0], "seamless.segment")

	r.Mark("the tunnels come up")
	address := fmt.Sprint(r.Host.Addr, "/24")
	r.Host.IP("link add br-voice up type bridge", "address del "+address+" dev eth0", "address add "+address+" dev br-voice")
	for i, ap := range r.aps {
		const tunnel = "link add vx%d up mtu 1450 master %s type vxlan id %[1]d dstport 4789 remote %[3]s"
		r.Host.IP(fmt.Sprintf(tunnel, 101+i, "br-voice", subnets[i]+"2"))
		ap.IP(fmt.Sprintf(tunnel, 101+i, "br-lan", subnets[i]+"1"))
	}
	for _, d := range r.daemons {
		awaitFinding(r.Lab, d, "seamless.ready")
	}
	time.Sleep(7 * time.Second) // an AP reads its bridges every 5 s, and then tells its peers

	phone := r.join("phone", 0, lab.ClientConfig{})
	call := r.Call(phone, lab.G711)
	var cost seamlessCost
	for range lab.Pick(2, 10) {
		time.Sleep(time.Second)
		at := r.move(phone)
		time.Sleep(300 * time.Millisecond)
		cost.add(call, at-100*time.Millisecond, at+200*time.Millisecond)
	}
	cost.report(r.Lab, "")
	if worst := lab.Percentile(append(cost.up, cost.down...), 100); worst > 60*time.Millisecond {
		t.Errorf("the call had a gap of %v", worst)
	}
}
