package ubus

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"testing"

	"github.com/google/go-cmp/cmp"

	"smartap/ubus/internal/wire"
)

func one(kind byte, value ...byte) Data {
	return Data{wire.Field{Kind: kind, Name: "v", Value: value}.Append(nil)}
}

func decodes[T any](t *testing.T, d Data, want T) {
	t.Helper()
	var got struct {
		Field T `json:"v,omitempty"`
	}
	if err := d.Decode(&got); err != nil || !cmp.Equal(got.Field, want) {
		t.Errorf("%x into a %T: got %v, %v; want %v", d.table, want, got.Field, err, want)
	}
}

func TestTheDestinationDecides(t *testing.T) {
	decodes(t, one(wire.Int8, 7), 7)
	decodes(t, one(wire.Int8, 7), true)
	decodes(t, one(wire.Int8, 0), any(false))
	decodes(t, one(wire.Int8, 0xc3), -61)
	decodes(t, one(wire.Int8, 0xc3), uint8(195))
	decodes(t, one(wire.Int16, 0xff, 0xfe), -2.0)
	decodes(t, one(wire.Int32, 0, 0, 0, 1), true)
	decodes(t, one(wire.Int32, 0xff, 0xff, 0xff, 0xff), int64(-1))
	decodes(t, one(wire.Int32, 0xff, 0xff, 0xff, 0xff), uint64(math.MaxUint32))
	decodes(t, one(wire.Int64, 0, 0, 0, 0, 0, 0, 0, 1), int8(1))
	decodes(t, one(wire.Double, 0x40, 0, 0, 0, 0, 0, 0, 0), 2)
	decodes(t, one(wire.Double, 0x7f, 0xf8, 0, 0, 0, 0, 0, 0), any(nil))
	decodes(t, one(wire.Array, one(wire.Int8, 2).table...), []int{2})
	decodes(t, one(wire.Table, one(wire.Int8, 2).table...), map[string]*int{"v": new(2)})

	type Inner struct{ V int }
	decodes(t, one(wire.Table, one(wire.Int8, 2).table...), struct{ Inner }{Inner{2}})
}

func TestMalformedData(t *testing.T) {
	deep := Data{}
	for range maxDepth {
		deep = one(wire.Table, deep.table...)
	}
	for name, d := range map[string]Data{
		"short integer":  one(wire.Int32, 1),
		"endless string": one(wire.String, 'x'),
		"unknown kind":   one(99),
		"cut off":        {one(wire.Int32, 0, 0, 0, 1).table[:9]},
		"name too long":  {[]byte{0x80, 0, 0, 8, 0xff, 0xff, 0, 0}},
		"too deep":       deep,
	} {
		if err := d.Decode(new(any)); !errors.Is(err, wire.ErrMalformed) {
			t.Errorf("%s: got error %v", name, err)
		}
	}
}

func TestWhatCannotBeSent(t *testing.T) {
	for _, v := range []any{[]int{1}, "text", map[string]int{"\x00": 1}, math.NaN()} {
		if table, err := encode(v); err == nil {
			t.Errorf("%#v became %x", v, table)
		}
	}
}

func TestNULDoesNotCutAString(t *testing.T) {
	d, err := Encode(map[string]string{"v": "a\x00b"})
	if err != nil {
		t.Fatal(err)
	}
	decodes(t, d, "a\ufffdb")
}

// FuzzFrame checks that what is read from the bus can be sent back.
func FuzzFrame(f *testing.F) {
	table, err := encode(json.RawMessage(`{"s":"x","n":-1,"l":5000000000,"d":0.5,"a":[true,null,{"t":{}}]}`))
	if err != nil {
		f.Fatal(err)
	}
	seed, err := message(wire.Invoke, 1, "m", table).Marshal()
	if err != nil {
		f.Fatal(err)
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, raw []byte) {
		frame, err := wire.Read(bytes.NewReader(raw))
		var first, second json.RawMessage
		if err != nil {
			return
		}
		if err := (Data{frame.Get(wire.AttrData)}).Decode(&first); err != nil {
			if !errors.Is(err, wire.ErrMalformed) {
				t.Fatal(err)
			}
			return
		}
		table, err := encode(first)
		if err != nil {
			return // a name with a NUL byte
		}
		var a, b any
		if err := errors.Join(Data{table}.Decode(&second), json.Unmarshal(first, &a), json.Unmarshal(second, &b)); err != nil || !cmp.Equal(a, b) {
			t.Fatalf("%s came back as %s, %v", first, second, err)
		}
	})
}
