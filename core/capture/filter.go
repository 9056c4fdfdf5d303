package capture

import (
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

const (
	// maxFrame holds the longest management frame and its radiotap header.
	maxFrame = 4096
	// maxMACHeader covers four addresses, and QoS and HT control.
	maxMACHeader = 36
)

// filter tells the kernel how many bytes of a frame to keep.
var filter = []bpf.Instruction{
	// X = the length of the radiotap header, which is little-endian.
	bpf.LoadAbsolute{Off: 3, Size: 1},
	bpf.ALUOpConstant{Op: bpf.ALUOpShiftLeft, Val: 8},
	bpf.TAX{},
	bpf.LoadAbsolute{Off: 2, Size: 1},
	bpf.ALUOpX{Op: bpf.ALUOpOr},
	bpf.TAX{},
	// A = the first byte of the frame control field.
	bpf.LoadIndirect{Off: 0, Size: 1},
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: 0x80, SkipTrue: 4}, // beacon
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: 0x50, SkipTrue: 3}, // probe response
	bpf.TXA{},
	bpf.ALUOpConstant{Op: bpf.ALUOpAdd, Val: maxMACHeader},
	bpf.RetA{},
	bpf.RetConstant{Val: maxFrame},
}

func attachFilter(fd int) error {
	raw, err := bpf.Assemble(filter)
	if err != nil {
		return err
	}
	code := make([]unix.SockFilter, len(raw))
	for i, r := range raw {
		code[i] = unix.SockFilter{Code: r.Op, Jt: r.Jt, Jf: r.Jf, K: r.K}
	}
	program := unix.SockFprog{Len: uint16(len(code)), Filter: &code[0]}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &program)
}
