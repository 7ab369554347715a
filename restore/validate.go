package restore

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/operator"
	"github.com/punctum/punctum/internal/setting"
)

// The tasks.
const (
	deblur  = "deblur"
	denoise = "denoise"
	inpaint = "inpaint"
)

func (s Settings) task() string { return cmp.Or(s.Task, deblur) }

// Validate reports settings that cannot work, among them a solver that does not cover the model.
// What depends on the frames or their pixel size is left to [Calibrate].
func (s Settings) Validate() error {
	for _, check := range []func() error{func() error { return setting.Check(&s) }, s.checkTask, s.checkOptics, s.checkVolumes, s.checkImages, s.checkBounds} {
		if err := check(); err != nil {
			return err
		}
	}
	if s.PixelSize == 0 {
		s.PixelSize = s.FWHM
	}
	c, err := newConfig(s, uncalibrated)
	if err != nil {
		return err
	}
	if err := c.checkConstants(); err != nil {
		return err
	}
	// A model covers the same solvers at any size and with any blur.
	const side = 4
	c.psf, c.Mask = frame.Frame{}, frame.Frame{}
	e, err := newEngine(c, operator.Shape{side, side, 1}, 0)
	if err != nil {
		return err
	}
	return e.solver.Check(e.model.problem())
}

// option is a flag, and whether it was given.
type option struct {
	flag  string
	given bool
}

func given(options ...option) (flags []string) {
	for _, o := range options {
		if o.given {
			flags = append(flags, o.flag)
		}
	}
	return flags
}

func (s Settings) checkTask() error {
	blurs := given(option{"--psf", s.PSF.Pix != nil || s.PSFSlices != nil}, option{"--psf-sigma", s.PSFSigma > 0}, option{"--disk-radius", s.DiskRadius > 0},
		option{s.firstFlag(), s.Optics != Optics{}})
	switch task := s.task(); {
	case task != deblur && task != denoise && task != inpaint:
		return fmt.Errorf("--task %q is not a restoration; choose from deblur, denoise, inpaint", task)
	case task == deblur && len(blurs) == 0 && s.FWHM == 0:
		return errors.New("deblurring needs a PSF; pass --psf FILE, --na and --wavelength, --fwhm in nm, --psf-sigma or --disk-radius")
	case task == deblur && len(blurs) > 1:
		return fmt.Errorf("%s each give a PSF; pass one of them", strings.Join(blurs, " and "))
	case task == deblur && s.Optics != Optics{} && (s.NA == 0 || s.Wavelength == 0 && (s.Modality != twoPhoton || s.Excitation == 0)):
		return errors.New("a computed PSF needs the objective's aperture and the emitted wavelength; pass --na, and --wavelength in nm")
	case task == deblur && s.NA > 0 && s.FWHM > 0:
		return errors.New("--na and --fwhm each give a PSF; pass one of them")
	case task != deblur && len(blurs) > 0:
		return fmt.Errorf("%s has no use in --task %s; leave it out, or use --task deblur, which also denoises and takes a --mask", blurs[0], task)
	case task == inpaint && s.Mask.Pix == nil:
		return errors.New("inpainting needs --mask FILE, an image that is nonzero where a pixel is known")
	case task == inpaint:
		unused := given(option{"--noise", s.Noise != ""}, option{"--prior", len(s.Priors) > 0}, option{"--weight", s.Weight > 0},
			option{"--lower", s.Lower != nil}, option{"--upper", s.Upper != nil})
		if len(unused) > 0 {
			return fmt.Errorf("%s has no use in --task inpaint, which keeps the known pixels as they are; leave it out, or use --task denoise with the --mask", unused[0])
		}
	}
	return nil
}

// checkVolumes refuses what only volumes have, and for volumes what only single frames have.
func (s Settings) checkVolumes() error {
	if !s.volumes() {
		switch unused := given(option{"--psf-z-step", s.PSFZStep > 0}, option{"--block-size", s.BlockSize > 0}, option{"--z-step", s.ZStep > 0}); {
		case s.PSFSlices != nil:
			return fmt.Errorf("the PSF (--psf) has %d planes, but the input is no z-stack; give one, or save the PSF's plane in focus by itself", len(s.PSFSlices))
		case len(unused) > 0:
			return fmt.Errorf("%s is for deblurring a z-stack with a PSF of several planes or a computed one; leave it out", unused[0])
		}
		return nil
	}
	texts, step := s.priorTexts(), cmp.Or(s.ZStep, s.PSFZStep)
	planar := given(option{"--noise " + s.Noise, s.Noise != "" && s.Noise != "measured" && s.Noise != "gaussian"}, option{"--background", s.Background > 0},
		option{"--prior " + texts[len(texts)-1], len(texts) > 1 || !strings.HasPrefix(texts[0], "adaptive")},
		option{"--boundary", s.Boundary != ""}, option{"--mask", s.Mask.Pix != nil})
	switch {
	case !s.preparesPSF() || s.PSF.Pix != nil:
		return errors.New("a volume needs a PSF of several planes; pass one with --psf, or --na and --wavelength")
	case s.PSFZStep > 0 && s.PSFSlices == nil:
		return errors.New("--psf-z-step has no effect without --psf; leave it out")
	case s.ZStep == 0 && s.PSFSlices == nil:
		return errors.New("a computed PSF needs the distance between slices, which the metadata do not give; pass --z-step in nm")
	case step > 0 && step < leastZStep:
		return fmt.Errorf("a step of %g nm between slices is too small for a light microscope; --z-step and --psf-z-step are in nm, not µm", step)
	case len(planar) > 0:
		return fmt.Errorf("%s is not offered for volumes; leave it out, or restore slice by slice with a PSF of one plane", planar[0])
	}
	return nil
}

