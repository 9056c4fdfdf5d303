package medium

import (
	"encoding/binary"
	"time"

	"smartap/core/model"
)

const (
	beaconInterval = 102400 * time.Microsecond
	burstLen       = 2 * time.Millisecond // of an interferer
	dataLen        = 1534                 // a full packet with its 802.11 and LLC headers

	// A neighbour's traffic comes in bursts of up to maxBurst of airtime. Single
	// looks then vary as a real router's do: from 0 to 73% around a mean of 21%.
	maxBurst   = 150 * time.Millisecond
	maxBacklog = 2 * maxBurst // beyond which it drops packets
)

// A source does something from time to time.
type source struct {
	at   time.Duration
	fire func() (again time.Duration) // after how long, or never
}

// schedule makes s fire after d.
func (m *Medium) schedule(s *source, d time.Duration) {
	if s.at = never; d != never {
		s.at = m.now + d
	}
	m.nextSource = min(m.nextSource, s.at)
}

func (m *Medium) addSource(fire func() time.Duration) *source {
	s := &source{at: never, fire: fire}
	m.sources = append(m.sources, s)
	return s
}

func (m *Medium) runSources() {
	m.nextSource = never
	for _, s := range m.sources {
		if s.at <= m.now {
			m.schedule(s, s.fire())
		}
		m.nextSource = min(m.nextSource, s.at)
	}
}

// jitter returns a time between half and one and a half times mean.
func (m *Medium) jitter(mean float64) time.Duration {
	return time.Duration(mean * (0.5 + m.rand.Float64()))
}

// A Neighbor is somebody else's AP and its client. It exists only in the
// medium, so it costs little: it beacons, and sends its client bursts of full
// packets that contend for the air like any others. It answers no probes.
type Neighbor struct {
	*Site
	*Radio
	BSSID model.MAC

	beacon, data          []byte
	load                  float64
	steady                bool
	backlog               time.Duration // airtime that it has yet to queue
	sequence              uint16
	beacons, bursts, flow *source
}

// Neighbor adds an idle network named ssid.
func (m *Medium) Neighbor(ssid string, at Point, c model.Channel) *Neighbor {
	n := &Neighbor{Site: m.Site(ssid, at)}
	defer m.lock()()
	n.Radio = n.newRadio()
	n.channel, n.home = c, c
	n.BSSID = model.MAC{0x02, 0xee, 0, 0, byte(n.Radio.id >> 8), byte(n.Radio.id)}
	client := n.BSSID
	client[1] = 0xec
	n.beacon = beaconFrame(n.BSSID, ssid, c)
	n.data = append(header(QoSData, 0x42, client, n.BSSID), make([]byte, dataLen-headerLen)...) // protected, from the AP

	n.beacons = m.addSource(func() time.Duration {
		binary.LittleEndian.PutUint64(n.beacon[headerLen:], uint64(m.now.Microseconds()))
		n.send(m, n.beacon)
		return beaconInterval
	})
	packet := func() time.Duration { return m.maxRate.duration(len(n.data)) + sifs + m.maxRate.ack().duration(ackLen) }
	n.bursts = m.addSource(func() time.Duration {
		if n.load <= 0 {
			return never
		}
		burst := packet()
		if !n.steady {
			burst += time.Duration(m.rand.Int64N(int64(maxBurst)))
		}
		n.backlog = min(n.backlog+burst, maxBacklog)
		m.schedule(n.flow, 0)
		if n.steady {
			return m.jitter(float64(burst) / n.load)
		}
		return time.Duration(float64(burst) / n.load)
	})
	n.flow = m.addSource(func() time.Duration {
		for ; n.backlog > 0; n.backlog -= packet() {
			if len(n.queues[BestEffort].packets) >= 4 {
				return packet()
			}
			n.send(m, n.data)
		}
		return never
	})
	m.schedule(n.beacons, time.Duration(m.rand.Int64N(int64(beaconInterval))))
	return n
}

func (n *Neighbor) send(m *Medium, frame []byte) {
	n.sequence += 0x10
	binary.LittleEndian.PutUint16(frame[22:], n.sequence)
	m.enqueue(n.Radio, m.newPacket(frame, n.home.Freq))
}

// SetLoad makes n offer traffic that would fill this part of the time on average,
// with its acknowledgements. At 1 it always has a packet waiting.
func (n *Neighbor) SetLoad(load float64) {
	m := n.Site.m
	defer m.lock()()
	n.load, n.backlog = load, 0
	m.schedule(n.bursts, 0)
}

// Steady makes n spread its packets evenly, for checking an instrument.
func (n *Neighbor) Steady() {
	m := n.Site.m
	defer m.lock()()
	n.steady, n.backlog = true, 0
	m.schedule(n.bursts, 0)
}

