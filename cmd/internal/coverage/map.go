package coverage

import (
	"fmt"
	"math"
	"strings"
)

const (
	mapSize = 1000 // in drawing units
	// mapPaths is how many random paths are drawn, and mapTracks how many tracks.
	mapPaths, mapTracks = 5, 200
)

// A view is the square of the plane that the map shows.
type view struct {
	middle point
	side   float64
}

func viewOf(paths []path, margin float64) view {
	low, high := paths[0][0], paths[0][0]
	for _, p := range paths {
		for _, at := range p {
			low = point{min(low.x, at.x), min(low.y, at.y)}
			high = point{max(high.x, at.x), max(high.y, at.y)}
		}
	}
	return view{low.toward(high, 0.5), 1.1*max(high.x-low.x, high.y-low.y) + 2*margin}
}

func (v view) place(p point) [2]int {
	return [2]int{int(mapSize * (0.5 + (p.x-v.middle.x)/v.side)), int(mapSize * (0.5 - (p.y-v.middle.y)/v.side))}
}

// writeMap draws the access points in use, their range, and some of the paths.
func (r *Report) writeMap(w *strings.Builder) {
	paths := make([]path, min(r.Paths, mapPaths))
	if len(r.options.Follow) > 0 {
		paths = make([]path, min(r.Paths, mapTracks))
	}
	for i := range paths {
		paths[i] = r.nth(i)
	}
	v := viewOf(paths, r.Range)

	// A line of no length with round ends is a disc as wide as the stroke.
	var dots strings.Builder
	drawn := make(map[[2]int]bool)
	r.world.sites.within(v.middle, v.side, func(s *site) {
		if at := v.place(s.at); !drawn[at] && max(math.Abs(s.at.x-v.middle.x), math.Abs(s.at.y-v.middle.y)) < v.side/2+r.Range {
			drawn[at] = true
			fmt.Fprintf(&dots, "M%d %dh0", at[0], at[1])
		}
	})

	var covered, lost strings.Builder
	for _, p := range paths {
		var pen *strings.Builder
		var last [2]int
		for at, s := range r.world.steps(p) {
			here, want := v.place(at), &covered
			if s == nil {
				want = &lost
			}
			if pen != nil && (want != pen || here != last) {
				fmt.Fprintf(pen, "L%d %d", here[0], here[1])
			}
			if want != pen {
				fmt.Fprintf(want, "M%d %d", here[0], here[1])
			}
			pen, last = want, here
		}
	}

	bar := math.Pow(10, math.Floor(math.Log10(v.side/2)))
	fmt.Fprintf(w, `<figure><figcaption>Map, with %d of the %d paths</figcaption>
<svg class="map" viewBox="0 0 %d %[3]d" role="img" aria-label="Map"><defs><path id="aps" d="%s"/></defs>
<use href="#aps" class="range" stroke-width="%.1f"/><use href="#aps" class="aps"/>
<path class="c0" d="%s"/><path class="c1" d="%s"/><path class="bar" d="M30 970h%.0f"/><text x="30" y="955">%.0f m</text><text x="30" y="45">↑ N</text></svg>
<p class="key"><span>● access point</span> <span><i class="c0">■</i> covered</span> <span><i class="c1">■</i> disconnected</span></p></figure>
`, len(paths), r.Paths, mapSize, dots.String(), 2*r.Range*mapSize/v.side, covered.String(), lost.String(), bar*mapSize/v.side, bar)
}