func (s Settings) checkImages() error {
	check := func(flag string, f frame.Frame) error {
		switch {
		case f.Width < 1 || f.Height < 1 || len(f.Pix) != f.Width*f.Height:
			return fmt.Errorf("%s is empty or incomplete: it has %d values for %dx%d pixels", flag, len(f.Pix), f.Width, f.Height)
		case slices.ContainsFunc(f.Pix, notFinite):
			return fmt.Errorf("%s holds values that are not finite numbers; replace them by zero", flag)
		case !slices.ContainsFunc(f.Pix, func(v float32) bool { return v != 0 }):
			return fmt.Errorf("%s is empty: all its pixels are zero; check that it is the right file", flag)
		}
		return nil
	}
	var errs []error
	if s.PSF.Pix != nil {
		errs = append(errs, check("the PSF (--psf)", s.PSF))
	}
	if s.PSFSlices != nil {
		differs := func(f frame.Frame) bool {
			return f.Width != s.PSFSlices[0].Width || len(f.Pix) != f.Width*s.PSFSlices[0].Height
		}
		if len(s.PSFSlices) < 3 || slices.ContainsFunc(s.PSFSlices, differs) {
			return errors.New("the PSF (--psf) needs one plane, or at least three of one size that go through focus")
		}
		errs = append(errs, check("the PSF (--psf)", frame.Frames(s.PSFSlices).Volume().Stacked()))
	}
	if s.Mask.Pix != nil {
		errs = append(errs, check("the mask (--mask)", s.Mask))
	}
	for i, filter := range s.Filters {
		errs = append(errs, check(fmt.Sprintf("filter %d of --filters", i+1), filter))
	}
	return cmp.Or(errs...)
}

func (s Settings) checkBounds() error {
	if s.Unconstrained && (s.Lower != nil || s.Upper != nil) {
		return errors.New("--unconstrained contradicts --lower and --upper; pass one or the other")
	}
	return nil
}

// checkConstants refuses a constant that belongs to a part that the model does not have.
func (c *config) checkConstants() error {
	for _, option := range []struct {
		flag, owner  string
		given, owned bool
	}{
		{"--background", "--noise poisson", c.Background > 0, c.Noise == "poisson"},
		{"--cauchy-scale", "--noise cauchy", c.CauchyScale > 0, c.Noise == "cauchy"},
		{"--variance-slope", "--noise signal-dependent", c.VarianceSlope > 0, c.Noise == "signal-dependent"},
		{"--variance-floor", "--noise signal-dependent", c.VarianceFloor > 0, c.Noise == "signal-dependent"},
		{"--anisotropic", "--prior smooth-tv", c.Anisotropic, c.has("smooth-tv")},
		{"--wavelet-levels", "--prior wavelet", c.WaveletLevels > 0, c.has("wavelet")},
		{"--filters", "--prior experts", len(c.Filters) > 0, c.has("experts")},
		{"--edge-weight", "--task inpaint", c.EdgeWeight > 0, c.Task == inpaint},
		{"--edge-width", "--task inpaint", c.EdgeWidth > 0, c.Task == inpaint},
	} {
		if option.given && !option.owned {
			return fmt.Errorf("%s has no effect without %s; add that, or leave it out", option.flag, option.owner)
		}
	}
	return nil
}

// checkSize refuses a PSF or a mask that does not fit the frames.
func (c *config) checkSize(width, height int) error {
	switch {
	case c.PSF.Width > width || c.PSF.Height > height:
		return fmt.Errorf("the PSF (--psf) is %dx%d, larger than the %dx%d frames; crop it around its peak", c.PSF.Width, c.PSF.Height, width, height)
	case c.PSF.Pix == nil && !c.preparesPSF() && c.psf.Width > 2*max(width, height)+1:
		return fmt.Errorf("the PSF spans %d pixels, too large for %dx%d frames; --fwhm is in nm, --psf-sigma and --disk-radius in pixels", c.psf.Width, width, height)
	case c.Mask.Pix != nil && (c.Mask.Width != width || c.Mask.Height != height):
		return fmt.Errorf("the mask (--mask) is %dx%d but the frames are %dx%d; give a mask of their size", c.Mask.Width, c.Mask.Height, width, height)
	}
	return nil
}
