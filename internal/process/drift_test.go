package process

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/simulate"
)

// seeds is the number of samples of each kind.
const seeds = 3

// pathError returns the RMS and the largest distance between two paths, once their mean offset is taken out.
func pathError(drift Drift, frames int, truth func(frame int) (x, y float64)) (rms, largest float64) {
	var misses []position
	var offset weightedMean
	for frame := 1; frame <= frames; frame++ {
		x, y := drift.At(float64(frame)).X, drift.At(float64(frame)).Y
		trueX, trueY := truth(frame)
		misses = append(misses, position{x - trueX, y - trueY})
		offset.add(misses[frame-1], 1)
	}
	for _, miss := range misses {
		squared := miss.minus(offset.mean()).squared()
		rms, largest = rms+squared/float64(frames), max(largest, squared)
	}
	return math.Sqrt(rms), math.Sqrt(largest)
}

func driftOf(t testing.TB, table locs.Table) Result {
	t.Helper()
	result, err := Apply(Input{Table: table}, Settings{Drift: true})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// roughPath is a steady drift and a random walk with steps of the given size.
func roughPath(frames int, speed, step float64) func(frame int) (x, y float64) {
	random, path := rand.New(rand.NewPCG(4, 4)), make([]position, frames+1)
	for i := 1; i <= frames; i++ {
		path[i] = path[i-1].plus(position{speed + step*random.NormFloat64(), -speed/2 + step*random.NormFloat64()}, 1)
	}
	return func(frame int) (x, y float64) { return path[frame].x, path[frame].y }
}

// origami is DNA-PAINT on grids of 3 by 4 sites, 20 nm apart, with so many blinks beginning in each frame. They last 3 frames and are localized to 4 nm.
func origami(seed uint64, frames, grids int, blinks float64, drift func(frame int) (x, y float64)) locs.Stream {
	random, side := rand.New(rand.NewPCG(seed, 1)), 1000*math.Sqrt(float64(grids))
	var sites []position
	for range grids {
		corner := position{side * random.Float64(), side * random.Float64()}
		sin, cos := math.Sincos(2 * math.Pi * random.Float64())
		for i := range 12 {
			sites = append(sites, corner.plus(position{cos, sin}, float64(20*(i%3))).plus(position{-sin, cos}, float64(20*(i/3))))
		}
	}
	rows := make([][]locs.Molecule, frames)
	random = rand.New(rand.NewPCG(seed, uint64(frames)))
	for range int(blinks * float64(frames)) {
		site, start := sites[random.IntN(len(sites))], random.IntN(frames)
		for i := start; i < min(start+3, frames); i++ {
			x, y := drift(i + 1)
			rows[i] = append(rows[i], locs.Molecule{X: site.x + x + 4*random.NormFloat64(), Y: site.y + y + 4*random.NormFloat64(), Uncertainty: 4})
		}
	}
	return streamOf(rows...)
}

func TestRoughDriftIsFollowedOnOrigami(t *testing.T) {
	for name, c := range map[string]struct{ speed, step, limit float64 }{"still": {0, 0, 0.01}, "rough": {0.07, 0.2, 1.2}, "very rough": {0.3, 1, 3}} {
		truth := roughPath(3000, c.speed, c.step)
		rms, _ := pathError(driftOf(t, locs.Table{Rows: origami(1, 3000, 14, 1.4, truth)}).Drift, 3000, truth)
		if t.Logf("%s: %.2f nm RMS", name, rms); rms > c.limit {
			t.Errorf("%s: more than %g nm", name, c.limit)
		}
	}
}

func TestDriftIsRecovered(t *testing.T) {
	for name, c := range map[string]struct {
		settings     simulate.Settings
		rms, largest float64
	}{
		"200 nm":           {simulate.Settings{Frames: 1000, Molecules: new(15.0), BlinkFrames: 2, Drift: 200}, 3, 10},
		"none":             {simulate.Settings{Frames: 1000, Molecules: new(15.0), BlinkFrames: 2}, 1, 3},
		"short":            {simulate.Settings{Frames: 100, Drift: 200}, 4, 15},
		"sparse":           {simulate.Settings{Specimen: "thin", Drift: 400}, 15, 30},
		"fast":             {simulate.Settings{Frames: 100, Drift: 1000}, 6, 20},
		"far":              {simulate.Settings{Frames: 1000, Width: 128, Height: 128, Molecules: new(10.0), BlinkFrames: 2, Drift: 3000}, 6, 25},
		"few frames":       {simulate.Settings{Frames: 20, Molecules: new(200.0), Drift: 200}, 4, 10},
		"long blinks":      {simulate.Settings{Frames: 1000, Molecules: new(15.0), BlinkFrames: 10, Drift: 600}, 8, 25},
		"two filaments":    {simulate.Settings{Frames: 200, FilamentCount: 2, Molecules: new(10.0), Drift: 200}, 10, 20},
		"wide field":       {simulate.Settings{Frames: 100, Width: 400, Height: 200, FilamentCount: 20, Drift: 200}, 7, 15},
		"jump":             {simulate.Settings{Specimen: "thin", Frames: 300, Drift: 150, Jump: 360}, 8, 30},
		"early jump":       {simulate.Settings{Frames: 1000, Molecules: new(15.0), BlinkFrames: 2, Drift: 200, Jump: 360, JumpFrame: 23}, 4, 30},
		"small jump":       {simulate.Settings{Frames: 1000, Molecules: new(15.0), BlinkFrames: 2, Drift: 200, Jump: 100, JumpFrame: 333}, 4, 30},
		"large jump":       {simulate.Settings{Frames: 500, Molecules: new(15.0), BlinkFrames: 2, Jump: 1200}, 4, 30},
		"one-frame blinks": {simulate.Settings{Frames: 200, Drift: 100, Jump: 200}, 4, 30},
		"long, with jump":  {simulate.Settings{Frames: 2000, Width: 200, Height: 200, BlinkFrames: 2, Drift: 500, Jump: 360}, 3, 30},
	} {
		if testing.Short() && name != "short" {
			continue
		}
		c.settings.Seed = 1
		s := localized(t, c.settings, 12)
		result := driftOf(t, locs.Table{Rows: s.Stream})
		rms, largest := pathError(result.Drift, s.frames, s.Drift)
		t.Logf("%s: %.1f nm RMS, at most %.1f", name, rms, largest)
		if jumps := result.Drift.Jumps(); rms > c.rms || largest > c.largest || len(jumps) != int(min(c.settings.Jump, 1)) {
			t.Errorf("%s: jumps %v; %q", name, jumps, result.Warnings)
		}
	}
}

func TestSeveralJumpsAreFound(t *testing.T) {
	s := localized(t, simulate.Settings{Frames: 1000, Molecules: new(15.0), BlinkFrames: 2}, 12)
	back := Drift{}.withJumps([]jump{{200, position{300, 0}}, {500, position{-100, 150}}, {600, position{100, -150}}})
	if _, largest := pathError(driftOf(t, locs.Table{Rows: Correct(s.Stream, back)}).Drift.plus(back), s.frames, s.Drift); largest > 15 {
		t.Errorf("off by up to %.1f nm", largest)
	}
}

// In dSTORM a molecule blinks several times in a row, each time as far from the middle of its filament.
func TestMoleculesThatBlinkAgainPassForLittleDrift(t *testing.T) {
	random, frames := rand.New(rand.NewPCG(2, 2)), make([][]locs.Molecule, 4000)
	_ = localized(t, simulate.Settings{Frames: 3700, Molecules: new(1.0)}, 15).Stream(func(frame int, rows []locs.Molecule) error {
		for _, m := range rows {
			for range 5 {
				at := frame + random.IntN(300)
				frames[at] = append(frames[at], locs.Molecule{X: m.X + 6*random.NormFloat64(), Y: m.Y + 6*random.NormFloat64(), Uncertainty: 6})
			}
		}
		return nil
	})
	rms, _ := pathError(driftOf(t, locs.Table{Rows: streamOf(frames...)}).Drift, 4000, still)
	if t.Logf("%.2f nm RMS", rms); rms > 3 {
		t.Fail()
	}
}

func TestDriftIsNotGuessed(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	lines := make([][]locs.Molecule, 200)
	for i := range 4000 {
		along, across := 6400*random.Float64(), 700*float64(random.IntN(3))+15*random.NormFloat64()
		lines[i%200] = append(lines[i%200], locs.Molecule{X: along, Y: 1000 + across})
	}
	for name, s := range map[string]locs.Stream{
		"no structure":   localized(t, simulate.Settings{Frames: 400, Structure: simulate.Uniform, BlinkFrames: 4, Drift: 200}, 10).Stream,
		"only a field":   localized(t, simulate.Settings{Frames: 800, Structure: simulate.Uniform, Drift: 200}, 10).Stream,
		"few points":     localized(t, simulate.Settings{Frames: 40, Molecules: new(2.0)}, 10).Stream,
		"one frame":      localized(t, simulate.Settings{Frames: 1, Molecules: new(5000.0)}, 10).Stream,
		"parallel lines": streamOf(lines...),
		"empty":          streamOf(),
	} {
		if result := driftOf(t, locs.Table{Rows: s, Field: testField}); result.Drift != nil || len(result.Warnings) != 1 {
			t.Errorf("%s: a drift to %v; %q", name, result.Drift.At(1e9), result.Warnings)
		}
	}
}

func (s sample) axialError(drift Drift) float64 {
	var squares float64
	for frame := 1; frame <= s.frames; frame++ {
		squares += math.Pow(drift.At(float64(frame)).Z-s.AxialDrift(frame), 2)
	}
	return math.Sqrt(squares / float64(s.frames))
}

func TestAxialDriftIsRecoveredFromMolecules(t *testing.T) {
	for seed, rise := range []float64{0, 200, -200, 600} {
		s := localized(t, simulate.Settings{Seed: seed + 1, PSF: simulate.Astigmatic, Frames: 800, Molecules: new(10.0), BlinkFrames: 2, Drift: 100, AxialDrift: rise}, 12)
		result := driftOf(t, locs.Table{Rows: s.Stream, HasZ: true})
		if t.Logf("a rise of %g nm is found to %.1f nm", rise, s.axialError(result.Drift)); !result.DriftInZ || s.axialError(result.Drift) > 10 {
			t.Errorf("a rise of %g nm: %q", rise, result.Warnings)
		}
	}
}

// BenchmarkDrift follows 375,000 rows of origami through a rough drift.
func BenchmarkDrift(b *testing.B) {
	truth := roughPath(20_000, 0.02, 0.3)
	table := locs.Table{Rows: origami(1, 20_000, 300, 6.25, truth)}
	for b.Loop() {
		rms, _ := pathError(driftOf(b, table).Drift, 20_000, truth)
		b.ReportMetric(rms, "nm")
	}
}
