package fit

import (
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/psf"
)

// In a 3-D run a small bead has no image of its own. It is fitted with the PSF in each frame, so it stays one bead
// however it drifts in z, and however many lobes it has.
const (
	// A bead is a point if it differs from the PSF by under pointMisfit in most frames, and is found in a frame up to lostMisfit.
	// Derived: a ball of 250 nm gives about the first.
	pointMisfit, lostMisfit = 0.1, 0.3
	// Its image is taken to be off by pointError of its light.
	pointError = 0.08
	// It is in pointPresence of the frames, and between most it changes by under pointFlicker in the logarithm of its light and
	// pointMove sigmas in place. Molecules that take turns differ by more.
	pointPresence, pointFlicker, pointMove = 0.85, 0.1, 0.4
)

// pointBead is such a bead in one frame.
type pointBead struct {
	beadImage
	// misfit is the share by which its bright pixels differ from the PSF, beyond their noise.
	misfit float64
}

// fitPoint fits a bead that is near a spot, in an image of photons.
func (f *Lone) fitPoint(photons background.Image, near background.Spot) (b pointBead, ok bool) {
	p, traits := f.patch, f.model.PSF.Traits()
	area := f.pointArea(near).Intersect(photons.Bounds())
	if area.Empty() {
		return b, false
	}
	blank := func() background.Image {
		return background.Image{Frame: frame.New(area.Dx(), area.Dy()), Corner: area.Min}
	}
	data, weights := blank(), blank()
	data.CopyFrom(photons)
	kernel.Usable(data.Pix, weights.Pix, data.Pix, make([]float32, len(data.Pix)))
	p.open(f.model.PSF.At(near.X, near.Y), bounds(data.Frame), data.Frame, weights.Frame, blank().Frame)
	usable, level := slices.Clone(p.pixelWeight), max(near.Level, MinBackground)
	kernel.Fill(p.fixed, float32(level))
	left, top, gain := float64(area.Min.X), float64(area.Min.Y), psf.Brightness(f.model.PSF.Field, near.X, near.Y)
	best := f.fitAnyDepth(emitter{X: near.X - left, Y: near.Y - top, Photons: max(2*math.Pi*near.Sigma*near.Sigma*near.Peak/gain, 1)}, traits.Range)
	var excess, noise, squares float64
	for range 4 {
		// The weights are Cauchy's, so that molecules beside the bead count for little.
		f.cost(best.emitters)
		var shift, total float64
		excess, noise, squares = 0, 0, 0
		for i, use := range usable {
			model, r := float64(p.model[i]), float64(p.data[i]-p.model[i])
			light := model - level
			weight := float64(use) / (model + pointError*pointError*light*light + r*r/9)
			p.pixelWeight[i], shift, total = float32(weight*model), shift+weight*r, total+weight
			bright := float64(use) * light
			excess, noise, squares = excess+bright*(r*r-model), noise+bright*model, squares+bright*light*light
		}
		level = max(level+shift/(total+1e-30), MinBackground)
		kernel.Fill(p.fixed, float32(level))
		f.optimize(&best, trialSteps, finalTolerance, math.Inf(1))
	}
	// The errors grow with the misfit, as under a molecule that shines on the bead.
	e, growth := best.emitters[0], 1+max(excess, 0)/noise
	b.Molecule = locs.Molecule{
		X: left + e.X, Y: top + e.Y, Z: e.Defocus * traits.Depth, Sigma: f.sigma(e), Photons: e.Photons * gain, Background: level, BackgroundStd: math.Sqrt(level),
		Uncertainty: math.Sqrt(growth * f.positionVariance(&best, 0)), ZUncertainty: math.Sqrt(growth*f.variance(&best, defocusParameter)) * traits.Depth,
	}
	if math.Abs(e.Defocus) > 1.05*traits.Range {
		b.ZUncertainty = traits.Range * traits.Depth
	}
	b.light, b.variance, b.point, b.misfit = blank(), blank(), true, math.Sqrt(max(excess, 0)/squares)
	for y := range area.Dy() {
		kernel.Affine(b.light.Row(y), p.model[y*p.columns.Width:], 1, float32(-level))
	}
	// The dark parts of the image are as uncertain as the bright ones beside them.
	once, spare := blank(), blank()
	background.SumAround(once.Frame, b.light.Frame, spare.Frame)
	background.SumAround(b.variance.Frame, once.Frame, spare.Frame)
	kernel.Affine(b.variance.Pix, b.variance.Pix, pointError/81, 0)
	kernel.Multiply(b.variance.Pix, b.variance.Pix, b.variance.Pix)
	const clearly = 0.1
	return b, b.misfit < lostMisfit && f.variance(&best, photonParameter) < clearly*clearly && holds(area, b.X, b.Y, 0) && kernel.Finite(b.Uncertainty+b.ZUncertainty)
}

