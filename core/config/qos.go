package config

import (
	"math"
	"strings"

	"smartap/core/model"
	"smartap/core/option"
	"smartap/core/qos"
	"smartap/openwrt/uci"
)

// Bounds on the sections. Every packet for a station may meet every rule.
const (
	maxQoSRules = 64
	maxWeights  = 256
)

// Queueing is the sections "config qos_rule" and "config airtime".
type Queueing struct {
	Rules   []qos.Rule
	Weights []qos.Weight
}

func selectorOptions(s *qos.Selector) option.Set {
	return option.Set{
		option.String("ssid", &s.SSID, 32),
		option.Func("station", &s.Station, "a station's MAC address, such as 02:00:00:00:00:01", parseStation),
	}
}

func parseStation(text string) (model.MAC, bool) {
	mac, err := model.ParseMAC(text)
	return mac, err == nil && !mac.IsZero() && !mac.IsGroup()
}

func qosRuleOptions(r *qos.Rule) option.Set {
	return append(selectorOptions(&r.Selector),
		option.Enum("proto", &r.Protocol, qos.TCP, qos.UDP),
		option.Func("port", &r.Ports, "a port from 1 to 65535, or a range such as 10000-20000", parsePorts),
		option.Enum("class", &r.Class, model.Voice, model.Video, model.BestEffort, model.Background))
}

func airtimeOptions(w *qos.Weight) option.Set {
	return append(selectorOptions(&w.Selector), option.Int("weight", &w.Weight, 1, math.MaxUint16, "(256 is normal)"))
}

// parsePorts reads a port or a range, which fw4 also writes with a colon.
func parsePorts(text string) ([2]uint16, bool) {
	from, to, isRange := strings.Cut(strings.ReplaceAll(text, ":", "-"), "-")
	if !isRange {
		to = from
	}
	first, firstOK := option.IntRange(1, math.MaxUint16)(from)
	last, lastOK := option.IntRange(first, math.MaxUint16)(to)
	return [2]uint16{uint16(first), uint16(last)}, firstOK && lastOK
}

func (c *Config) readQoSRule(s *uci.Section) error {
	r := qos.Rule{Class: model.Voice}
	switch err := qosRuleOptions(&r).Apply(values(s)); {
	case err != nil:
		return err
	case r == qos.Rule{Class: r.Class}:
		return sectionError(s, "it would match everything; it needs ssid, station, proto or port")
	case len(c.Queueing.Rules) == maxQoSRules:
		return sectionError(s, "there can be at most %d", maxQoSRules)
	}
	c.Queueing.Rules = append(c.Queueing.Rules, r)
	return nil
}

func (c *Config) readAirtime(s *uci.Section) error {
	var w qos.Weight
	switch err := airtimeOptions(&w).Apply(values(s)); {
	case err != nil:
		return err
	case w.Weight == 0 || w.Selector == qos.Selector{}:
		return sectionError(s, "it needs a weight, and ssid or station")
	case len(c.Queueing.Weights) == maxWeights:
		return sectionError(s, "there can be at most %d", maxWeights)
	}
	c.Queueing.Weights = append(c.Queueing.Weights, w)
	return nil
}
