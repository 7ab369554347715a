package restore

import (
	"cmp"
	"slices"
	"strings"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/solve"
)

// Version numbers the default method. It changes whenever the same settings give another result.
const Version = 4

// plainVersion does the same for the models that have neither measured noise nor the adaptive prior, as in the papers.
const plainVersion = 2

// MethodVersion is the version of the method that the settings choose.
func (s Settings) MethodVersion() int {
	adaptive := slices.ContainsFunc(s.priorTexts(), func(text string) bool { return strings.HasPrefix(text, "adaptive") })
	if s.task() != inpaint && (adaptive || s.noiseName() == "measured") {
		return Version
	}
	return plainVersion
}

func (s Settings) noiseName() string {
	if s.Noise == "" && (s.CameraGain > 0 && !s.volumes() || s.Background > 0) {
		return "poisson"
	}
	return cmp.Or(s.Noise, "measured")
}

func (s Settings) priorTexts() []string {
	switch {
	case len(s.Priors) > 0:
		return s.Priors
	case noiseModels[s.noiseName()].outliers:
		return []string{"tv"}
	}
	return []string{"adaptive"}
}

// Settings say how frames are restored. A zero field is not given: it takes its default, or is
// estimated from the frames by [Calibrate].
type Settings struct {
	frame.Instrument
	solve.Choice
	Optics

	// Task is "deblur" (the default), "denoise" or "inpaint".
	Task string
	// PSF is the measured point spread function. Optics, FWHM, PSFSigma or DiskRadius can stand in for it.
	PSF frame.Frame
	// PSFSlices takes its place for volumes. It may be a raw z-stack of beads.
	PSFSlices []frame.Frame `json:",omitzero"`
	// Slices, if above 1, is how many frames in a row make a volume, whose slices are then deblurred together.
	// That needs PSFSlices or Optics.
	Slices int `json:",omitzero"`
	// Mask is nonzero where a pixel is known. Inpainting needs it; the other tasks ignore the rest.
	Mask frame.Frame
	// Filters replace the built-in filter bank of the experts prior.
	Filters []frame.Frame

	PSFSigma   float64 `setting:"psf-sigma" unit:"PIXELS" above:"0" max:"1000" help:"deblur with a Gaussian PSF of this standard deviation, in place of --psf"`
	DiskRadius float64 `setting:"disk-radius" unit:"PIXELS" above:"0" max:"1000" help:"deblur with an out-of-focus disk of this radius, in place of --psf"`
	Boundary   string  `setting:"boundary" choices:"reflect,periodic" help:"how the image goes on beyond its border (default: reflect)"`

	ZStep     float64 `json:",omitzero" setting:"z-step" unit:"NM" above:"0" max:"1e5" help:"distance between the planes of a z-stack, in nm (default: from its metadata)"`
	PSFZStep  float64 `json:",omitzero" setting:"psf-z-step" unit:"NM" above:"0" max:"1e5" help:"distance between the planes of --psf, where it differs from the volume's (default: from its metadata)"`
	BlockSize int     `json:",omitzero" setting:"block-size" unit:"PIXELS" min:"64" max:"640" help:"cut volumes into blocks of this side and half as many slices; a job takes up to 1 GB at the default (default: 216)"`

	Noise         string   `setting:"noise" choices:"measured,gaussian,poisson,signal-dependent,cauchy,impulse" help:"noise model (default: measured from the frames, or poisson with --camera-gain or --background)"`
	NoiseLevel    float64  `setting:"noise-level" unit:"COUNTS" above:"0" max:"1e30" help:"standard deviation of the noise, from which weights are chosen (default: estimated)"`
	Background    float64  `setting:"background" unit:"PHOTONS" min:"0" max:"1e12" help:"even background light in each pixel, which poisson noise leaves out of the result"`
	CauchyScale   float64  `setting:"cauchy-scale" unit:"COUNTS" above:"0" max:"1e15" help:"half width of cauchy noise (default: 0.02)"`
	VarianceSlope float64  `setting:"variance-slope" unit:"A" above:"0" max:"1e15" help:"signal-dependent noise has variance A * signal + C (default: 1)"`
	VarianceFloor float64  `setting:"variance-floor" unit:"C" above:"0" max:"1e30" help:"variance of signal-dependent noise where there is no signal (default: 1)"`
	Priors        []string `setting:"prior" unit:"NAME[:WEIGHT]" help:"adaptive, tv, smooth-tv, wavelet, bimodal, experts or hessian; repeat it to add priors up (default: adaptive, or tv for cauchy and impulse noise)"`
	Weight        float64  `setting:"weight" unit:"W" above:"0" max:"1e30" help:"weight of a single prior, for the image as stored; more is smoother (default: estimated)"`

	Smoothing     float64 `setting:"smoothing" unit:"COUNTS" above:"0" max:"1e15" help:"differences below this are smoothed evenly by the adaptive, smooth-tv, hessian and experts priors (default: from the frames)"`
	Anisotropic   bool    `setting:"anisotropic" help:"smooth-tv treats rows and columns apart"`
	WaveletLevels int     `setting:"wavelet-levels" unit:"N" min:"1" max:"16" help:"levels of the Haar transform in the wavelet prior (default: 3)"`
	EdgeWeight    float64 `setting:"edge-weight" unit:"GAMMA" above:"0" max:"1e6" help:"cost of an edge when inpainting; less gives more edges (default: 0.0025)"`
	EdgeWidth     float64 `setting:"edge-width" unit:"PIXELS" above:"0" max:"1000" help:"width of an edge when inpainting (default: 0.1)"`

	Lower         *float64 `setting:"lower" unit:"COUNTS" min:"-1e30" max:"1e30" help:"least value of a restored pixel (default: 0, or the camera offset)"`
	Upper         *float64 `setting:"upper" unit:"COUNTS" min:"-1e30" max:"1e30" help:"greatest value of a restored pixel (default: none, but 1 with the bimodal prior)"`
	Unconstrained bool     `setting:"unconstrained" help:"let restored pixels take any value"`
}
