package spectrum

import (
	"fmt"
	"slices"

	"smartap/core/model"
)

const (
	channel14  = 2484
	channel165 = 5825
)

// A grid is a stretch of spectrum cut into blocks from its lower edge up.
type grid struct{ low, high, minWidth, maxWidth int }

var grids = []grid{
	{5170, 5330, 40, 160},
	{5490, 5730, 40, 160},
	{5735, 5895, 40, 160},
	{5945, 7125, 40, 320},
	{6105, 7125, 320, 320}, // 320 MHz blocks come in two interleaved sets
}

// around returns the blocks of the given width, two at most, that IEEE 802.11
// defines with freq as their primary channel.
func around(freq, width int) []model.Channel {
	return appendAround(make([]model.Channel, 0, 2), freq, width) // inlined, so not on the heap
}

func appendAround(blocks []model.Channel, freq, width int) []model.Channel {
	add := func(center int) {
		blocks = append(blocks, model.Channel{Freq: freq, Width: width, Center: center})
	}
	switch band := model.BandOf(freq); {
	case freq == 0 || band.Freq(model.ChannelNumber(freq)) != freq:
	case width == 20:
		add(freq)
	case width == 40 && band == model.Band2G && freq != channel14:
		if freq+20 <= 2472 {
			add(freq + 10)
		}
		if freq-20 >= 2412 {
			add(freq - 10)
		}
	case width == 40 || width == 80 || width == 160 || width == 320:
		for _, g := range grids {
			low := freq - (freq-g.low)%width
			if width >= g.minWidth && width <= g.maxWidth && (freq-g.low)%20 == 10 && low+width <= g.high {
				add(low + width/2)
			}
		}
	}
	return blocks
}

// Exists reports whether IEEE 802.11 defines c, wherever it may be allowed.
func Exists(c model.Channel) bool { return slices.Contains(around(c.Freq, c.Width), c) }

// Resize returns the block of another width that has the primary channel of c
// and lies within c or around it, and false if there is none.
func Resize(c model.Channel, width int) (model.Channel, bool) {
	for _, b := range around(c.Freq, width) {
		if 2*max(b.Center-c.Center, c.Center-b.Center) <= max(b.Width-c.Width, c.Width-b.Width) {
			return b, true
		}
	}
	return model.Channel{}, false
}

// Subchannels returns the centres of the 20 MHz channels inside c, lowest first.
func Subchannels(c model.Channel) []int {
	low, high := span(c)
	var freqs []int
	for f := low; f <= high; f += 20 {
		freqs = append(freqs, f)
	}
	return freqs
}

// span returns the centres of the lowest and highest 20 MHz channels inside c.
func span(c model.Channel) (low, high int) {
	if c.Width <= 20 {
		return c.Freq, c.Freq
	}
	reach := min(c.Width, 320)/2 - 10
	return c.Center - reach, c.Center + reach
}

// Blocks returns every block of the given width that is [Legal], once for each
// of its possible primary channels, in the order of allowed.
func Blocks(allowed []model.Frequency, width int) []model.Channel {
	var blocks []model.Channel
	for _, f := range allowed {
		for _, c := range around(f.Freq, width) {
			if Legal(allowed, c) == nil {
				blocks = append(blocks, c)
			}
		}
	}
	return blocks
}

// Legal returns nil if a radio that may use the allowed channels may be moved
// to c, and otherwise the reason why not. Whether to use channels that are
// shared with radar is left to the caller.
//
// Two things that some countries permit are refused everywhere, because they
// strand most clients: channel 14, and wide blocks that reach above channel 161
// at 5 GHz.
func Legal(allowed []model.Frequency, c model.Channel) error {
	if !Exists(c) {
		return fmt.Errorf("no %d MHz channel has its primary at %d MHz and its centre at %d MHz", c.Width, c.Freq, c.Center)
	}
	if c.Freq == channel14 {
		return fmt.Errorf("channel %v is for 802.11b alone", c)
	}
	low, high := span(c)
	if c.Band() == model.Band5G && c.Width > 20 && high >= channel165 {
		return fmt.Errorf("channel %v reaches above channel 161, where most clients work at 20 MHz only", c)
	}
	for _, freq := range Subchannels(c) {
		i := slices.IndexFunc(allowed, func(f model.Frequency) bool { return f.Freq == freq })
		if i < 0 {
			return fmt.Errorf("channel %d is not allowed on this radio", model.ChannelNumber(freq))
		}
		f := allowed[i]
		if c.Width > max(f.MaxWidth, 20) {
			return fmt.Errorf("channel %d is allowed only up to %d MHz", model.ChannelNumber(freq), max(f.MaxWidth, 20))
		}
		plus := (freq-low)%40 == 0
		if freq == c.Freq && c.Width > 20 && (plus && f.NoPlus || !plus && f.NoMinus) {
			return fmt.Errorf("channel %v is not allowed with its secondary channel on that side", c)
		}
	}
	return nil
}
