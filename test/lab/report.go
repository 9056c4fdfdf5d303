package lab

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"smartap/test/lab/plot"
)

// A report gathers a scenario's figures and the lines of its plot.
type report struct {
	mu      sync.Mutex
	figures []figure
	panels  []plot.Panel
	marks   []plot.Mark
}

const figuresFile = "figures.json"

// results is what figuresFile holds.
type results struct {
	Scenario string   `json:"scenario"`
	Seed     uint64   `json:"seed"`
	Quick    bool     `json:"quick"`
	Passed   bool     `json:"passed"`
	Figures  []figure `json:"figures"`
}

type figure struct {
	Name  string   `json:"name"`
	Value *float64 `json:"value"` // null if it is not a number
	Unit  string   `json:"unit,omitempty"`
}

func (r *report) add(title, name string, points ...plot.Point) {
	if len(points) == 0 {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	i := slices.IndexFunc(r.panels, func(p plot.Panel) bool { return p.Title == title })
	if i < 0 {
		i, r.panels = len(r.panels), append(r.panels, plot.Panel{Title: title, XLabel: "Time (s)"})
	}
	p := &r.panels[i]
	j := slices.IndexFunc(p.Series, func(s plot.Series) bool { return s.Name == name })
	if j < 0 {
		j, p.Series = len(p.Series), append(p.Series, plot.Series{Name: name})
	}
	p.Series[j].Points = append(p.Series[j].Points, points...)
}

// Figure adds a measurement to the timeline and to figures.json.
func (l *Lab) Figure(name string, value float64, unit string) {
	l.Logf("= %s: %.4g %s", name, value, unit)
	f := figure{Name: name, Unit: unit}
	if !math.IsNaN(value) && !math.IsInf(value, 0) {
		f.Value = &value
	}
	l.report.mu.Lock()
	defer l.report.mu.Unlock()
	l.report.figures = append(l.report.figures, f)
}

// Mark adds a line to the timeline, and marks the moment in plot.svg.
func (l *Lab) Mark(format string, args ...any) {
	l.Logf(format, args...)
	l.report.mu.Lock()
	defer l.report.mu.Unlock()
	l.report.marks = append(l.report.marks, plot.Mark{X: Now().Seconds(), Label: fmt.Sprintf(format, args...)})
}

// Record adds the present value of a series to a panel of plot.svg.
func (l *Lab) Record(panel, series string, value float64) {
	l.report.add(panel, series, plot.Point{X: Now().Seconds(), Y: value})
}

// Track records what f returns twice a second, until the test ends.
func (l *Lab) Track(panel, series string, f func() float64) {
	l.t.Helper()
	l.t.Cleanup(l.every(0, 500*time.Millisecond, func() { l.Record(panel, series, f()) }))
}

// Every calls f at the end of each period, in the background, until the test ends.
func (l *Lab) Every(period time.Duration, f func()) {
	l.t.Helper()
	l.t.Cleanup(l.every(period, period, f))
}

// Plot writes a further plot, NAME.svg.
func (l *Lab) Plot(name string, panels ...plot.Panel) {
	l.Save(name+".svg", plot.SVG(l.t.Name(), panels))
}

// Save adds a file to the results.
func (l *Lab) Save(name string, data []byte) {
	if err := os.WriteFile(filepath.Join(l.dir, name), data, 0o644); err != nil {
		l.t.Error(err)
	}
}

func (l *Lab) writeReport() {
	r := &l.report
	r.mu.Lock()
	defer r.mu.Unlock()
	data, err := json.MarshalIndent(results{l.t.Name(), l.Seed, Pick(true, false), !l.t.Failed(), r.figures}, "", "\t")
	l.must(err)
	l.Save(figuresFile, append(data, '\n'))
	for i := range r.panels {
		r.panels[i].Marks = r.marks
	}
	if r.panels != nil {
		l.Plot("plot", r.panels...)
	}
}
