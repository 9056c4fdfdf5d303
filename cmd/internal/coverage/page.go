package coverage

import (
	_ "embed"
	"fmt"
	"html"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
)

//go:embed page.html
var pageHead string

// HTML returns the report as a page that needs no other file, and no script. It
// holds no name or address from the survey.
func (r *Report) HTML() string {
	var w strings.Builder
	paragraphs := func(lines []string) {
		for _, line := range lines {
			fmt.Fprintf(&w, "<p>%s</p>\n", html.EscapeString(line))
		}
	}
	section := func(title string, facts []string, charts []chart) {
		fmt.Fprintf(&w, "<h2>%s</h2>\n", title)
		paragraphs(facts)
		w.WriteString("<section>\n")
		for _, c := range charts {
			c.write(&w)
		}
		w.WriteString("</section>\n")
	}

	w.WriteString(pageHead)
	paragraphs(slices.Concat(r.pathFacts(), r.Warnings))
	w.WriteString("<section>\n")
	r.writeMap(&w)
	w.WriteString("<figure><figcaption>Time online, and mean durations</figcaption><table>\n")
	for i, row := range r.tripTable() {
		cell := "<td>"
		if i == 0 {
			cell = "<th>"
		}
		fmt.Fprintf(&w, "<tr>%s%s\n", cell, strings.Join(row, cell))
	}
	w.WriteString("</table></figure></section>\n")
	section("On the move", nil, slices.Concat(r.rangeCharts(), r.tripCharts()))
	section("The access points", r.surveyFacts(), r.surveyCharts())
	return w.String()
}

func (r *Report) rangeCharts() []chart {
	means := chart{title: "Mean coverage", xName: "range", yName: "% of the time", series: []series{{name: "all APs"}, {name: "open APs"}}}
	spread := chart{title: "Paths with at least this coverage", xName: "% of the time", yName: "% of paths"}
	for _, c := range r.Ranges {
		name := fmt.Sprintf("%g m", c.Range)
		means.labels = append(means.labels, name)
		means.series[0].y = append(means.series[0].y, 100*c.All)
		means.series[1].y = append(means.series[1].y, 100*c.Open)
		spread.series = append(spread.series, atLeast(name, c.tally.byPercent, 1))
	}
	return []chart{means, spread}
}

// atLeast returns the complementary distribution of the keys of counts, divided by unit.
func atLeast(name string, counts map[int]int64, unit float64) series {
	const resolution = 0.002 // of the whole; finer steps would not show
	s := series{name: name}
	var total float64
	for _, n := range counts {
		total += float64(n)
	}
	keys, left, drawn := slices.Sorted(maps.Keys(counts)), total, math.Inf(1)
	for i, k := range keys {
		if drawn-left >= resolution*total || i == len(keys)-1 {
			drawn = left
			s.x = append(s.x, float64(k)/unit, float64(k)/unit)
			s.y = append(s.y, 100*left/total, 100*(left-float64(counts[k]))/total)
		}
		left -= float64(counts[k])
	}
	return s
}

func (r *Report) tripCharts() []chart {
	speeds, handoffs := r.options.Speeds, r.options.Handoffs
	// bySpeed has a series for each of the first n handoff times.
	bySpeed := func(title, unit string, n int, value func(Trip) float64) chart {
		c := chart{title: title, xName: "speed", yName: unit, series: make([]series, n)}
		for i, speed := range speeds {
			c.labels = append(c.labels, fmt.Sprintf("%g m/s", speed))
			for j := range c.series {
				if c.series[j].y = append(c.series[j].y, value(r.Trips[i*len(handoffs)+j])); n > 1 {
					c.series[j].name = fmt.Sprintf("%g s", handoffs[j])
				}
			}
		}
		return c
	}
	connections := bySpeed("Mean connection, by handoff time", "seconds", len(handoffs), func(t Trip) float64 { return t.Connection.Value })
	sessions := bySpeed("Mean session, by handoff time", "seconds", len(handoffs), func(t Trip) float64 { return t.Session.Value })
	sessions.logarithmic = true
	gaps := chart{title: "Disconnections at least this long", xName: "seconds", yName: "% of disconnections", logarithmic: true}
	for _, speed := range speeds {
		gaps.series = append(gaps.series, atLeast(fmt.Sprintf("%g m/s", speed), r.tally.gaps, speed))
	}
	return []chart{
		bySpeed("Time online, by handoff time", "% of the time", len(handoffs), func(t Trip) float64 { return 100 * t.Online }),
		connections, sessions,
		bySpeed("Mean disconnection", "seconds", 1, func(t Trip) float64 { return t.Disconnection.Value }),
		gaps,
	}
}

func (r *Report) surveyCharts() []chart {
	bars := func(title, xName, yName string) chart {
		return chart{title: title, xName: xName, yName: yName, series: make([]series, 1)}
	}
	add := func(c *chart, label string, share float64) {
		c.labels, c.series[0].y = append(c.labels, label), append(c.series[0].y, 100*share)
	}
	counts := func(title, xName, yName, last string, shares []float64) chart {
		c := bars(title, xName, yName)
		for n, share := range shares {
			add(&c, strconv.Itoa(n), share)
		}
		c.labels[len(shares)-1] += last
		return c
	}

	channels := bars("Channels", "channel", "% of APs")
	for _, c := range r.Channels {
		add(&channels, strconv.Itoa(c.Channel), float64(c.APs)/float64(r.APs))
	}
	signals := bars("Sightings above this signal", "−dBm", "% of sightings")
	for _, s := range r.Signals {
		add(&signals, strconv.Itoa(-s.Above), s.Share)
	}
	access := bars("Authentication", "", "% of APs")
	add(&access, "open", float64(r.OpenAPs)/float64(r.APs))
	add(&access, "protected", 1-float64(r.OpenAPs)/float64(r.APs))
	return []chart{
		channels,
		counts("Neighbours", "APs within range", "% of APs", "+", r.Neighbors),
		counts("Channel separation at 2.4 GHz", "channels apart", "% of pairs of neighbours", "", r.Separation),
		counts("Channel sharing", "neighbours on the same channel", "% of APs", "+", r.Sharing),
		signals, access,
	}
}
