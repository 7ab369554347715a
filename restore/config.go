package restore

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/setting"
)

// noiseModel is a data term.
type noiseModel struct {
	// units says how the term scales, and notes its constants.
	units func(c *config) units
	// add puts the term into a model.
	add func(m *variational)
	// outliers says that single pixels may be far off, and nonnegative that the term needs x >= 0.
	outliers, nonnegative bool
	// logarithmic says that the term is far from zero at a perfect fit.
	logarithmic bool
}

// noiseModels holds every data term under its name.
var noiseModels = map[string]noiseModel{
	"measured":         {units: gaussianUnits, add: addMeasured},
	"gaussian":         {units: gaussianUnits, add: addGaussian},
	"poisson":          {units: poissonUnits, add: addPoisson, nonnegative: true},
	"signal-dependent": {units: signalUnits, add: addSignalDependent, nonnegative: true, logarithmic: true},
	"cauchy":           {units: cauchyUnits, add: addCauchy, outliers: true, logarithmic: true},
	"impulse":          {units: impulseUnits, add: addImpulse, outliers: true},
}

// priorModel is a regularizer.
type priorModel struct {
	// degree is the power of the intensity with which the term grows.
	degree float64
	// weight is the default for the image as stored, beside a data term of half the squared error.
	weight func(c *config) float64
	// smoothing is the default of that constant, or nil if the term has none.
	smoothing func(c *config) float64
	// add puts the term into a model, with its constants in working units.
	add func(m *variational, weight, smoothing float64)
}

// priorModels holds every regularizer under its name.
var priorModels = map[string]priorModel{
	"adaptive":  {degree: 0, weight: adaptiveWeight, smoothing: adaptiveSmoothing, add: addAdaptive},
	"tv":        {degree: 1, weight: tvWeight, add: addTV},
	"smooth-tv": {degree: 1, weight: tvWeight, smoothing: tvSmoothing, add: addSmoothTV},
	"wavelet":   {degree: 1, weight: waveletWeight, add: addWavelet},
	"hessian":   {degree: 1, weight: hessianWeight, smoothing: hessianSmoothing, add: addHessian},
	"bimodal":   {degree: 2, weight: bimodalWeight, add: addBimodal},
	"experts":   {degree: 0, weight: expertsWeight, smoothing: expertsSmoothing, add: addExperts},
}

// units relate what is stored to what a solver sees, in which the data term has a curvature of about
// one or less whatever the camera: a stored value is offset + step*x, and the objective is size times
// the solver's.
type units struct {
	offset, step, size float64
	// precision is the usual curvature of the data term, for the image as stored.
	precision float64
}

// prior is a regularizer with its constants, for the image as stored.
type prior struct {
	name              string
	weight, smoothing float64
}

// config is the settings with every default and estimate filled in.
type config struct {
	Settings
	Calibration
	units
	noise  noiseModel
	priors []prior
	// psf is absent if there is no blur. For volumes it is the core of sharpestPSF's focal slice, and aspect is the
	// distance between slices in pixels.
	psf       frame.Frame
	volumePSF frame.Volume
	// sharpestPSF is volumePSF, or the core of that on the coverslip if it follows depth.
	sharpestPSF  frame.Volume
	aspect       float64
	lower, upper float64 // as stored
	// varianceFloor is that of signal-dependent noise, in working units.
	varianceFloor float64
}

// newConfig adds its quantities and warnings to a copy of the calibration's.
func newConfig(s Settings, calibration Calibration) (*config, error) {
	c, survey := &config{Settings: s, Calibration: calibration}, calibration.Survey
	c.Quantities, c.Warnings = slices.Clone(c.Quantities), slices.Clone(c.Warnings)
	c.Task, c.Solver = s.task(), cmp.Or(s.Solver, "phila")
	if s.PixelSize > 0 {
		c.note(frame.Quantity{Name: "pixel-size", Value: s.PixelSize, Unit: "nm", Origin: frame.Given})
	}
	if c.Task == inpaint {
		c.units, c.lower, c.upper = units{offset: survey.Darkest, step: survey.span(), size: 1}, math.Inf(-1), math.Inf(1)
		return c, nil
	}
	if err := c.choosePSF(); err != nil {
		return nil, err
	}
	c.Noise = s.noiseName()
	c.noise = noiseModels[c.Noise]
	c.Survey.Noise = c.constant("noise-level", "counts", s.NoiseLevel, survey.Noise, frame.Estimated, "The standard deviation of the noise at the mean intensity.")
	c.units = c.noise.units(c)
	if err := c.choosePriors(); err != nil {
		return nil, err
	}
	err := c.chooseBounds()
	if o := c.Microscope; c.volumes() && o.SampleIndex != o.ImmersionIndex {
		c.offset = c.noLight() // A PSF that follows depth does not leave an even level even.
	}
	return c, err
}

