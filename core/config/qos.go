package config

import "smartap/openwrt/uci"

// Queueing is the sections "config qos_rule" and "config airtime".
type Queueing struct{}

func (c *Config) readQoSRule(s *uci.Section) error {
	return sectionError(s, "not supported by this build")
}

func (c *Config) readAirtime(s *uci.Section) error {
	return sectionError(s, "not supported by this build")
}
