package fit

import (
	"cmp"
	"image"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/stat"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/kernel"
)

// Span is the light that stays through a span of frames. Its static image is in counts. It is read-only, so
// any number of Fitters can share it.
type Span struct {
	background.Span
	// detailed holds the areas of the tiles in which the static image is used. It is found when first needed.
	detailed map[image.Rectangle]bool
	once     sync.Once
}

// Smooth reports whether no frame could tell a static image from the spline.
func (m *Model) Smooth(static frame.Frame) bool {
	return len(static.Pix) == 0 || len(m.detailedTiles(static, newTiling(static.Width, static.Height, m.Sigma(), Zoom(m.Sigma())))) == 0
}

// detailedTiles returns the areas of the tiles in which the spline does not follow a static image. The
// others are fitted without the image, which spares them its noise and its cost.
func (m *Model) detailedTiles(static frame.Frame, grid tiling) map[image.Rectangle]bool {
	areas, noise := map[image.Rectangle]bool{}, m.Camera.Noise
	width, height := grid.TileSize()
	spline, fitted, weights := newSurface(width, height, m.Background.KnotSpacing), frame.New(width, height), frame.New(width, height)
	for k := range grid.Tiles {
		light := grid.Crop(static, k)
		kernel.Affine(light.Pix, light.Pix, float32(1/noise.Slope), float32(-noise.Zero/noise.Slope))
		kernel.ClampedInverse(weights.Pix, light.Pix, 1, math.MaxFloat32)
		spline.fit(fitted, light, weights, knotCurvature*max(kernel.Total(light.Pix)/float64(len(light.Pix)), 1))
		if !(background.Departure(light, fitted, m.Sigma()) < visibleDetail) {
			areas[grid.Tiles[k].Area] = true
		}
	}
	return areas
}

// Likeliest returns the spans over which to fit a frame whose own is unknown. Those come first that find most
// of their beads in it, and then those whose static image is most like it.
func (f *Fitter) Likeliest(recorded frame.Frame, spans []*Span) []*Span {
	whole, err := f.model.Camera.Sensor.Expose(recorded)
	if err != nil || len(spans) < 2 {
		return spans
	}
	likeness := map[*Span]float64{}
	for _, s := range spans {
		var own, static []float64
		for i := 0; i < len(s.Static.Pix) && len(s.Static.Pix) == len(whole.Pix); i += len(whole.Pix)>>14 | 1 {
			if kernel.Finite(whole.Pix[i]) {
				own, static = append(own, float64(whole.Pix[i])), append(static, float64(s.Static.Pix[i]))
			}
		}
		if likeness[s] = float64(len(f.model.locateBeads(whole, s.Beads))); len(own) > 1 {
			likeness[s] += stat.Correlation(own, static, nil) / 2
		}
	}
	spans = slices.Clone(spans)
	slices.SortStableFunc(spans, func(a, b *Span) int { return cmp.Compare(likeness[b], likeness[a]) })
	return spans
}