// SetFrameLength sets the length of n's data frames, from 26 to 1534 bytes.
func (n *Neighbor) SetFrameLength(bytes int) {
	defer n.Site.m.lock()()
	n.data = n.data[:bytes]
}

// AdvertiseLoad adds a BSS Load element to n's beacons, as many real APs do. It
// tells for how much of the last second n found its channel in use.
func (n *Neighbor) AdvertiseLoad() {
	m := n.Site.m
	defer m.lock()()
	n.beacon = append(n.beacon, 11, 5, 1, 0, 0, 0, 0) // one station
	utilisation := &n.beacon[len(n.beacon)-3]
	last := map[*Radio]time.Duration{}
	m.schedule(m.addSource(func() time.Duration {
		var busy time.Duration
		for _, r := range m.radios {
			if before, ok := last[r]; ok && r.home.Freq != 0 && m.senses(n.Radio, n.home, &emission{from: r, channel: r.home}) {
				busy += r.count.Airtime - before
			}
			last[r] = r.count.Airtime
		}
		*utilisation = byte(255 * min(1, busy.Seconds()))
		return time.Second
	}), 0)
}

// Stop switches n off.
func (n *Neighbor) Stop() {
	m := n.Site.m
	defer m.lock()()
	m.schedule(n.bursts, never)
	m.schedule(n.flow, never)
	m.schedule(n.beacons, never)
}

func header(k Kind, flags byte, to, bssid model.MAC) []byte {
	h := append([]byte{byte(k), flags, 0, 0}, to[:]...)
	return append(append(append(h, bssid[:]...), bssid[:]...), 0, 0)
}

// beaconFrame returns the beacon of an encrypted 802.11n or 802.11ac network.
func beaconFrame(bssid model.MAC, ssid string, c model.Channel) []byte {
	b := header(Beacon, 0, model.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}, bssid)
	b = append(b, 0, 0, 0, 0, 0, 0, 0, 0, 100, 0, 0x11, 0x04) // time, interval, capabilities
	element := func(id byte, body ...byte) { b = append(append(b, id, byte(len(body))), body...) }
	element(0, []byte(ssid)...)
	element(1, 0x8c, 0x12, 0x98, 0x24, 0xb0, 0x48, 0x60, 0x6c) // rates
	element(3, byte(c.Number()))
	element(5, 0, 1, 0, 0)                                                              // TIM
	element(48, 1, 0, 0, 15, 0xac, 4, 1, 0, 0, 15, 0xac, 4, 1, 0, 0, 15, 0xac, 2, 0, 0) // WPA2-PSK

	capabilities, operation := [26]byte{0: 0x0e, 3: 0xff}, [22]byte{0: byte(c.Number())}
	if c.Width > 20 {
		operation[1] = 0x05 // 40 MHz, with the secondary channel above
		if (c.Freq-(c.Center-c.Width/2))/20%2 == 1 {
			operation[1] = 0x07 // or below
		}
	}
	element(45, capabilities[:]...)
	element(61, operation[:]...)
	if center := byte(model.ChannelNumber(c.Center)); c.Width == 80 {
		element(192, 1, center, 0, 0xfc, 0xff)
	} else if c.Width == 160 {
		element(192, 2, center, 0, 0xfc, 0xff)
	}
	return b
}

// An Interferer is a source of energy that is not Wi-Fi. It does not listen
// before it sends, and radios defer to it only where it is louder than -62 dBm.
// A weak one beside a client shows at the AP as retries at good signal.
type Interferer struct {
	*Site
	duty   float64
	bursts *source
}

// Interferer adds one that fills c for the part duty of the time, at 0 dBm.
func (m *Medium) Interferer(name string, at Point, c model.Channel, duty float64) *Interferer {
	in := &Interferer{Site: m.Site(name, at), duty: duty}
	in.SetPower(0)
	defer m.lock()()
	r := in.newRadio()
	in.bursts = m.addSource(func() time.Duration {
		if in.duty <= 0 {
			return never
		}
		t := m.newTransmission()
		t.emission, t.end = emission{from: r, channel: c, noise: true}, m.now+burstLen
		m.begin(t)
		m.announce(t)
		return burstLen + m.jitter(float64(burstLen)*(1/min(in.duty, 1)-1))
	})
	m.schedule(in.bursts, 0)
	return in
}

// SetDuty changes the part of the time for which it sends; 0 switches it off.
func (in *Interferer) SetDuty(duty float64) {
	defer in.m.lock()()
	in.duty = duty
	in.m.schedule(in.bursts, 0)
}
