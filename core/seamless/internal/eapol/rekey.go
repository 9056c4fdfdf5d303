package eapol

import (
	"errors"
	"fmt"
	"slices"
)

// Counters is how many replay counters a [Rekey] may use, and so the most
// messages that it may send.
const Counters = 64

// A Rekey is one four-way handshake with a client that is already associated.
// Send [Rekey.Next] and feed the answers to [Rekey.Receive] until one is
// accepted, and then do the same again.
//
// A client that has been sent message 3 may have changed keys, whether or not
// its answer comes.
type Rekey struct {
	pmk            *PMK
	link           Link
	terms          Terms
	anonce, snonce Nonce

	expect      int    // 2 or 4; 0 once it is over
	first, last uint64 // counters of the copies of the message now being sent
	ptk         ptk
	keyData     []byte // of message 3
}

// NewRekey begins a handshake. The caller must first add [Counters] to its own
// copy of the terms, which must have passed [Terms.Check].
func NewRekey(k *PMK, l Link, t Terms, anonce Nonce) *Rekey {
	return &Rekey{pmk: k, link: l, terms: t, anonce: anonce, expect: 2, first: t.Counter + 1, last: t.Counter}
}

// Next returns message 1 or, once that is answered, message 3, each time with a
// new replay counter.
func (r *Rekey) Next() ([]byte, error) {
	if r.expect == 0 || r.last-r.terms.Counter == Counters {
		return nil, errors.New("the handshake is over")
	}
	r.last++
	if r.expect == 2 {
		// As from hostapd, it says that a key is in use. iwd drops it otherwise.
		return newFrame(infoAck|infoSecure, r.last, r.anonce, nil), nil
	}
	return newFrame(infoAck|infoMIC|infoInstall|infoSecure|infoEncrypted, r.last, r.anonce, r.keyData).sign(r.ptk), nil
}

// Receive checks an answer from the client. One that is refused changes nothing.
func (r *Rekey) Receive(b []byte) error {
	f, n := parse(b)
	if n == 0 || n != r.expect {
		return fmt.Errorf("it is not message %d", r.expect)
	}
	if f.counter() < r.first || f.counter() > r.last {
		return errors.New("its replay counter is not one that was just sent")
	}
	if n == 4 {
		if err := f.verify(r.ptk); err != nil {
			return err
		}
		r.Close()
		return nil
	}
	p := r.pmk.derive(r.link, r.anonce, f.nonce())
	clear(p.tk()) // only the AP that will use it needs it
	if err := f.verify(p); err != nil {
		return err
	}
	if err := checkRSN(f.data(), r.terms.StationRSN); err != nil {
		return err
	}
	r.ptk, r.snonce, r.keyData = p, f.nonce(), wrap(p.kek(), r.terms.keyData(r.pmk, r.link))
	r.expect, r.first = 4, r.last+1
	return nil
}

// SNonce returns the nonce of the message 2 that was accepted.
func (r *Rekey) SNonce() Nonce { return r.snonce }

// Close ends the handshake and forgets its keys.
func (r *Rekey) Close() {
	clear(r.ptk)
	r.expect = 0
}

// keyData returns the padded contents of message 3. Clients insist on a group
// key. The real one is hostapd's secret, so they get one that nobody uses. It is
// the same in every move, as Linux takes 10 ms to replace a key by another.
func (t Terms) keyData(k *PMK, l Link) []byte {
	const keyID = 1
	gtk := prf(k.key(), "smartap unused group key", slices.Concat(l.AP[:], l.Station[:]), t.GroupKeyLen)
	b := slices.Concat(t.APElements, []byte{elementVendor, byte(6 + len(gtk))}, ieee, []byte{kdeGTK, keyID, 0}, gtk)
	if len(b)%8 != 0 {
		b = append(b, elementVendor)
		b = append(b, make([]byte, -len(b)&7)...)
	}
	return b
}
