package coverage

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
)

const (
	maxGPX = 256 << 20 // bytes
	// The decoder holds each open element and a whole token, at many times their size.
	maxDepth = 64
	maxToken = 1 << 20 // bytes
	// maxTrack bounds the metres of all the tracks in a file, since each is a step.
	maxTrack = 20_000_000
)

// A Track is an unbroken line that someone followed.
type Track []vector

// ReadGPX returns the track segments and routes in a GPX file.
func ReadGPX(file io.Reader) ([]Track, error) {
	in, err := text(file)
	if err != nil {
		return nil, err
	}
	limited := &io.LimitedReader{R: in}
	d := xml.NewDecoder(limited)
	d.Strict = false
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // text saw to it

	var (
		tracks []Track
		track  Track
		metres float64
		depth  int
	)
	for {
		limited.N = maxToken
		token, err := d.Token()
		switch token.(type) {
		case xml.StartElement:
			depth++
		case xml.EndElement:
			depth--
		}
		switch line, _ := d.InputPos(); {
		case d.InputOffset() > maxGPX:
			return nil, fmt.Errorf("the file is larger than %d MiB", maxGPX>>20)
		case limited.N == 0:
			return nil, fmt.Errorf("line %d: a tag or a text is longer than %d MiB", line, maxToken>>20)
		case depth > maxDepth:
			return nil, fmt.Errorf("line %d: elements are nested more than %d deep", line, maxDepth)
		case errors.Is(err, io.EOF) && metres < 1:
			return nil, errors.New("not a GPX file with a track or a route that goes anywhere")
		case errors.Is(err, io.EOF):
			return tracks, nil
		case err != nil:
			return nil, fmt.Errorf("not a whole GPX file: %w", err)
		}
		if e, ok := token.(xml.EndElement); ok && (e.Name.Local == "trkseg" || e.Name.Local == "trk" || e.Name.Local == "rte") {
			if len(track) > 1 {
				tracks = append(tracks, track)
			}
			track = nil
		}
		if e, ok := token.(xml.StartElement); ok && (e.Name.Local == "trkpt" || e.Name.Local == "rtept") {
			lat, lon, err := degrees(attribute(e, "lat"), attribute(e, "lon"))
			if err != nil {
				line, _ := d.InputPos()
				return nil, fmt.Errorf("line %d: %w", line, err)
			}
			if lat == 0 && lon == 0 { // no fix
				continue
			}
			if track = append(track, onEarth(lat, lon)); len(track) > 1 {
				metres += track[len(track)-1].add(track[len(track)-2], -1).length()
			}
			if metres > maxTrack {
				return nil, fmt.Errorf("the tracks are longer than %d km", maxTrack/1000)
			}
		}
	}
}

func attribute(e xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}
