// Package capture reads frames from a monitor interface at little cost.
//
// The kernel cuts every frame but beacons and probe responses down to its
// headers, and packs the frames into a ring of memory shared with the reader.
// The reader is woken when a block of the ring is full, or 20 ms after the block
// was opened, and makes no system call for a frame. If it falls behind, the ring
// fills, and the kernel drops new frames and counts them.
package capture