func (c *config) note(q frame.Quantity) { c.Quantities = append(c.Quantities, q) }

func (c *config) warn(format string, values ...any) {
	c.Warnings = append(c.Warnings, fmt.Sprintf(format, values...))
}

// doubt warns of a PSF that the frames contradict, which fails the self-check.
func (c *config) doubt(format string, values ...any) {
	c.warn(format, values...)
	c.Doubt = c.Warnings[len(c.Warnings)-1]
}

// constant returns the given value or, if that is zero, the other, and notes which it was.
func (c *config) constant(name, unit string, given, otherwise float64, origin frame.Origin, note string) float64 {
	if given != 0 {
		otherwise, origin = given, frame.Given
	}
	c.note(frame.Quantity{Name: name, Value: otherwise, Unit: unit, Origin: origin, Note: note})
	return otherwise
}

func (c *config) has(name string) bool {
	return slices.ContainsFunc(c.priors, func(p prior) bool { return p.name == name })
}

func (c *config) choosePriors() error {
	texts := c.priorTexts()
	for _, text := range texts {
		p, err := parsePrior(text)
		switch {
		case err != nil:
			return err
		case c.has(p.name):
			return fmt.Errorf("--prior %s is given twice; give it once, with the sum of the weights", p.name)
		case c.Weight > 0 && (len(texts) > 1 || p.weight > 0):
			return errors.New("--weight serves a single prior without a weight of its own; write each as --prior NAME:WEIGHT")
		}
		c.priors = append(c.priors, p)
	}
	for i := range c.priors {
		p, label := &c.priors[i], ""
		if len(c.priors) > 1 {
			label = " of " + p.name
		}
		kind := priorModels[p.name]
		p.weight = c.constant("weight"+label, "", cmp.Or(p.weight, c.Weight), kind.weight(c)*c.precision, frame.Estimated,
			fmt.Sprintf("Of the %s prior, with %s noise. More gives a smoother image.", p.name, c.Noise))
		if kind.smoothing != nil {
			p.smoothing = c.constant("smoothing"+label, "counts", c.Smoothing, kind.smoothing(c), frame.Estimated, "Differences below this are smoothed evenly.")
		}
	}
	return nil
}

func parsePrior(text string) (p prior, err error) {
	name, weight, weighted := strings.Cut(text, ":")
	if _, ok := priorModels[name]; !ok {
		return p, fmt.Errorf("--prior %q is not known; choose from %s", name, strings.Join(slices.Sorted(maps.Keys(priorModels)), ", "))
	}
	p.name = name
	if weighted {
		if p.weight, err = strconv.ParseFloat(weight, 64); err != nil || !(p.weight > 0 && p.weight <= 1e30) {
			return p, fmt.Errorf("--prior %q: the weight must be a number above 0, as in %s:0.01", text, name)
		}
	}
	return p, nil
}

func (c *config) chooseBounds() error {
	c.lower, c.upper = max(c.offset, 0), math.Inf(1)
	if c.CameraOffset != nil {
		c.lower = *c.CameraOffset
	} else if s := c.Survey; c.has("adaptive") && c.Noise == "measured" && s.VarianceGrowth > 0 {
		// Where the noise law comes to zero there is no light, and read noise only puts that level lower.
		c.lower = max(c.lower, min(s.Mean-(1+zeroMargin)/s.VarianceGrowth, s.Darkest))
	}
	switch {
	case c.Unconstrained && c.noise.nonnegative:
		return fmt.Errorf("--unconstrained does not go with --noise %s, which is not defined for negative light; use --noise gaussian or measured", c.Noise)
	case c.Unconstrained && c.has("bimodal"):
		return errors.New("--unconstrained does not go with --prior bimodal, whose two levels are --lower and --upper")
	case c.has("bimodal"):
		c.upper = 1
	case c.Unconstrained, c.has("wavelet") && !c.noise.nonnegative:
		c.lower = math.Inf(-1)
	}
	if c.Lower != nil {
		c.lower = *c.Lower
	}
	if c.Upper != nil {
		c.upper = *c.Upper
	}
	if c.noise.nonnegative {
		c.lower = max(c.lower, c.offset)
	}
	if c.lower >= c.upper {
		return fmt.Errorf("the bounds leave no room: --lower is %s and --upper is %s; pass both", setting.FormatNumber(c.lower), setting.FormatNumber(c.upper))
	}
	return nil
}

// working converts a stored value to the solver's units.
func (c *config) working(stored float64) float32 { return float32((stored - c.offset) / c.step) }

// powerOfTwo is the largest one not above x, a unit that converts without rounding.
func powerOfTwo(x float64) float64 { return math.Exp2(math.Floor(math.Log2(x))) }
