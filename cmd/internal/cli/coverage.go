package cli

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"smartap/cmd/internal/coverage"
	"smartap/cmd/internal/progress"
)

func runCoverage(env *env, args []string) error {
	o := coverage.Defaults()
	flags, asJSON := newFlags("coverage")
	flags.Float64Var(&o.Range, "range", o.Range, "how far an access point reaches, in `metres`")
	listFlag(flags, &o.Speeds, "speed", "`speeds` in m/s")
	listFlag(flags, &o.Handoffs, "handoff", "handoff `times` in seconds, or as in 150ms")
	flags.BoolVar(&o.OpenOnly, "open-only", false, "use only the open access points")
	flags.IntVar(&o.Paths, "paths", o.Paths, "the `number` of random paths")
	flags.Uint64Var(&o.Seed, "seed", o.Seed, "another `number` gives other paths")
	var learn, follow []string
	flags.Func("learn", "learn how paths turn from this `GPX` file; may be repeated", func(s string) error { learn = append(learn, s); return nil })
	flags.Func("track", "follow this `GPX` file in place of random paths; may be repeated", func(s string) error { follow = append(follow, s); return nil })
	page := flags.String("html", "", "also write a page with a map and plots to this `file`")
	surveys, err := env.parse(flags, args, "SURVEY...")
	if err != nil {
		return err
	}
	if err := o.Check(); err != nil {
		return usageError(err.Error())
	}
	if len(learn) > 0 && len(follow) > 0 {
		return usageError("--track follows a path and --learn shapes random ones: give one or the other")
	}
	// `--html *.csv` must not cost anyone a survey.
	if name := strings.TrimSuffix(strings.ToLower(*page), ".gz"); slices.Contains(slices.Concat(surveys, learn, follow), *page) ||
		strings.HasSuffix(name, ".csv") || strings.HasSuffix(name, ".gpx") {
		return usageError(fmt.Sprintf("--html takes the name of the page to write, and %s looks like an input", *page))
	}

	var survey coverage.Survey
	for _, name := range surveys {
		if err := env.readFile(name, survey.Read); err != nil {
			return err
		}
	}
	if o.Learn, err = env.readTracks(learn); err != nil {
		return err
	}
	if o.Follow, err = env.readTracks(follow); err != nil {
		return err
	}

	line := progress.Start(env.stderr, "simulating", int64(o.Count()))
	report, err := coverage.Run(&survey, o, func() { line.Add(1) })
	line.Stop()
	if err != nil {
		return err
	}
	err = env.printReport(report, report.Warnings, *asJSON)
	if *page != "" {
		err = errors.Join(err, os.WriteFile(*page, []byte(report.HTML()), 0o666))
	}
	return err
}

func (env *env) readTracks(names []string) (all []coverage.Track, err error) {
	for _, name := range names {
		err := env.readFile(name, func(r io.Reader) error {
			tracks, err := coverage.ReadGPX(r)
			all = append(all, tracks...)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

// listFlag defines a flag that takes numbers, separated by commas or by repeating
// the flag, in place of those in list. Handoff times may carry a unit.
func listFlag(flags *flag.FlagSet, list *[]float64, name, usage string) {
	defaults := strings.ReplaceAll(strings.Trim(fmt.Sprint(*list), "[]"), " ", ",")
	var given []float64
	flags.Func(name, usage+" (default "+defaults+")", func(arg string) error {
		for s := range strings.SplitSeq(arg, ",") {
			s = strings.TrimSpace(s)
			if v, err := strconv.ParseFloat(s, 64); err == nil {
				given = append(given, v)
			} else if d, err := time.ParseDuration(s); err == nil && name == "handoff" {
				given = append(given, d.Seconds())
			} else {
				return fmt.Errorf("%q is not a number; give a list such as %s", s, defaults)
			}
		}
		*list = given
		return nil
	})
}
