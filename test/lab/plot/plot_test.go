package plot

import (
	"bytes"
	"encoding/xml"
	"math"
	"slices"
	"testing"
)

func TestSVG(t *testing.T) {
	const hostile = `<script>&"`
	svg := SVG("title", []Panel{
		{Title: "empty"},
		{Title: "flat", Series: []Series{{Points: []Point{{1, 0}}}}},
		{Series: []Series{{Name: hostile, Points: []Point{{0, -70}, {1, math.NaN()}, {2, math.Inf(1)}, {3, -40}}}}},
	})
	var doc struct {
		Text []string `xml:"text"`
	}
	if err := xml.Unmarshal(svg, &doc); err != nil {
		t.Fatal(err)
	}
	if !slices.Contains(doc.Text, hostile) || !slices.Contains(doc.Text, "-60") || bytes.Contains(svg, []byte("NaN")) || bytes.Contains(svg, []byte("Inf")) {
		t.Errorf("got\n%s", svg)
	}
}
