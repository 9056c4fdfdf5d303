package dot11

import "math/bits"

// shapes holds the alignment and size of each radiotap field.
var shapes = [32]struct{ align, size uint8 }{
	{8, 8}, {1, 1}, {1, 1}, {2, 4}, {2, 2}, {1, 1}, {1, 1}, {2, 2},
	{2, 2}, {2, 2}, {1, 1}, {1, 1}, {1, 1}, {1, 1}, {2, 2}, {2, 2},
	{1, 1}, {1, 1}, {4, 8}, {1, 3}, {4, 8}, {2, 12}, {8, 12}, {2, 12},
	{2, 12}, {2, 6}, {1, 1}, {2, 4},
}

func alignUp(n, to int) int { return (n + to - 1) &^ (to - 1) }

// A layout says where the fields of a radiotap header are. That follows from the
// header's length and presence words, which a driver seldom varies.
type layout struct {
	offsets [32]uint16 // by field; 0 if it is absent
	key     [10]uint32 // the header up to its last presence word
	words   int        // in key; 0 if the layout cannot be used again
}

// fits reports whether header has this layout.
func (l *layout) fits(header []byte) bool {
	// The first word holds the length, so a shorter header stops there.
	for i, word := range l.key[:l.words] {
		if le.Uint32(header[4*i:]) != word {
			return false
		}
	}
	return l.words > 0
}

// locate makes l the layout of header, and reports whether the presence words
// are whole.
func (l *layout) locate(header []byte) bool {
	*l = layout{}
	start, reusable := 4, true
	for word := uint32(moreWords); word&moreWords != 0; start += 4 {
		if start+4 > len(header) {
			return false
		}
		word = le.Uint32(header[start:])
		reusable = reusable && word&nextVendor == 0 // its length is among the fields
	}
	if reusable && start/4 <= len(l.key) {
		for ; l.words < start/4; l.words++ {
			l.key[l.words] = le.Uint32(header[4*l.words:])
		}
	}
	l.walk(header, start)
	return true
}

// walk finds the fields, which follow the presence words at offset start. It
// stops at a field of unknown size, and keeps what came before.
func (l *layout) walk(header []byte, start int) {
	var (
		at     = start
		tlvs   bool
		vendor bool   // the word belongs to a vendor, whose fields are skipped
		first  = true // the word is the first of its namespace
	)
	for w := 4; w < start; w += 4 {
		word := le.Uint32(header[w:])
		present := word & (nextRadiotap - 1)
		if vendor {
			present = 0
		} else if !first && present != 0 {
			return
		}
		tlvs = tlvs || present&(1<<fieldTLV) != 0
		for rest := present &^ (1 << fieldTLV); rest != 0; rest &= rest - 1 {
			field := bits.TrailingZeros32(rest)
			from := alignUp(at, int(shapes[field].align))
			if at = from + int(shapes[field].size); at > len(header) {
				return
			}
			if l.offsets[field] == 0 { // later namespaces repeat it, for each antenna
				l.offsets[field] = uint16(from)
			}
		}

		if first = word&(nextRadiotap|nextVendor) != 0; first {
			vendor = word&nextVendor != 0
		}
		if word&nextVendor != 0 {
			// An OUI, a sub-namespace, and the length of the vendor's fields.
			if at = alignUp(at, 2) + 6; at > len(header) {
				return
			}
			at += int(le.Uint16(header[at-2:]))
		}
	}
	if at = alignUp(at, 4); tlvs && at < len(header) {
		l.offsets[fieldTLV] = uint16(at)
	}
}
