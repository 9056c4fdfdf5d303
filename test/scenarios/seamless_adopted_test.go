//go:build lab

package scenarios

import (
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/test/lab"
	"smartap/test/lab/medium"
)

// hearsGroups fails unless broadcast and multicast from the LAN reach c.
func (r *seamlessRig) hearsGroups(c *lab.Client) {
	r.t.Helper()
	r.Host.IP("neigh flush all")
	for name, addr := range map[string]string{"ARP": c.Addr.String(), "neighbour discovery": c.Addr6.String()} {
		if _, err := r.Host.Try("busybox", "ping", "-c1", "-W1", addr); err != nil {
			r.t.Errorf("%s: %v", name, err)
		}
	}
	// -B asks for answers by broadcast.
	if _, err := c.Try("busybox", "udhcpc", "-i", "wlan0", "-B", "-n", "-q", "-t1", "-s", "/dev/null"); err != nil {
		r.t.Errorf("DHCP: %v", err)
	}

	mDNS := &net.UDPAddr{IP: net.IPv4(224, 0, 0, 251), Port: 5353}
	var in, out *net.UDPConn
	err := c.Do(func() error {
		wlan, err := net.InterfaceByName("wlan0")
		if err == nil {
			in, err = net.ListenMulticastUDP("udp4", wlan, mDNS)
		}
		return err
	})
	if err == nil {
		defer in.Close()
		err = r.Host.Do(func() (err error) {
			out, err = net.DialUDP("udp4", &net.UDPAddr{IP: r.Host.Addr.AsSlice()}, mDNS)
			return err
		})
	}
	if err == nil {
		defer out.Close()
		_, _ = out.Write(make([]byte, 12))
		_ = in.SetDeadline(time.Now().Add(time.Second))
		_, err = in.Read(make([]byte, 64))
	}
	if err != nil {
		r.t.Errorf("mDNS: %v", err)
	}
}

// aggregates fails unless each side agrees to a new aggregation session with
// the other after do.
func (r *seamlessRig) aggregates(c *lab.Client, do func()) {
	r.t.Helper()
	var up, down atomic.Bool
	there := r.aps[1-r.at(c)].Channel().Freq
	defer r.Air.Tap(func(f *medium.Frame) {
		if agreed := f.IsAction(3, 1) && f.Acked && f.Body()[3] == 0; agreed && f.Channel.Freq == there {
			up.CompareAndSwap(false, f.To() == c.MAC)
			down.CompareAndSwap(false, f.From() == c.MAC)
		}
	})()
	do()
	r.Await("aggregation to come back", time.Second, func() bool { return up.Load() && down.Load() })
}

