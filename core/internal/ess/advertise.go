package ess

import (
	"cmp"
	"context"
	"encoding/hex"
	"os"
	"path/filepath"
	"strings"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/internal/system"
	"smartap/core/model"
)

// markPrefix begins the name of a file in run_dir for each BSS on which we
// advertise 802.11v, so that a daemon can undo what a killed one did.
const markPrefix = "btm-"

// An advertisement lasts until hostapd restarts, or reloads its file.
type advertisement struct {
	epoch   int
	written time.Time
}

// advertise has each BSS that may steer its clients say that it has 802.11v, as
// some clients ignore requests otherwise. With steer unset, none does.
func (s *Service) advertise(ctx context.Context, steer bool) {
	sys, snap := s.cfg.System, s.cfg.Snapshot()
	mark := func(iface string) string { return filepath.Join(sys.Paths().RunDir, markPrefix+iface) }
	list, broken := sys.BSSs()
	for _, b := range list {
		own := s.BSS(b.Iface)
		now := advertisement{b.Epoch, own.written}
		_, err := os.Stat(mark(b.Iface))
		marked := err == nil
		want := steer && !sys.Gate.Observing() && !own.btm && !own.Excluded && !own.No11v && !model.IsPrivateBSS(b.Iface) &&
			(marked || len(snap.Targets(&model.Station{Iface: b.Iface, SSID: b.Config.SSID})) > 0)
		if want && s.advertised[b.Iface] == now || !want && !marked {
			continue
		}
		change := gate.Change{
			Origin: "mobility", Kind: model.KindAdvertise, Subject: b.Iface, Summary: "advertise 802.11v on " + b.Iface, Routine: true,
			Holds: gate.Holds{Radios: []string{b.Iface}, Turn: gate.Brief}, Undo: !want,
		}
		if !want {
			change.Summary = "stop advertising 802.11v on " + b.Iface
		}
		_ = sys.Gate.Do(ctx, change, func() error { // its event tells of a failure
			if err := os.WriteFile(mark(b.Iface), nil, 0o600); err != nil {
				return err
			}
			if err := sys.Do(ctx, b.Iface, own.btmCommand(b, want), "UPDATE_BEACON"); err != nil {
				return err
			}
			if s.advertised[b.Iface] = now; !want {
				delete(s.advertised, b.Iface)
				_ = os.Remove(mark(b.Iface)) // at worst it is undone again
			}
			return gate.Unconfirmed("hostapd does not show its beacon")
		})
	}
	for iface := range s.advertised {
		if _, _, err := sys.BSS(iface); err != nil && broken[iface] == nil && !steer {
			_ = os.Remove(mark(iface)) // the BSS has gone
		}
	}
}

// btmCommand turns the advertisement on, or leaves it as the file has it.
// wpad-basic knows no bss_transition, but lets any Extended Capability be set.
func (b BSS) btmCommand(running system.BSS, on bool) string {
	switch {
	case !running.Basic && (on || b.btm):
		return "SET bss_transition 1"
	case !running.Basic:
		return "SET bss_transition 0"
	case !on:
		return "SET ext_capa " + cmp.Or(strings.TrimSpace(b.extended), "00")
	}
	const bit = 19
	capabilities, _ := hex.DecodeString(strings.TrimSpace(b.extended))
	capabilities = append(capabilities, make([]byte, max(0, bit/8+1-len(capabilities)))...)
	capabilities[bit/8] |= 1 << (bit % 8)
	return "SET ext_capa " + hex.EncodeToString(capabilities)
}
