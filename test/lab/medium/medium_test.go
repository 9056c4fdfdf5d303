package medium

import (
	"math"
	"slices"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/test/driver"
)

// A bench is a medium with a pretended kernel and clock.
type bench struct {
	*Medium
	time      time.Duration
	received  map[*Radio]map[Kind]int
	saturated map[*Radio]func()
	spent     time.Duration // the airtime of all packets reported
}

func newBench() *bench {
	b := &bench{received: map[*Radio]map[Kind]int{}, saturated: map[*Radio]func(){}}
	b.Medium = newMedium(b, func() time.Duration { return b.time }, 1)
	return b
}

func (b *bench) deliver(r *Radio, frame []byte, _ int, _ rate, _ float64) {
	b.received[r][Kind(frame[0])]++
}
func (b *bench) refresh()            {}
func (b *bench) flush(time.Duration) {}
func (b *bench) report(r *Radio, p *packet, _ outcome) {
	b.spent += p.spent
	if refill := b.saturated[r]; refill != nil {
		refill()
	}
}

func (b *bench) run(d time.Duration) {
	b.time += d
	b.advance(b.time)
}

func channel(number int) model.Channel { return model.Channel20(model.Band2G.Freq(number)) }

func (b *bench) radio(x float64, c model.Channel) *Radio {
	r := b.Site("radio", Point{X: x}).newRadio()
	r.phy, r.channel, r.home, r.addrs = "phy", c, c, []model.MAC{{2, 0, 0, 0, 0, byte(r.id)}}
	b.real, b.received[r] = append(b.real, r), map[Kind]int{}
	return r
}

// sender returns a function that queues one full frame.
func (b *bench) sender(from, to *Radio, tid byte) func() {
	frame := append(header(QoSData, 0, to.addrs[0], from.addrs[0]), make([]byte, dataLen-headerLen)...)
	frame[headerLen] = tid
	return func() { b.enqueue(from, b.newPacket(frame, from.home.Freq)) }
}

func (b *bench) saturate(from, to *Radio, tid byte) {
	send := b.sender(from, to, tid)
	b.saturated[from] = send
	send()
	send()
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.4g, want %.4g ± %.2g", what, got, want, tolerance)
	}
}

func retryShare(r *Radio) float64 {
	return float64(r.count.Retries) / float64(r.count.Retries+r.count.Frames+r.count.Failed)
}

// alone is how many full frames one sender gets through in a second at 12 Mb/s:
// AIFS, the mean backoff, the frame, SIFS and the acknowledgement.
const alone = 1e6 / (43 + 7.5*9 + 1048 + 16 + 32)

func TestDuration(t *testing.T) {
	for _, c := range []struct {
		rate      rate
		bytes, us int
	}{{0, ackLen, 304}, {rate6, ackLen, 44}, {rate24, ackLen, 28}, {rate54, 1532, 248}, {rate6, 1532, 2072}} {
		if got := c.rate.duration(c.bytes); got != time.Duration(c.us)*time.Microsecond {
			t.Errorf("%d bytes at %d kb/s take %v, want %d µs", c.bytes, rates[c.rate].kbps, got, c.us)
		}
	}
	for _, r := range []rate{0, rate6, rate12, rate24} {
		if padded, plain := r.padded().duration(headerLen), r.duration(ackLen); padded != plain {
			t.Errorf("at %d kb/s a padded acknowledgement takes %v and a real one %v", rates[r].kbps, padded, plain)
		}
	}
}

// The chances of a collision are those of Bianchi's model for CW 15 to 1023.
func TestContention(t *testing.T) {
	for n, collisions := range map[int]float64{1: 0, 2: 0.105, 5: 0.272, 10: 0.384} {
		b := newBench()
		ap := b.radio(0, channel(6))
		var stations []*Radio
		for range n {
			stations = append(stations, b.radio(10, channel(6)))
			b.saturate(stations[len(stations)-1], ap, 0)
		}
		b.run(time.Minute)
		total := float64(b.received[ap][QoSData])
		if n == 1 {
			near(t, "frames a second", total/60, alone, 2)
		}
		for _, s := range stations {
			near(t, "retries", retryShare(s), collisions, 0.03)
			near(t, "share", float64(s.count.Frames)/total*float64(n), 1, 0.2)
		}
	}
}

func TestPriority(t *testing.T) {
	share := func(tid byte, rival EDCA) float64 {
		b := newBench()
		ap, first, second := b.radio(0, channel(6)), b.radio(10, channel(6)), b.radio(10, channel(6))
		second.queues[BestEffort].EDCA = rival
		b.saturate(first, ap, tid)
		b.saturate(second, ap, 0)
		b.run(10 * time.Second)
		return float64(first.count.Frames) / float64(b.received[ap][QoSData])
	}
	near(t, "voice against best effort", share(6, defaultEDCA[BestEffort]), 0.95, 0.05)
	near(t, "background against best effort", share(1, defaultEDCA[BestEffort]), 0.27, 0.1)
	near(t, "against twice the window", share(0, EDCA{3, 31, 1023, 0}), 0.69, 0.04)
}

