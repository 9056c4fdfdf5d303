package config

import "smartap/openwrt/uci"

// Seamless is a "config seamless" section.
type Seamless struct{}

func (c *Config) readSeamless(s *uci.Section) error {
	return sectionError(s, "not supported by this build")
}
