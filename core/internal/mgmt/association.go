package mgmt

import (
	"bytes"
	"errors"
	"slices"

	"smartap/core/dot11"
	"smartap/core/model"
	"smartap/core/nl80211"
)

// An Association is the request by which a client joined and the response that
// it got: all that another AP needs to serve it. Both crossed the air in clear.
type Association struct {
	Request  []byte `json:"request"` // the bodies, as Offer and Grant give them
	Response []byte `json:"response"`
}

const (
	requestFixed  = 4 // capability, listen interval
	responseFixed = 6 // capability, status, AID
	maxAID        = 2007
)

// Offer returns the body of a request to associate. That of a request to
// reassociate is given the same form.
func (f Frame) Offer() ([]byte, bool) {
	elements := requestFixed
	if f.Subtype == ReassocRequest {
		elements += len(model.MAC{}) // the AP that it comes from
	} else if f.Subtype != AssocRequest {
		return nil, false
	}
	if len(f.Body) < elements {
		return nil, false
	}
	return slices.Concat(f.Body[:requestFixed], f.Body[elements:]), true
}

// Grant returns the body of a response that admits a client.
func (f Frame) Grant() ([]byte, bool) {
	if f.Subtype != AssocResponse && f.Subtype != ReassocResponse || len(f.Body) < responseFixed || le.Uint16(f.Body[2:]) != 0 {
		return nil, false
	}
	return bytes.Clone(f.Body), true
}

// Protects reports whether a probe response offers protected management frames.
func (f Frame) Protects() bool {
	const fixed, suite, capable = 12, 4, 1 << 7
	rsn := find(f.Body[min(len(f.Body), fixed):], elementRSN)
	at := 2 + suite // past the version and the group cipher
	for range 2 {   // lists of pairwise ciphers and of key management suites
		if len(rsn) < at+2 {
			return false
		}
		at += 2 + suite*int(le.Uint16(rsn[at:]))
	}
	return at < len(rsn) && rsn[at]&capable != 0
}

// Check reports what rules out a handover. The other methods need it to pass.
func (a Association) Check() error {
	switch {
	case len(a.Request) < requestFixed || len(a.Response) < responseFixed || max(len(a.Request), len(a.Response)) > MaxBody,
		a.AID() < 1 || a.AID() > maxAID, len(a.rates()) == 0:
		return errors.New("its association is malformed")
	case a.granted(elementMultiLink) != nil:
		return errors.New("it uses several links at once")
	}
	return nil
}

func find(elements []byte, want dot11.ElementID, prefix ...byte) []byte {
	for id, body := range dot11.Elements(elements) {
		if id == want && bytes.HasPrefix(body, prefix) {
			return body
		}
	}
	return nil
}

func (a Association) offered(id dot11.ElementID, prefix ...byte) []byte {
	return find(a.Request[requestFixed:], id, prefix...)
}

func (a Association) granted(id dot11.ElementID, prefix ...byte) []byte {
	return find(a.Response[responseFixed:], id, prefix...)
}

// agreed returns the client's element if the AP has one of that kind too.
func (a Association) agreed(id dot11.ElementID, prefix ...byte) []byte {
	if a.granted(id, prefix...) == nil {
		return nil
	}
	return a.offered(id, prefix...)
}

func (a Association) rates() []byte {
	const most = 32
	rates := slices.Concat(a.offered(elementRates), a.offered(elementMoreRates))
	return rates[:min(len(rates), most)]
}

// AID returns the number by which beacons tell the client that frames await it.
func (a Association) AID() int { return int(le.Uint16(a.Response[4:]) & 0x3fff) }

// RSN returns the contents of the client's RSN element, or nil on an open network.
func (a Association) RSN() []byte { return a.offered(elementRSN) }

// CheckRSN reports a choice of security other than WPA2-PSK with CCMP.
func (a Association) CheckRSN() error {
	// Version, group cipher, then one pairwise cipher and one key management suite.
	rsn := a.RSN()
	if len(rsn) < 18 {
		return errors.New("it does not use WPA2")
	}
	suite := func(n byte) []byte { return []byte{1, 0, 0x00, 0x0f, 0xac, n} }
	const ccmp, psk, ftPSK, sae, ftSAE = 4, 2, 4, 8, 9
	switch akm := rsn[12:18]; {
	case bytes.Equal(akm, suite(sae)), bytes.Equal(akm, suite(ftSAE)):
		return errors.New("it uses WPA3, whose keys only hostapd knows")
	case bytes.Equal(akm, suite(ftPSK)):
		return errors.New("it uses 802.11r, whose keys are tied to one AP")
	case !bytes.Equal(akm, suite(psk)), !bytes.Equal(rsn[6:12], suite(ccmp)):
		return errors.New("it does not use WPA2-PSK with CCMP")
	}
	return nil
}

// Transitions reports whether the client takes 802.11v requests to change BSS.
func (a Association) Transitions() bool {
	const bit = 19
	ext := a.offered(elementExtended)
	return len(ext) > bit/8 && ext[bit/8]&(1<<(bit%8)) != 0
}

// Tunes reports whether the client can use ch, if it listed its channels.
// Clients disagree on how to write ranges above 2.4 GHz, and get the benefit
// of the doubt.
func (a Association) Tunes(ch model.Channel) bool {
	step := 4
	if ch.Band() == model.Band2G {
		step = 1
	}
	ranges := a.offered(elementChannels)
	for r := range slices.Chunk(ranges, 2) {
		if len(r) == 2 && ch.Number() >= int(r[0]) && ch.Number() < int(r[0])+step*int(r[1]) {
			return true
		}
	}
	return len(ranges) < 2
}

// Station describes the client as the kernel wants it.
func (a Association) Station(mac model.MAC) nl80211.StationParams {
	const shortPreamble = 1 << 5
	sized := func(b []byte, n int) []byte {
		if len(b) < n {
			return nil
		}
		return b[:n]
	}
	p := nl80211.StationParams{
		MAC:            mac,
		AID:            a.AID(),
		Capability:     le.Uint16(a.Request),
		ListenInterval: le.Uint16(a.Request[2:]),
		Rates:          a.rates(),
		Extended:       a.offered(elementExtended),
	}
	if p.Capability&shortPreamble != 0 {
		p.Flags |= nl80211.ShortPreamble
	}
	// Microsoft's number, then WMM's. Nothing newer than 802.11g works without.
	if wmm := sized(a.agreed(elementVendor, 0x00, 0x50, 0xf2, 2), 7); wmm != nil {
		p.Flags |= nl80211.WMM
		p.QoSInfo = wmm[6]
		p.HT, p.VHT = sized(a.agreed(elementHT), 26), sized(a.agreed(elementVHT), 12)
		p.HE, p.EHT = a.agreed(elementHE), a.agreed(elementEHT)
	}
	if mode := a.offered(elementOpMode); len(mode) == 1 && p.VHT != nil {
		p.OpMode = model.Known(mode[0])
	}
	return p
}
