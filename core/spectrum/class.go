package spectrum

import "smartap/core/model"

// A class is a global operating class of IEEE 802.11, table E-4.
type class struct {
	id          int
	band        model.Band
	first, last int // primary channel numbers
	width       int
	offset      int // from the primary to the centre in MHz, or 0 for any
}

// Where two classes hold a channel, the first is the one that we name.
var classes = []class{
	{81, model.Band2G, 1, 13, 20, 0},
	{82, model.Band2G, 14, 14, 20, 0},
	{83, model.Band2G, 1, 9, 40, +10},
	{84, model.Band2G, 5, 13, 40, -10},
	{115, model.Band5G, 36, 48, 20, 0},
	{116, model.Band5G, 36, 44, 40, +10},
	{117, model.Band5G, 40, 48, 40, -10},
	{118, model.Band5G, 52, 64, 20, 0},
	{119, model.Band5G, 52, 60, 40, +10},
	{120, model.Band5G, 56, 64, 40, -10},
	{121, model.Band5G, 100, 144, 20, 0},
	{122, model.Band5G, 100, 140, 40, +10},
	{123, model.Band5G, 104, 144, 40, -10},
	{124, model.Band5G, 149, 161, 20, 0},
	{125, model.Band5G, 149, 177, 20, 0},
	{126, model.Band5G, 149, 173, 40, +10},
	{127, model.Band5G, 153, 177, 40, -10},
	{128, model.Band5G, 36, 177, 80, 0},
	{129, model.Band5G, 36, 177, 160, 0},
	{130, model.Band5G, 36, 177, 80, 0}, // one half of 80+80
	{136, model.Band6G, 2, 2, 20, 0},
	{131, model.Band6G, 1, 233, 20, 0},
	{132, model.Band6G, 1, 229, 40, 0},
	{133, model.Band6G, 1, 221, 80, 0},
	{134, model.Band6G, 1, 221, 160, 0},
	{135, model.Band6G, 1, 221, 80, 0}, // one half of 80+80
	{137, model.Band6G, 1, 221, 320, 0},
}

func (k class) holds(c model.Channel) bool {
	n := c.Number()
	return c.Band() == k.band && c.Width == k.width && n >= k.first && n <= k.last &&
		(k.offset == 0 || k.offset == c.Center-c.Freq)
}

// OperatingClass returns the global operating class of c, or 0 if it has none.
func OperatingClass(c model.Channel) int {
	for _, k := range classes {
		if k.holds(c) && Exists(c) {
			return k.id
		}
	}
	return 0
}

// FromOperatingClass returns the block that a global operating class and the
// number of a primary channel name, as in a neighbour report. At 320 MHz they
// may name two blocks, and it returns the one from the set that starts at
// channel 1.
func FromOperatingClass(id, number int) (model.Channel, bool) {
	for _, k := range classes {
		if k.id != id {
			continue
		}
		for _, c := range around(k.band.Freq(number), k.width) {
			if k.holds(c) {
				return c, true
			}
		}
	}
	return model.Channel{}, false
}
