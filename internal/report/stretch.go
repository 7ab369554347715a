package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/cloud"
)

// warnOfStretch says when a few far rows make the field, which was fitted to all rows, many times too large.
func (d *draft) warnOfStretch(l localized, sample []cloud.Point) {
	const fewestRows, stretch, fewestPixels = 10, 5, 10
	if len(sample) < fewestRows {
		return
	}
	left, right := bulk(sample, func(p cloud.Point) float64 { return p.X })
	top, bottom := bulk(sample, func(p cloud.Point) float64 { return p.Y })
	pixel, side := l.cameraPixel, max(l.field.Width, l.field.Height)
	span := max(right-left, bottom-top)
	if side <= stretch*max(span, fewestPixels*pixel) {
		return
	}
	advice := "delete them"
	if left >= -pixel && top >= -pixel {
		x, width := wholePixels(max(left-span/20, 0), right+span/20, pixel)
		y, height := wholePixels(max(top-span/20, 0), bottom+span/20, pixel)
		advice += fmt.Sprintf(", or pass --pixel-size %g --roi %.0f,%.0f,%.0f,%.0f", pixel, x/pixel, y/pixel, width/pixel, height/pixel)
	}
	d.warn("a few rows lie far from the others, and stretch the picture from %s to %s µm; %s", brief(span/1000, 3), brief(side/1000, 3), advice)
}

// bulk spans a coordinate of all points but those that lie far beyond the middle 98 %.
func bulk(points []cloud.Point, coordinate func(cloud.Point) float64) (low, high float64) {
	values := make([]float64, len(points))
	for i, p := range points {
		values[i] = coordinate(p)
	}
	slices.Sort(values)
	trim := max(len(values)/100, 1)
	from, to := values[trim], values[len(values)-1-trim]
	low, high = math.Inf(1), math.Inf(-1)
	for _, v := range values {
		if v >= from-(to-from) && v <= to+(to-from) {
			low, high = min(low, v), max(high, v)
		}
	}
	return low, high
}
