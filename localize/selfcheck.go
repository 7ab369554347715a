package localize

import (
	"fmt"
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/calibrate"
	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/psf"
	"github.com/punctum/punctum/internal/residual"
)

// ModelFit says how well the learnt model explains the sample from which a stack was calibrated. It needs no truth.
type ModelFit struct {
	// Molecules is the number in the sample.
	Molecules int `json:"molecules"`
	// PSF has the image of one photon in the middle of a pixel, at depths that span the molecules', in order.
	PSF []PSFImage `json:"psf"`
	// Residual is the mean of what the model leaves about a molecule, as a share of the PSF's peak in focus.
	Residual frame.Frame `json:"residual"`
	// Misfit is the share of their light by which bright pixels differ from the model beyond their noise.
	Misfit float64 `json:"misfit"`
	// FalseShare estimates the share of molecules in the sample that are false, as a run's self-check does for
	// all its frames. It does not see a molecule that was taken for two.
	FalseShare float64 `json:"false_share"`
	// Poor is whether that share or the misfit is too high for the results to be trusted.
	Poor bool `json:"poor,omitempty"`
}

// PSFImage is the PSF at one depth.
type PSFImage struct {
	// Label names the depth for a reader.
	Label string      `json:"label"`
	Image frame.Frame `json:"image"`
}

// checkFit judges the last round of the calibration, and warns of what is wrong with it.
func (c *Calibration) checkFit(e *calibrate.Estimate) {
	fitted, local, reach := &e.Fit, psf.Even(e.PSF.Field), e.Fit.Residual.Width/2
	c.Fit = &ModelFit{
		Molecules: fitted.Count, Misfit: c.ShapeError, FalseShare: fitted.Sums.FalseShare(),
		PSF: psfImages(local, e.Priors.Defocus, reach), Residual: frame.New(fitted.Residual.Width, fitted.Residual.Height),
	}
	peak := slices.Max(drawPSF(local, e.Priors.Defocus.Mean, reach).Pix)
	for i, photons := range fitted.Photons.Pix {
		if photons > 0 {
			c.Fit.Residual.Pix[i] = fitted.Residual.Pix[i] / photons / peak
		}
	}
	c.Fit.Poor = c.Fit.Misfit > poorMisfit || c.Fit.FalseShare > residual.PoorShare
	if ratio := elongation(local, fitted.Emitters); ratio > elongatedSpots {
		c.warn("the spots are elongated, many of them %.1f times as long as wide, as with a cylindrical lens; "+
			"to measure their depth, record a z-stack of beads and pass it with --psf", ratio)
	}
}

// elongation is the ratio of length to width that a quarter of the emitters' images exceed, less two standard
// errors of that quantile. It is 1 if the pupil has no more astigmatism than an ordinary microscope.
func elongation(local psf.PSF, emitters []fit.Estimate) float64 {
	retrieved, ok := local.(*psf.Retrieved)
	if !ok || len(emitters) == 0 || retrieved.Pupil.Astigmatism() < lensAstigmatism {
		return 1
	}
	ratios := make([]float64, len(emitters))
	for i, e := range emitters {
		w := retrieved.Width(e.Defocus)
		ratios[i] = w.Long / w.Short
	}
	slices.Sort(ratios)
	const share = 0.75
	n := float64(len(ratios))
	return ratios[int(max(share*n-2*math.Sqrt(share*(1-share)*n), 0))]
}

func psfImages(local psf.PSF, d fit.Defocus, reach int) (images []PSFImage) {
	switch kind := local.(type) {
	case *psf.Measured:
		for k := range 5 {
			z := 10 * math.Trunc(float64(k-2)/2*kind.Volume.Depth()/10)
			images = append(images, PSFImage{fmt.Sprintf("z = %.0f nm", z), drawPSF(local, z/kind.Traits().Depth, reach)})
		}
	case *psf.Retrieved:
		for k, label := range [...]string{"one extreme", "usual depth", "the other"} {
			images = append(images, PSFImage{label, drawPSF(local, d.Mean+1.5*float64(k-1)*d.Spread, reach)})
		}
	default:
		images = []PSFImage{{"Gaussian", drawPSF(local, 0, reach)}}
	}
	return images
}

// drawPSF returns the image of one photon in the middle of a pixel.
func drawPSF(local psf.PSF, defocus float64, reach int) frame.Frame {
	side := 2*reach + 1
	var stack psf.Stack
	stack.SetWindow(image.Rect(0, 0, side, side))
	stack.Reserve(1)
	local.Draw(&stack, 1, []psf.Emitter{{X: float64(side) / 2, Y: float64(side) / 2, Photons: 1, Defocus: defocus}})
	padded := frame.Frame{Width: stack.Width, Height: stack.Height, Pix: stack.Image(0)}
	kernel.AtLeast(padded.Pix, padded.Pix, 0)
	return padded.Crop(0, 0, side, side)
}
