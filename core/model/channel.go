package model

import "fmt"

// A Band is one of the three Wi-Fi bands, named as /etc/config/wireless does.
type Band string

// The bands.
const (
	Band2G Band = "2g"
	Band5G Band = "5g"
	Band6G Band = "6g"
)

// BandOf returns the band that holds freq MHz, or "" if none does.
func BandOf(freq int) Band {
	switch {
	case freq >= 2400 && freq <= 2500:
		return Band2G
	case freq >= 5150 && freq < 5925:
		return Band5G
	case freq >= 5925 && freq <= 7125:
		return Band6G
	}
	return ""
}

// ChannelNumber returns the number of the channel at freq MHz, or 0.
func ChannelNumber(freq int) int {
	switch band := BandOf(freq); {
	case freq == 2484:
		return 14
	case freq == 5935:
		return 2
	case band == Band2G:
		return (freq - 2407) / 5
	case band == Band5G:
		return (freq - 5000) / 5
	case band == Band6G:
		return (freq - 5950) / 5
	}
	return 0
}

// Freq returns the frequency in MHz of channel n, or 0 if b has no such number.
func (b Band) Freq(n int) int {
	switch {
	case b == Band2G && n == 14:
		return 2484
	case b == Band2G && n >= 1 && n <= 13:
		return 2407 + 5*n
	case b == Band5G && n >= 32 && n <= 177:
		return 5000 + 5*n
	case b == Band6G && n == 2:
		return 5935
	case b == Band6G && n >= 1 && n <= 233:
		return 5950 + 5*n
	}
	return 0
}

// A Channel is a block of spectrum and the 20 MHz primary channel within it.
// All fields are in MHz.
type Channel struct {
	Freq   int `json:"freq"`   // centre of the primary channel
	Width  int `json:"width"`  // 20, 40, 80, 160 or 320
	Center int `json:"center"` // centre of the whole block
}

// Channel20 returns the 20 MHz channel at freq.
func Channel20(freq int) Channel { return Channel{Freq: freq, Width: 20, Center: freq} }

// Band returns the band of c.
func (c Channel) Band() Band { return BandOf(c.Freq) }

// Number returns the number of the primary channel.
func (c Channel) Number() int { return ChannelNumber(c.Freq) }

// String returns c as in "6" or "36/80 MHz".
func (c Channel) String() string {
	if c.Width <= 20 {
		return fmt.Sprint(c.Number())
	}
	return fmt.Sprintf("%d/%d MHz", c.Number(), c.Width)
}
