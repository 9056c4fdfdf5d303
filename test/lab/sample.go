package lab

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
)

// A Sample holds the figures of one scenario on several seeds. A figure of a
// subtest is named after it, as in "off/throughput".
type Sample struct {
	t      *testing.T
	values map[string][]float64
}

// Seeds runs scenario on five seeds from the runner's up, or on that alone if the run is quick.
func Seeds(t *testing.T, scenario func(*testing.T)) Sample {
	t.Helper()
	s, first := Sample{t, map[string][]float64{}}, seed(t)
	for n := first; n < first+Pick[uint64](1, 5); n++ {
		t.Run(fmt.Sprint("seed", n), func(t *testing.T) {
			t.Setenv(seedVariable, fmt.Sprint(n))
			t.Cleanup(func() { s.read(resultDir(t)) }) // after the labs have ended
			scenario(t)
		})
	}
	return s
}

func (s Sample) read(dir string) {
	files := os.DirFS(dir)
	err := fs.WalkDir(files, ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || path.Base(name) != figuresFile {
			return err
		}
		data, err := fs.ReadFile(files, name)
		if err != nil {
			return err
		}
		var r results
		err = json.Unmarshal(data, &r)
		for _, f := range r.Figures {
			if key := path.Join(path.Dir(name), f.Name); f.Value != nil {
				s.values[key] = append(s.values[key], *f.Value)
			}
		}
		return err
	})
	if err != nil {
		s.t.Error(err)
	}
}

// sorted fails the test unless every seed gave the figure once.
func (s Sample) sorted(figure string) []float64 {
	s.t.Helper()
	values := slices.Sorted(slices.Values(s.values[figure]))
	if len(values) != Pick(1, 5) {
		s.t.Fatalf("%q was measured %d times", figure, len(values))
	}
	return values
}

// Median returns the median of a figure.
func (s Sample) Median(figure string) float64 {
	s.t.Helper()
	values := s.sorted(figure)
	return values[len(values)/2]
}

// Spread gives a figure's median and range, as in "8.2 Mb/s (7.9–8.3)".
// The unit has its own leading space, if it wants one.
func (s Sample) Spread(figure, unit string) string {
	s.t.Helper()
	values, median := s.sorted(figure), s.Median(figure)
	decimals := 0
	if math.Abs(median) < 20 && slices.ContainsFunc(values, func(v float64) bool { return v != math.Round(v) }) {
		decimals = 1
	}
	return fmt.Sprintf("%.[1]*[2]f%[3]s (%.[1]*[4]f–%.[1]*[5]f)", decimals, median, unit, values[0], values[len(values)-1])
}

// Row prints a row of the README's table, and leaves it for the runner's -table.
func Row(t *testing.T, cells ...string) {
	t.Helper()
	row := "| " + strings.Join(cells, " | ") + " |\n"
	if fmt.Print(row); testing.Short() { // one seed is no sample
		return
	}
	f, err := os.OpenFile("/out/rows.md", os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err == nil {
		defer f.Close()
		_, err = f.WriteString(row)
	}
	if err != nil {
		t.Error(err)
	}
}
