package qos

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"smartap/core/internal/nft"
	"smartap/core/model"
)

// Doctor reports what works, and what would make the rest work.
func (s *Service) Doctor() []model.Finding {
	s.mu.Lock()
	defer s.mu.Unlock()

	var findings []model.Finding
	add := func(level model.Level, fix, format string, args ...any) {
		f := model.Finding{Level: level, Topic: "qos", Text: fmt.Sprintf(format, args...), Fix: fix}
		if !slices.Contains(findings, f) {
			findings = append(findings, f)
		}
	}
	for c := range s.stuck {
		add(model.Problem, "restart Wi-Fi", "%v", s.failure(c))
	}
	for c, last := range s.attempts {
		switch {
		case errors.Is(last.err, errors.ErrUnsupported):
			add(model.Warning, "", "the driver of %s cannot set the %s", c.Iface, c.Kind)
		case last.err != nil:
			add(model.Warning, "", "%v", s.failure(c))
		}
	}
	slices.SortFunc(findings, func(a, b model.Finding) int { return strings.Compare(a.Text, b.Text) })
	if !s.cfg.Enabled {
		return findings
	}

	switch {
	case s.sorter.err != nil:
		add(model.Problem, "install kmod-nft-core and kmod-nft-netdev, or on OpenWrt 23.05 kmod-nft-bridge",
			"calls cannot be found, marked or capped (%v); the QoS map and airtime weights still work", s.sorter.err)
	case s.sorter.table == nil:
	case s.sorter.family == nft.Bridge:
		add(model.Warning, "use OpenWrt 24.10 or later with kmod-nft-netdev, or turn flow offloading off",
			"the kernel has no netdev egress hook, so calls are missed if they are offloaded or their interface is in no bridge")
	default:
		add(model.OK, "", "looking for calls on %d interfaces", len(s.sorter.layout.Ports))
	}
	for _, n := range s.networks {
		if !n.base.found && s.cfg.Act && !model.IsPrivateBSS(n.Iface) {
			add(model.Warning, "", "hostapd's configuration of %s was not found, so its defaults are what gets restored", n.Iface)
		}
		if n.base.weights && len(s.cfg.Weights) > 0 {
			add(model.Warning, "remove airtime_mode from /etc/config/wireless", "hostapd sets the airtime weights on %s, so ours are not used", n.radio)
		}
	}
	return findings
}
