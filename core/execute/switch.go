// Package execute changes the network. An action has succeeded when its effect
// is seen, not when hostapd says OK.
//
// This package holds the channel switch. The actions that need a protocol of
// their own are in steer, seamless and qos.
package execute

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"smartap/core/hostapd"
	"smartap/core/model"
	"smartap/plugins/channel"
)

const (
	// minBeacons announce a switch, and at least two of them are DTIM beacons,
	// which a sleeping client wakes for.
	minBeacons = 10
	maxBeacons = 100
	// grace is how long after the last announcement the radio may take.
	grace = 4 * time.Second
	poll  = 100 * time.Millisecond

	// SwitchTimeout allows for the ten-minute radar check of weather channels.
	SwitchTimeout = 11 * time.Minute
)

// An AP is the control of one BSS.
type AP interface {
	Status(context.Context) (hostapd.Status, error)
	SwitchChannel(ctx context.Context, ch model.Channel, modes hostapd.Modes, count int) error
}

// A Switcher moves radios between channels.
type Switcher struct {
	// AP returns the control of a BSS.
	AP func(iface string) (AP, error)
	// Tuned returns the channel that the kernel has a BSS on.
	Tuned func(model.BSS) (model.Channel, error)
}

// A group is the BSSs that one hostapd interface moves together.
type group struct {
	iface  string
	ap     AP
	before hostapd.Status
}

// Switch moves every BSS of r to the channel to, keeping the 802.11 modes.
func (s Switcher) Switch(ctx context.Context, r *model.Radio, to model.Channel) error {
	groups, err := s.groups(ctx, r)
	if err != nil {
		return err
	}

	// A radio moves once all its BSSs are due, so they count down together.
	var longest time.Duration
	for _, g := range groups {
		count := min(max(minBeacons, 2*g.before.DTIMPeriod+1), maxBeacons)
		longest = max(longest, time.Duration(count)*g.before.BeaconInterval)
		if err := g.ap.SwitchChannel(ctx, to, g.before.Modes, count); err != nil {
			return fmt.Errorf("%s: %w", g.iface, err)
		}
	}
	if _, unchecked := channel.Radar(r, to); !unchecked {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, longest+grace)
		defer cancel()
	}

	for {
		err := s.arrived(ctx, r, groups, to)
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("hostapd accepted the switch, but %w", err)
		case <-time.After(poll):
		}
	}
}

// groups asks every BSS before any is told to move.
func (s Switcher) groups(ctx context.Context, r *model.Radio) ([]group, error) {
	var groups []group
	covered := make(map[model.MAC]bool)
	for _, b := range r.BSSs {
		if covered[b.BSSID] {
			continue
		}
		ap, err := s.AP(b.Iface)
		if err != nil {
			return nil, err
		}
		status, err := ap.Status(ctx)
		if err != nil {
			return nil, err
		}
		for _, sibling := range status.BSSs {
			covered[sibling.BSSID] = true
		}
		groups = append(groups, group{iface: b.Iface, ap: ap, before: status})
	}
	return groups, nil
}

// arrived returns nil once the kernel and hostapd agree that all is as it was,
// but for the channel.
func (s Switcher) arrived(ctx context.Context, r *model.Radio, groups []group, to model.Channel) error {
	var behind []string
	for _, b := range r.BSSs {
		if c, err := s.Tuned(b); err != nil || c.Freq == 0 {
			behind = append(behind, b.Iface+" is down")
		} else if c != to {
			behind = append(behind, fmt.Sprintf("%s is on channel %v", b.Iface, c))
		}
	}
	if len(behind) > 0 {
		return errors.New(strings.Join(behind, " and "))
	}

	for _, g := range groups {
		switch now, err := g.ap.Status(ctx); {
		case err != nil:
			return fmt.Errorf("%s stopped answering: %w", g.iface, err)
		case now.State != hostapd.StateEnabled:
			return fmt.Errorf("%s is in state %s", g.iface, now.State)
		case now.Channel.Freq != to.Freq:
			return fmt.Errorf("it still has %s on channel %v", g.iface, now.Channel)
		case now.Modes != g.before.Modes:
			return fmt.Errorf("%s changed its modes from %+v to %+v", g.iface, g.before.Modes, now.Modes)
		}
	}
	return nil
}
