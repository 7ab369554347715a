package localize

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/phantom"
	"github.com/punctum/punctum/internal/score"
	"github.com/punctum/punctum/internal/simulate"
)

func TestSteadyLightInventsNoMolecules(t *testing.T) {
	for name, s := range map[string]simulate.Settings{
		"a cell that bleaches and jumps":   {Cell: 300, Drift: 100, Jump: 360, JumpFrame: 70, Frames: 150},
		"a split view and a step of light": {SplitView: 8, LaserStep: 3, Frames: 60},
		"dense filaments on a cell":        {Cell: 300, Frames: 50, Molecules: new(30.0)},
	} {
		if s.Width, s.Height, s.Photons, s.Spread = 48, 48, 3000, 0.3; s.Molecules == nil {
			s.Molecules = new(5.0)
		}
		frames, truth := simulated(t, s)
		l, c := calibrated(t, frames, optics)
		if all := tally(localizeAll(t, l, frames), truth, 100); all.Precision() < 0.96 || all.Recall() < 0.85 || len(c.Beads) > 0 {
			t.Errorf("%s: precision %.3f, recall %.3f and %d beads", name, all.Precision(), all.Recall(), len(c.Beads))
		}
	}
}

func TestTheBackgroundImageIsInPhotons(t *testing.T) {
	frames, _ := simulated(t, simulate.Settings{Frames: 30, Width: 300, Height: 40, Molecules: new(20.0), SplitView: 5, CameraGain: 2})
	s := optics
	s.CameraGain, s.CameraOffset = 2, new(100.0)
	_, c := calibrated(t, frames, s)
	if shown := c.BackgroundImage; shown.Width != 150 || shown.Height != 20 {
		t.Fatalf("the image has %dx%d pixels", shown.Width, shown.Height)
	}
	within(t, "the left half", float64(c.BackgroundImage.Row(10)[73]), 20, 0.1)
	within(t, "the right half", float64(c.BackgroundImage.Row(10)[76]), 100, 0.1)
}

func TestAlwaysLitFilamentsAreNotBackground(t *testing.T) {
	frames, _ := simulated(t, simulate.Settings{Frames: 40, Width: 40, Height: 40, FilamentCount: 2, Molecules: new(60.0)})
	_, c := calibrated(t, frames, Settings{Instrument: frame.Instrument{PixelSize: 100, FWHM: 260, CameraGain: 1, CameraOffset: new(100.0)}})
	if most := slices.Max(c.BackgroundImage.Pix); most > 40 {
		t.Errorf("the background of 20 photons reaches %.0f beneath filaments of over 500", most)
	}
}

func TestABeadGivesOnePreciseRowAFrame(t *testing.T) {
	for name, s := range map[string]simulate.Settings{
		"small, through a jump": {Specimen: "jump", Microscope: 2, Frames: 150},
		"large":                 {Specimen: "big-beads", Microscope: 3, Frames: 40, Beads: 1},
	} {
		s.Width, s.Height, s.Molecules = 48, 48, new(3.0)
		simulator, err := simulate.New(s)
		if err != nil {
			t.Fatal(err)
		}
		frames, shining := simulator.Stack()
		l, c := calibrated(t, frames, Settings{Instrument: frame.Instrument{PixelSize: simulator.Settings().PixelSize}})
		if len(c.Beads) != simulator.Settings().Beads {
			t.Fatalf("%s: %d beads", name, len(c.Beads))
		}
		for _, b := range c.Beads {
			for _, at := range b.Track {
				if !slices.ContainsFunc(shining[at.Index], func(m simulate.Molecule) bool { return m.Bead > 0 && math.Hypot(m.X-at.X, m.Y-at.Y) < 60 }) {
					t.Errorf("%s: no bead is at %+v", name, at)
				}
			}
		}
		var matcher score.Matcher
		var unmatched, rows int
		errors := map[int][]score.Pair{}
		for i, r := range localizeAll(t, l, frames) {
			var truth []score.Point
			for _, m := range shining[i] {
				truth = append(truth, score.Point{X: m.X, Y: m.Y})
			}
			pairs := matcher.Match(points(r), truth, 150)
			unmatched, rows = unmatched+len(r.Molecules)-len(pairs), rows+len(r.Molecules)
			for _, p := range pairs {
				if bead := shining[i][p.Truth].Bead; bead > 0 {
					errors[bead] = append(errors[bead], p)
				}
			}
		}
		if unmatched*30 > rows || len(errors) != len(c.Beads) {
			t.Errorf("%s: %d of %d rows are false, and %d beads have rows", name, unmatched, rows, len(errors))
		}
		for bead, pairs := range errors {
			var x, y, squared float64
			for _, p := range pairs {
				n := float64(len(pairs))
				x, y, squared = x+p.DX/n, y+p.DY/n, squared+(p.DX*p.DX+p.DY*p.DY)/n
			}
			if scatter := math.Sqrt(squared - x*x - y*y); len(pairs) != len(frames) || scatter > 8 {
				t.Errorf("%s: bead %d has %d rows that scatter by %.1f nm", name, bead, len(pairs), scatter)
			}
		}
	}
}

