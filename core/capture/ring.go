package capture

import (
	"os"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The ring holds about 2,500 cut frames, and at least a third of a second of
// lighter traffic.
const (
	ringSize     = 512 << 10
	minBlockSize = 32 << 10
	blockMillis  = 20
)

// A ring is the reader's side of a TPACKET_V3 receive ring; see packet_mmap in
// the kernel's documentation. Its blocks pass in turn from the kernel to the
// reader and back.
type ring struct {
	mem       []byte // nil once unmapped
	blockSize int
	block     int    // offset of the block being read or awaited
	next      int    // offset of its next frame
	left      uint32 // its unread frames; 0 while it is awaited
	taken     uint32 // frames read so far, wrapping
}

func mapRing(fd int) (ring, error) {
	size := max(minBlockSize, os.Getpagesize())
	if err := unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V3); err != nil {
		return ring{}, err
	}
	err := unix.SetsockoptTpacketReq3(fd, unix.SOL_PACKET, unix.PACKET_RX_RING, &unix.TpacketReq3{
		Block_size: uint32(size), Block_nr: uint32(ringSize / size),
		Frame_size: maxFrame, Frame_nr: ringSize / maxFrame, // checked, and otherwise unused
		Retire_blk_tov: blockMillis,
	})
	if err != nil {
		return ring{}, err
	}
	mem, err := unix.Mmap(fd, 0, ringSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	return ring{mem: mem, blockSize: size}, err
}

// header returns that of the current block, or of one further ahead.
func (r *ring) header(ahead int) *unix.TpacketHdrV1 {
	block := (r.block + ahead*r.blockSize) % ringSize
	return (*unix.TpacketHdrV1)(unsafe.Pointer(&r.mem[block+int(unsafe.Offsetof(unix.TpacketBlockDesc{}.Hdr))]))
}

// handedOver reports whether the kernel has finished with that block.
func (r *ring) handedOver(ahead int) bool {
	return r.mem != nil && atomic.LoadUint32(&r.header(ahead).Block_status)&unix.TP_STATUS_USER != 0
}

// ready reports whether there is a frame to pop.
func (r *ring) ready() bool {
	for r.left == 0 {
		if !r.handedOver(0) {
			return false
		}
		r.left, r.next = r.header(0).Num_pkts, r.block+int(r.header(0).Offset_to_first_pkt)
		if r.left == 0 {
			r.release()
		}
	}
	return true
}

// pop copies the next frame to buf, and returns the copy and the frame's length
// before it was cut.
func (r *ring) pop(buf []byte) (data []byte, length int) {
	h := (*unix.Tpacket3Hdr)(unsafe.Pointer(&r.mem[r.next]))
	data, length = buf[:copy(buf, r.mem[r.next+int(h.Mac):][:h.Snaplen])], int(h.Len)
	r.next += int(h.Next_offset)
	r.taken++
	if r.left--; r.left == 0 {
		r.release()
	}
	return data, length
}

func (r *ring) release() {
	atomic.StoreUint32(&r.header(0).Block_status, unix.TP_STATUS_KERNEL)
	r.block = (r.block + r.blockSize) % ringSize
}

func (r *ring) unmap() error {
	mem := r.mem
	r.mem, r.left = nil, 0
	return unix.Munmap(mem)
}
