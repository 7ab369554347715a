package restore

import (
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/phantom"
	"github.com/punctum/punctum/solve"
)

// restorer calibrates on the frames and passes the calibration through JSON, as the queue does.
func restorer(t testing.TB, s Settings, frames ...frame.Frame) (*Restorer, Calibration) {
	t.Helper()
	c, err := Calibrate(t.Context(), frame.Frames(frames), s)
	if err != nil {
		t.Fatal(err)
	}
	text, err := json.Marshal(c)
	if err != nil {
		t.Fatal(err)
	}
	var back Calibration
	if err := json.Unmarshal(text, &back); err != nil {
		t.Fatal(err)
	}
	r, err := New(s, back)
	if err != nil {
		t.Fatal(err)
	}
	return r, back
}

func apply(t testing.TB, r *Restorer, f frame.Frame) Result {
	t.Helper()
	result, err := r.Restore(t.Context(), f, frame.Work{Detail: true})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func restored(t testing.TB, s Settings, f frame.Frame) Result {
	t.Helper()
	r, _ := restorer(t, s, f)
	return apply(t, r, f)
}

var testPSF = phantom.Gaussian(1.6, 1.6)

// cells returns photon counts and their truth.
func cells(width, height int) (data, truth frame.Frame) {
	truth = phantom.Scaled(phantom.Cells(width, height, 1), 10, 300)
	return phantom.WithPoisson(phantom.Blurred(truth, testPSF), 1), truth
}

func mean(f frame.Frame) float64 { return kernel.Total(f.Pix) / float64(len(f.Pix)) }

func TestTheDefaultKeepsUpWithRichardsonLucyAtItsBest(t *testing.T) {
	images := map[string]func(int, int, uint64) frame.Frame{"cells": phantom.Cells, "filaments": phantom.Filaments, "shapes": phantom.Shapes}
	psfs := map[string]frame.Frame{"gaussian": testPSF, "airy": phantom.Airy(4), "astigmatic": phantom.Gaussian(1.2, 2.5)}
	var lead, count float64
	for image, draw := range images {
		for shape, psf := range psfs {
			for _, peak := range []float64{40, 2000} {
				truth := phantom.Scaled(draw(160, 127, 2), peak/20, peak)
				data := phantom.WithPoisson(phantom.Blurred(truth, psf), 2)
				best, _ := phantom.BestRichardsonLucy(data, psf, truth, 0)
				got := phantom.PSNR(restored(t, Settings{PSF: psf}, data).Image, truth)
				if lead, count = lead+got-best, count+1; got < best-0.5 {
					t.Errorf("%s, %s, %v photons: %.2f dB against %.2f", image, shape, peak, got, best)
				}
			}
		}
	}
	if lead/count < 0.5 {
		t.Errorf("the mean lead is %.2f dB", lead/count)
	}
}

func TestIntensityScaleAndOffsetDoNotMatter(t *testing.T) {
	data, truth := cells(96, 80)
	for _, s := range []Settings{{}, {Priors: []string{"hessian"}}, {Noise: "poisson"}} {
		s.PSF = testPSF
		doubled := func(v float64) float64 { return 2 * v } // Photon counts would be recognised, and get their exact gain.
		want := phantom.PSNR(restored(t, s, phantom.Mapped(data, doubled)).Image, phantom.Mapped(truth, doubled))
		for _, c := range [][2]float64{{1e-25, 0}, {1.0 / 300, 0}, {7, 0}, {1e25, 0}, {3, 2000}} {
			image := restored(t, s, phantom.Mapped(data, func(v float64) float64 { return c[0]*v + c[1] })).Image
			if got := phantom.PSNR(phantom.Mapped(image, func(v float64) float64 { return (v - c[1]) / c[0] }), truth); !(math.Abs(got-want) < 0.2) {
				t.Errorf("%s %v, times %v plus %v: %.2f dB, but %.2f when doubled", s.Noise, s.Priors, c[0], c[1], got, want)
			}
		}
	}
}

func TestEveryNoiseGoesWithEveryPrior(t *testing.T) {
	truth := phantom.Scaled(phantom.Shapes(61, 48, 1), 0, 255)
	blurred := phantom.Blurred(truth, testPSF)
	data := phantom.WithGaussian(blurred, 12, 1)
	for noise := range noiseModels {
		for name := range priorModels {
			s := Settings{PSF: testPSF, Noise: noise, Priors: []string{name}, Choice: solve.Choice{MaxIterations: 60}}
			if name == "bimodal" {
				s.Priors, s.Upper = append(s.Priors, "smooth-tv"), new(255.0)
			}
			if noise == "cauchy" {
				s.CauchyScale = 12
			}
			gain := 0.3
			if name == "wavelet" { // Haar blocks spoil about as much as the prior mends.
				gain = -1
			}
			if before, after := phantom.PSNR(data, truth), phantom.PSNR(restored(t, s, data).Image, truth); !(after > before+gain) {
				t.Errorf("%s with %s: from %.2f dB to %.2f", noise, name, before, after)
			}
		}
	}
}

func TestImpulseNoiseIsRemoved(t *testing.T) {
	for _, peak := range []float64{1, 255} {
		truth := phantom.Scaled(phantom.Shapes(64, 64, 3), 0, peak)
		data := phantom.WithImpulses(phantom.Blurred(truth, testPSF), 0.15, peak, 1)
		for _, s := range []Settings{{}, {Priors: []string{"experts"}, Choice: solve.Choice{Solver: "ipila"}}} {
			s.PSF, s.Noise, s.MaxIterations = testPSF, "impulse", 100
			if gain := phantom.PSNR(restored(t, s, data).Image, truth) - phantom.PSNR(data, truth); gain < 8 {
				t.Errorf("peak %v, %v: a gain of %.1f dB", peak, s.Priors, gain)
			}
		}
	}
}

func TestInpaintingIsQuickerInTheVariableMetric(t *testing.T) {
	truth := phantom.Scaled(phantom.Shapes(80, 71, 1), 0, 4000)
	kept, mask := phantom.Sampled(truth, 0.1, 1)
	steps := map[string]int{}
	for _, solver := range []string{"ipiano", "vm-ipiano", "bc-ipiano", "bc-vm-ipiano", "phila"} {
		result := restored(t, Settings{Task: "inpaint", Mask: mask, Choice: solve.Choice{Solver: solver}}, kept)
		if steps[solver] = result.Iterations; phantom.PSNR(result.Image, truth) < 18 {
			t.Errorf("%s reaches %.1f dB", solver, phantom.PSNR(result.Image, truth))
		}
		for i, known := range mask.Pix {
			if known != 0 && result.Image.Pix[i] != kept.Pix[i] {
				t.Fatalf("%s changed the known pixel %d", solver, i)
			}
		}
	}
	if steps["vm-ipiano"] >= steps["ipiano"] || steps["bc-vm-ipiano"] >= steps["bc-ipiano"] {
		t.Errorf("iterations: %v", steps)
	}
}

func TestUnknownPixelsDoNotAffectTheResult(t *testing.T) {
	data, truth := cells(96, 80)
	_, mask := phantom.Sampled(data, 0.9, 1)
	spoil := func(value float64) frame.Frame {
		f := data.Crop(0, 0, data.Width, data.Height)
		for i, known := range mask.Pix {
			if known == 0 {
				f.Pix[i] = float32(value)
			}
		}
		return f
	}
	for _, noise := range []string{"measured", "poisson"} {
		s := Settings{PSF: testPSF, Noise: noise}
		whole, holed := restored(t, s, data).Image, restored(t, s, spoil(math.NaN())).Image
		if loss := phantom.PSNR(whole, truth) - phantom.PSNR(holed, truth); !(loss < 0.6) {
			t.Errorf("%s: a tenth of the pixels costs %.2f dB", noise, loss)
		}
		if s.Mask = mask; !slices.Equal(restored(t, s, spoil(65535)).Image.Pix, holed.Pix) {
			t.Errorf("%s: hot pixels under a mask give another result than NaN", noise)
		}
	}
}

func TestHotPixelsAreRemovedAndPointsOfLightAreNot(t *testing.T) {
	data, truth := cells(128, 128)
	hot := phantom.WithImpulses(data, 0.002, 4000, 1)
	if loss := phantom.PSNR(restored(t, Settings{PSF: testPSF}, data).Image, truth) - phantom.PSNR(restored(t, Settings{PSF: testPSF}, hot).Image, truth); loss > 0.2 {
		t.Errorf("hot pixels cost %.2f dB", loss)
	}
	points := phantom.Scaled(phantom.WithImpulses(frame.New(128, 128), 0.02, 1, 1), 2, 1e5)
	for _, psf := range []frame.Frame{phantom.Gaussian(0.8, 0.8), phantom.Gaussian(1, 3), phantom.Airy(3), phantom.Airy(5), phantom.Disk(3), comet} {
		_, c := restorer(t, Settings{PSF: psf}, phantom.WithPoisson(phantom.Blurred(points, psf), 1))
		if i := slices.IndexFunc(c.Quantities, func(q frame.Quantity) bool { return q.Name == "hot-pixels" }); i >= 0 {
			t.Errorf("a PSF of %d pixels: %+v", psf.Width, c.Quantities[i])
		}
	}
}

func TestAwkwardFramesGiveFiniteImagesAndKeepTheirBrightness(t *testing.T) {
	data, _ := cells(50, 49)
	level := func(v float64) frame.Frame { return phantom.Mapped(data, func(float64) float64 { return v }) }
	half, holed := data.Crop(0, 0, 50, 49), data.Crop(0, 0, 50, 49)
	clear(half.Pix[:len(half.Pix)/2])
	holed.Pix[0], holed.Pix[777], holed.Pix[778] = float32(math.Inf(1)), float32(math.NaN()), float32(math.Inf(-1))
	frames := []frame.Frame{data, level(0), level(65535), half, holed, phantom.Mapped(data, func(v float64) float64 { return -v })}
	for noise := range noiseModels {
		s := Settings{PSF: testPSF, Noise: noise, Choice: solve.Choice{MaxIterations: 40}}
		together, _ := restorer(t, s, append(frames, level(math.NaN()))...)
		for k, f := range frames {
			alone, _ := restorer(t, s, f)
			for _, r := range []*Restorer{together, alone} {
				result := apply(t, r, f)
				got, want := mean(result.Image), max(mean(f), 0)
				if k == 4 {
					want = mean(data)
				}
				if math.IsNaN(got+mean(result.Model)+result.Objective) || noise == "measured" && !(math.Abs(got-want) <= 0.03*want+0.1) {
					t.Errorf("%s, frame %d: the mean is %v, want %v", noise, k, got, want)
				}
			}
		}
		if _, err := together.Restore(t.Context(), level(math.NaN()), frame.Work{}); !errors.Is(err, errNothingKnown) {
			t.Errorf("%s, all NaN: %v", noise, err)
		}
	}
}

func TestAnyFrameGivesAFiniteImageOrAnError(t *testing.T) {
	values := rapid.OneOf(rapid.Float32Range(0, 1000), rapid.Float32(), rapid.SampledFrom([]float32{0, 65535, float32(math.NaN())}))
	rapid.Check(t, func(t *rapid.T) {
		f := frame.New(rapid.IntRange(1, 12).Draw(t, "width"), rapid.IntRange(1, 12).Draw(t, "height"))
		f.Pix = rapid.SliceOfN(values, len(f.Pix), len(f.Pix)).Draw(t, "pixels")
		s := Settings{
			PSFSigma: 0.25, Choice: solve.Choice{MaxIterations: 5},
			Noise:  rapid.SampledFrom([]string{"measured", "gaussian", "poisson", "signal-dependent", "cauchy", "impulse"}).Draw(t, "noise"),
			Priors: []string{rapid.SampledFrom([]string{"adaptive", "tv", "smooth-tv", "wavelet", "hessian", "experts"}).Draw(t, "prior")},
		}
		c, err := Calibrate(t.Context(), frame.Frames{f}, s)
		if _, unfit := json.Marshal(c); err != nil || unfit != nil {
			t.Fatal(err, unfit)
		}
		r, err := New(s, c)
		if err != nil {
			t.Fatal(err)
		}
		result, err := r.Restore(t.Context(), f, frame.Work{})
		if err == nil && (len(result.Image.Pix) != len(f.Pix) || slices.ContainsFunc(result.Image.Pix, notFinite)) {
			t.Fatalf("got %v", result.Image)
		}
	})
}

func TestAFrameDoesNotDependOnThoseBefore(t *testing.T) {
	data, _ := cells(50, 49)
	other := phantom.WithImpulses(data, 0.1, math.NaN(), 1)
	for _, s := range []Settings{{}, {Noise: "gaussian"}, {Noise: "poisson", Priors: []string{"tv", "adaptive"}}, {Noise: "impulse"}} {
		s.PSF, s.MaxIterations = testPSF, 20
		r, _ := restorer(t, s, data)
		first := apply(t, r, data)
		apply(t, r, other)
		if again := apply(t, r, data); !slices.Equal(first.Image.Pix, again.Image.Pix) || first.Objective != again.Objective {
			t.Errorf("%s %v: the result changed", s.Noise, s.Priors)
		}
	}
}

func TestASharpBorderIsLeftAloneAndABlurredOneIsNot(t *testing.T) {
	darken := func(f frame.Frame, lines int, share float32) frame.Frame {
		f = f.Crop(0, 0, f.Width, f.Height)
		kernel.Affine(f.Pix[:lines*f.Width], f.Pix, share, 0)
		return f
	}
	truth := phantom.Scaled(phantom.Cells(128, 96, 1), 400, 1000)
	for _, c := range []struct {
		lines int
		share float32
	}{{1, 0.5}, {2, 0.7}, {9, 0.1}, {1, 3}} {
		data := phantom.WithPoisson(darken(phantom.Blurred(truth, testPSF), c.lines, c.share), 1)
		r, calibration := restorer(t, Settings{PSF: testPSF}, data)
		border, image := calibration.Survey.Rim, apply(t, r, data).Image
		if border != (Rim{Top: c.lines}) || len(calibration.Warnings) != 1 || !slices.Equal(image.Row(0), data.Row(0)) {
			t.Errorf("%+v: the border is %+v, with warnings %q", c, border, calibration.Warnings)
		}
		if got, want := kernel.Total(image.Row(c.lines+1)), kernel.Total(truth.Row(c.lines+1)); math.Abs(got/want-1) > 0.02 {
			t.Errorf("%+v: the line inside the border is %.2f times too bright", c, got/want)
		}
		blurred := phantom.WithPoisson(phantom.Blurred(darken(truth, c.lines, c.share), testPSF), 1)
		if _, calibration = restorer(t, Settings{PSF: testPSF}, blurred); calibration.Survey.Rim != (Rim{}) {
			t.Errorf("%+v, blurred: the border is %+v", c, calibration.Survey.Rim)
		}
	}
}

func TestInterpolationDoesNotHideTheNoise(t *testing.T) {
	halfway := frame.Frame{Width: 3, Height: 3, Pix: []float32{0.25, 0.25, 0, 0.25, 0.25, 0, 0, 0, 0}}
	data, truth := cells(128, 128)
	plain := phantom.PSNR(restored(t, Settings{PSF: testPSF}, data).Image, truth)
	shifted := phantom.PSNR(restored(t, Settings{PSF: testPSF}, phantom.Blurred(data, halfway)).Image, phantom.Blurred(truth, halfway))
	if !(shifted > plain-0.5) {
		t.Errorf("%.2f dB after a shift by half a pixel, but %.2f without", shifted, plain)
	}
}

func TestRoundingMakesNoBorder(t *testing.T) {
	slope := frame.New(64, 64)
	for i := range slope.Pix {
		slope.Pix[i] = float32((i/64 + 15) / 20)
	}
	if _, c := restorer(t, Settings{PSF: testPSF}, slope); c.Survey.Rim != (Rim{}) {
		t.Errorf("the border is %+v", c.Survey.Rim)
	}
}

func TestTheCameraIsEstimated(t *testing.T) {
	photons, _ := cells(200, 200)
	for _, want := range [][2]float64{{1, 0}, {4.5, 500}, {0.3, 100}} {
		r, _ := restorer(t, Settings{PSF: testPSF, Noise: "poisson"}, phantom.Mapped(photons, func(v float64) float64 { return want[0]*v + want[1] }))
		if gain, offset := r.config.step, r.config.offset; math.Abs(gain/want[0]-1) > 0.08 || math.Abs(offset-want[1]) > 3*want[0] {
			t.Errorf("gain and offset are %.3g and %.4g, want %v", gain, offset, want)
		}
	}
	_, c := restorer(t, Settings{PSF: testPSF}, phantom.WithGaussian(phantom.Blurred(photons, testPSF), 5, 1))
	if math.Abs(c.Survey.Noise-5) > 0.2 || c.Survey.VarianceGrowth != 0 {
		t.Errorf("Gaussian noise of 5 is surveyed as %+v", c.Survey)
	}
}

func TestPoissonBackgroundIsLeftOutAndBoundsHold(t *testing.T) {
	photons, truth := cells(64, 64)
	data := phantom.Mapped(photons, func(v float64) float64 { return 2*v + 100 })
	s := Settings{PSF: testPSF, Background: 8, Instrument: frame.Instrument{CameraGain: 2, CameraOffset: new(100.0)}}
	result := restored(t, s, data)
	if got, want := mean(result.Image), 2*(mean(truth)-8)+100; math.Abs(got-want) > 2 || math.Abs(mean(result.Model)-mean(data)) > 2 {
		t.Errorf("the image's mean is %v, want %v; the model's is %v, want %v", got, want, mean(result.Model), mean(data))
	}
	s.Lower, s.Upper = new(130.3), new(300.7)
	if least, greatest := kernel.Extremes(restored(t, s, data).Image.Pix); math.Abs(float64(least)-130.3) > 1e-4 || math.Abs(float64(greatest)-300.7) > 1e-4 {
		t.Errorf("the image runs from %v to %v", least, greatest)
	}
}

func TestSettingsThatCannotWorkAreRefusedByName(t *testing.T) {
	data, _ := cells(50, 49)
	psf := func(change func(float64) float64) frame.Frame { return phantom.Mapped(testPSF, change) }
	for phrase, s := range map[string]Settings{
		"needs a PSF":               {},
		"PSF (--psf) is empty":      {PSF: frame.New(5, 5)},
		"PSF (--psf) is negative":   {PSF: psf(func(v float64) float64 { return -v })},
		"is negative in places":     {PSF: frame.Frame{Width: 3, Height: 1, Pix: []float32{-1, 3, -1}}},
		"PSF (--psf) holds values":  {PSF: psf(func(float64) float64 { return math.NaN() })},
		"PSF (--psf) is 81x81":      {PSF: phantom.Gaussian(10, 10)},
		"too large for 50x49":       {PSFSigma: 250},
		"--psf and --disk-radius":   {PSF: testPSF, DiskRadius: 2},
		"pass --pixel-size":         {Instrument: frame.Instrument{FWHM: 250}},
		"--psf has no use":          {Task: "denoise", PSF: testPSF},
		"needs --mask":              {Task: "inpaint"},
		"mask (--mask) is 15x15":    {Task: "inpaint", Mask: testPSF},
		"--weight has no use":       {Task: "inpaint", Mask: data, Weight: 1},
		`--prior "tikhonov" is not`: {PSFSigma: 1, Priors: []string{"tikhonov"}},
		"must be a number above 0":  {PSFSigma: 1, Priors: []string{"tv:-1"}},
		"given twice":               {PSFSigma: 1, Priors: []string{"tv", "tv:1"}},
		"serves a single prior":     {PSFSigma: 1, Priors: []string{"tv", "hessian"}, Weight: 1},
		"leave no room":             {PSFSigma: 1, Lower: new(2.0), Upper: new(1.0)},
		"negative light":            {PSFSigma: 1, Noise: "poisson", Unconstrained: true},
		"without --noise cauchy":    {PSFSigma: 1, CauchyScale: 1},
		"not convex; use --solver":  {PSFSigma: 1, Noise: "cauchy", Choice: solve.Choice{Solver: "fista"}},
		"exact proximal step":       {PSFSigma: 1, Priors: []string{"tv"}, Choice: solve.Choice{Solver: "ipiano"}},
		"known Lipschitz constant":  {PSFSigma: 1, Noise: "poisson", Choice: solve.Choice{Solver: "ifb"}},
		"defines no such metric":    {PSFSigma: 1, Priors: []string{"wavelet"}, Choice: solve.Choice{Metric: "split-gradient"}},
	} {
		if _, err := Calibrate(t.Context(), frame.Frames{data}, s); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("got %v, want %q", err, phrase)
		}
	}
}
