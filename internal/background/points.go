package background

import (
	"cmp"
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
)

// PointBead returns a bead that has no image of its own, because a PSF that measures depth describes it.
func PointBead(s Spot, track []Spot) Bead {
	return Bead{Spot: s, Radius: s.Sigma * math.Sqrt(2*math.Ln2), Residual: frame.New(1, 1), Track: track}
}

// Point reports whether it is one of PointBead. No Tracker can follow that.
func (b *Bead) Point() bool { return b.Residual.Width == 1 }

// SteadySpots returns the peaks that most of some frames have, the highest first. Each is given twice: at its own place, and at
// the centre of the bright light around it, which lies between the lobes of a PSF that has several.
func SteadySpots(frames []frame.Frame, sigma float64) (spots [][2]Spot) {
	const compared, lobeSigmas = 5, 8
	usual, chosen := frame.New(frames[0].Width, frames[0].Height), frame.Spread(len(frames), compared)
	for i := range usual.Pix {
		// The second lowest, for which NaN counts as high.
		low, next := float32(math.Inf(1)), float32(math.Inf(1))
		for _, k := range chosen {
			if v := frames[k].Pix[i]; v < next {
				low, next = min(low, v), max(low, v)
			}
		}
		usual.Pix[i] = next
	}
	usual = blurredMean([]frame.Frame{usual}, sigma)
	for _, p := range localMaxima(usual) {
		level, ok := standsOut(usual, p, Optics{Sigma: sigma, LargestBead: lobeSigmas / 2 * sigma})
		if !ok {
			continue
		}
		own := Spot{X: float64(p.X) + 0.5, Y: float64(p.Y) + 0.5, Sigma: sigma, Peak: 3 * (float64(usual.Row(p.Y)[p.X]) - level), Level: level}
		centre, total := own, 1e-30
		around := image.Rectangle{p, p}.Inset(-int(lobeSigmas * sigma)).Intersect(Image{Frame: usual}.Bounds())
		for y := around.Min.Y; y < around.Max.Y; y++ {
			for x := around.Min.X; x < around.Max.X; x++ {
				weight := max(float64(usual.Row(y)[x])-level-own.Peak/6, 0)
				total += weight
				centre.X, centre.Y = centre.X+weight/total*(float64(x)+0.5-centre.X), centre.Y+weight/total*(float64(y)+0.5-centre.Y)
			}
		}
		spots = append(spots, [2]Spot{own, centre})
	}
	slices.SortStableFunc(spots, func(a, b [2]Spot) int { return cmp.Compare(b[0].Peak, a[0].Peak) })
	return spots
}
