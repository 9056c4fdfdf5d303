package tap

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"golang.org/x/net/bpf"

	"smartap/core/model"
)

func TestFilter(t *testing.T) {
	phone, near, far := model.MAC{2, 0, 0, 0, 0, 1}, model.MAC{2, 0, 0, 0, 0, 2}, model.MAC{4, 0, 0, 0, 0, 1}
	for _, tt := range []struct {
		filter Filter
		frame  Frame
		want   bool
	}{
		{Filter{EtherType: 0x888e}, NewFrame(phone, far, 0x888e, nil), true},
		{Filter{EtherType: 0x888e}, NewFrame(phone, far, 0x0800, nil), false},
		{Filter{Station: phone}, NewFrame(phone, far, 0x0800, nil), true},
		{Filter{Station: phone}, NewFrame(near, phone, 0x0800, nil), true},
		{Filter{Station: phone}, NewFrame(far, phone, 0x0800, nil), true},
		{Filter{Station: phone}, NewFrame(near, far, 0x0800, nil), false},
		{Filter{Station: phone}, NewFrame(far, near, 0x0800, nil), false},
	} {
		vm, err := bpf.NewVM(tt.filter.program())
		if err != nil {
			t.Fatal(err)
		}
		if n, err := vm.Run(tt.frame); (n > 0) != tt.want || err != nil {
			t.Errorf("%+v on %x: got %d, %v", tt.filter, tt.frame, n, err)
		}
	}
}

// segment returns an IPv4 or IPv6 frame with n bytes of TCP data, and padding.
func segment(v6 bool, from, to uint16, seq, ack uint32, n int) Frame {
	be := binary.BigEndian
	tcp := be.AppendUint32(be.AppendUint32(be.AppendUint16(be.AppendUint16(nil, from), to), seq), ack)
	tcp = append(append(tcp, 5<<4, 0x10), make([]byte, 6+n)...)
	etherType, ip := uint16(0x0800), append([]byte{0x45, 0, 0, byte(20 + len(tcp)), 0, 0, 0x40, 0, 64, 6}, make([]byte, 10)...)
	if v6 {
		etherType, ip = 0x86dd, append([]byte{0x60, 0, 0, 0, 0, byte(len(tcp)), 6}, make([]byte, 33)...)
	}
	return NewFrame(model.MAC{2}, model.MAC{4}, etherType, slices.Concat(ip, tcp, []byte{0, 0}))
}

func TestAcknowledges(t *testing.T) {
	for _, v6 := range []bool{false, true} {
		data, ok := segment(v6, 80, 5000, 1<<32-60, 0, 100).TCP() // its numbers wrap
		if !ok || data.Len != 100 {
			t.Fatalf("got %+v, %v", data, ok)
		}
		for _, tt := range []struct {
			port uint16
			ack  uint32
			want bool
		}{{5000, 40, true}, {5000, 900, true}, {5000, 39, false}, {5000, 1<<32 - 60, false}, {5001, 40, false}} {
			if answer, _ := segment(v6, tt.port, 80, 0, tt.ack, 0).TCP(); answer.Acknowledges(data) != tt.want {
				t.Errorf("%+v", tt)
			}
		}
	}
}

func TestSelectiveAcknowledgement(t *testing.T) {
	data, _ := segment(false, 80, 5000, 300, 0, 100).TCP()
	block := func(from, to byte) []byte { return []byte{0, 0, 1, from, 0, 0, 1, to} } // from 256 on
	timestamps := append([]byte{1, 1, 8, 10}, make([]byte, 8)...)
	for name, tt := range map[string]struct {
		options []byte
		want    bool
	}{
		"whole":            {slices.Concat([]byte{1, 1, 5, 10}, block(44, 144)), true},
		"in second block":  {slices.Concat(timestamps, []byte{1, 1, 5, 18}, block(200, 250), block(0, 150)), true},
		"its start lacks":  {slices.Concat([]byte{1, 1, 5, 10}, block(45, 144)), false},
		"its end lacks":    {slices.Concat([]byte{1, 1, 5, 10}, block(44, 143)), false},
		"option cut short": {slices.Concat([]byte{1, 1, 5, 18}, block(44, 144)), false},
		"option of 0":      {slices.Concat([]byte{8, 0, 5, 10}, block(44, 144)), false},
	} {
		f := segment(false, 5000, 80, 0, 200, len(tt.options))
		f[headerLen+20+12] += byte(len(tt.options)) << 2
		copy(f[headerLen+40:], tt.options)
		if answer, ok := f.TCP(); !ok || answer.Len != 0 || answer.Acknowledges(data) != tt.want {
			t.Errorf("%s: got %+v, %v", name, answer, ok)
		}
	}
}

func FuzzTCP(f *testing.F) {
	f.Add([]byte(segment(false, 80, 5000, 1, 2, 3)))
	f.Add([]byte(segment(true, 80, 5000, 1, 2, 3)))
	f.Fuzz(func(t *testing.T, b []byte) {
		if !Frame(b).Valid() {
			return
		}
		if s, ok := Frame(b).TCP(); ok && (s.Len < 0 || s.Len > len(b) || len(s.selective()) > 38) {
			t.Errorf("got %+v", s)
		}
	})
}

func TestFinishChecksum(t *testing.T) {
	// "hi!" by UDP from 192.0.2.1:1 to 192.0.2.2:2.
	datagram := func(checksum uint16) Frame {
		return NewFrame(model.MAC{}, model.MAC{}, 0x0800, []byte{
			0x45, 0, 0, 31, 0, 0, 0, 0, 64, 17, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2,
			0, 1, 0, 2, 0, 11, byte(checksum >> 8), byte(checksum), 'h', 'i', '!',
		})
	}
	const partial, whole, damaged = 0x8420, 0xf267, 0x1234
	for before, after := range map[uint16]uint16{partial: whole, whole: whole, damaged: damaged, 0: 0} {
		f := datagram(before)
		if f.FinishChecksum(); !bytes.Equal(f, datagram(after)) {
			t.Errorf("with the checksum %04x: got %x, want %04x", before, f[len(f)-5:][:2], after)
		}
	}
}
