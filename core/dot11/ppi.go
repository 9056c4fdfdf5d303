package dot11

import "smartap/core/model"

// Numbers from the Per-Packet Information header specification.
const (
	ppiAligned  = 0x01
	ppiLinkWiFi = 105
	ppiCommon   = 2 // field: 802.11-Common
	ppiHT       = 4 // field: 802.11n MAC and PHY extensions
)

// DecodePPI is [Frame.Decode] for a frame that begins with a PPI header.
func (f *Frame) DecodePPI(data []byte, length int) error {
	f.reset()
	header, err := radioHeader(data)
	if err != nil || le.Uint32(header[4:]) != ppiLinkWiFi {
		return ErrRadioHeader
	}
	for b := header[8:]; len(b) >= 4; {
		end := 4 + int(le.Uint16(b[2:]))
		if end > len(b) {
			return ErrRadioHeader
		}
		f.decodePPIField(le.Uint16(b), b[4:end])
		if header[1]&ppiAligned != 0 {
			end = min(alignUp(end, 4), len(b))
		}
		b = b[end:]
	}
	f.decodeMAC(data[len(header):], length-len(header))
	return nil
}

func (f *Frame) decodePPIField(field uint16, b []byte) {
	const (
		hasFCS, badFCS                          = 0x01, 0x04
		greenfield, wide, shortGuard, aggregate = 0x01, 0x02, 0x04, 0x10
		noMCS                                   = 255
	)
	switch {
	case field == ppiCommon && len(b) >= 20:
		f.hasFCS = b[8]&hasFCS != 0
		if b[8]&badFCS != 0 {
			f.fcs = FCSBad
		}
		if f.Rate.PHY != HT {
			f.Rate.setLegacy(int(le.Uint16(b[10:])))
		}
		f.Freq = int(le.Uint16(b[12:]))
		f.setSignal(b[18])
	case field == ppiHT && len(b) >= 10 && b[9] != noMCS:
		f.Rate.setHT(int(b[9]), b[0]&wide != 0, b[0]&shortGuard != 0)
		f.Rate.greenfield = b[0]&greenfield != 0
		if b[0]&aggregate != 0 {
			f.Aggregate = model.Known(le.Uint32(b[4:]))
		}
	}
}
