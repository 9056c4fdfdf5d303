package peer

import (
	"encoding/hex"
	"reflect"
	"testing"
	"time"

	"github.com/hashicorp/memberlist"

	"smartap/core/model"
)

// Older APs read these bytes, so they must never change.
func TestFrameFormat(t *testing.T) {
	f := frame{op: opRequest, id: 300, floor: 7, timeout: time.Millisecond, kind: "a/1", body: []byte("{}")}
	if got := hex.EncodeToString(f.marshal()); got != "0300ac0207e80703612f317b7d" {
		t.Error(got)
	}
}

func FuzzParseFrame(f *testing.F) {
	f.Add((&frame{op: opRequest, id: 300, floor: 7, timeout: time.Second, kind: "a/1", body: []byte("{}")}).marshal())
	f.Add([]byte{opGossip, 0, 0, 0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 1, 0})
	f.Fuzz(func(t *testing.T, b []byte) {
		first, ok := parseFrame(b)
		if !ok {
			return
		}
		second, _ := parseFrame(first.marshal())
		if !reflect.DeepEqual(first, second) || first.timeout < 0 || first.timeout > maxTimeout {
			t.Errorf("%+v became %+v", first, second)
		}
	})
}

// FuzzNames covers what names a member or a group: its metadata, and the key.
func FuzzNames(f *testing.F) {
	f.Add([]byte(`{"name":"hall\n","version":"1.0","run":"00"}`))
	f.Add([]byte(GenerateKey()))
	f.Fuzz(func(t *testing.T, b []byte) {
		if key, err := ParseKey(string(b)); key.IsZero() == (err == nil) {
			t.Errorf("a key and %v", err)
		}
		m, err := memberOf(&memberlist.Node{Name: "02:00:00:00:00:01", Addr: []byte{192, 0, 2, 1}, Meta: b})
		if err == nil && (m.host == "" || len(m.host) > maxName || m.host != model.Printable(m.host) || m.host != cleanName(m.host)) {
			t.Errorf("the name is %q", m.host)
		}
	})
}
