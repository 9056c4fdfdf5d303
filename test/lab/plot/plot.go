// Package plot draws line charts as SVG.
package plot

import (
	"bytes"
	"fmt"
	"html"
	"math"
)

// A Panel is one chart. Panels with the same XLabel share their horizontal scale.
type Panel struct {
	Title  string // with the unit of Y
	XLabel string
	Series []Series
	Marks  []Mark
}

// A Series is a line, or a cloud of dots.
type Series struct {
	Name   string
	Points []Point
	Dots   bool
}

// A Point whose Y is NaN breaks its line.
type Point struct{ X, Y float64 }

// A Mark is a vertical line with a label.
type Mark struct {
	X     float64
	Label string
}

// The layout, in pixels.
const (
	width       = 960
	left, right = 60, 760
	header      = 30
	panelHeight = 250
	above       = 34 // from the top of a panel to its chart
	below       = 46
)

// colours can be told apart with the common kinds of colour blindness.
var colours = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999"}

// An axis maps values to pixels.
type axis struct{ lo, hi, step, from, to float64 }

// newAxis returns an axis with round ends that holds lo to hi.
func newAxis(lo, hi, ticks, from, to float64) axis {
	if lo > hi {
		lo, hi = 0, 1
	} else if lo == hi {
		hi++
	}
	step := math.Pow(10, math.Floor(math.Log10((hi-lo)/ticks)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (hi-lo)/step > ticks {
			step *= factor
		}
	}
	return axis{math.Floor(lo/step) * step, math.Ceil(hi/step) * step, step, from, to}
}

func (a axis) at(v float64) float64 { return a.from + (v-a.lo)/(a.hi-a.lo)*(a.to-a.from) }

func (a axis) ticks(yield func(float64) bool) {
	for i := math.Round(a.lo / a.step); i*a.step < a.hi+a.step/2; i++ {
		if !yield(i * a.step) {
			return
		}
	}
}

// bounds widens lo and hi to hold the points of p.
func (p Panel) bounds(lo, hi *Point) {
	for _, s := range p.Series {
		for _, pt := range s.Points {
			if finite(pt.Y) {
				*lo, *hi = Point{min(lo.X, pt.X), min(lo.Y, pt.Y)}, Point{max(hi.X, pt.X), max(hi.Y, pt.Y)}
			}
		}
	}
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

type canvas struct{ bytes.Buffer }

func (c *canvas) text(x, y float64, attrs, s string) {
	fmt.Fprintf(c, "<text x='%.1f' y='%.1f' %s>%s</text>\n", x, y, attrs, html.EscapeString(s))
}

func (c *canvas) line(x1, y1, x2, y2 float64, attrs string) {
	fmt.Fprintf(c, "<path d='M%.1f %.1fL%.1f %.1f' %s/>\n", x1, y1, x2, y2, attrs)
}

// SVG draws panels one below the other.
func SVG(title string, panels []Panel) []byte {
	var c canvas
	fmt.Fprintf(&c, "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' font-family='sans-serif' font-size='12'>\n"+
		"<rect width='100%%' height='100%%' fill='white'/>\n", width, header+panelHeight*len(panels))
	c.text(left, 22, "font-size='16' font-weight='bold'", title)
	for i, p := range panels {
		inf := math.Inf(1)
		lo, hi := Point{inf, inf}, Point{-inf, -inf}
		p.bounds(&lo, &hi)
		top := float64(header + i*panelHeight + above)
		y := newAxis(min(lo.Y, 0), hi.Y, 6, top+panelHeight-above-below, top)
		for _, other := range panels {
			if other.XLabel == p.XLabel {
				other.bounds(&lo, &hi)
			}
		}
		c.panel(p, newAxis(lo.X, hi.X, 14, left, right), y)
	}
	c.WriteString("</svg>\n")
	return c.Bytes()
}

func (c *canvas) panel(p Panel, x, y axis) {
	c.text(left, y.to-10, "font-weight='bold'", p.Title)
	c.text((left+right)/2, y.from+34, "text-anchor='middle'", p.XLabel)
	for v := range y.ticks {
		c.line(left, y.at(v), right, y.at(v), "stroke='#ddd'")
		c.text(left-6, y.at(v)+4, "text-anchor='end'", fmt.Sprintf("%.6g", v))
	}
	for v := range x.ticks {
		c.line(x.at(v), y.from, x.at(v), y.from+4, "stroke='#888'")
		c.text(x.at(v), y.from+17, "text-anchor='middle'", fmt.Sprintf("%.6g", v))
	}
	for i, s := range p.Series {
		stroke := fmt.Sprintf("stroke='%s' stroke-width='1.6' stroke-linecap='round' stroke-linejoin='round'", colours[i%len(colours)])
		if i >= len(colours) {
			stroke += " stroke-dasharray='5 4'"
		}
		c.series(s, x, y, stroke)
		row := y.to + 6 + 16*float64(i)
		c.line(right+12, row, right+30, row, stroke)
		c.text(right+36, row+4, "", s.Name)
	}
	for i, m := range p.Marks {
		if m.X >= x.lo && m.X <= x.hi {
			c.line(x.at(m.X), y.from, x.at(m.X), y.to, "stroke='#666' stroke-dasharray='3 3'")
			c.text(x.at(m.X)+4, y.to+12+13*float64(i%12), "font-size='11' fill='#444'", m.Label)
		}
	}
}

func (c *canvas) series(s Series, x, y axis, stroke string) {
	c.WriteString("<path fill='none' d='")
	joined := false
	for _, p := range s.Points {
		switch {
		case !finite(p.Y):
		case joined && !s.Dots:
			fmt.Fprintf(c, "L%.1f %.1f", x.at(p.X), y.at(p.Y))
		default:
			fmt.Fprintf(c, "M%.1f %.1fh.5", x.at(p.X), y.at(p.Y))
		}
		joined = finite(p.Y)
	}
	fmt.Fprintf(c, "' %s/>\n", stroke)
}
