package ubus

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"

	"smartap/ubus/internal/wire"
)

// maxDepth bounds the nesting of tables and arrays that Decode follows.
const maxDepth = 64

// Data is a table as it came off the bus. It can be sent on unchanged.
type Data struct{ table []byte }

// Decode stores d in the value that v points to, as [json.Unmarshal] would.
//
// The bus does not mark an integer as signed, and sends a boolean as an
// integer of 8 bits, so the destination decides: an integer of any width may
// go into a bool, a signed or an unsigned number. Where the destination does
// not tell, as with an interface or a [json.Unmarshaler], 8 bits are a boolean
// and the rest are signed.
func (d Data) Decode(v any) error {
	text, err := appendJSON(nil, wire.Field{Kind: wire.Table, Value: d.table}, reflect.TypeOf(v), 0)
	if err != nil {
		return err
	}
	return json.Unmarshal(text, v)
}

var (
	anyType     = reflect.TypeFor[any]()
	unmarshaler = reflect.TypeFor[json.Unmarshaler]()
)

// appendJSON spells f as JSON that suits a destination of type t.
func appendJSON(b []byte, f wire.Field, t reflect.Type, depth int) ([]byte, error) {
	t = cmp.Or(t, anyType)
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if reflect.PointerTo(t).Implements(unmarshaler) {
		t = anyType
	}
	switch f.Kind {
	case wire.Table, wire.Array:
		return appendMembers(b, f, t, depth+1)
	case wire.String:
		return appendString(b, wire.TextOf(f.Value)), nil
	case wire.Int8, wire.Int16, wire.Int32, wire.Int64:
		return appendInteger(b, f.Value, t.Kind()), nil
	case wire.Double:
		if v := math.Float64frombits(binary.BigEndian.Uint64(f.Value)); !math.IsNaN(v) && !math.IsInf(v, 0) {
			return strconv.AppendFloat(b, v, 'f', -1, 64), nil
		}
	}
	return append(b, "null"...), nil
}

func appendMembers(b []byte, f wire.Field, t reflect.Type, depth int) ([]byte, error) {
	if depth > maxDepth {
		return nil, fmt.Errorf("%w: nested more than %d deep", wire.ErrMalformed, maxDepth)
	}
	members, err := wire.Fields(f.Value)
	if err != nil {
		return nil, err
	}
	brackets := "[]"
	if f.Kind == wire.Table {
		brackets = "{}"
	}
	b = append(b, brackets[0])
	for i, m := range members {
		if i > 0 {
			b = append(b, ',')
		}
		if f.Kind == wire.Table {
			b = append(appendString(b, m.Name), ':')
		}
		if b, err = appendJSON(b, m, memberType(t, m.Name), depth); err != nil {
			return nil, err
		}
	}
	return append(b, brackets[1]), nil
}

// memberType returns the type in which a value of type t stores the named
// member, or nil.
func memberType(t reflect.Type, name string) reflect.Type {
	switch t.Kind() {
	case reflect.Map, reflect.Slice, reflect.Array:
		return t.Elem()
	case reflect.Struct:
		for _, f := range reflect.VisibleFields(t) {
			tag, _, _ := strings.Cut(f.Tag.Get("json"), ",")
			if f.IsExported() && strings.EqualFold(cmp.Or(tag, f.Name), name) {
				return f.Type
			}
		}
	}
	return nil
}

func appendInteger(b, value []byte, into reflect.Kind) []byte {
	var n uint64
	for _, c := range value {
		n = n<<8 | uint64(c)
	}
	switch {
	case reflect.Uint <= into && into <= reflect.Uintptr:
		return strconv.AppendUint(b, n, 10)
	case into == reflect.Bool, len(value) == 1 && into > reflect.Float64:
		return strconv.AppendBool(b, n != 0)
	}
	unused := 64 - 8*len(value)
	return strconv.AppendInt(b, int64(n<<unused)>>unused, 10)
}

func appendString(b []byte, s string) []byte {
	quoted, _ := json.Marshal(s) // never fails on a string
	return append(b, quoted...)
}
