package pcap

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

var packets = []Packet{
	{Data: []byte("first"), Length: 5, Time: 1700000000*time.Second + 250*time.Millisecond, LinkType: 127},
	{Data: []byte("cut short"), Length: 1500, Time: 1700000001*time.Second + 500*time.Millisecond, LinkType: 127},
}

func pack(order binary.ByteOrder, fields ...any) (b []byte) {
	for _, f := range fields {
		if n, ok := f.(int); ok {
			f = uint32(n)
		}
		b, _ = binary.Append(b, order, f)
	}
	return b
}

func classic(order binary.ByteOrder, magic uint32, unit time.Duration) []byte {
	b := pack(order, magic, uint16(2), uint16(4), 0, 0, 65535, 127)
	for _, p := range packets {
		b = append(b, pack(order, int(p.Time/time.Second), int(p.Time%time.Second/unit), len(p.Data), p.Length, p.Data)...)
	}
	return b
}

func block(order binary.ByteOrder, kind int, fields ...any) []byte {
	body := pack(order, fields...)
	body = append(body, make([]byte, -len(body)&3)...)
	return pack(order, kind, len(body)+12, body, len(body)+12)
}

func section(order binary.ByteOrder, resolution byte) []byte {
	return slices.Concat(
		block(order, blockSection, 0x1a2b3c4d, uint16(1), uint16(0), int64(-1)),
		block(order, blockInterface, uint16(127), uint16(0), 0,
			uint16(2), uint16(5), []byte("wlan0\x00\x00\x00"), uint16(optionResolution), uint16(1), resolution),
		block(order, 0xbad, []byte("of no interest")))
}

func ng(order binary.ByteOrder, resolution byte, unit time.Duration) []byte {
	b := section(order, resolution)
	for _, p := range packets {
		units := uint64(p.Time / unit)
		b = append(b, block(order, blockEnhanced, 0, uint32(units>>32), uint32(units), len(p.Data), p.Length, p.Data)...)
	}
	return b
}

func zip(b []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write(b)
	_ = w.Close()
	return out.Bytes()
}

var (
	le, be = binary.LittleEndian, binary.BigEndian

	files = map[string][]byte{
		"pcap":                       classic(le, 0xa1b2c3d4, time.Microsecond),
		"pcap, big-endian":           classic(be, 0xa1b2c3d4, time.Microsecond),
		"pcap, ns":                   classic(le, 0xa1b23c4d, time.Nanosecond),
		"pcap, ns, big-endian":       classic(be, 0xa1b23c4d, time.Nanosecond),
		"pcap, gzip":                 zip(classic(le, 0xa1b2c3d4, time.Microsecond)),
		"pcapng, ns":                 ng(le, 9, time.Nanosecond),
		"pcapng, binary, big-endian": ng(be, 0x82, time.Second/4),
		"pcapng, two sections":       append(section(be, 3), ng(le, 6, time.Microsecond)...),
	}
)

func readAll(file []byte) (all []Packet, err error) {
	r, err := NewReader(bytes.NewReader(file))
	for err == nil {
		var p Packet
		if err = r.Next(&p); err == nil {
			p.Data = slices.Clone(p.Data)
			all = append(all, p)
		}
	}
	return all, err
}

func TestFormats(t *testing.T) {
	for name, file := range files {
		got, err := readAll(file)
		if diff := cmp.Diff(packets, got); diff != "" || !errors.Is(err, io.EOF) {
			t.Errorf("%s: %v; -want +got:\n%s", name, err, diff)
		}
		got, err = readAll(file[:len(file)-10])
		if len(got) == 0 || !errors.Is(err, ErrCutOff) {
			t.Errorf("%s, cut off: %d packets and %v", name, len(got), err)
		}
	}
}

func TestOtherPacketBlocks(t *testing.T) {
	got, _ := readAll(slices.Concat(section(le, 0), block(le, blockSimple, 3, []byte("abc")),
		block(le, blockOldPacket, uint16(0), uint16(7), 0, 5, 2, 9, []byte("de"))))
	want := []Packet{{Data: []byte("abc"), Length: 3, LinkType: 127}, {Data: []byte("de"), Length: 9, Time: 5 * time.Second, LinkType: 127}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	for want, file := range map[string][]byte{
		"empty":                {},
		`begins with "No.,T`:   []byte("No.,Time,Source"),
		"zip archive":          []byte("PK\x03\x04"),
		"gzip header":          []byte("\x1f\x8bnot really gzip"),
		"within its header":    files["pcap"][:20],
		"4294967295 bytes":     append(files["pcap"][:24:24], bytes.Repeat([]byte{255}, 16)...),
		"hold 0 bytes":         append(section(le, 6), make([]byte, 12)...),
		"too short":            append(section(le, 6), block(le, blockEnhanced, 0, 0, 0, 99, 99)...),
		"interface 7":          append(section(le, 6), block(le, blockEnhanced, 7, 0, 0, 0, 0)...),
		"clock ticks":          section(le, 100),
		"more than 256 interf": append(section(le, 6), bytes.Repeat(block(le, blockInterface, 0, 0), 256)...),
	} {
		if _, err := readAll(file); !strings.Contains(err.Error(), want) {
			t.Errorf("got %q, want %q", err, want)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, file := range files {
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		all, _ := readAll(file)
		for _, p := range all {
			if p.Time < 0 || p.Length < 0 || p.Interface >= maxInterfaces {
				t.Errorf("%+v", p)
			}
		}
	})
}
