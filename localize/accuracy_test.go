package localize

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/phantom"
	"github.com/punctum/punctum/internal/score"
	"github.com/punctum/punctum/internal/shareddata"
	"github.com/punctum/punctum/internal/simulate"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/table"
)

// photograph returns the counts of a camera with a gain of 1 and an offset of 100.
func photograph(random *rand.Rand, light frame.Frame) frame.Frame {
	f := frame.New(light.Width, light.Height)
	for i, photons := range light.Pix {
		f.Pix[i] = 100 + float32(distuv.Poisson{Lambda: float64(photons), Src: random}.Rand())
	}
	return f
}

func evenLight(width, height int, photons float32) frame.Frame {
	return frame.Frame{Width: width, Height: height, Pix: slices.Repeat([]float32{photons}, width*height)}
}

// cramerRao is the least standard error of x, in pixels, for a spot in the middle of a pixel.
func cramerRao(sigma, photons float64, background float32) float64 {
	const step = 0.01
	left, right := evenLight(15, 15, background), evenLight(15, 15, background)
	phantom.GaussianSpot(left, 7.5-step, 7.5, sigma, photons)
	phantom.GaussianSpot(right, 7.5+step, 7.5, sigma, photons)
	var information float64
	for i, l := range left.Pix {
		information += math.Pow(float64(right.Pix[i]-l)/(2*step), 2) / float64((right.Pix[i]+l)/2)
	}
	return 1 / math.Sqrt(information)
}

func TestIsolatedMoleculesReachTheCramerRaoBound(t *testing.T) {
	for _, photons := range []float64{300, 3000} {
		random, sigma := rand.New(rand.NewPCG(5, 6)), 2.6/fwhmPerSigma
		var frames frame.Frames
		var truth [][]score.Point
		for i := range 40 {
			light, shining := evenLight(56, 56, 15), []score.Point(nil)
			for k := range 16 {
				x, y := float64(5+12*(k%4)+4*(i%3))+2*random.Float64(), float64(5+12*(k/4)+4*(i/3%3))+2*random.Float64()
				phantom.GaussianSpot(light, x, y, sigma, photons)
				shining = append(shining, score.Point{X: 100 * x, Y: 100 * y})
			}
			frames, truth = append(frames, photograph(random, light)), append(truth, shining)
		}
		l, _ := calibrated(t, frames, optics)
		var matcher score.Matcher
		var squared, stated, count, inward float64
		for i, r := range localizeAll(t, l, frames) {
			pairs := matcher.Match(points(r), truth[i], 100)
			if len(pairs) != 16 || len(r.Molecules) != 16 {
				t.Fatalf("%v photons, frame %d: %d of 16 molecules are among the %d found", photons, i, len(pairs), len(r.Molecules))
			}
			for _, p := range pairs {
				squared, stated, count = squared+(p.DX*p.DX+p.DY*p.DY)/2, stated+r.Molecules[p.Found].Uncertainty, count+1
				// A pull toward the pixels or the detector's grid would follow one of these waves.
				at := truth[i][p.Truth]
				inward += (p.DX*(math.Sin(at.X*math.Pi/50)+math.Sin(at.X*math.Pi/25)) + p.DY*(math.Sin(at.Y*math.Pi/50)+math.Sin(at.Y*math.Pi/25))) / 2
			}
		}
		actual := math.Sqrt(squared / count)
		bound := 100 * cramerRao(sigma, photons, 15)
		t.Logf("%v photons: error %.2f nm, bound %.2f nm, stated %.2f nm", photons, actual, bound, stated/count)
		within(t, "the error", actual, bound, 0.1)
		within(t, "the stated uncertainty", stated/count, actual, 0.15)
		if math.Abs(inward/count) > 0.1*actual {
			t.Errorf("%v photons: a pull of %.2f nm toward the grid", photons, inward/count)
		}
	}
}

