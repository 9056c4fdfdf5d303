package eapol

import (
	"bytes"
	"errors"
	"fmt"
)

// Terms are what a client agreed to when it joined, and expects of every later
// handshake. They hold nothing secret.
type Terms struct {
	// StationRSN is the contents of the RSN element that the client sent.
	StationRSN []byte `json:"station_rsn"`
	// APElements are the security elements of the beacon that it chose.
	APElements  []byte `json:"ap_elements"`
	GroupKeyLen int    `json:"group_key_len"`
	// Counter is at or above every replay counter that the client has been sent.
	Counter uint64 `json:"counter"`
}

// hostapdCounters is the room left for hostapd's own group rekeys, which go on
// unseen until the first move.
const hostapdCounters = 1 << 32

// Check reports terms that [Overhear] could not have given.
func (t Terms) Check() error {
	if len(t.StationRSN) == 0 || len(t.StationRSN) > 255 || len(t.APElements) == 0 || len(t.APElements) > MaxFrame ||
		t.GroupKeyLen != 16 && t.GroupKeyLen != 32 || t.Counter >= 1<<63 {
		return errors.New("the terms of its handshake are impossible")
	}
	return nil
}

// Overhear reads the terms from messages 2 and 3 of another authenticator's
// handshake, in which the station associated with the RSN element rsn. The
// keys that it meets on the way are dropped.
func Overhear(k *PMK, l Link, rsn, message2, message3 []byte) (Terms, error) {
	m2, n2 := parse(message2)
	m3, n3 := parse(message3)
	if n2 != 2 || n3 != 3 || m3.info()&infoEncrypted == 0 || m3.counter() <= m2.counter() {
		return Terms{}, errors.New("the messages are not of one handshake")
	}
	p := k.derive(l, m3.nonce(), m2.nonce())
	defer clear(p)
	if err := errors.Join(m2.verify(p), m3.verify(p)); err != nil {
		return Terms{}, ErrMIC
	}
	if err := checkRSN(m2.data(), rsn); err != nil {
		return Terms{}, fmt.Errorf("message 2: %w", err)
	}
	data, err := unwrap(p.kek(), m3.data())
	if err != nil {
		return Terms{}, fmt.Errorf("message 3: %w", err)
	}
	defer clear(data)

	t := Terms{StationRSN: bytes.Clone(rsn), Counter: m3.counter() + hostapdCounters}
	for e := range elements(data) {
		switch typ, body, ok := kde(e); {
		case !ok:
			t.APElements = append(t.APElements, e...)
		case typ == kdeGTK:
			t.GroupKeyLen = len(body) - 2
		default:
			return Terms{}, errors.New("it uses protected management frames or extended key IDs")
		}
	}
	return t, t.Check()
}
