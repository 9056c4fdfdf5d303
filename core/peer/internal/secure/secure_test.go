package secure

import (
	"bytes"
	"crypto/cipher"
	"encoding/hex"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"smartap/core/model"
)

var (
	secret = bytes.Repeat([]byte{1}, 32)
	sample = datagram{
		typ:     typeData,
		from:    Remote{ID: model.MAC{2, 0, 0, 0, 0, 1}, Run: Run{3}, Addr: netip.MustParseAddrPort("192.0.2.1:17946")},
		stamp:   time.Second,
		to:      Run{4},
		toStamp: time.Minute,
		payload: []byte("hi"),
	}
	sampleID = keyID(derive(secret, nil, "key id", 4))
)

func sampleAEAD(run Run) cipher.AEAD { return newAEAD(secret, run) }

// Older APs read these bytes, so they must never change.
func TestFormat(t *testing.T) {
	const want = "734101dbc7b32b03000000000000000000000000000000000000003b9aca002ef69525d0a7f1c9b4fdc7efafc6277b667e" +
		"3d3530cc79fb2562aa79baf25067b46fa8b9f49ab25b918bff9c1fb2c5e883b087414dc8d6ec7979ef147d030205c751cb"
	b := sample.seal(sampleID, sampleAEAD(sample.from.Run))
	if got := hex.EncodeToString(b); got != want {
		t.Errorf("sealed as %s", got)
	}
	if d, fault := open(b, sampleID, sampleAEAD); fault != noFault || !reflect.DeepEqual(d, sample) {
		t.Errorf("opened as %+v, fault %d", d, fault)
	}
}

func FuzzOpen(f *testing.F) {
	good := sample.seal(sampleID, sampleAEAD(sample.from.Run))
	f.Add(good)
	f.Add(good[:clearLen])
	f.Fuzz(func(t *testing.T, b []byte) {
		if _, fault := open(b, sampleID, sampleAEAD); (fault == noFault) != bytes.Equal(b, good) {
			t.Errorf("fault %d", fault)
		}
	})
}

func FuzzWindow(f *testing.F) {
	f.Add([]byte{1, 3, 2, 3, 1})
	f.Add([]byte("the quick brown fox jumps over THE LAZY DOG 0123456789 and the rest"))
	f.Fuzz(func(t *testing.T, stamps []byte) {
		var w window
		var admitted [256]bool
		var newest byte
		for _, s := range stamps {
			seen := w.seen(time.Duration(s))
			if admitted[s] && !seen || s > newest && seen {
				t.Fatalf("stamp %d: seen is %v", s, seen)
			}
			if !seen {
				w.add(time.Duration(s))
				admitted[s], newest = true, max(newest, s)
			}
		}
	})
}
