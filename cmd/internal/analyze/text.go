package analyze

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"smartap/core/model"
)

const (
	barWidth = 30
	// shortListen is less than ten beacon intervals, which says little of a channel.
	shortListen model.Seconds = 1
	// maxListed is how many networks the text shows; the JSON has them all.
	maxListed = 20
)

// Text returns the report for a terminal, without its warnings.
func (r *Report) Text() string {
	var w strings.Builder
	fmt.Fprintf(&w, "Frames: %d. Networks: %d.\n", r.Frames, len(r.BSS))
	r.writeNetworks(&w)
	for _, band := range bands {
		if channels := r.in(band.Band); len(channels) > 0 {
			fmt.Fprintf(&w, "\n%s\n", band.name)
			writeChart(&w, channels)
			r.writeAdvice(&w, band.Band, channels)
		}
	}
	if len(r.Channels) == 0 {
		w.WriteString("\nNo recommendation: no frame says which channel it was heard on.\n")
	}
	return w.String()
}

func percent(m model.Maybe[float64]) string {
	if !m.Known {
		return "-"
	}
	return fmt.Sprintf("%.1f%%", 100*m.Value)
}

func (r *Report) writeNetworks(w *strings.Builder) {
	if len(r.BSS) == 0 {
		return
	}
	list := slices.SortedStableFunc(slices.Values(r.BSS), func(a, b BSS) int {
		return cmp.Or(cmp.Compare(b.Load.Or(-1), a.Load.Or(-1)), cmp.Compare(a.Freq, b.Freq))
	})
	const row = "%-17v  %7v  %5v  %6v  %6v  %v\n"
	fmt.Fprintf(w, "\n"+row, "BSSID", "channel", "width", "signal", "load", "SSID")
	for _, b := range list[:min(len(list), maxListed)] {
		signal, load := "-", percent(b.Load)
		if b.Signal.Known {
			signal = strconv.Itoa(b.Signal.Value)
		}
		if b.Own {
			load = "own"
		}
		name := b.SSID.String()
		if strings.Trim(string(b.SSID), "\x00") == "" {
			name = "(hidden)"
		}
		fmt.Fprintf(w, row, b.BSSID, b.Channel, b.Width, signal, load, name)
	}
	if more := len(list) - maxListed; more > 0 {
		fmt.Fprintf(w, "and %d more, which --json lists\n", more)
	}
}

// writeChart draws each channel's interference: first its own load, then what
// the channels around it add.
func writeChart(w *strings.Builder, channels []Channel) {
	full := 0.1 // a quiet band is not blown up to look busy
	for _, c := range channels {
		full = max(full, c.Interference.Value)
	}
	cells := func(v float64) int { return int(math.Ceil(v / full * barWidth)) }
	const row = "%7v  %4v  %9v  %7v  %6v  %12v  %v"
	fmt.Fprintf(w, row+"\n", "channel", "MHz", "listened", "frames", "load", "interference", "█ here  ░ next door")
	for _, c := range channels {
		here := cells(c.Load.Value)
		bar := strings.Repeat("█", here) + strings.Repeat("░", max(cells(c.Interference.Value)-here, 0))
		line := fmt.Sprintf(row, c.Channel, c.Freq, fmt.Sprintf("%.1f s", float64(c.Listened)), c.Frames, percent(c.Load), percent(c.Interference), bar)
		fmt.Fprintln(w, strings.TrimRight(line, " "))
	}
}

func (r *Report) writeAdvice(w *strings.Builder, band model.Band, channels []Channel) {
	best, ok := r.Best[band]
	i := slices.IndexFunc(channels, func(c Channel) bool { return c.Channel == best })
	switch {
	case !ok:
		w.WriteString("No recommendation: no load could be measured on a usual channel.\n")
	case len(channels) == 1:
		fmt.Fprintf(w, "Recommended: channel %d, but only because no other was heard.\n", best)
	case channels[i].Listened < shortListen:
		fmt.Fprintf(w, "Recommended: channel %d, though it was listened to for under a second.\n", best)
	default:
		fmt.Fprintf(w, "Recommended: channel %d, with %s interference.\n", best, percent(channels[i].Interference))
	}
	if unheard := r.Unheard[band]; len(unheard) > 0 {
		fmt.Fprintf(w, "Never heard (not listened to, or silent): %s.\n", ranges(band, unheard))
	}
}

// ranges writes ascending channel numbers as in "1-5, 7" or "36-64, 100".
func ranges(band model.Band, numbers []int) string {
	step := 4
	if band == model.Band2G {
		step = 1
	}
	var parts []string
	for len(numbers) > 0 {
		n := 1
		for n < len(numbers) && numbers[n] == numbers[n-1]+step {
			n++
		}
		part := strconv.Itoa(numbers[0])
		if n > 1 {
			part += "-" + strconv.Itoa(numbers[n-1])
		}
		parts, numbers = append(parts, part), numbers[n:]
	}
	return strings.Join(parts, ", ")
}
