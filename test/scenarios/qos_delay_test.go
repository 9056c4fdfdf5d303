//go:build lab

package scenarios

import (
	"fmt"
	"testing"
	"time"

	"smartap/test/lab"
	"smartap/test/lab/medium"
)

// A qosLoad is the transfers that saturate the channel: by so many other clients,
// or with none by the caller itself.
type qosLoad struct {
	others int
	upload bool
}

var (
	qosDownloads   = qosLoad{others: 2}
	qosUploads     = qosLoad{others: 4, upload: true}
	qosOwnDownload = qosLoad{}
)

// A qosTrial is an unmarked call beside a load. Its AP starts without smartap.
type qosTrial struct {
	*lab.Lab
	t      *testing.T
	ap     *lab.AP
	phone  *lab.Client
	others []*lab.Client
	call   *lab.Call
	flows  []*lab.Flow
}

type qosResult struct {
	down, up lab.Stats
	mbps     float64
	*qosTIDs
}

func newQosTrial(t *testing.T, load qosLoad, qosMaps bool) *qosTrial {
	q := &qosTrial{Lab: lab.New(t), t: t}
	radio := lab.RadioConfig{Channel: 36, Hostapd: []string{"tx_queue_data2_burst=2.0"}} // as OpenWrt sets up 802.11ac
	// Without ubus, wpad-basic cannot tell smartap what a client announced earlier.
	q.ap = q.AP("ap1", lab.APConfig{Radios: []lab.RadioConfig{radio}, Basic: lab.OpenWrt() || !qosMaps})
	q.phone = q.Client("phone", lab.ClientConfig{At: lab.Point{X: 5}, Join: q.ap.BSS(), NoQoSMaps: !qosMaps})
	for i := range load.others {
		q.others = append(q.others, q.Client(fmt.Sprint("laptop", i+1), lab.ClientConfig{At: lab.Point{X: float64(i), Y: 5}, Join: q.ap.BSS()}))
	}
	q.call = q.Call(q.phone, lab.G711)
	for _, c := range q.others {
		if load.upload {
			q.flows = append(q.flows, q.TCP(c, q.Host))
		} else {
			q.flows = append(q.flows, q.TCP(q.Host, c))
		}
	}
	if load.others == 0 {
		q.flows = append(q.flows, q.TCP(q.Host, q.phone))
	}
	time.Sleep(2 * time.Second)
	return q
}

// measure reports on the call and the transfers over span.
func (q *qosTrial) measure(name string, span time.Duration) qosResult {
	q.Mark("%s", name)
	from := lab.Now()
	r := qosResult{qosTIDs: qosCapture(q.Lab, span)}
	to := lab.Now()
	time.Sleep(time.Second) // for the packets on their way

	r.down, r.up = q.call.Down.Stats(from, to), q.call.Up.Stats(from, to)
	for i, s := range []lab.Stats{r.down, r.up} {
		way := name + ", " + []string{"down", "up"}[i]
		q.Figure(way+": p99 delay", lab.Milliseconds(lab.Percentile(s.Delays, 99)), "ms")
		q.Figure(way+": loss", 100*s.Loss(), "%")
	}
	for _, f := range q.flows {
		r.mbps += f.Mbps(from, to)
	}
	q.Figure(name+": bulk", r.mbps, "Mb/s")
	return r
}

