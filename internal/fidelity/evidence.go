// Package fidelity is the self-check of restorations. Each unit of work returns its [Evidence], and a [Judge] gathers that
// of a run and gives the [Verdict].
package fidelity

import (
	"encoding/json"
	"image"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/residual"
)

// Evidence is what the restoration of a frame or a block shows. Places count from 0 within it.
type Evidence struct {
	// Residuals count light from the level of none. Their blocks' variance includes the [Tolerance].
	Residuals residual.Grid `json:"-"`
	// Restored is the light of the result, in the same pixels.
	Restored float64 `json:"restored"`
	// Before describes what the camera would see without noise, and After the result.
	Before Detail `json:"before"`
	After  Detail `json:"after"`
	// BadPixels lists at most [MostListed] of the pixels that were ignored, in some slice or all, and BadSlices all such slices.
	BadPixels []image.Point `json:"bad_pixels,omitempty"`
	BadSlices []int         `json:"bad_slices,omitempty"`
	// Doubt is what the calibration found wrong with the PSF, if anything.
	Doubt string `json:"doubt,omitempty"`
}

// MostListed bounds the bad pixels that a unit lists.
const MostListed = 100

// encoded is the form in which evidence is stored.
type encoded struct {
	Evidence
	Grid []byte `json:"residuals"`
}

// Encode returns the evidence as JSON, or nothing if its sums are not finite.
func (e Evidence) Encode() []byte {
	text, _ := json.Marshal(encoded{e, e.Residuals.Encode()})
	return text
}

// Decode is the inverse of [Evidence.Encode].
func Decode(text []byte) (_ Evidence, err error) {
	var e encoded
	if err = json.Unmarshal(text, &e); err == nil {
		e.Residuals, err = residual.Decode(e.Grid)
	}
	return e.Evidence, err
}

// Detail holds the sums of an image's squared first and second differences, within slices and between them.
type Detail struct {
	Across [2]float64 `json:"across"`
	Along  [2]float64 `json:"along"`
}

// DetailOf measures a volume, which may have one slice.
func DetailOf(v frame.Volume) (d Detail) {
	add := func(sums *[2]float64, x []float32, stride int) {
		if len(x) > 2*stride {
			first, second := kernel.SquaredDifferences(x[2*stride:], x[stride:], x)
			sums[0], sums[1] = sums[0]+first, sums[1]+second
		}
	}
	for _, slice := range v.Slices() {
		add(&d.Across, slice.Pix, v.Width)
		for y := range v.Height {
			add(&d.Across, slice.Row(y), 1)
		}
	}
	add(&d.Along, v.Pix, v.Width*v.Height)
	return d
}

func (d *Detail) add(other Detail) {
	for k := range d.Across {
		d.Across[k], d.Along[k] = d.Across[k]+other.Across[k], d.Along[k]+other.Along[k]
	}
}

// Widths returns the full widths at half maximum, in pixels and in slices, of the Gaussian spots whose differences are
// in the same ratio. That is the width of points and lines, whatever smooth light lies beneath them. It is at least one,
// or zero where there is no detail.
func (d Detail) Widths() (across, along float64) {
	width := func(sums [2]float64) float64 {
		if !(sums[0] > 0 && sums[1] > 0) {
			return 0
		}
		// The ratio is 3 - q - q² - q³, where q = exp(-1/(4 sigma²)) is the correlation of neighbours.
		q := 1.0
		for range 20 {
			q = max(q-(q+q*q+q*q*q+sums[1]/sums[0]-3)/(1+2*q+3*q*q), 0)
		}
		return max(math.Sqrt(-2*math.Ln2/math.Log(min(q, 1-1e-9))), 1)
	}
	return width(d.Across), width(d.Along)
}