func TestNoiseAndHotPixelsAreNotMolecules(t *testing.T) {
	total := 0
	for name, s := range map[string]simulate.Settings{
		"sCMOS":      {},
		"dark EMCCD": {EMCCD: true, CameraGain: 40, ReadNoise: new(8.0), Background: new(0.3)},
		"uneven":     {Background: new(200.0), Unevenness: 0.8, Fade: 0.8},
		"hot pixels": {HotPixels: 30},
	} {
		s.Molecules, s.Frames = new(0.0), 200
		frames, truth := simulated(t, s)
		l, _ := calibrated(t, frames, optics)
		found := tally(localizeAll(t, l, frames), truth, 100).Found
		t.Logf("%s: %d molecules in %d empty frames", name, found, len(frames))
		total += found
	}
	// The manual states 2. A Poisson count of that mean exceeds 5 once in 60 times.
	if total > 5 {
		t.Errorf("%d molecules in noise, want at most 5", total)
	}
}

func TestTheDefaultBeatsThePaperPresetOnDenseStacks(t *testing.T) {
	if testing.Short() {
		t.Skip("solves each stack several times")
	}
	for name, c := range map[string]struct {
		simulate.Settings
		least float64
	}{
		"equal":      {simulate.Settings{Structure: simulate.Uniform, Molecules: new(250.0), Frames: 4}, 0.92},
		"log-normal": {simulate.Settings{Structure: simulate.Uniform, Molecules: new(200.0), Frames: 4, Spread: 0.5}, 0.78},
		"EMCCD":      {simulate.Settings{Molecules: new(80.0), Frames: 8, Spread: 0.4, EMCCD: true, CameraGain: 15, Unevenness: 0.6}, 0.7},
		"narrow PSF": {simulate.Settings{Structure: simulate.Uniform, Molecules: new(400.0), Frames: 3, Spread: 0.4, FWHM: 145, Photons: 5000}, 0.8},
		"one frame":  {simulate.Settings{Structure: simulate.Uniform, Molecules: new(150.0), Frames: 1, Spread: 0.3}, 0.85},
	} {
		c.Seed = 7
		frames, truth := simulated(t, c.Settings)
		jaccard := func(s Settings) float64 {
			l, _ := calibrated(t, frames, s)
			all := tally(localizeAll(t, l, frames), truth, 50)
			return all.Jaccard()
		}
		known := frame.Instrument{PixelSize: 100, FWHM: cmp.Or(c.FWHM, 260)}
		ours, blind := jaccard(Settings{Instrument: known}), jaccard(Settings{Instrument: frame.Instrument{PixelSize: 100}})
		if ours < c.least || blind < ours-0.04 {
			t.Errorf("%s: Jaccard %.3f, and %.3f without the FWHM; want %v", name, ours, blind, c.least)
		}
		for _, eta := range []float64{0.005, 0.02, 0.08} {
			if paper := jaccard(Settings{Instrument: known, Preset: paperPreset, Eta: eta}); paper > ours-0.05 {
				t.Errorf("%s: Jaccard %.3f, but %.3f with the paper preset at eta %v", name, ours, paper, eta)
			}
		}
	}
}

// Two kinds of dye, one twice as bright, must not be taken for single and double molecules. That would give a
// precision of 0.81, where other seeds give from 0.978 to 1.
func TestBrightMoleculesOfASparseStackAreNotSplit(t *testing.T) {
	dim, truth := simulated(t, simulate.Settings{Seed: 1, Structure: simulate.Uniform, Molecules: new(10.0), Frames: 40, Photons: 1500})
	bright, more := simulated(t, simulate.Settings{Seed: 2, Structure: simulate.Uniform, Molecules: new(3.0), Frames: 40, Photons: 3000})
	for i, f := range dim {
		for k := range f.Pix {
			f.Pix[k] += bright[i].Pix[k]
		}
		truth[i] = append(truth[i], more[i]...)
	}
	l, _ := calibrated(t, dim, optics)
	if all := tally(localizeAll(t, l, dim), truth, 100); all.Precision() < 0.975 || all.Recall() < 0.98 {
		t.Errorf("precision %.3f and recall %.3f", all.Precision(), all.Recall())
	}
}

