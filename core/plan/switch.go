package plan

import (
	"errors"
	"fmt"
	"slices"

	"smartap/core/model"
	"smartap/core/spectrum"
	"smartap/plugins/channel"
)

// After a failed switch a radio rests for firstBackoff, and twice as long after
// each further one.
const (
	firstBackoff model.Seconds = 60
	maxBackoff   model.Seconds = 6 * 60 * 60
	day          model.Seconds = 24 * 60 * 60
)

// SwitchRules returns the rules for channel switches under the current settings.
func SwitchRules(settings func() channel.Settings) Rules {
	r := &switchRules{settings: settings, radios: make(map[string]switchRecord)}
	return Rules{Check: r.check, Veto: r.veto, Ended: r.ended, Holds: func(_ *model.Snapshot, p model.Proposal) Holds {
		return Holds{Radios: []string{p.Switch.Radio}, Retunes: true}
	}}
}

type switchRules struct {
	settings func() channel.Settings
	radios   map[string]switchRecord // only radios that passed check
}

type switchRecord struct {
	done    []model.Seconds // switches in the last day
	backoff model.Seconds
	retry   model.Seconds
}

func (r *switchRules) check(s *model.Snapshot, p model.Proposal) error {
	radio, to := s.Radio(p.Switch.Radio), p.Switch.Channel
	switch {
	case radio == nil || radio.Name != p.Switch.Radio:
		return errors.New("there is no such radio")
	case !radio.Up:
		return fmt.Errorf("the radio is down: %s", radio.Why)
	case radio.Tied != "":
		return errors.New(radio.Tied)
	case to == radio.Channel:
		return errors.New("the radio is already there")
	case to.Band() != radio.Channel.Band():
		return errors.New("a switch cannot leave the band")
	case to.Width != radio.Channel.Width:
		return fmt.Errorf("a switch keeps the width of %d MHz", radio.Channel.Width)
	}
	if err := spectrum.Legal(radio.Allowed, to); err != nil {
		return err
	}
	if dfs, _ := spectrum.Radar(radio, to); dfs && !r.settings().DFS {
		return errors.New("the channel is shared with radar; set option dfs '1' in config plugin 'channel' to allow that")
	}
	return nil
}

func (r *switchRules) veto(s *model.Snapshot, p model.Proposal) error {
	set, radio := r.settings(), s.Radio(p.Switch.Radio)
	if err := set.Policy().Permits(s, radio, p.Switch.Channel); err != nil {
		return err
	}
	if radio.Pinned != "" && !set.OverridePin {
		return Refuse(model.Recommended, "%s", radio.Pinned)
	}
	if st := s.Caller(radio.Name); st != nil {
		return fmt.Errorf("%v is in a call", st.MAC)
	}

	rec := r.radios[radio.Name]
	arrived := radio.Since
	if n := len(rec.done); n > 0 {
		arrived = max(arrived, rec.done[n-1]) // the snapshot may predate it
	}
	switch n := len(rec.done); {
	case s.Now < arrived+set.MinStay:
		return fmt.Errorf("the radio has not been on its channel for %v yet", set.MinStay)
	case s.Now < rec.retry:
		return fmt.Errorf("the last switch failed; backing off for %v", rec.backoff)
	case n >= set.MaxSwitches && s.Now < rec.done[n-set.MaxSwitches]+day:
		return fmt.Errorf("the radio has already switched %d times in a day", set.MaxSwitches)
	}
	return nil
}

func (r *switchRules) ended(e model.Event) {
	rec := r.radios[e.Subject]
	switch e.Outcome {
	case model.Done:
		rec = switchRecord{done: slices.DeleteFunc(rec.done, func(at model.Seconds) bool { return at+day < e.At })}
		if e.Origin != model.Operator {
			rec.done = append(rec.done, e.At)
		}
	case model.Failed:
		rec.backoff = min(max(firstBackoff, 2*rec.backoff), maxBackoff)
		rec.retry = e.At + rec.backoff
	}
	r.radios[e.Subject] = rec
}
