package config

import "smartap/openwrt/uci"

// Peers is the section "config peers".
type Peers struct{}

func (c *Config) readPeers(s *uci.Section) error {
	return sectionError(s, "not supported by this build")
}
