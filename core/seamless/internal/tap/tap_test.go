package tap

import (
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