func TestHiddenNodes(t *testing.T) {
	b := newBench()
	ap, left, right := b.radio(0, channel(6)), b.radio(-40, channel(6)), b.radio(40, channel(6))
	b.saturate(left, ap, 0)
	b.saturate(right, ap, 0)
	b.run(10 * time.Second)
	if got := retryShare(left); got < 0.4 {
		t.Errorf("stations that cannot hear each other retry only %.2f of the time", got)
	}
}

func TestOverlap(t *testing.T) {
	wide := model.Channel{Freq: 5180, Width: 80, Center: 5210}
	for _, c := range []struct {
		ours, theirs model.Channel
		shared       bool
	}{
		{channel(1), channel(1), true}, {channel(1), channel(3), true}, {channel(1), channel(6), false},
		{wide, model.Channel20(5220), true}, {model.Channel20(5240), wide, true}, {wide, model.Channel20(5745), false},
	} {
		b := newBench()
		ap := b.radio(0, c.ours)
		b.saturate(ap, b.radio(5, c.ours), 0)
		b.Neighbor("next door", Point{Y: 8}, c.theirs).SetLoad(1)
		b.run(5 * time.Second)
		if part := float64(ap.count.Frames) / 5 / alone; c.shared && part > 0.6 || !c.shared && part < 0.99 {
			t.Errorf("on %v beside %v, a sender keeps %.2f of its throughput", c.ours, c.theirs, part)
		}
	}
}

func TestRange(t *testing.T) {
	for metres, kbps := range map[float64]int{5: 54000, 50: 24000, 85: 6000, 200: 0} {
		b := newBench()
		b.SetMaxRate(54)
		got := 0
		b.Tap(func(f *Frame) {
			if f.Acked {
				got = max(got, f.Rate)
			}
		})
		b.saturate(b.radio(0, channel(6)), b.radio(metres, channel(6)), 0)
		b.run(time.Second)
		if got != kbps {
			t.Errorf("at %v m the rate is %d kb/s, want %d", metres, got, kbps)
		}
	}
}

func TestInterfererCausesRetriesAtGoodSignal(t *testing.T) {
	b := newBench()
	ap, client := b.radio(0, channel(6)), b.radio(10, channel(6))
	in := b.Interferer("baby monitor", Point{X: 12}, channel(6), 0.5)
	b.saturate(ap, client, 0)
	b.run(5 * time.Second)
	if retries := retryShare(ap); retries < 0.4 {
		t.Errorf("retries = %.2f at %.0f dBm", retries, client.site.Signal(ap.site, 2437))
	}
	in.SetDuty(0)
	b.run(time.Second)
	before := ap.count.Retries
	if b.run(time.Second); ap.count.Retries != before {
		t.Error("the retries outlast the interferer")
	}
}

func TestWalkAndFade(t *testing.T) {
	b := newBench()
	ap, client := b.radio(0, channel(6)), b.radio(0, channel(6))
	if d := client.site.Walk(Point{X: 20}, 2); d != 10*time.Second {
		t.Errorf("20 m at 2 m/s take %v", d)
	}
	b.run(5 * time.Second)
	near(t, "signal half way", b.signal(ap, client, 2437), -55.2, 0.1)
	b.run(time.Minute)

	client.site.Fade(6)
	const n, mean = 5000, -65.7
	var sum, squares float64
	for range n {
		b.run(170 * time.Millisecond)
		down := b.signal(ap, client, 2437)
		if up := b.signal(client, ap, 2437); up != down {
			t.Fatalf("the link is %.1f dBm one way and %.1f the other", down, up)
		}
		sum, squares = sum+down, squares+(down-mean)*(down-mean)
	}
	near(t, "mean", sum/n, mean, 0.5)
	near(t, "deviation", math.Sqrt(squares/n), 6, 0.4)
}

func TestOnlyTheTunedRadioAnswers(t *testing.T) {
	b := newBench()
	client, here, there := b.radio(0, channel(1)), b.radio(5, channel(1)), b.radio(5, channel(6))
	bystander, monitor := b.radio(5, channel(1)), b.radio(5, channel(1))
	there.addrs, monitor.monitor = here.addrs, true
	send := b.sender(client, here, 0)
	send()
	b.run(time.Second)
	if b.received[here][QoSData] != 1 || len(b.received[there])+len(b.received[bystander]) != 0 ||
		b.received[monitor][QoSData] != 1 || b.received[monitor][acknowledgement] != 1 {
		t.Errorf("received: %v", b.received)
	}
	here.channel = channel(11)
	send()
	b.run(time.Second)
	if c := client.count; c.Frames != 1 || c.Failed != 1 || c.Retries != maxAttempts-1 {
		t.Errorf("with nobody there: %+v", c)
	}
}