func TestLongBlinksAreNotBeads(t *testing.T) {
	frames, truth := simulated(t, simulate.Settings{Frames: 100, Width: 40, Height: 40, Molecules: new(5.0), BlinkFrames: 20, Photons: 8000})
	l, c := calibrated(t, frames, optics)
	if all := tally(localizeAll(t, l, frames), truth, 100); all.Jaccard() < 0.93 || len(c.Beads) > 0 {
		t.Errorf("precision %.3f, recall %.3f and %d beads", all.Precision(), all.Recall(), len(c.Beads))
	}
}

func TestAStackInWhichNothingBlinksIsLocalizedWithAWarning(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	light, spots := evenLight(40, 40, 20), []score.Point(nil)
	for range 20 {
		x, y := 3+34*random.Float64(), 3+34*random.Float64()
		phantom.GaussianSpot(light, x, y, 2.6/fwhmPerSigma, 2000)
		spots = append(spots, score.Point{X: 100 * x, Y: 100 * y})
	}
	var fresh frame.Frames
	for range 20 {
		fresh = append(fresh, photograph(random, light))
	}
	for name, frames := range map[string]frame.Frames{"steady spots": fresh, "one frame repeated": slices.Repeat(fresh[:1], 20)} {
		l, c := calibrated(t, frames, optics)
		all := tally(localizeAll(t, l, frames), slices.Repeat([][]score.Point{spots}, 20), 100)
		if all.Jaccard() < 0.85 || !strings.Contains(strings.Join(c.Warnings, " "), "nothing blinks") {
			t.Errorf("%s: precision %.3f, recall %.3f and warnings %q", name, all.Precision(), all.Recall(), c.Warnings)
		}
	}
}

func TestABackgroundSurvivesEncodingAndRefusesOtherFrames(t *testing.T) {
	frames, _ := simulated(t, simulate.Settings{Frames: 20, Width: 40, Height: 40, Molecules: new(4.0), SplitView: 3, Beads: 1})
	l, c := calibrated(t, frames, Settings{Instrument: frame.Instrument{PixelSize: 100}})
	original := estimated(t, l, frames).spans[0]
	data, err := original.MarshalBinary()
	decoded := new(Background)
	if err != nil || decoded.UnmarshalBinary(data) != nil || len(decoded.span.Beads) != 1 {
		t.Fatalf("%d beads after decoding: %v", len(decoded.span.Beads), err)
	}
	want, _ := l.LocalizeOver(t.Context(), frames[3], []*Background{original}, frame.Work{})
	if got, err := l.LocalizeOver(t.Context(), frames[3], []*Background{decoded}, frame.Work{}); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("the decoded background gives another result: %v", err)
	}
	for _, length := range []int{0, 5, 100, len(data) - 1} {
		if new(Background).UnmarshalBinary(data[:length]) == nil {
			t.Errorf("%d of %d bytes were decoded", length, len(data))
		}
	}
	if _, err := l.LocalizeOver(t.Context(), evenLight(30, 40, 20), []*Background{decoded}, frame.Work{}); err == nil {
		t.Error("a frame of another size was localized")
	}
	if _, err := EstimateBackground(t.Context(), frames[:19], l.settings, c, 0); err == nil {
		t.Error("another stack was accepted")
	}
}

// Tiny frames, frames without light and frames without values must not upset the estimate.
func TestBackgroundsOfOddStacksAreFinite(t *testing.T) {
	for _, size := range [][2]int{{1, 1}, {1, 30}, {30, 2}, {5, 5}, {30, 24}} {
		frames, _ := simulated(t, simulate.Settings{Frames: 24, Width: size[0], Height: size[1], Molecules: new(2.0), SplitView: 4})
		frames[3], frames[12] = evenLight(size[0], size[1], 100), evenLight(size[0], size[1], float32(math.NaN()))
		for _, f := range frames {
			f.Pix[len(f.Pix)/2] *= float32(math.Sqrt(float64(2 - len(f.Pix)))) // NaN, unless it is the only pixel
		}
		l, c := calibrated(t, frames, optics)
		if slices.ContainsFunc(c.BackgroundImage.Pix, func(v float32) bool { return !(v < 1e4) }) {
			t.Errorf("%v: the background is %v", size, c.BackgroundImage.Pix)
		}
		backgrounds := estimated(t, l, frames)
		if _, err := l.LocalizeOver(t.Context(), frames[0], backgrounds.Of(0), frame.Work{}); err != nil {
			t.Errorf("%v: %v", size, err)
		}
	}
}

func TestLocalizeAloneFindsTheBackgroundOfAFrame(t *testing.T) {
	frames, truth := simulated(t, simulate.Settings{Frames: 150, Width: 48, Height: 48, Molecules: new(5.0), Photons: 3000, Cell: 300, Beads: 1, Drift: 100, Jump: 360, JumpFrame: 70})
	_, learnt := calibrated(t, frames, optics)
	var c Calibration
	if text, err := json.Marshal(learnt); err != nil || json.Unmarshal(text, &c) != nil {
		t.Fatal("the calibration does not survive JSON")
	}
	l, err := New(optics, c)
	results := make([]Result, len(frames))
	for i := 0; i < len(frames) && err == nil; i++ {
		results[i], err = l.Localize(t.Context(), frames[i], frame.Work{})
	}
	if alone, over := tally(results, truth, 100), tally(localizeAll(t, l, frames), truth, 100); err != nil || alone.Jaccard() < over.Jaccard()-0.02 {
		t.Errorf("a Jaccard index of %.3f, against %.3f over each frame's own background, and error %v", alone.Jaccard(), over.Jaccard(), err)
	}
}
