package dot11

// A Memo recognises the beacons or probe responses that announce the same [BSS]
// as an earlier one, several times faster than they could be parsed. It compares
// only the bytes that [ParseBSS] reads, as others change with every beacon. The
// zero value recognises nothing.
type Memo struct {
	length int // of the body; 0 if nothing is remembered
	freq   int
	n      int
	at     [memoWords]uint16
	skip   [memoWords]uint8 // bits to shift out, of bytes that do not matter
	want   [memoWords]uint64
}

// memoWords is enough for the longest name and one of each other element.
const memoWords = 14

// Repeats reports whether f announces what the remembered frame did.
func (m *Memo) Repeats(f *Frame) bool {
	if len(f.Body) != m.length || f.Freq != m.freq || m.length == 0 {
		return false
	}
	for i := range m.n {
		if le.Uint64(f.Body[m.at[i]:])>>(m.skip[i]&63) != m.want[i] {
			return false
		}
	}
	return true
}

// Remember makes m recognise frames like f.
func (m *Memo) Remember(f *Frame) {
	*m = Memo{}
	if !f.Announces() || len(f.Body) > 1<<16 {
		return
	}
	end := elementsAt
	for id, b := range Elements(f.Body[elementsAt:]) {
		start := end
		end += 2 + int(f.Body[start+1])
		var matters int
		switch id {
		case ElementSSID:
			matters = len(b)
		case ElementDS, ElementHTOperation, ElementVHTOperation:
			matters = min(len(b), 4)
		case ElementHEOperation, ElementEHTOperation:
			matters = 1 + min(len(b), 14)
		default:
			continue
		}
		// Each word ends where its bytes do, so none can run past the body.
		for from, to := start, start+2+matters; from < to; from += 8 {
			if m.n == memoWords {
				return
			}
			n := min(to-from, 8)
			m.at[m.n], m.skip[m.n] = uint16(from+n-8), uint8(64-8*n)
			m.want[m.n] = le.Uint64(f.Body[from+n-8:]) >> m.skip[m.n]
			m.n++
		}
	}
	if end == len(f.Body) { // or else the list is damaged, and a repeat might not be
		m.length, m.freq = len(f.Body), f.Freq
	}
}
