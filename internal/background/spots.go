package background

import (
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// removeSpots takes out of a static image what has the shape of the PSF. Those are molecules that shone through
// the span, which the fit of each frame then finds. A second pass finds those that the first ones hid.
func removeSpots(static frame.Frame, sigma float64) {
	for range 2 {
		spots := findSpots(static, sigma)
		if len(spots) == 0 {
			return
		}
		eraseSpots(static, spots, spotSigmas*sigma)
	}
}

// findSpots returns the peaks that curve down in every direction, as an edge or a line does not, by more than the texture
// around them and by enough for a frame to show, and that are about as wide as the PSF.
func findSpots(static frame.Frame, sigma float64) []image.Point {
	blurred, step := static.Crop(0, 0, static.Width, static.Height), max(int(math.Round(1.5*sigma)), 1)
	newBlur(static.Width, static.Height, sigma).mean(blurred.Pix)
	at := func(x, y int) float64 {
		return float64(blurred.Row(mirrored(y, static.Height))[mirrored(x, static.Width)])
	}
	// heights returns how far a pixel stands above those a step away, along the axes on which that is least and most.
	heights := func(x, y int) (least, most float64) {
		own := at(x, y)
		across, down := own-(at(x-step, y)+at(x+step, y))/2, own-(at(x, y-step)+at(x, y+step))/2
		twist := (at(x+step, y-step) + at(x-step, y+step) - at(x+step, y+step) - at(x-step, y-step)) / 8
		half := math.Hypot((across-down)/2, twist)
		return (across+down)/2 - half, (across+down)/2 + half
	}
	side := 2*int(math.Ceil(spotSigmas*sigma)) + 1
	tracker := NewTracker(&Bead{Residual: frame.New(side, side)}, sigma)
	var texture []float64
	// The image is given a border, so that a spot on its edge is a peak.
	framed := Image{frame.New(static.Width+2, static.Height+2), image.Pt(-1, -1)}
	framed.Add(Image{Frame: blurred}, 1)
	peaks := localMaxima(framed.Frame)
	for i := range peaks {
		peaks[i] = peaks[i].Add(framed.Corner)
	}
	return slices.DeleteFunc(peaks, func(p image.Point) bool {
		height, _ := heights(p.X, p.Y)
		level := max(at(p.X, p.Y)-2*height, 1)
		if height < visibleSpot*math.Sqrt(level)/sigma {
			return true
		}
		texture = texture[:0]
		for k := range (2*textureSteps + 1) * (2*textureSteps + 1) {
			around := p.Add(image.Pt(k%(2*textureSteps+1)-textureSteps, k/(2*textureSteps+1)-textureSteps).Mul(step))
			if around.In(Image{Frame: static}.Bounds()) {
				least, most := heights(around.X, around.Y)
				texture = append(texture, math.Abs(least+most)/2)
			}
		}
		if height < spotContrast*level && height < spotTextures*median(texture) {
			return true
		}
		spot, ok := tracker.fit(Image{Frame: static}, Spot{X: float64(p.X) + 0.5, Y: float64(p.Y) + 0.5, Sigma: sigma, Peak: 3 * height, Level: level}, spotTerms)
		return !ok || spot.Sigma < narrowestSpot*sigma || spot.Sigma > smallBead*sigma
	})
}

// mirrored reflects an index at the ends of an axis.
func mirrored(i, size int) int { return min(max(min(max(i, -i), 2*size-2-i), 0), size-1) }

// eraseSpots replaces the pixels within a radius of each spot by a smooth continuation of those around.
func eraseSpots(f frame.Frame, spots []image.Point, radius float64) {
	keep := frame.New(f.Width, f.Height)
	kernel.Fill(keep.Pix, 1)
	for _, p := range spots {
		around := image.Rectangle{p, p}.Inset(-int(radius) - 1).Intersect(Image{Frame: f}.Bounds())
		for y := around.Min.Y; y < around.Max.Y; y++ {
			for x := around.Min.X; x < around.Max.X; x++ {
				if math.Hypot(float64(x-p.X), float64(y-p.Y)) <= radius {
					keep.Row(y)[x] = 0
				}
			}
		}
	}
	fill(f, keep)
}
