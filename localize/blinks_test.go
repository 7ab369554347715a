package localize

import (
	"math"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/score"
	"github.com/punctum/punctum/internal/simulate"
)

// bothFits returns the lateral errors of the fits by frames and by blinks, the share of the second's errors within
// two uncertainties, and the share of its rows that continue a blink.
func bothFits(t *testing.T, s simulate.Settings) (alone, through, covered, linked float64) {
	s.Frames, s.Width, s.Height, s.Molecules = 60, 40, 40, new(4.0)
	frames, truth := simulated(t, s)
	l, _ := calibrated(t, frames, Settings{Instrument: frame.Instrument{PixelSize: 100}})
	backgrounds, run := estimated(t, l, frames), make([]RunFrame, len(frames))
	for i := range run {
		run[i] = RunFrame{Frame: frames[i], Backgrounds: backgrounds.Of(i)}
	}
	blinks, err := l.LocalizeBlinks(t.Context(), run, nil)
	if err != nil {
		t.Fatal(err)
	}
	if none, err := l.LocalizeBlinks(t.Context(), nil, nil); len(none) > 0 || err != nil {
		t.Errorf("no frames give %v, %v", none, err)
	}
	measure := func(results []Result) float64 {
		var matcher score.Matcher
		var squares, count, inside, later float64
		for i, r := range results {
			for _, p := range matcher.Match(points(r), truth[i], 100) {
				m := r.Molecules[p.Found]
				if squares, count = squares+p.DX*p.DX+p.DY*p.DY, count+1; math.Abs(p.DX) < 2*m.Uncertainty {
					inside++
				}
				if m.Blink > locs.BlinkStarts {
					later++
				}
			}
		}
		if covered, linked = inside/count, later/count; count < 150 {
			t.Fatalf("only %g molecules were found", count)
		}
		return math.Sqrt(squares / count)
	}
	alone = measure(localizeAll(t, l, frames))
	through = measure(blinks)
	return alone, through, covered, linked
}

func TestBlinksArePlacedBetterThanFrames(t *testing.T) {
	t.Parallel()
	// The sample drifts by 1 nm a frame.
	alone, through, covered, linked := bothFits(t, simulate.Settings{BlinkFrames: 6, Drift: 60})
	if through > 0.8*alone || covered < 0.85 || linked < 0.7 {
		t.Errorf("the error is %.1f nm, and %.1f by frames; %.2f are covered and %.2f linked", through, alone, covered, linked)
	}
}

func TestMoleculesThatMoveAreNotFrozen(t *testing.T) {
	t.Parallel()
	alone, through, _, _ := bothFits(t, simulate.Settings{Populations: []simulate.Population{{Share: 1, Diffusion: 0.05, Frames: 6}}})
	if through > 1.02*alone {
		t.Errorf("the error is %.1f nm, and %.1f by frames", through, alone)
	}
}
