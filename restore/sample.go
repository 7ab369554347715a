package restore

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/kernel"
)

const (
	// The slices of a volume differ more than the frames of a movie, so more of them are taken.
	sampleFrames, sampleSlices = 8, 32
	// samplePixels bounds the sample of a stack of large frames.
	samplePixels = 1 << 22
	// searchFrames is how many frames are tried when the first few are blank.
	searchFrames = 256
	// blankRange is the share of its level within which all pixels of a blank frame lie: the rounding of float32.
	blankRange = 1e-6
	// An outlier is outlierDistances times as far from the local median as the median pixel is. That is
	// measured on outlierProbes pixels.
	outlierDistances, outlierProbes = 5, 4099
	// The noise is taken to be at least this share of the range of values, without and with outliers.
	leastNoiseShare, leastOutlierNoiseShare = 1e-4, 5e-3
	// leastSaturated is the least number of pixels in a frame that shows saturation.
	leastSaturated = 4
	// hotShareToWarn is the share of hot pixels above which another noise model is suggested.
	hotShareToWarn = 0.005
)

// sample holds frames that are not blank, with their unknown pixels filled.
type sample struct {
	frames    []frame.Frame
	known     [][]float32
	notFinite bool    // some frame holds NaN or infinity
	padded    bool    // some frame has padding
	hotPixels float64 // their mean number in a frame
	tooWide   bool    // the frames have detail that the PSF cannot have passed
	flat      float64 // the largest magnitude of a blank frame
}

// takeSample reads a few frames from all over the stack, and tries many more if those are blank.
func takeSample(ctx context.Context, frames frame.Source, c *config) (s sample, err error) {
	count := sampleFrames
	if c.volumes() {
		count = sampleSlices
	}
	first := frame.Spread(frames.Len(), count)
	enough := func(tried int) bool {
		n := len(s.frames)
		return n == count || n > 1 && n*len(s.frames[0].Pix) >= samplePixels || n > 0 && tried == len(first)
	}
	err = camera.Sample(ctx, frames, slices.Concat(first, frame.Spread(frames.Len(), searchFrames)), enough, func(f frame.Frame) error {
		if err := c.checkSize(f.Width, f.Height); err != nil {
			return err
		}
		s.add(f, c)
		return nil
	})
	return s, err
}

func (s *sample) add(f frame.Frame, c *config) {
	known, err := knownPixels(f, c.Mask)
	if known != nil || err != nil {
		s.notFinite = s.notFinite || slices.ContainsFunc(f.Pix, notFinite)
	}
	if err != nil {
		return
	}
	if known != nil {
		f = f.Crop(0, 0, f.Width, f.Height)
		fillUnknown(f, known)
	}
	if first := f.Pix[0]; !slices.ContainsFunc(f.Pix, func(v float32) bool { return math.Abs(float64(v-first)) > blankRange*math.Abs(float64(first)) }) {
		s.flat = max(s.flat, math.Abs(float64(first)))
		return
	}
	f, known, padding := withoutPadding(c.paddingFinder(), f, known)
	s.padded = s.padded || padding != nil
	if c.noise.outliers {
		f = withoutOutliers(f)
	}
	s.frames, s.known = append(s.frames, f), append(s.known, known)
}

// withoutOutliers returns a frame in which a pixel far from the median of its neighbours is replaced by it.
func withoutOutliers(f frame.Frame) frame.Frame {
	once, out := frame.New(f.Width, f.Height), frame.New(f.Width, f.Height)
	camera.Median(once, f.Pix)
	camera.Median(out, once.Pix)
	var distances []float64
	for _, i := range frame.Spread(len(f.Pix), outlierProbes) {
		distances = append(distances, math.Abs(float64(f.Pix[i]-out.Pix[i])))
	}
	slices.Sort(distances)
	limit := outlierDistances * distances[len(distances)/2]
	for i, v := range f.Pix {
		if math.Abs(float64(v-out.Pix[i])) <= limit {
			out.Pix[i] = v
		}
	}
	return out
}

// survey measures the sample for the PSF and any given noise level of a config.
func (s *sample) survey(c *config) Survey {
	survey := s.levels()
	if c.Task == inpaint || len(s.frames) == 0 {
		return survey
	}
	if c.Task == deblur && c.local() && !c.volumes() {
		survey.Rim = s.border(c.psf)
	}
	if survey.Rim != (Rim{}) {
		for k, f := range s.frames {
			s.frames[k], s.known[k] = survey.Rim.inside(f), survey.Rim.inside(frame.Frame{Width: f.Width, Height: f.Height, Pix: s.known[k]}).Pix
		}
	}
	s.fitNoise(&survey)
	survey.Noise = max(survey.Noise, c.leastNoise(survey))
	test := c.pixelTest(survey)
	for k := range s.frames {
		var bad []int
		s.frames[k], s.known[k], bad = test.without(s.frames[k], s.known[k])
		s.hotPixels += float64(len(bad)) / float64(len(s.frames))
	}
	if border := survey.Rim; s.hotPixels > 0 {
		survey = s.levels()
		survey.Rim = border
		s.fitNoise(&survey)
	}
	analysed := s.frames
	if c.volumes() {
		analysed = test.calmest(analysed)
	}
	spectrum := newSpectrum(analysed, c.psf, survey.span())
	s.tooWide = c.Task == deblur && c.local() && !c.volumes() && spectrum.exceedsPSF()
	if !c.noise.outliers { // Taking outliers from the sample has itself correlated its noise.
		survey.Noise = max(survey.Noise, spectrum.correlatedNoise())
	}
	survey.Noise = cmp.Or(c.NoiseLevel, max(survey.Noise, spectrum.stopBandNoise(), c.leastNoise(survey)))
	spectrum.chooseWeights(&survey)
	if c.Task == deblur && c.local() && s.saturatedShare(survey) > 0 {
		survey.Ceiling = survey.Brightest
	}
	if !(survey.Noise+survey.VarianceGrowth+survey.Contrast+survey.GradientWeight < math.Inf(1)) {
		return s.levels()
	}
	return survey
}

