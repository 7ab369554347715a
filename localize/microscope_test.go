package localize

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/psf"
	"github.com/punctum/punctum/internal/score"
	"github.com/punctum/punctum/internal/simulate"
)

// specimen is a simulated stack, calibrated with nothing given but its pixel size.
type specimen struct {
	frames      frame.Frames
	shining     [][]simulate.Molecule
	localizer   *Localizer
	calibration Calibration
}

func newSpecimen(t *testing.T, s simulate.Settings) (p specimen) {
	t.Helper()
	simulator, err := simulate.New(s)
	if err != nil {
		t.Fatal(err)
	}
	p.frames, p.shining = simulator.Stack()
	p.localizer, p.calibration = calibrated(t, p.frames, Settings{Instrument: frame.Instrument{PixelSize: simulator.Settings().PixelSize}})
	return p
}

// score matches within 100 nm. As in the SMLM challenge, the dimmest quarter of the truth counts neither for nor
// against the Jaccard index. Covered is the share of the errors, less their mean, that lie within two uncertainties.
func (p specimen) score(t *testing.T) (jaccard, falseShare, covered float64) {
	var photons []float64
	for _, m := range slices.Concat(p.shining...) {
		photons = append(photons, m.Photons)
	}
	slices.Sort(photons)
	dim := photons[len(photons)/4]
	var matcher score.Matcher
	var rows, found, meanX, meanY float64
	var pairs []score.Pair
	var uncertainties []float64
	for i, r := range localizeAll(t, p.localizer, p.frames) {
		var truth []score.Point
		for _, m := range p.shining[i] {
			truth = append(truth, score.Point{X: m.X, Y: m.Y})
		}
		rows += float64(len(r.Molecules))
		for _, pair := range matcher.Match(points(r), truth, 100) {
			pairs, uncertainties = append(pairs, pair), append(uncertainties, r.Molecules[pair.Found].Uncertainty)
			meanX, meanY = meanX+pair.DX, meanY+pair.DY
			if p.shining[i][pair.Truth].Photons >= dim {
				found++
			}
		}
	}
	matched := float64(len(pairs))
	for k, pair := range pairs {
		for _, miss := range [...]float64{pair.DX - meanX/matched, pair.DY - meanY/matched} {
			if math.Abs(miss) <= 2*uncertainties[k] {
				covered += 0.5 / matched
			}
		}
	}
	return found / (float64(len(photons)-len(photons)/4) + rows - matched), 1 - matched/rows, covered
}

func (p specimen) warns(of string) bool {
	return strings.Contains(strings.Join(p.calibration.Warnings, " "), of)
}

func TestThePSFIsLearntOnManyMicroscopes(t *testing.T) {
	for i, c := range []struct {
		specimen            string
		microscope          int
		jaccard, falseShare float64
	}{{"thin", 11, 0.96, 0.01}, {"thin", 12, 0.94, 0.015}, {"thick", 13, 0.9, 0.018}, {"thick", 14, 0.95, 0.015}} {
		t.Run(fmt.Sprint(c.specimen, c.microscope), func(t *testing.T) {
			if testing.Short() && i > 0 {
				t.Skip("one microscope is enough for -short")
			}
			p := newSpecimen(t, simulate.Settings{Specimen: c.specimen, Microscope: c.microscope, Seed: c.microscope, Frames: 60})
			if p.calibration.Pupil == nil || len(p.calibration.Warnings) > 0 {
				t.Errorf("the pupil is %v, with warnings %q", p.calibration.Pupil, p.calibration.Warnings)
			}
			jaccard, falseShare, covered := p.score(t)
			t.Logf("Jaccard %.3f, %.1f %% false, %.1f %% within two uncertainties", jaccard, 100*falseShare, 100*covered)
			// The aim is 91 to 98 %, and so few frames measure it to about one point.
			if jaccard < c.jaccard || falseShare > c.falseShare || covered < 0.9 || covered > 0.98 {
				t.Errorf("want a Jaccard index of %g, at most %.1f %% false, and 90 to 98 %% within two uncertainties", c.jaccard, 100*c.falseShare)
			}
		})
	}
}

func TestElongatedSpotsAskForABeadStack(t *testing.T) {
	if testing.Short() {
		t.Skip("it retrieves two pupils")
	}
	for _, microscope := range []int{15, 16} {
		p := newSpecimen(t, simulate.Settings{Specimen: "astig", Microscope: microscope, Seed: microscope, Frames: 60})
		if !p.warns("elongated") || !p.warns("--psf") {
			t.Errorf("microscope %d has the warnings %q", microscope, p.calibration.Warnings)
		}
	}
}

func TestAFewElongatedImagesAreNoCylindricalLens(t *testing.T) {
	lens := psf.NewPupil(1.2)
	lens.Aberrations[0] = 0.8
	retrieved := psf.NewRetrieved(lens, 2)
	for molecules, want := range map[int]bool{0: false, 30: false, 900: true} {
		emitters := make([]fit.Estimate, molecules)
		for i := range molecules / 3 {
			emitters[i].Defocus = 1.2
		}
		if got := elongation(retrieved, emitters); got > elongatedSpots != want {
			t.Errorf("%d molecules, a third of them out of focus, have an elongation of %.2f", molecules, got)
		}
	}
}

func TestBeadsOnACellAreStatedInPhotonsWithNoWarning(t *testing.T) {
	if testing.Short() {
		t.Skip("it retrieves a pupil")
	}
	p := newSpecimen(t, simulate.Settings{Specimen: "cell", Microscope: 5, Seed: 5, Frames: 50, Beads: 2})
	if len(p.calibration.Warnings) > 0 || len(p.calibration.Beads) != 2 {
		t.Fatalf("%d beads, and the warnings %q", len(p.calibration.Beads), p.calibration.Warnings)
	}
	var light float64
	for _, m := range p.shining[0] {
		if m.Bead > 0 {
			light += m.Photons
		}
	}
	within(t, "the beads' light", p.calibration.Beads[0].Photons+p.calibration.Beads[1].Photons, light, 0.35)
}

func TestSteadySaturationIsWarnedOf(t *testing.T) {
	for gain, want := range map[float64]bool{2: false, 200: true} {
		frames, _ := simulated(t, simulate.Settings{Frames: 10, Width: 32, Height: 32, Molecules: new(2.0), Photons: 500, Beads: 1, CameraGain: gain})
		var c Calibration
		if err := c.checkSaturation(t.Context(), frames); err != nil || len(c.Warnings) > 0 != want {
			t.Errorf("a gain of %g gives the warnings %q and the error %v", gain, c.Warnings, err)
		}
	}
}
