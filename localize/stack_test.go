package localize

import (
	"math"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/score"
	"github.com/punctum/punctum/internal/simulate"
)

// optics are those of a simulation that keeps the defaults.
var optics = Settings{Instrument: frame.Instrument{PixelSize: 100, FWHM: 260}}

func simulated(t testing.TB, s simulate.Settings) (frame.Frames, [][]score.Point) {
	t.Helper()
	simulator, err := simulate.New(s)
	if err != nil {
		t.Fatal(err)
	}
	frames, molecules := simulator.Stack()
	truth := make([][]score.Point, len(frames))
	for i, shining := range molecules {
		for _, m := range shining {
			truth[i] = append(truth[i], score.Point{X: m.X, Y: m.Y, Z: m.Z})
		}
	}
	return frames, truth
}

func calibrated(t testing.TB, frames frame.Frames, s Settings) (*Localizer, Calibration) {
	t.Helper()
	c, err := Calibrate(t.Context(), frames, s)
	if err != nil {
		t.Fatal(err)
	}
	l, err := New(s, c)
	if err != nil {
		t.Fatal(err)
	}
	return l, c
}

func estimated(t testing.TB, l *Localizer, frames frame.Frames) Backgrounds {
	t.Helper()
	backgrounds, err := EstimateBackgrounds(t.Context(), frames, l.settings, l.calibration)
	if err != nil {
		t.Fatal(err)
	}
	return backgrounds
}

// localizeAll works over the backgrounds if the frames are the whole calibrated stack.
func localizeAll(t testing.TB, l *Localizer, frames frame.Frames) (results []Result) {
	t.Helper()
	var backgrounds Backgrounds
	if len(frames) == l.calibration.StackLength {
		backgrounds = estimated(t, l, frames)
	}
	for i, f := range frames {
		r, err := l.LocalizeOver(t.Context(), f, backgrounds.Of(i), frame.Work{})
		if err != nil {
			t.Fatal(err)
		}
		results = append(results, r)
	}
	return results
}

func points(r Result) (found []score.Point) {
	for _, m := range r.Molecules {
		found = append(found, score.Point{X: m.X, Y: m.Y, Z: m.Z})
	}
	return found
}

func tally(results []Result, truth [][]score.Point, tolerance float64) (all score.Tally) {
	var matcher score.Matcher
	for i, r := range results {
		all.Add(len(r.Molecules), len(truth[i]), matcher.Match(points(r), truth[i], tolerance))
	}
	return all
}

func quantity(t testing.TB, c Calibration, name string) frame.Quantity {
	t.Helper()
	for _, q := range c.Quantities {
		if q.Name == name {
			return q
		}
	}
	t.Fatalf("the calibration does not state %s", name)
	return frame.Quantity{}
}

func within(t testing.TB, name string, got, want, share float64) {
	t.Helper()
	if !(math.Abs(got/want-1) <= share) {
		t.Errorf("%s is %.4g, want %.4g within %g %%", name, got, want, 100*share)
	}
}
