package localize

import (
	"context"
	"errors"
	"image"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/phantom"
	"github.com/punctum/punctum/internal/score"
	_ "github.com/punctum/punctum/internal/seeded"
	"github.com/punctum/punctum/internal/simulate"
)

var bothMethods = []Settings{optics, {Instrument: optics.Instrument, Preset: paperPreset}}

func TestAResultDoesNotDependOnEarlierFramesOrOnDetail(t *testing.T) {
	frames, _ := simulated(t, simulate.Settings{Frames: 5, Width: 41, Height: 30, Spread: 0.4, Unevenness: 0.5})
	for _, s := range bothMethods {
		used, c := calibrated(t, frames, s)
		for i, want := range localizeAll(t, used, frames) {
			fresh, _ := New(s, c)
			got, err := fresh.Localize(t.Context(), frames[i], frame.Work{Detail: true})
			if err != nil || len(got.Trace) == 0 || len(got.Model.Pix) != 41*30 {
				t.Fatalf("error %v, with %d values of the objective and %d pixels", err, len(got.Trace), len(got.Model.Pix))
			}
			if got.Trace, got.Model = nil, (frame.Frame{}); !reflect.DeepEqual(got, want) {
				t.Errorf("preset %q: frame %d differs", s.Preset, i)
			}
		}
	}
}

func TestUnitsOfLengthAndLightChangeNothingElse(t *testing.T) {
	frames, _ := simulated(t, simulate.Settings{Frames: 3, Width: 32, Height: 32, Molecules: new(8.0), Structure: simulate.Uniform})
	var scaled frame.Frames
	for _, f := range frames {
		g := frame.New(32, 32)
		for i, v := range f.Pix {
			g.Pix[i] = v/65536 - 3
		}
		scaled = append(scaled, g)
	}
	for _, s := range bothMethods {
		l, _ := calibrated(t, frames, s)
		want := localizeAll(t, l, frames)[0].Molecules
		s.PixelSize, s.FWHM = 200, 520
		l, _ = calibrated(t, scaled, s)
		got := localizeAll(t, l, scaled)[0].Molecules
		if len(want) == 0 || !slices.EqualFunc(got, want, func(a, b Molecule) bool {
			return math.Hypot(a.X-2*b.X, a.Y-2*b.Y) < a.Uncertainty/5 && math.Abs(a.Sigma-2*b.Sigma) < 0.5 && math.Abs(a.Uncertainty-2*b.Uncertainty) < 0.5
		}) {
			t.Errorf("preset %q: got %+v, want twice %+v", s.Preset, got, want)
		}
	}
}

func TestMoleculesOnTheBordersOfTilesAreFoundOnce(t *testing.T) {
	const width, height = 300, 200
	sigma, random := 2.6/fwhmPerSigma, rand.New(rand.NewPCG(3, 4))
	corner := image.Pt(width/3, height/2) // of the first tile's core
	light, truth := evenLight(width, height, 20), []score.Point(nil)
	add := func(x, y int) {
		phantom.GaussianSpot(light, float64(x), float64(y), sigma, 1500)
		truth = append(truth, score.Point{X: float64(100 * x), Y: float64(100 * y)})
	}
	for x := corner.X%9 + 9; x < width-4; x += 9 {
		add(x, corner.Y)
		if x != corner.X {
			add(x, corner.Y/2) // The calibration needs some away from the edges of its crops.
		}
	}
	for y := corner.Y%9 + 9; y < height-4; y += 9 {
		if y != corner.Y {
			add(corner.X, y)
		}
	}
	frames := frame.Frames{photograph(random, light), photograph(random, light), photograph(random, light)}
	l, _ := calibrated(t, frames, optics)
	results := localizeAll(t, l, frames)
	if all := tally(results, [][]score.Point{truth, truth, truth}, 25); all.Jaccard() != 1 {
		t.Errorf("%+v", all)
	}

	var lent, returned atomic.Int32
	shared, err := l.Localize(t.Context(), frames[0], frame.Work{Borrow: func() (func(), bool) {
		lent.Add(1)
		return func() { returned.Add(1) }, true
	}})
	if err != nil || !reflect.DeepEqual(shared, results[0]) || lent.Load() == 0 || lent.Load() != returned.Load() {
		t.Errorf("with %d cores lent and %d returned: error %v, or another result", lent.Load(), returned.Load(), err)
	}
}

