package coverage

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"smartap/core/model"
)

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

func seconds(m model.Maybe[float64]) string {
	if !m.Known {
		return "-"
	}
	return fmt.Sprintf("%.1f s", m.Value)
}

// Text returns the report for a terminal, without its warnings.
func (r *Report) Text() string {
	var w strings.Builder
	fmt.Fprintf(&w, "%s\n\n%s\n", strings.Join(r.surveyFacts(), "\n"), strings.Join(r.pathFacts(), "\n"))
	for _, rows := range [][][]string{r.rangeTable(), r.tripTable()} {
		w.WriteString("\n")
		t := tabwriter.NewWriter(&w, 0, 0, 2, ' ', tabwriter.AlignRight)
		for _, row := range rows {
			fmt.Fprintln(t, strings.Join(row, "\t")+"\t")
		}
		_ = t.Flush() // a Builder does not fail
	}
	return w.String()
}

func (r *Report) surveyFacts() []string {
	facts := []string{
		fmt.Sprintf("Access points: %d, of which %d (%s) are open.", r.APs, r.OpenAPs, percent(float64(r.OpenAPs)/float64(r.APs))),
		fmt.Sprintf("Rows: %v.", r.Rows),
	}
	for _, band := range []struct {
		model.Band
		name string
	}{{model.Band2G, "2.4"}, {model.Band5G, "5"}, {model.Band6G, "6"}} {
		var counts []string
		for _, c := range r.Channels {
			if model.BandOf(c.Freq) == band.Band {
				counts = append(counts, fmt.Sprintf("%d: %d", c.Channel, c.APs))
			}
		}
		if len(counts) > 0 {
			facts = append(facts, fmt.Sprintf("Channels at %s GHz: %s.", band.name, strings.Join(counts, ", ")))
		}
	}
	if sum(r.Sharing) > 0 {
		facts = append(facts, fmt.Sprintf("Sharing: %s have a neighbour within %g m on their own channel.", percent(sum(r.Sharing[1:])), r.Range))
	}
	if s := r.Separation; sum(s) > 0 {
		facts = append(facts, fmt.Sprintf("Separation of 2.4 GHz neighbours: %s on one channel, %s overlapping, %s five or more apart.",
			percent(s[0]), percent(sum(s[1:5])), percent(sum(s[5:]))))
	}
	var signals []string
	for _, s := range r.Signals {
		if s.Above == -85 || s.Above == -70 {
			signals = append(signals, fmt.Sprintf("%s above %d dBm", percent(s.Share), s.Above))
		}
	}
	if len(signals) > 0 {
		facts = append(facts, fmt.Sprintf("Signal of the sightings: %s.", strings.Join(signals, ", ")))
	}
	return facts
}

func (r *Report) pathFacts() []string {
	paths := fmt.Sprintf("Paths: %d of %d m, around %.5f, %.5f. Streets that were not surveyed count as uncovered.", r.Paths, pathLength, r.Center.Lat, r.Center.Lon)
	if len(r.options.Follow) > 0 {
		paths = fmt.Sprintf("Tracks: %d, of %d m in all, from %.5f, %.5f.", r.Paths, r.Metres, r.Center.Lat, r.Center.Lon)
	}
	using, signal := "all", ""
	if r.OpenOnly {
		using = "the open"
	}
	if r.Signal.Known {
		signal = fmt.Sprintf(", at %.0f dBm on average", r.Signal.Value)
	}
	return []string{paths, fmt.Sprintf("Coverage: %s of the time%s, using %s access points with a range of %g m.", percent(r.Coverage), signal, using, r.Range)}
}

func (r *Report) rangeTable() [][]string {
	rows := [][]string{{"range", "all APs", "open APs"}}
	for _, c := range r.Ranges {
		rows = append(rows, []string{fmt.Sprintf("%g m", c.Range), percent(c.All), percent(c.Open)})
	}
	return rows
}

func (r *Report) tripTable() [][]string {
	rows := [][]string{{"speed", "handoff", "online", "connection", "session", "disconnection"}}
	for _, t := range r.Trips {
		rows = append(rows, []string{
			fmt.Sprintf("%g m/s", t.Speed), fmt.Sprintf("%g s", t.Handoff), percent(t.Online),
			seconds(t.Connection), seconds(t.Session), seconds(t.Disconnection),
		})
	}
	return rows
}