func TestRealOpticsInventNoMolecules(t *testing.T) {
	airy := func(light frame.Frame, x, y float64) {
		for i := range light.Pix {
			for _, d := range [4][2]float64{{0.25, 0.25}, {0.75, 0.25}, {0.25, 0.75}, {0.75, 0.75}} {
				r := 1.24*math.Hypot(float64(i%light.Width)+d[0]-x, float64(i/light.Width)+d[1]-y) + 1e-9
				light.Pix[i] += float32(600 * math.Pow(2*math.J1(r)/r, 2))
			}
		}
	}
	random := rand.New(rand.NewPCG(8, 9))
	for name, c := range map[string]struct {
		background func(x, y int) float64
		add        func(light frame.Frame, x, y float64)
	}{
		"diffraction rings": {func(_, _ int) float64 { return 20 }, airy},
		"defocus": {func(_, _ int) float64 { return 20 }, func(light frame.Frame, x, y float64) {
			phantom.GaussianSpot(light, x, y, 1.1+0.6*random.Float64(), 4000)
		}},
		"a cell's edge": {func(x, y int) float64 { return 60 - 40*math.Erf((math.Hypot(float64(x-20), float64(y-26))-15)/4) }, func(light frame.Frame, x, y float64) {
			phantom.GaussianSpot(light, x, y, 1.1, 2000)
		}},
	} {
		var frames frame.Frames
		var truth [][]score.Point
		for range 20 {
			light, shining := frame.New(48, 48), []score.Point(nil)
			for i := range light.Pix {
				light.Pix[i] = float32(c.background(i%48, i/48))
			}
			for range 5 {
				x, y := 48*random.Float64(), 48*random.Float64()
				c.add(light, x, y)
				shining = append(shining, score.Point{X: 100 * x, Y: 100 * y})
			}
			frames, truth = append(frames, photograph(random, light)), append(truth, shining)
		}
		l, _ := calibrated(t, frames, Settings{Instrument: frame.Instrument{PixelSize: 100}})
		if all := tally(localizeAll(t, l, frames), truth, 100); all.Jaccard() < 0.93 {
			t.Errorf("%s: precision %.3f and recall %.3f", name, all.Precision(), all.Recall())
		}
	}
}

func TestProcessedFramesInventNoMolecules(t *testing.T) {
	const side = 64
	for name, c := range map[string]struct {
		change func(f frame.Frame, x, y int) float32
		shift  float64
		warns  bool
	}{
		"interpolated": {func(f frame.Frame, x, y int) float32 {
			u, v := max(x-1, 0), max(y-1, 0)
			return (f.Row(y)[x] + f.Row(y)[u] + f.Row(v)[x] + f.Row(v)[u]) / 4
		}, 50, true},
		"striped": {func(f frame.Frame, x, y int) float32 { return f.Row(y)[x] + float32(x*x*7919%23) }, 0, true},
		"padded": {func(f frame.Frame, x, y int) float32 {
			if min(x, y, side-1-x) < 7 {
				return 0
			}
			return f.Row(y)[x]
		}, 0, false},
	} {
		frames, truth := simulated(t, simulate.Settings{Structure: simulate.Uniform, Molecules: new(8.0), Frames: 24, Margin: 9, Spread: 0.3})
		for i, f := range frames {
			frames[i] = frame.New(side, side)
			for k := range f.Pix {
				frames[i].Pix[k] = c.change(f, k%side, k/side)
			}
			for k := range truth[i] {
				truth[i][k].X, truth[i][k].Y = truth[i][k].X+c.shift, truth[i][k].Y+c.shift
			}
		}
		l, calibration := calibrated(t, frames, Settings{Instrument: frame.Instrument{PixelSize: 100}})
		if all := tally(localizeAll(t, l, frames), truth, 100); all.Jaccard() < 0.93 || len(calibration.Warnings) > 0 != c.warns {
			t.Errorf("%s: precision %.3f, recall %.3f and warnings %q", name, all.Precision(), all.Recall(), calibration.Warnings)
		}
	}
}

