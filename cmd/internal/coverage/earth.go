package coverage

import "math"

const (
	earthRadius = 6_371_000 // metres
	radians     = math.Pi / 180
)

// A vector is a place, in metres from the centre of the Earth. Unlike degrees,
// vectors can be averaged anywhere.
type vector [3]float64

func onEarth(lat, lon float64) vector {
	sinLat, cosLat := math.Sincos(lat * radians)
	sinLon, cosLon := math.Sincos(lon * radians)
	return vector{}.add(vector{cosLat * cosLon, cosLat * sinLon, sinLat}, earthRadius)
}

// add returns v + k·w.
func (v vector) add(w vector, k float64) vector {
	return vector{v[0] + k*w[0], v[1] + k*w[1], v[2] + k*w[2]}
}

func (v vector) dot(w vector) float64 { return v[0]*w[0] + v[1]*w[1] + v[2]*w[2] }
func (v vector) length() float64      { return math.Sqrt(v.dot(v)) }

// surface returns the place on the ground that v points at.
func (v vector) surface() vector { return vector{}.add(v, earthRadius/max(v.length(), 1)) }

// A Position is a place in degrees.
type Position struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
}

func (v vector) position() Position {
	round := func(angle float64) float64 { return math.Round(angle/radians*1e6) / 1e6 }
	return Position{round(math.Atan2(v[2], math.Hypot(v[0], v[1]))), round(math.Atan2(v[1], v[0]))}
}

// A point is metres east and north on a plane.
type point struct{ x, y float64 }

func (p point) squared(q point) float64 {
	return (p.x-q.x)*(p.x-q.x) + (p.y-q.y)*(p.y-q.y)
}

// toward returns the point k of the way from p to q.
func (p point) toward(q point, k float64) point {
	return point{p.x + k*(q.x-p.x), p.y + k*(q.y-p.y)}
}

// A plane is a stereographic map. Its scale is true to 0.2% within 500 km of the origin.
type plane struct{ up, east, north vector }

func planeAt(origin Position) plane {
	unit := func(lat, lon float64) vector { return vector{}.add(onEarth(lat, lon), 1.0/earthRadius) }
	return plane{up: unit(origin.Lat, origin.Lon), east: unit(0, origin.Lon+90), north: unit(origin.Lat+90, origin.Lon)}
}

func (p plane) project(v vector) point {
	scale := 2 / max(1+v.dot(p.up)/earthRadius, 1e-12) // finite even at the antipode
	return point{scale * v.dot(p.east), scale * v.dot(p.north)}
}

func (p plane) path(t Track) path {
	points := make(path, len(t))
	for i, v := range t {
		points[i] = p.project(v)
	}
	return points
}