func TestDrop(t *testing.T) {
	b := newBench()
	ap, client := b.radio(0, channel(6)), b.radio(5, channel(6))
	stop := b.Drop(func(f *Frame) bool { return f.Attempt <= 2 })
	send := b.sender(ap, client, 0)
	send()
	b.run(time.Second)
	stop()
	send()
	b.run(time.Second)
	if ap.count.Retries != 2 || b.received[client][QoSData] != 2 {
		t.Errorf("sent %+v, received %v", ap.count, b.received[client])
	}
	// Three attempts and one, of which the third is a rate lower.
	if want := (3*1096 + 1452) * time.Microsecond; b.spent != want {
		t.Errorf("the station is charged %v, want %v", b.spent, want)
	}
}

func TestFullQueue(t *testing.T) {
	b := newBench()
	ap, client := b.radio(0, channel(6)), b.radio(5, channel(6))
	client.sessions = []blockAck{{ap.addrs[0], 0}}
	send := b.sender(ap, client, 0)
	for range queueLimit + 5 {
		send()
	}
	b.run(time.Second)
	if got := b.received[client]; ap.count.Overflows != 5 || got[QoSData] != queueLimit || got[blockAckRequest] != 5 {
		t.Errorf("sent %+v, received %v", ap.count, got)
	}
}

func TestNeighborLoad(t *testing.T) {
	b := newBench()
	n := b.Neighbor("next door", Point{}, channel(6))
	n.SetLoad(0.4)
	n.AdvertiseLoad()
	b.run(10 * time.Second)
	near(t, "airtime", n.count.Airtime.Seconds()/10, 0.4, 0.01)
	near(t, "advertised load", float64(n.beacon[len(n.beacon)-3])/255, 0.4, 0.03)
}

// A real router's looks of 0.11 s ran from 0 to 73% beside a mean of 21%.
func TestNeighborsAreBursty(t *testing.T) {
	b := newBench()
	n := b.Neighbor("next door", Point{}, channel(6))
	n.SetLoad(0.21)
	var looks []float64
	for range 1000 {
		before := n.count.Airtime
		b.run(110 * time.Millisecond)
		looks = append(looks, (n.count.Airtime-before).Seconds()/0.11)
	}
	slices.Sort(looks)
	near(t, "mean", n.count.Airtime.Seconds()/110, 0.21, 0.005)
	near(t, "lower quartile", looks[250], 0, 0.05)
	near(t, "ninth decile", looks[900], 0.73, 0.15)
}

func TestSurvey(t *testing.T) {
	b := newBench()
	ap, client := b.radio(0, model.Channel{}), b.radio(5, channel(1))
	ap.fit(driver.MT7915, []model.Band{model.Band2G})
	ap.tune(channel(1), false)
	second := func(what string, want [4]float64) {
		t.Helper()
		before := ap.survey()[0]
		b.run(time.Second)
		after := ap.survey()[0]
		for i, got := range [4]uint64{
			after.Busy.Value - before.Busy.Value, after.Tx.Value - before.Tx.Value,
			after.Rx.Value - before.Rx.Value, after.OwnRx.Value - before.OwnRx.Value,
		} {
			near(t, what+": "+[4]string{"busy", "tx", "rx", "own rx"}[i], float64(got), want[i], 25)
		}
	}
	for range 50 {
		b.sender(ap, client, 0)()
		b.sender(client, ap, 0)()
	}
	second("own traffic", [4]float64{110, 55, 55, 55})
	for _, c := range []struct {
		what    string
		metres  float64
		channel int
		want    [4]float64
	}{
		{"a neighbour", 10, 1, [4]float64{400, 0, 400, 0}},
		{"an overlapping neighbour", 10, 3, [4]float64{400, 0, 0, 0}},
		{"a neighbour on another channel", 10, 6, [4]float64{}},
		{"a distant neighbour", 80, 1, [4]float64{}},
	} {
		n := b.Neighbor(c.what, Point{Y: c.metres}, channel(c.channel))
		n.Steady()
		n.SetLoad(0.4)
		second(c.what, c.want)
		n.Stop()
	}
	b.Interferer("oven", Point{Y: 2}, channel(1), 0.5)
	second("an oven", [4]float64{500, 0, 0, 0})

	// A moment on a channel does not replace the last visit to it.
	for _, d := range []time.Duration{111 * time.Millisecond, time.Millisecond} {
		ap.tune(channel(11), true)
		b.run(d)
		ap.tune(channel(1), false)
		if look := ap.survey()[10]; look.Active.Value != 106 || look.Busy.Value != 0 || look.InUse {
			t.Errorf("after a look of %v: %+v", d, look)
		}
	}
}

func TestFramesDoNotAllocate(t *testing.T) {
	b := newBench()
	ap, client := b.radio(0, channel(6)), b.radio(20, channel(6))
	client.site.Fade(3)
	b.saturate(ap, client, 0)
	b.Neighbor("next door", Point{Y: 8}, channel(6)).SetLoad(0.5)
	b.run(5 * time.Second)
	if n := testing.AllocsPerRun(10, func() { b.run(100 * time.Millisecond) }); n > 0 {
		t.Errorf("%v allocations in 100 ms", n)
	}
}
