package localize

import (
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/calibrate"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/simulate"
)

// halves returns the left and the right half of each frame.
func halves(frames frame.Frames) (views [2]frame.Frames) {
	for _, f := range frames {
		for v := range views {
			views[v] = append(views[v], f.Crop(v*f.Width/2, 0, f.Width/2, f.Height))
		}
	}
	return views
}

func oneBelowAnother(views ...frame.Frames) (frames frame.Frames) {
	for i := range views[0] {
		var planes frame.Frames
		for _, view := range views {
			planes = append(planes, view[i])
		}
		frames = append(frames, planes.Volume().Stacked())
	}
	return frames
}

// jointStack simulates two views, and returns their settings.
func jointStack(t testing.TB, s simulate.Settings, dyes int) (frame.Frames, [][]simulate.Molecule, Settings) {
	t.Helper()
	simulator, err := simulate.New(s)
	if err != nil {
		t.Fatal(err)
	}
	frames, truth := simulator.Stack()
	views := slices.Repeat([]Settings{{Instrument: frame.Instrument{PixelSize: simulator.Settings().PixelSize, CameraGain: simulator.Settings().CameraGain}, Joint: true, Dyes: dyes}}, 2)
	if simulator.Settings().PSF != "" {
		beads, err := simulator.BeadStack(simulate.BeadStackSettings{Step: 50})
		if err != nil {
			t.Fatal(err)
		}
		for v, planes := range halves(beads.Planes) {
			views[v].PSF, views[v].ZStep = NewBeadStacks(planes), beads.Step
		}
	}
	settings, err := JoinViews(views...)
	if err != nil {
		t.Fatal(err)
	}
	both := halves(frames)
	return oneBelowAnother(both[:]...), truth, settings
}

// jointPairs localizes with a calibration that has been through JSON, and visits each true molecule with the row that lies on it.
// It returns the Jaccard index.
func jointPairs(t *testing.T, frames frame.Frames, truth [][]simulate.Molecule, s Settings, visit func(simulate.Molecule, Molecule)) (Calibration, float64) {
	t.Helper()
	_, learnt := calibrated(t, frames, s)
	var c Calibration
	text, err := json.Marshal(learnt)
	if err == nil {
		err = json.Unmarshal(text, &c)
	}
	l, failure := New(s, c)
	if err = errors.Join(err, failure); err != nil {
		t.Fatal(err)
	}
	var hits, all float64
	for i, r := range localizeAll(t, l, frames) {
		all += float64(len(r.Molecules) + len(truth[i]))
		for _, want := range truth[i] {
			if k := slices.IndexFunc(r.Molecules, func(m Molecule) bool { return math.Hypot(m.X-want.X, m.Y-want.Y) < 80 }); k >= 0 {
				visit(want, r.Molecules[k])
				hits, r.Molecules = hits+1, slices.Delete(r.Molecules, k, k+1)
			}
		}
	}
	return c, hits / (all - hits)
}

func TestDyesAreToldApartInTwoViews(t *testing.T) {
	// The frames have two tiles, and the beads steady light.
	frames, truth, s := jointStack(t, simulate.Settings{
		Views: simulate.Dyes, Seed: 4, Frames: 40, Width: 200, Height: 32, Structure: simulate.Uniform, Molecules: new(12.0), Photons: 3000, Beads: 1, CameraGain: 2,
	}, 2)
	var count, wrong, covered, beads float64
	var light [2][2]float64
	c, jaccard := jointPairs(t, frames, truth, s, func(want simulate.Molecule, m Molecule) {
		photons := locs.Unpack(nil, m.Extra)
		if want.Bead > 0 && m.Bead > 0 && math.Abs(photons[0]/m.Photons-0.5) < 0.1 {
			beads++
		}
		if want.Bead > 0 || slices.Contains(photons, locs.NoValue) {
			return
		}
		if count++; m.Dye != want.Kind+1 {
			wrong++
		}
		if math.Abs(m.X-want.X) < 2*m.Uncertainty {
			covered++
		}
		if light[want.Kind][0], light[want.Kind][1] = light[want.Kind][0]+photons[0], light[want.Kind][1]+m.Photons; math.Abs(photons[0]+photons[1]-m.Photons) > 0.01 {
			t.Fatalf("the channels have %v photons, and the row %v", photons, m.Photons)
		}
	})
	if jaccard < 0.93 || wrong > 0.02*count || covered < 0.88*count || beads < 38 || c.Warnings != nil {
		t.Errorf("Jaccard %.3f, %v wrong and %v within two uncertainties of %v, %v rows of the bead, warnings %q", jaccard, wrong, covered, count, beads, c.Warnings)
	}
	for dye, want := range []float64{0.78, 0.35} {
		if got := light[dye][0] / light[dye][1]; math.Abs(got-want) > 0.04 {
			t.Errorf("dye %d has %.3f of its light in the first view, want %v", dye+1, got, want)
		}
	}
}

func TestTwoFocalPlanesGiveDepth(t *testing.T) {
	frames, truth, s := jointStack(t, simulate.Settings{Views: simulate.Biplane, Seed: 2, ViewTurn: 90, Frames: 40, Structure: simulate.Uniform, Molecules: new(6.0)}, 0)
	var misses []float64
	c, jaccard := jointPairs(t, frames, truth, s, func(want simulate.Molecule, m Molecule) { misses = append(misses, math.Abs(m.Z-want.Z)) })
	slices.Sort(misses)
	if usual, far := misses[len(misses)/2], misses[len(misses)*95/100]; jaccard < 0.92 || usual > 15 || far > 60 || c.Warnings != nil {
		t.Errorf("Jaccard %.3f, z is missed by %.0f nm and at worst %.0f, warnings %q", jaccard, usual, far, c.Warnings)
	}
	if bound := c.Depth.Planes[len(c.Depth.Planes)/2].AxialBound; bound < 5 || bound > 15 {
		t.Errorf("the bound in z midway between the planes is %.1f nm", bound)
	}
}

func TestViewsWithOtherKindsOfCameraMapAreRefused(t *testing.T) {
	var first, second Settings
	first.CameraMaps.Offset, second.CameraMaps.Variance = new(frame.New(8, 8)), new(frame.New(8, 8))
	if _, err := JoinViews(first, second); err == nil {
		t.Error("an offset map for one view and a variance map for the other were joined")
	}
}

func TestViewsOfOtherTimesAreRefused(t *testing.T) {
	// They show one structure, so a map exists that lays most molecules near others.
	frames, _ := simulated(t, simulate.Settings{Frames: 40, Width: 40, Height: 40, FilamentCount: 3, Molecules: new(8.0)})
	s, err := JoinViews(optics, optics)
	if err != nil {
		t.Fatal(err)
	}
	_, err = Calibrate(t.Context(), oneBelowAnother(frames[:20], frames[20:]), s)
	if !errors.As(err, new(*calibrate.UnpairedError)) || !strings.Contains(err.Error(), "channels 1 and 2 cannot be fitted together") {
		t.Errorf("got %v", err)
	}
}
