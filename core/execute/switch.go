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
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/spectrum"
)

const (
	// minBeacons announce a switch, and at least two of them are DTIM beacons,
	// which a sleeping client wakes for.
	minBeacons = 10
	maxBeacons = 100
	// grace is how long after the last announcement the radio may take.
	grace = 4 * time.Second
	// settle is how long hostapd takes to give up after the kernel has.
	settle = time.Second
	poll   = 100 * time.Millisecond

	// SwitchTimeout allows for the ten-minute radar check of weather channels.
	SwitchTimeout = 11 * time.Minute
)

// An AP is the control of one BSS.
type AP interface {
	Status(context.Context) (hostapd.Status, error)
	SwitchChannel(ctx context.Context, ch model.Channel, modes hostapd.Modes, count int) error
	Revive(ctx context.Context, ch model.Channel, modes hostapd.Modes) error
}

// A commander is an AP that takes other commands too, as [hostapd.Conn] does.
type commander interface {
	Do(ctx context.Context, cmd string) error
}

// A Switcher moves radios between channels.
type Switcher struct {
	// AP returns the control of a BSS.
	AP func(iface string) (AP, error)
	// Tuned returns the channel that the kernel has a BSS on.
	Tuned func(model.BSS) (model.Channel, error)
	// Tied says, as of now, why a radio cannot be moved, or returns "".
	Tied func(*model.Radio) string
}

// A group is the BSSs that one hostapd interface moves together.
type group struct {
	bss    model.BSS // the first of them
	ap     AP
	before hostapd.Status
}

// Switch moves every BSS of r to the channel to, keeping the 802.11 modes.
//
// Linux moves a radio once all its BSSs are due, and if one is not it stops the
// others. So nothing is begun unless all can be told, and any that a failure
// leaves stopped is started again.
func (s Switcher) Switch(ctx context.Context, r *model.Radio, to model.Channel) error {
	groups, err := s.groups(ctx, r)
	if err != nil {
		return err
	}

	_, unchecked := spectrum.Radar(r, to)
	for i := 0; i < len(groups) && unchecked; i++ {
		// hostapd restarts the radio for the check. OpenWrt 23.05's would then run
		// ACS again, unless the radio has been given a channel.
		if ap, ok := groups[i].ap.(commander); ok {
			if err := ap.Do(ctx, fmt.Sprint("SET channel ", r.Channel.Number())); err != nil {
				return err
			}
		}
	}

	// Once one BSS counts down the others must follow, even if we are stopping.
	firm := context.WithoutCancel(ctx)
	var longest time.Duration
	for i, g := range groups {
		count := min(max(minBeacons, 2*g.before.DTIMPeriod+1), maxBeacons)
		longest = max(longest, time.Duration(count)*g.before.BeaconInterval)
		if err := g.ap.SwitchChannel(firm, to, g.before.Modes, count); err != nil {
			if i > 0 || len(g.before.BSSs) > 1 {
				time.Sleep(longest + settle)
			}
			return s.rescue(firm, r, groups[:i+1], fmt.Errorf("%s: %w", g.bss.Iface, err))
		}
	}

	err = s.await(ctx, r, groups, to, longest+grace, unchecked)
	if err != nil && ctx.Err() == nil && !unchecked {
		return s.rescue(firm, r, groups, err)
	}
	return err
}

// await gives the radio limit to arrive. With a check for radar, the time in which
// hostapd is not serving does not count: that is how the check looks.
func (s Switcher) await(ctx context.Context, r *model.Radio, groups []group, to model.Channel, limit time.Duration, check bool) error {
	for deadline := time.Now().Add(limit); ; {
		err := s.arrived(context.WithoutCancel(ctx), r, groups, to)
		if err == nil {
			return nil
		}
		if check {
			if now, err := groups[0].ap.Status(ctx); err != nil || now.State != hostapd.StateEnabled {
				deadline = time.Now().Add(limit)
			}
		}
		if time.Now().After(deadline) || !wait.Sleep(ctx, poll) {
			return fmt.Errorf("hostapd accepted the switch, but %w", err)
		}
	}
}

// rescue starts the groups that a failed switch has stopped, on r's old channel.
// It returns cause, with what it did.
func (s Switcher) rescue(ctx context.Context, r *model.Radio, groups []group, cause error) error {
	for _, g := range groups {
		if c, err := s.Tuned(g.bss); err == nil && c.Freq != 0 {
			continue
		}
		// Any other state is hostapd's own work: a restart, or a check for radar.
		if now, err := g.ap.Status(ctx); err != nil || now.State != hostapd.StateEnabled && now.State != "DISABLED" {
			continue
		}
		if err := g.ap.Revive(ctx, r.Channel, g.before.Modes); err != nil {
			cause = fmt.Errorf("%w; %s could not be started again: %w", cause, g.bss.Iface, err)
		} else {
			cause = fmt.Errorf("%w; %s was started again on channel %v", cause, g.bss.Iface, r.Channel)
		}
	}
	return cause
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
		groups = append(groups, group{bss: b, ap: ap, before: status})
	}
	if why := s.Tied(r); why != "" {
		return nil, errors.New(why)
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
			return fmt.Errorf("%s stopped answering: %w", g.bss.Iface, err)
		case now.State != hostapd.StateEnabled:
			return fmt.Errorf("%s is in state %s", g.bss.Iface, now.State)
		case now.Channel.Freq != to.Freq:
			return fmt.Errorf("it still has %s on channel %v", g.bss.Iface, now.Channel)
		case now.Modes.In(to.Band()) != g.before.Modes.In(to.Band()):
			return fmt.Errorf("%s changed its modes from %+v to %+v", g.bss.Iface, g.before.Modes, now.Modes)
		}
	}
	return nil
}