// qosCompare measures a caller without QoS maps, with no smartap and then with
// its default settings. With smartap, the call's delay must be at most 15 ms down
// and 30 ms up, bulk must keep 90%, and the stations must contend as given.
func qosCompare(t *testing.T, load qosLoad, contend medium.EDCA) {
	q := newQosTrial(t, load, false)
	off := q.measure("without smartap", lab.Pick(4*time.Second, 10*time.Second))
	q.ap.Smartap("").Narrate()
	time.Sleep(5 * time.Second)
	on := q.measure("with smartap", lab.Pick(4*time.Second, 20*time.Second))
	q.Figure("bulk lost", 100*(1-on.mbps/off.mbps), "%")

	// The 200 packets of a quick run have no 99th percentile to speak of.
	p := lab.Pick(90.0, 99.0)
	if d, u := lab.Percentile(on.down.Delays, p), lab.Percentile(on.up.Delays, p); d > 15*time.Millisecond || u > 30*time.Millisecond {
		t.Errorf("at the %vth percentile the delay is %v down and %v up; want at most 15 and 30 ms", p, d, u)
	}
	if lost := on.down.Lost + on.up.Lost; lost > on.up.Sent/100 || on.mbps < 0.9*off.mbps {
		t.Errorf("the call lost %d packets, and bulk has %.2f of %.2f Mb/s; want at most 1%% and at least 90%%", lost, on.mbps, off.mbps)
	}
	if load.others > 0 { // otherwise the phone's frames are the transfer's too
		qosExpectTID(t, "without smartap, the call's downlink", off.to[q.phone.MAC], 0)
		qosExpectTID(t, "the call's downlink", on.to[q.phone.MAC], 6)
	}
	qosExpectTID(t, "the call's uplink", on.from[q.phone.MAC], 0)
	for _, c := range q.others {
		qosExpectTID(t, c.Name+"'s downlink", on.to[c.MAC], 0)
		qosExpectTID(t, c.Name+"'s uplink", on.from[c.MAC], 0)
	}
	for _, c := range append(q.others, q.phone) {
		if got := c.Radio.EDCA(medium.BestEffort); got != contend {
			t.Errorf("%s's driver has %+v, want %+v", c.Name, got, contend)
		}
	}
	if got := q.ap.Radios[0].EDCA(medium.BestEffort); got.AIFS != contend.AIFS || got.CWMin != max(15, contend.CWMin/2) {
		t.Errorf("the AP's driver has %+v", got)
	}
	if d, before := lab.Percentile(on.down.Delays, 50), lab.Percentile(off.down.Delays, 50); d > before/2 {
		t.Errorf("the median delay down is %v with smartap and %v without; want it halved", d, before)
	}
}

// A call passes the downloads of two other clients, which lose nothing for it.
func TestQosDownloads(t *testing.T) { qosCompare(t, qosDownloads, qosNormal) }

// A call passes a download on the caller's own device.
//
//lab:full
func TestQosOwnDownload(t *testing.T) { qosCompare(t, qosOwnDownload, qosNormal) }

// A call stays clear while four other clients upload. Its uplink is one of five
// equals in best effort, so no parameters bring it down to the downlink's 15 ms.
func TestQosUploads(t *testing.T) { qosCompare(t, qosUploads, qosRaised) }

// What each measure adds, under each load. The caller takes QoS maps, and without
// "uplink" stands for one that does not.
//
//lab:bench
func TestQosMeasures(t *testing.T) {
	for _, c := range []struct {
		name string
		qosLoad
	}{{"uploads", qosUploads}, {"downloads", qosDownloads}, {"own-download", qosOwnDownload}, {"lone-upload", qosLoad{1, true}}} {
		t.Run(c.name, func(t *testing.T) {
			const span = 12 * time.Second
			q := newQosTrial(t, c.qosLoad, true)
			measure := func(name string, options ...string) qosResult {
				d := q.ap.Smartap(qosSettings(options...))
				defer d.Stop()
				time.Sleep(4 * time.Second)
				return q.measure(name, span)
			}
			none := q.measure("none", span)
			marking := measure("marking", "adapt 0", "uplink 0")
			adapt := measure("marking and adapt", "uplink 0", "uploads 0")
			uplink := measure("marking and uplink", "adapt 0")

			beats := func(name string, with, without lab.Stats) {
				if a, b := lab.Percentile(with.Delays, 99), lab.Percentile(without.Delays, 99); a >= b {
					t.Errorf("%s does not earn its default: the delay is %v with it and %v without", name, a, b)
				}
			}
			beats("marking", marking.down, none.down)
			beats("uplink", uplink.up, none.up)
			if c.qosLoad == qosUploads {
				beats("adapt", adapt.up, none.up)
			}
		})
	}
}