// A client that hostapd does not know gets all that hostapd's own do.
func TestSeamlessAdopted(t *testing.T) {
	r := newSeamlessRig(t, seamlessSetup{style: model.Shared, hostapd: []string{"wpa_group_rekey=2"}, options: "option max_idle '10'"})
	r.Host.WriteFile("/var/run/udhcpd.conf", "interface eth0\nstart 192.0.2.200\nend 192.0.2.210\nlease_file /var/run/leases\n")
	r.Host.Start("busybox", "udhcpd", "-f", "-a", "10", "/var/run/udhcpd.conf")
	tv := r.join("tv", 0, lab.ClientConfig{})
	desk := r.join("desk", 1, lab.ClientConfig{})
	phone := r.join("phone", 0, lab.ClientConfig{})

	call := r.Call(phone, lab.G728)
	r.aggregates(phone, func() { r.move(phone) })
	r.hearsGroups(phone)

	r.Mark("smartapd is killed")
	began, rekeys := lab.Now(), len(desk.Events("WPA: Group rekeying completed"))
	r.daemons[1].Kill()
	r.daemons[1].Start()
	time.Sleep(500 * time.Millisecond)
	if lost := call.Down.Stats(began, lab.Now()-100*time.Millisecond).Lost; lost > 0 {
		t.Errorf("the call lost %d packets", lost)
	}
	call.Stop()
	r.Await("hostapd to change the group key twice", 10*time.Second, func() bool { return len(desk.Events("WPA: Group rekeying completed")) >= rekeys+2 })
	r.hearsGroups(phone)
	r.awaitPeers()
	r.move(phone)
	if phone.Associations() != 1 || tv.Associations() != 1 || desk.Associations() != 1 {
		t.Error("somebody reassociated")
	}
	if lab.Pick(true, false) {
		return
	}

	r.Mark("the phone is idle")
	phone.IP("link set wlan0 arp off")
	time.Sleep(20 * time.Second)
	phone.IP("link set wlan0 arp on")
	if phone.Disconnections() > 0 {
		t.Error("it was dropped, though it answers")
	}

	r.Mark("the phone reassociates")
	rejoins := func(cause func()) {
		t.Helper()
		joins := phone.Associations()
		cause()
		r.Await("it to rejoin", 10*time.Second, func() bool { return phone.Associations() > joins })
	}
	rejoins(func() { phone.Request("REATTACH") })
	r.served(phone)
	r.awaitMovable(phone)
	r.move(phone)

	r.Mark("smartapd is stopped")
	at := r.at(phone)
	rejoins(r.daemons[at].Stop)
	r.served(phone)
	r.daemons[at].Start()
	r.awaitPeers()
	r.awaitMovable(phone) // once it has been made to join where smartap can hear it
	r.move(phone)

	r.Mark("the phone leaves")
	phone.Request("DISCONNECT")
	r.Await("both APs to forget it", time.Second, func() bool { return len(r.kernels(phone)) == 0 })
	phone.Request("RECONNECT")
	r.awaitMovable(phone)
	r.move(phone)

	r.Mark("the phone vanishes")
	phone.MoveTo(lab.Point{X: 1000})
	r.Await("both APs to forget it", 15*time.Second, func() bool { return len(r.kernels(phone)) == 0 })
}

// Two clients that save power never keep the same association ID on one AP.
//
//lab:full
func TestSeamlessSleepers(t *testing.T) {
	r := newSeamlessRig(t, seamlessSetup{style: model.Shared})
	sleeper := lab.ClientConfig{PowerSave: true}
	wakes := func(clients ...*lab.Client) {
		t.Helper()
		for _, c := range clients {
			time.Sleep(500 * time.Millisecond) // it dozes off
			if _, err := r.Host.Try("busybox", "ping", "-c1", "-W1", c.Addr.String()); err != nil {
				t.Errorf("%s slept through a ping: %v", c.Name, err)
			}
		}
	}
	var dozes atomic.Int32
	defer r.Air.Tap(func(f *medium.Frame) {
		if f.Bytes[1]&0x10 != 0 && f.Acked { // the power management bit
			dozes.Add(1)
		}
	})()

	phone, tablet := r.join("phone", 0, sleeper), r.join("tablet", 1, sleeper)
	if e := r.try(phone); e.Outcome == model.Done || !strings.Contains(e.Detail, "same association ID") || phone.Associations() != 1 {
		t.Errorf("with the same ID: %v", e)
	}
	wakes(phone, tablet)

	watch := r.join("watch", 0, sleeper) // its ID is 2
	wakes(watch)
	time.Sleep(500 * time.Millisecond)
	r.move(watch)
	wakes(watch, tablet, phone)

	r.Mark("hostapd gives the watch's ID to a newcomer")
	reader := r.join("reader", 1, sleeper)
	r.Await("the watch to get another", 15*time.Second, func() bool { return watch.Associations() == 2 })
	wakes(watch, reader)
	if dozes.Load() < 10 || reader.Associations() != 1 || tablet.Associations() != 1 {
		t.Errorf("the clients dozed off %d times; the others joined %d and %d times", dozes.Load(), reader.Associations(), tablet.Associations())
	}
}
