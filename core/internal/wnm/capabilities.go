package wnm

import (
	"encoding/hex"
	"slices"
	"strings"

	"smartap/core/model"
)

// Capabilities are what a station announced when it associated.
type Capabilities struct {
	Transition  model.Maybe[bool]
	Measurement model.Maybe[bool]
	Bands       []model.Band
}

// ParseStation reads hostapd's reply to STA. That does not say which
// measurements the station makes.
func ParseStation(reply string) Capabilities {
	c := Capabilities{Transition: model.Known(false)}
	for line := range strings.Lines(reply) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), "=")
		switch b, _ := hex.DecodeString(value); key {
		case "ext_capab":
			c.Transition = model.Known(transition(b))
		case "supp_op_classes":
			c.Bands = bands(b)
		}
	}
	return c
}

// A UbusClient is one entry in the answer to get_clients on OpenWrt's ubus
// object hostapd.<interface>. Older releases lack either list.
type UbusClient struct {
	RRM      []int `json:"rrm"`
	Extended []int `json:"extended_capabilities"`
}

// Capabilities returns what u says.
func (u UbusClient) Capabilities() Capabilities {
	const passiveOrActive = 1<<4 | 1<<5
	return Capabilities{
		Transition:  model.Maybe[bool]{Value: transition(u.Extended), Known: u.Extended != nil},
		Measurement: model.Maybe[bool]{Value: len(u.RRM) > 0 && u.RRM[0]&passiveOrActive != 0, Known: u.RRM != nil},
	}
}

// transition reads bit 19 of the Extended Capabilities.
func transition[T byte | int](extended []T) bool { return len(extended) > 2 && extended[2]&(1<<3) != 0 }

// bands reads a Supported Operating Classes element.
func bands(classes []byte) []model.Band {
	var list []model.Band
	for _, class := range classes {
		var band model.Band
		switch {
		case class == 0 || class == 130: // what follows is not a list of classes
			return list
		case class >= 81 && class <= 84:
			band = model.Band2G
		case class >= 115 && class <= 129:
			band = model.Band5G
		case class >= 131 && class <= 137:
			band = model.Band6G
		}
		if band != "" && !slices.Contains(list, band) {
			list = append(list, band)
		}
	}
	return list
}