func (f *Lone) pointArea(near background.Spot) image.Rectangle {
	return image.Rect(0, 0, 1, 1).Add(image.Pt(int(near.X), int(near.Y))).Inset(-f.model.PSF.Traits().Reach - 1)
}

// spot is the Gaussian that has the bead's light.
func (b *pointBead) spot(sigma float64) background.Spot {
	return background.Spot{X: b.X, Y: b.Y, Sigma: sigma, Peak: b.Photons / (2 * math.Pi * sigma * sigma), Level: b.Background, Uncertainty: b.Uncertainty}
}

// RemovePoints finds the beads that the PSF describes, and that have at least so many photons, in the frames of a span.
// It subtracts them, and sets to NaN what they far outshine.
func (f *Lone) RemovePoints(frames []frame.Frame, least float64) (beads []background.Bead) {
	sigma, middle := f.model.Sigma(), len(frames)/2
	for _, starts := range background.SteadySpots(frames, sigma) {
		fits := make([]pointBead, len(frames))
		start := pointBead{misfit: math.Inf(1)}
		for _, near := range starts {
			if b, ok := f.fitPoint(background.Image{Frame: frames[middle]}, near); ok && b.misfit < start.misfit {
				start = b
			}
		}
		if start.misfit > 2*pointMisfit || start.Photons < least/2 {
			continue
		}
		lost := 0.0
		track := background.Follow(len(frames), middle, start.spot(sigma), func(k int, from background.Spot) (background.Spot, bool) {
			ok := lost <= (1-pointPresence)*float64(len(frames))
			if ok {
				fits[k], ok = f.fitPoint(background.Image{Frame: frames[k]}, from)
			}
			if ok = ok && math.Abs(math.Log(fits[k].Photons/start.Photons)) < 1; !ok {
				lost++
			}
			return fits[k].spot(sigma), ok
		})
		if lost > (1-pointPresence)*float64(len(frames)) || !steadyPoint(fits, track, sigma) || start.Photons < least {
			continue
		}
		beads = append(beads, background.PointBead(start.spot(sigma), track))
		for k, b := range fits {
			if image := (background.Image{Frame: frames[k]}); track[k].Peak > 0 {
				image.Add(b.light, -1)
				b.mask(image, max(b.Background, 1))
			}
		}
	}
	return beads
}

// steadyPoint reports whether the fits that are in a track are one bead.
func steadyPoint(fits []pointBead, track []background.Spot, sigma float64) bool {
	var misfits, flickers, moves []float64
	for k := 1; k < len(fits); k++ {
		if a, b := &fits[k-1], &fits[k]; track[k-1].Peak > 0 && track[k].Peak > 0 {
			misfits, flickers, moves = append(misfits, b.misfit), append(flickers, math.Abs(math.Log(a.Photons/b.Photons))), append(moves, math.Hypot(a.X-b.X, a.Y-b.Y)/sigma)
		}
	}
	mostly := func(values []float64, limit float64) bool {
		slices.Sort(values)
		return len(values) > 0 && values[len(values)/2] < limit
	}
	return mostly(misfits, pointMisfit) && mostly(flickers, pointFlicker) && mostly(moves, pointMove)
}

// mask sets an image to NaN where the error of a bead's light has more than a variance.
func (b *beadImage) mask(m background.Image, variance float64) {
	both := b.variance.Bounds().Intersect(m.Bounds())
	for y := both.Min.Y; y < both.Max.Y; y++ {
		pixels := m.RowIn(y, both)
		for x, v := range b.variance.RowIn(y, both) {
			if float64(v) > variance {
				pixels[x] = float32(math.NaN())
			}
		}
	}
}

// HidePoint takes a bead of RemovePoints out of a crop, in counts, if it is found near a spot. It reports whether it is.
func (f *Lone) HidePoint(c Crop, near background.Spot) bool {
	noise, counts := f.model.Camera.Noise, background.Image{Frame: c.Frame, Corner: c.Area.Min}
	photons := background.Image{Frame: frame.New(c.Width, c.Height), Corner: c.Area.Min}
	kernel.Affine(photons.Pix, c.Pix, float32(1/noise.Slope), float32(-noise.Zero/noise.Slope))
	b, ok := f.fitPoint(photons, near)
	if ok {
		// What is left has the noise of the background to within a half.
		counts.Add(b.light, float32(-noise.Slope))
		deviation := pointError * b.Background / 2
		b.mask(counts, deviation*deviation)
	}
	return ok
}
