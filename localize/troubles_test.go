package localize

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/phantom"
	"github.com/punctum/punctum/internal/residual"
	"github.com/punctum/punctum/internal/simulate"
)

// troubled scores a simulated stack of a specimen.
func troubled(t *testing.T, s simulate.Settings) (p specimen, jaccard, falseShare float64) {
	t.Helper()
	if testing.Short() {
		t.Skip("it retrieves a pupil")
	}
	p = newSpecimen(t, s)
	jaccard, falseShare, _ = p.score(t)
	t.Logf("Jaccard %.3f, %.1f %% false", jaccard, 100*falseShare)
	return p, jaccard, falseShare
}

func TestAMoleculeThatMovesIsOneMolecule(t *testing.T) {
	p, jaccard, falseShare := troubled(t, simulate.Settings{Specimen: "moving", Microscope: 31, Seed: 31, Frames: 200})
	if p.calibration.Motion.Share == 0 || jaccard < 0.92 || falseShare > 0.04 {
		t.Errorf("the motion is %+v", p.calibration.Motion)
	}
}

func TestAMoleculeThatStaysHasItsRows(t *testing.T) {
	frames, truth := simulated(t, simulate.Settings{
		Frames: 150, Width: 48, Height: 48, Structure: simulate.Uniform, Molecules: new(6.0), Photons: 1500, Seed: 4,
		Populations: []simulate.Population{{Share: 0.5, Frames: 3}, {Share: 0.5, Frames: 150}},
	})
	l, _ := calibrated(t, frames, optics)
	if all := tally(localizeAll(t, l, frames), truth, 100); all.Recall() < 0.93 || all.Precision() < 0.985 {
		t.Errorf("precision %.3f and recall %.3f", all.Precision(), all.Recall())
	}
}

func TestFramesInWhichNothingBlinksDoNotChangeTheCalibration(t *testing.T) {
	good, _ := simulated(t, simulate.Settings{Frames: 120, Width: 40, Height: 40, Molecules: new(4.0), CameraGain: 2})
	crowded, _ := simulated(t, simulate.Settings{Frames: 30, Width: 40, Height: 40, Molecules: new(200.0), Photons: 500, CameraGain: 2})
	dark, _ := simulated(t, simulate.Settings{Frames: 20, Width: 40, Height: 40, Molecules: new(0.0), Background: new(0.0), CameraGain: 2})
	_, want := calibrated(t, good, optics)
	_, got := calibrated(t, slices.Concat(dark, crowded, good, slices.Repeat(frame.Frames{frame.New(40, 40)}, 2000)), optics)
	within(t, "the brightness", got.Brightness.Median, want.Brightness.Median, 0.05)
	within(t, "the gain", got.Camera.Gain, want.Camera.Gain, 0.1)
	if _, early := calibrated(t, slices.Concat(dark, crowded, good[:50]), optics); !early.Unsettled || got.Unsettled || want.Unsettled {
		t.Errorf("unsettled is %v with few good frames, %v with all, and %v with those alone", early.Unsettled, got.Unsettled, want.Unsettled)
	}
}

func TestTheWidthIsThatOfTheSpotsThatAreNotBlurred(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 8))
	var frames frame.Frames
	for range 60 {
		light := evenLight(64, 64, 10)
		for k := range 5 {
			phantom.GaussianSpot(light, 64*random.Float64(), 64*random.Float64(), 1.3+float64(min(k, 1))*(0.7+1.2*random.Float64()), 1000)
		}
		frames = append(frames, photograph(random, light))
	}
	_, c := calibrated(t, frames, Settings{Instrument: frame.Instrument{PixelSize: 100}})
	within(t, "the FWHM", quantity(t, c, "fwhm").Value, 130*fwhmPerSigma, 0.15)
}

func TestResidualsExposeWhatTheModelCannotDraw(t *testing.T) {
	frames, _ := simulated(t, simulate.Settings{Frames: 12, Structure: simulate.Uniform, Molecules: new(8.0)})
	l, _ := calibrated(t, frames, optics)
	stated := func() (all residual.Sums) {
		for _, r := range localizeAll(t, l, frames) {
			g, err := residual.Decode(r.Residuals)
			if err != nil {
				t.Fatal(err)
			}
			all.Add(g.Total())
		}
		return all
	}
	if sound := stated(); sound.FalseShare() > 0.01 || math.Abs(sound.ChiSquared()-1) > 0.1 {
		t.Errorf("sound frames leave %+v", sound)
	}
	for k, f := range frames {
		for x := 10; x < 30; x++ {
			f.Row(10 + 3*k)[x] += 300 // A streak is sharper than any molecule.
		}
	}
	if streaked := stated(); streaked.FalseShare() < 2*residual.PoorShare {
		t.Errorf("frames with streaks leave %+v", streaked)
	}
}
