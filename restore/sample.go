package restore

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// sample holds frames that show something, with their unknown pixels filled.
type sample struct {
	frames    []frame.Frame
	known     [][]float32
	read      bool    // some frame could be read
	failure   error   // why one could not
	notFinite bool    // some frame holds NaN or infinity
	padded    bool    // some frame has padding
	spikes    float64 // the mean number in a frame
	flat      float64 // the largest magnitude of a frame that shows nothing
}

func (s *sample) draw(ctx context.Context, frames frame.Source, r *recipe, count int) error {
	for _, i := range frame.Spread(frames.Len(), count) {
		if err := ctx.Err(); err != nil {
			return err
		}
		f, err := frames.Frame(i)
		if err != nil { // The frame fails on its own when its turn comes.
			s.failure = err
			continue
		}
		if err := r.checkSize(f.Width, f.Height); err != nil {
			return err
		}
		s.read = true
		s.add(f, r)
		if len(s.frames) == sampleFrames || len(s.frames) > 1 && len(s.frames)*len(f.Pix) >= samplePixels {
			break
		}
	}
	return nil
}

func (s *sample) add(f frame.Frame, r *recipe) {
	known, err := knownPixels(f, r.Mask)
	if known != nil || err != nil {
		s.notFinite = s.notFinite || slices.ContainsFunc(f.Pix, func(v float32) bool { return !finite(v) })
	}
	if err != nil {
		return
	}
	if known != nil {
		f = f.Crop(0, 0, f.Width, f.Height)
		fillUnknown(f, known)
	}
	if first := f.Pix[0]; !slices.ContainsFunc(f.Pix, func(v float32) bool { return math.Abs(float64(v-first)) > 1e-6*math.Abs(float64(first)) }) {
		s.flat = max(s.flat, math.Abs(float64(first)))
		return
	}
	f, known, padding := r.paddingFinder().remove(f, known)
	s.padded = s.padded || padding != nil
	if r.noise.outliers {
		f = withoutOutliers(f)
	}
	s.frames, s.known = append(s.frames, f), append(s.known, known)
}

// survey measures the sample for the PSF and any given noise level of a recipe.
func (s *sample) survey(r *recipe) Survey {
	found := s.levels()
	if r.Task == inpaint || len(s.frames) == 0 {
		return found
	}
	if r.Task == deblur && r.local() {
		found.Rim = s.rim(r.psf)
	}
	if found.Rim != (Rim{}) {
		for k, f := range s.frames {
			s.frames[k], s.known[k] = found.Rim.inside(f), found.Rim.inside(frame.Frame{Width: f.Width, Height: f.Height, Pix: s.known[k]}).Pix
		}
	}
	s.fitNoise(&found)
	found.Noise = max(found.Noise, r.leastNoise(found))
	finder := r.spikeFinder()
	for k := range s.frames {
		var count int
		s.frames[k], s.known[k], count = finder.remove(s.frames[k], s.known[k], found)
		s.spikes += float64(count) / float64(len(s.frames))
	}
	if rim := found.Rim; s.spikes > 0 {
		found = s.levels()
		found.Rim = rim
		s.fitNoise(&found)
	}
	spectrum := newSpectrum(s.frames, r.psf, found.span())
	if !r.noise.outliers { // Taking outliers from the sample has itself correlated its noise.
		found.Noise = max(found.Noise, spectrum.correlatedNoise())
	}
	found.Noise = cmp.Or(r.NoiseLevel, max(found.Noise, spectrum.stopBandNoise(), r.leastNoise(found)))
	spectrum.chooseWeights(&found)
	if !(found.Noise+found.VarianceGrowth+found.Contrast+found.PilotRoughness < math.Inf(1)) {
		return s.levels()
	}
	return found
}

// leastNoise stands for the errors of the model itself, in frames that have next to no noise.
func (r *recipe) leastNoise(s Survey) float64 {
	if r.noise.outliers {
		return 5e-3 * s.span()
	}
	return 1e-4 * s.span()
}

// levels returns the assumed survey, moved to the sample's intensities.
func (s *sample) levels() Survey {
	found := assumedSurvey
	found.Darkest, found.Mean, found.Brightest = math.Inf(1), 0, math.Inf(-1)
	for _, f := range s.frames {
		darkest, brightest := kernel.Extremes(f.Pix)
		found.Darkest, found.Brightest = min(found.Darkest, float64(darkest)), max(found.Brightest, float64(brightest))
		found.Mean += kernel.Total(f.Pix) / float64(len(f.Pix)*len(s.frames))
	}
	if !(math.Abs(found.Mean) < math.Inf(1)) { // A sum went beyond float32.
		found.Mean = (found.Darkest + found.Brightest) / 2
	}
	if !(found.span() > 0 && found.span() < math.Inf(1)) {
		found.Darkest, found.Brightest = 0, cmp.Or(s.flat, 1)
		found.Mean = found.Brightest / 2
	}
	found.Noise *= found.span()
	found.PilotRoughness *= found.span() * found.span()
	return found
}

func (s *sample) warn(r *recipe) {
	found := r.Survey
	if len(s.frames) == 0 {
		r.warn("the sampled frames are blank, so the noise level and the weight are assumed; pass --noise-level and --weight if other frames are not")
		for i := range r.Quantities {
			if r.Quantities[i].Origin == frame.Estimated {
				r.Quantities[i].Origin = frame.Assumed
			}
		}
		return
	}
	if rim := found.Rim; rim != (Rim{}) {
		r.warn("the frames have a rim that is too sharp to be part of the image (%d pixels at the left, %d at the top, %d at the right, %d at the bottom); it is left as it is, and --roi can crop it",
			rim.Left, rim.Top, rim.Right, rim.Bottom)
	}
	if s.padded {
		r.warn("frames have a region of one value that reaches the border and ends sharply, as registration, rotation or clearing leaves; it is no part of the image, and is left as it is")
	}
	if s.spikes > 0 {
		r.note(frame.Quantity{Name: "hot-pixels", Value: s.spikes, Unit: "a frame", Origin: frame.Estimated,
			Note: "Single pixels too bright or dark to have come through the PSF. They are filled from their surroundings."})
	}
	if s.spikes > 0.005*float64(len(s.frames[0].Pix)) {
		r.warn("about %.0f pixels a frame are far off their neighbours; --noise impulse or cauchy suits such frames better", s.spikes)
	}
	if s.notFinite {
		r.warn("some pixels are not finite numbers; they are treated as unknown and filled from their surroundings")
	}
	if found.Mean < r.lower {
		r.warn("the frames lie mostly below %g, the least value of a restored pixel; pass --lower or --unconstrained, or check --camera-offset", r.lower)
	}
	if found.Mean > r.upper {
		r.warn("the frames lie mostly above %g, the greatest value of a restored pixel; pass --upper", r.upper)
	}
}