func TestAwkwardFramesGiveFiniteResultsOrAnError(t *testing.T) {
	nan, inf := float32(math.NaN()), float32(math.Inf(1))
	spot := evenLight(24, 20, 30)
	phantom.GaussianSpot(spot, 16.25, 9.5, 2.6/fwhmPerSigma, 5000)
	good := photograph(rand.New(rand.NewPCG(1, 1)), spot)
	spoilt := func(value float32) frame.Frame {
		f := good.Crop(0, 0, 24, 20)
		for y := range 20 {
			copy(f.Row(y), slices.Repeat([]float32{value}, 6))
		}
		return f
	}
	withSpot := frame.Frames{good, spoilt(nan), spoilt(inf), spoilt(-inf)}
	blank := frame.Frames{evenLight(24, 20, 0), evenLight(24, 20, 65535), evenLight(24, 20, -50), evenLight(24, 20, math.MaxFloat32)}
	for _, s := range bothMethods {
		l, _ := calibrated(t, slices.Concat(blank, withSpot, frame.Frames{evenLight(24, 20, nan)}), s)
		for i, r := range localizeAll(t, l, withSpot) {
			if len(r.Molecules) == 0 || slices.ContainsFunc(r.Molecules, func(m Molecule) bool { return !(math.Hypot(m.X-1625, m.Y-950) < 80) }) {
				t.Errorf("preset %q, frame %d: %+v", s.Preset, i, r.Molecules)
			}
		}
		for i, r := range localizeAll(t, l, blank) {
			if len(r.Molecules) > 0 || !kernel.Finite(r.Objective) {
				t.Errorf("preset %q, blank frame %d: %+v", s.Preset, i, r)
			}
		}
		if _, err := l.Localize(t.Context(), evenLight(24, 20, nan), frame.Work{}); err == nil {
			t.Errorf("preset %q: a frame without a number was accepted", s.Preset)
		}
	}
}

func TestAnyPixelsOfAnyShapeGiveFiniteMoleculesInsideTheFrame(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		width, height := rapid.IntRange(1, 14).Draw(rt, "width"), rapid.IntRange(1, 14).Draw(rt, "height")
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(rt, "seed"), 1))
		scale, power := math.Pow(10, rapid.Float64Range(-9, 9).Draw(rt, "scale")), rapid.Float64Range(0, 40).Draw(rt, "power")
		frames := make(frame.Frames, rapid.IntRange(1, 3).Draw(rt, "frames"))
		for i := range frames {
			frames[i] = frame.New(width, height)
			for k := range frames[i].Pix {
				frames[i].Pix[k] = float32(scale * math.Pow(random.Float64(), power))
			}
		}
		s := bothMethods[rapid.IntRange(0, 1).Draw(rt, "method")]
		s.FWHM = rapid.SampledFrom([]float64{0, 60, 260, 900}).Draw(rt, "fwhm")
		c, err := Calibrate(t.Context(), frames, s)
		if err != nil {
			rt.Fatal(err)
		}
		l, err := New(s, c)
		if err != nil {
			rt.Fatal(err)
		}
		r, err := l.Localize(t.Context(), frames[0], frame.Work{})
		if err != nil {
			rt.Fatal(err)
		}
		for _, m := range r.Molecules {
			if !(m.X >= 0 && m.X < float64(100*width) && m.Y >= 0 && m.Y < float64(100*height) && m.Photons > 0 && m.Uncertainty > 0) {
				rt.Fatalf("%+v", m)
			}
		}
	})
}

func TestWorkStopsWhenCancelled(t *testing.T) {
	frames, _ := simulated(t, simulate.Settings{Frames: 1})
	l, _ := calibrated(t, frames, optics)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, calibrating := Calibrate(ctx, frames, optics)
	if _, err := l.Localize(ctx, frames[0], frame.Work{}); !errors.Is(err, context.Canceled) || !errors.Is(calibrating, context.Canceled) {
		t.Errorf("got errors %v and %v", calibrating, err)
	}
}

func TestEverySolverFindsTwoSpotsOnTheGrid(t *testing.T) {
	f := frame.New(21, 13)
	phantom.GaussianSpot(f, 5.125, 6.375, 260/fwhmPerSigma/100, 1000)
	phantom.GaussianSpot(f, 19.875, 3.625, 260/fwhmPerSigma/100, 1000) // Its light must not come in on the left.
	for _, solver := range fit.Solvers {
		s := optics
		s.Preset, s.Solver = paperPreset, solver
		l, _ := calibrated(t, frame.Frames{f}, s)
		var light [2]float64
		for _, m := range localizeAll(t, l, frame.Frames{f})[0].Molecules {
			switch {
			case math.Hypot(m.X-512.5, m.Y-637.5) < 80:
				light[0] += m.Photons
			case math.Hypot(m.X-1987.5, m.Y-362.5) < 80:
				light[1] += m.Photons
			default:
				t.Errorf("%s finds %+v", solver, m)
			}
		}
		within(t, solver+": the first light", light[0], 1000, 0.1)
		within(t, solver+": the second light", light[1], 1000, 0.1)
	}
}