// fitNoise sets the noise law of a survey whose levels are known.
func (s *sample) fitNoise(survey *Survey) {
	noise, contrast := camera.PatchNoise(s.frames, s.known, survey.Mean, survey.span())
	survey.Noise, survey.VarianceGrowth, survey.Contrast = noise.Deviation, noise.Growth, contrast
}

// leastNoise stands for the errors of the model itself, in frames that have next to no noise.
func (c *config) leastNoise(s Survey) float64 {
	if c.noise.outliers {
		return leastOutlierNoiseShare * s.span()
	}
	return leastNoiseShare * s.span()
}

// levels returns the assumed survey, moved to the sample's intensities.
func (s *sample) levels() Survey {
	survey := assumedSurvey
	survey.Darkest, survey.Mean, survey.Brightest = math.Inf(1), 0, math.Inf(-1)
	for _, f := range s.frames {
		darkest, brightest := kernel.Extremes(f.Pix)
		survey.Darkest, survey.Brightest = min(survey.Darkest, float64(darkest)), max(survey.Brightest, float64(brightest))
		survey.Mean += kernel.Total(f.Pix) / float64(len(f.Pix)*len(s.frames))
	}
	if !(math.Abs(survey.Mean) < math.Inf(1)) { // A sum went beyond float32.
		survey.Mean = (survey.Darkest + survey.Brightest) / 2
	}
	if !(survey.span() > 0 && survey.span() < math.Inf(1)) {
		survey.Darkest, survey.Brightest = 0, cmp.Or(s.flat, 1)
		survey.Mean = survey.Brightest / 2
	}
	survey.Noise *= survey.span()
	return survey
}

// saturatedShare is that of the pixels at which the camera clipped. Noise spreads any other highest value, so
// that more pixels lie just below it than at it.
func (s *sample) saturatedShare(survey Survey) (share float64) {
	ceiling := float32(survey.Brightest)
	near := ceiling - float32(max(survey.Noise*math.Sqrt(1+survey.VarianceGrowth*(survey.Brightest-survey.Mean)), 1))
	for _, f := range s.frames {
		var at, below int
		for _, v := range f.Pix {
			if v == ceiling {
				at++
			} else if v >= near {
				below++
			}
		}
		if at >= leastSaturated && at > 2*below {
			share += float64(at) / float64(len(f.Pix)*len(s.frames))
		}
	}
	return share
}

func (s *sample) warn(c *config) {
	survey := c.Survey
	if len(s.frames) == 0 {
		c.warn("the sampled frames are blank, so the noise level and the weight are assumed; pass --noise-level and --weight if other frames are not")
		for i := range c.Quantities {
			if c.Quantities[i].Origin == frame.Estimated {
				c.Quantities[i].Origin = frame.Assumed
			}
		}
		return
	}
	if border := survey.Rim; border != (Rim{}) {
		c.warn("the frames have a rim that is too sharp to be part of the image (%d pixels at the left, %d at the top, %d at the right, %d at the bottom); it is left as it is, and --roi can crop it",
			border.Left, border.Top, border.Right, border.Bottom)
	}
	if s.padded {
		c.warn("frames have a region of one value that reaches the border and ends sharply, as registration, rotation or clearing leaves; it is no part of the image, and is left as it is")
	}
	if s.hotPixels > 0 {
		c.note(frame.Quantity{Name: "hot-pixels", Value: s.hotPixels, Unit: "a frame", Origin: frame.Estimated,
			Note: "Single pixels too bright or dark to have come through the PSF. They are filled from their surroundings."})
	}
	if s.hotPixels > hotShareToWarn*float64(len(s.frames[0].Pix)) {
		advice := "--noise impulse or cauchy suits such frames better"
		if c.volumes() { // They have neither.
			advice = "check the camera"
		}
		c.warn("about %.0f pixels a frame are far off their neighbours; %s", s.hotPixels, advice)
	}
	if share := s.saturatedShare(survey); share > 0 && c.Task == deblur && c.local() {
		c.warn("about %.2g %% of the pixels are saturated at %g, so the brightest objects are only estimated from their surroundings; record with less light", 100*share, survey.Brightest)
	}
	if s.tooWide {
		c.doubt("the frames hold finer detail than this PSF can have passed, so the result will ring; the PSF is probably too wide: check it, and that it has the frames' pixel size")
	}
	if s.notFinite {
		c.warn("some pixels are not finite numbers; they are treated as unknown and filled from their surroundings")
	}
	if survey.Mean < c.lower {
		c.warn("the frames lie mostly below %g, the least value of a restored pixel; pass --lower or --unconstrained, or check --camera-offset", c.lower)
	}
	if survey.Mean > c.upper {
		c.warn("the frames lie mostly above %g, the greatest value of a restored pixel; pass --upper", c.upper)
	}
}
