// Command record prints a snapshot in which no field is empty, as "smartap record"
// would. It is run in the released source.
package main

import (
	"encoding/json"
	"log"
	"net/netip"
	"os"
	"reflect"

	"smartap/core/model"
)

func main() {
	var s model.Snapshot
	fill(reflect.ValueOf(&s).Elem())
	if err := json.NewEncoder(os.Stdout).Encode(&s); err != nil {
		log.Fatal(err)
	}
}

var next uint8

func fill(v reflect.Value) {
	next = next%200 + 1
	switch kind := v.Kind(); {
	case v.Type() == reflect.TypeFor[netip.AddrPort]():
		v.Set(reflect.ValueOf(netip.MustParseAddrPort("192.0.2.1:5004")))
	case kind == reflect.Struct:
		for i := range v.NumField() {
			fill(v.Field(i))
		}
	case kind == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem())
	case kind == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 2, 2))
		fallthrough
	case kind == reflect.Array:
		for i := range v.Len() {
			fill(v.Index(i))
		}
	case kind == reflect.String:
		v.SetString(string(rune('a' + next%26)))
	case kind == reflect.Bool:
		v.SetBool(true)
	default:
		v.Set(reflect.ValueOf(next).Convert(v.Type()))
	}
}
