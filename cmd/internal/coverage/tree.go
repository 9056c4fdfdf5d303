package coverage

import (
	"cmp"
	"math"
	"slices"
)

// A site is an access point on the plane.
type site struct {
	at   point
	freq int
	open bool
}

// A tree is a k-d tree of sites. The middle one splits the rest, by east and by
// north in turn, and each half is a tree again.
type tree []site

// newTree takes over sites, and reorders them.
func newTree(sites []site) tree {
	var split func(t tree, byEast bool)
	split = func(t tree, byEast bool) {
		if len(t) < 2 {
			return
		}
		slices.SortFunc(t, func(a, b site) int {
			if byEast {
				return cmp.Compare(a.at.x, b.at.x)
			}
			return cmp.Compare(a.at.y, b.at.y)
		})
		split(t[:len(t)/2], !byEast)
		split(t[len(t)/2+1:], !byEast)
	}
	split(sites, true)
	return sites
}

// A search visits the sites that are nearer to from than the root of limit.
type search struct {
	from  point
	limit float64
	visit func(s *site, squared float64) // may lower limit
}

// descend searches t, no part of which is nearer to q.from than corner is.
func (q *search) descend(t tree, byEast bool, corner point) {
	for len(t) > 0 && corner.squared(q.from) < q.limit {
		s, near, far := &t[len(t)/2], t[:len(t)/2], t[len(t)/2+1:]
		if d := s.at.squared(q.from); d < q.limit {
			q.visit(s, d)
		}
		beyond, farCorner := q.from.y > s.at.y, point{corner.x, s.at.y}
		if byEast {
			beyond, farCorner = q.from.x > s.at.x, point{s.at.x, corner.y}
		}
		if beyond {
			near, far = far, near
		}
		q.descend(near, !byEast, corner)
		t, byEast, corner = far, !byEast, farCorner
	}
}

// within visits every site less than radius from p.
func (t tree) within(p point, radius float64, visit func(*site)) {
	q := search{from: p, limit: radius * radius, visit: func(s *site, _ float64) { visit(s) }}
	q.descend(t, true, p)
}

// nearest returns the site nearest to p and its distance, or nil and radius if
// none is nearer than that.
func (t tree) nearest(p point, radius float64) (found *site, distance float64) {
	q := search{from: p, limit: radius * radius}
	q.visit = func(s *site, squared float64) { found, q.limit = s, squared }
	q.descend(t, true, p)
	return found, math.Sqrt(q.limit)
}
