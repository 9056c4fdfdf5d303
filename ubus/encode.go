package ubus

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"

	"smartap/ubus/internal/wire"
)

// maxTable leaves room in a frame for what goes around a table.
const maxTable = wire.MaxSize - 512

// Encode turns v into a table, as is done to every value that is sent. It
// serves to learn beforehand whether v fits in a message: if not, the error
// wraps [ErrNoMemory].
func Encode(v any) (Data, error) {
	table, err := encode(v)
	return Data{table}, err
}

func encode(v any) ([]byte, error) {
	if d, ok := v.(Data); ok {
		return d.table, nil
	}
	text, err := json.Marshal(v)
	if err != nil {
		return nil, err
	}
	dec := json.NewDecoder(bytes.NewReader(text))
	dec.UseNumber()
	f, err := encodeValue(dec)
	if err == nil && f.Kind != wire.Table && f.Kind != wire.Null {
		return nil, fmt.Errorf("a %T is not a table", v)
	}
	return f.Value, err
}

// encodeValue consumes one JSON value.
func encodeValue(dec *json.Decoder) (wire.Field, error) {
	token, err := dec.Token()
	switch v := token.(type) {
	case json.Delim:
		return encodeMembers(dec, v == '{')
	case json.Number:
		return encodeNumber(v)
	case string:
		return wire.Field{Kind: wire.String, Value: wire.Text(strings.ReplaceAll(v, "\x00", "\ufffd"))}, nil
	case bool:
		if v {
			return wire.Field{Kind: wire.Int8, Value: []byte{1}}, nil
		}
		return wire.Field{Kind: wire.Int8, Value: []byte{0}}, nil
	}
	return wire.Field{Kind: wire.Null}, err
}

// encodeMembers consumes the rest of an object or array.
func encodeMembers(dec *json.Decoder, table bool) (wire.Field, error) {
	f := wire.Field{Kind: wire.Array}
	if table {
		f.Kind = wire.Table
	}
	for dec.More() {
		var name string
		if table {
			token, err := dec.Token()
			if err != nil {
				return f, err
			}
			if name, _ = token.(string); len(name) > math.MaxUint16 || strings.Contains(name, "\x00") {
				return f, errors.New("ubus cannot carry a name that long, or with a NUL byte")
			}
		}
		member, err := encodeValue(dec)
		if err != nil {
			return f, err
		}
		member.Name = name
		if f.Value = member.Append(f.Value); len(f.Value) > maxTable {
			return f, fmt.Errorf("%w: %w", ErrNoMemory, wire.ErrTooLarge)
		}
	}
	_, err := dec.Token() // the closing bracket
	return f, err
}

func encodeNumber(n json.Number) (wire.Field, error) {
	i, err := n.Int64()
	switch {
	case err == nil && i == int64(int32(i)):
		return wire.Field{Kind: wire.Int32, Value: wire.Number(uint32(i))}, nil
	case err == nil:
		return wire.Field{Kind: wire.Int64, Value: binary.BigEndian.AppendUint64(nil, uint64(i))}, nil
	}
	f, err := n.Float64()
	return wire.Field{Kind: wire.Double, Value: binary.BigEndian.AppendUint64(nil, math.Float64bits(f))}, err
}
