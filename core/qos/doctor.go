package qos

import (
	"errors"
	"slices"
	"strings"

	"smartap/core/internal/doctor"
	"smartap/core/internal/nft"
	"smartap/core/model"
)

// Doctor reports what works, and what would make the rest work.
func (s *Service) Doctor() []model.Finding {
	s.mu.Lock()
	defer s.mu.Unlock()

	r := doctor.Report{Topic: "qos"}
	for c := range s.undos {
		r.Problem("qos.not_restored", "restart Wi-Fi", "%v", s.failure(c))
	}
	for c, last := range s.attempts {
		switch {
		case errors.Is(last.err, errors.ErrUnsupported):
			r.Warn("qos.unsupported", "", "the driver of %s cannot set the %s", c.Iface, c.Kind)
		case last.err != nil:
			r.Warn("qos.not_set", "", "%v", s.failure(c))
		}
	}
	slices.SortFunc(r.Findings, func(a, b model.Finding) int { return strings.Compare(a.Text, b.Text) })
	if !s.cfg.Enabled {
		return r.Findings
	}

	switch {
	case s.sorter.err != nil:
		r.Problem("qos.no_table", "install kmod-nft-core and kmod-nft-bridge, or an image that was built with kmod-nft-netdev",
			"calls cannot be found, marked or capped (%v); the QoS map and airtime weights still work", s.sorter.err)
	case s.sorter.table == nil:
	case s.sorter.family == nft.Bridge:
		r.Warn("qos.bridge_table", "turn flow offloading off, or use an image of OpenWrt 24.10 or later that was built with kmod-nft-netdev; installing that afterwards does not add the hook",
			"the kernel has no netdev egress hook, so calls are missed if they are offloaded or their interface is in no bridge")
	default:
		r.OK("qos.ready", "looking for calls on %d interfaces", len(s.sorter.layout.Ports))
	}
	for _, n := range s.networks {
		if !n.base.found && s.cfg.Act && !model.IsPrivateBSS(n.Iface) {
			r.Warn("qos.no_baseline", "", "hostapd's configuration of %s was not found, so its defaults are what gets restored", n.Iface)
		}
		if n.base.weights && len(s.cfg.Weights) > 0 {
			r.Warn("qos.airtime_mode", "remove airtime_mode from /etc/config/wireless", "hostapd sets the airtime weights on %s, so ours are not used", n.radio)
		}
	}
	return r.Findings
}