func TestAnAmplifierThatSmearsRowsIsNoMisfit(t *testing.T) {
	frames, _ := simulated(t, simulate.Settings{
		Structure: simulate.Uniform, Molecules: new(8.0), Frames: 16, Spread: 0.3, Photons: 600, Background: new(1.5), EMCCD: true, CameraGain: 12,
	})
	for _, f := range frames {
		for i := 1; i < len(f.Pix); i++ {
			f.Pix[i] += 0.25 * (f.Pix[i-1] - f.Pix[i])
		}
	}
	if _, c := calibrated(t, frames, optics); c.Fit.Misfit > 0 || len(c.Warnings) > 0 || math.Abs(c.Noise.Slope/24-1) > 0.2 {
		t.Errorf("the misfit is %.2f and the slope %.1f, with the warnings %q", c.Fit.Misfit, c.Noise.Slope, c.Warnings)
	}
}

func TestSensitivityTradesMissesForFalseMolecules(t *testing.T) {
	frames, truth := simulated(t, simulate.Settings{Structure: simulate.Uniform, Molecules: new(15.0), Frames: 20, Photons: 120, Spread: 0.5})
	before := -1.0
	for _, sensitivity := range []float64{0.5, 1, 1.4} {
		s := optics
		s.Sensitivity = sensitivity
		l, _ := calibrated(t, frames, s)
		all := tally(localizeAll(t, l, frames), truth, 200)
		if all.Recall() < before+0.05 {
			t.Errorf("at sensitivity %v the recall is %.2f, after %.2f", sensitivity, all.Recall(), before)
		}
		before = all.Recall()
	}
}

func reference(t *testing.T, name string) (frame.Frames, [][]score.Point) {
	t.Helper()
	frames, err := stack.ReadFrames(shareddata.Path(t, "data/localize/"+name+".tif"))
	if err != nil {
		t.Fatal(err)
	}
	rows, err := table.TruthSettings{}.Open(t.Context(), shareddata.Path(t, "data/localize/"+name+".csv"), 100)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = rows.Close() }()
	truth := make([][]score.Point, len(frames))
	for f, err := range rows.Frames() {
		if err != nil {
			t.Fatal(err)
		}
		for _, row := range f.Rows {
			truth[f.Number-1] = append(truth[f.Number-1], score.Point{X: row.X, Y: row.Y})
		}
	}
	return frames, truth
}

func TestReferenceStacks(t *testing.T) {
	if testing.Short() {
		t.Skip("solves hundreds of dense frames")
	}
	known := frame.Instrument{PixelSize: 100, FWHM: 258.21}
	for _, c := range []struct {
		name        string
		settings    Settings
		frames      int
		at50, at100 float64
	}{
		{"tubes", Settings{Instrument: known, Preset: paperPreset}, 120, 0.51, 0.72},
		{"tubes", Settings{Instrument: known}, 60, 0.70, 0.89},
		{"tubes", Settings{Instrument: frame.Instrument{PixelSize: 100}}, 60, 0.68, 0.87},
		{"random", Settings{Instrument: known}, 20, 0.93, 0.98},
	} {
		frames, truth := reference(t, c.name)
		l, _ := calibrated(t, frames, c.settings)
		results := localizeAll(t, l, frames[:c.frames])
		near, far := tally(results, truth, 50), tally(results, truth, 100)
		if x, y := far.Bias(); near.Jaccard() < c.at50 || far.Jaccard() < c.at100 || max(x, -x, y, -y) > 2 {
			t.Errorf("%s with %+v: Jaccard %.3f and %.3f, bias %.1f and %.1f nm", c.name, c.settings, near.Jaccard(), far.Jaccard(), x, y)
		}
		if c.settings.paper() {
			var mean float64
			for _, r := range results[:10] {
				mean += r.Objective / 10
			}
			within(t, "the mean objective, beside that of the FFT formulation,", mean, 4.688, 0.02)
		}
	}
}
