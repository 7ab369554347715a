package process

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/simulate"
)

// rowsOf localizes a simulation to 10 nm, as a fitter would that takes molecules within merged nm for one.
func rowsOf(t *testing.T, settings simulate.Settings, merged float64) (frames [][]locs.Molecule) {
	err := localized(t, settings, 10).Stream(func(_ int, points []locs.Molecule) error {
		var rows []locs.Molecule
		for _, p := range points {
			if i := slices.IndexFunc(rows, func(q locs.Molecule) bool { return math.Hypot(p.X-q.X, p.Y-q.Y) < merged }); i >= 0 {
				share := p.Photons / (p.Photons + rows[i].Photons)
				rows[i] = locs.Molecule{X: rows[i].X + share*(p.X-rows[i].X), Y: rows[i].Y + share*(p.Y-rows[i].Y), Photons: p.Photons + rows[i].Photons}
			} else {
				rows = append(rows, p)
			}
		}
		frames = append(frames, rows)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return frames
}

func countRows(frames [][]locs.Molecule) (rows int) {
	for _, points := range frames {
		rows += len(points)
	}
	return rows
}

func checked(t *testing.T, frames [][]locs.Molecule) Check {
	check, err := CheckRows(streamOf(frames...), 1, len(frames), countRows(frames), 0)
	if err != nil {
		t.Fatal(err)
	}
	return check
}

func TestTrueMoleculesPassTheCheck(t *testing.T) {
	for name, settings := range map[string]simulate.Settings{
		"thin":             {Specimen: "thin"},
		"dense":            {Specimen: "dense"},
		"two filaments":    {Specimen: "thin", FilamentCount: 2, Molecules: new(30.0)},
		"no structure":     {Frames: 64, Structure: simulate.Uniform, Molecules: new(250.0)},
		"long blinks":      {Specimen: "paint"},
		"very long blinks": {Specimen: "paint", BlinkFrames: 40},
		"drift and a jump": {Specimen: "thin", Drift: 600, Jump: 360},
		"several windows":  {Frames: 5000, Molecules: new(3.0), BlinkFrames: 30, Drift: 500},
	} {
		for settings.Seed = 1; settings.Seed <= seeds; settings.Seed++ {
			if check := checked(t, rowsOf(t, settings, 120)); check.FalseShare() > 0.1 || check.Pairs.Own == nil {
				t.Errorf("%s, seed %d: %.2f paired and %.2f steady", name, settings.Seed, check.Pairs.Share, check.Steady.Share)
			}
		}
	}
}

func TestMoleculesThatMeetByChanceAreNoPairs(t *testing.T) {
	frames := rowsOf(t, simulate.Settings{Frames: 200, FilamentCount: 2, Molecules: new(120.0), BlinkFrames: 1}, 0)
	if pairs := checked(t, frames).Pairs; pairs.Share > 0.02 || pairs.Own[0] < 0.05 {
		t.Errorf("%.2f are paired, where %.2f have a neighbour in the first bin", pairs.Share, pairs.Own[0])
	}
}

func TestAShortStackCanShowPairsButNotTheirAbsence(t *testing.T) {
	for name, c := range map[string]struct {
		blinkFrames  float64
		lobes, shown bool
	}{"true molecules": {3, false, false}, "lobes of short blinks": {1, true, true}, "lobes that outlast the stack": {1e6, true, false}} {
		frames := rowsOf(t, simulate.Settings{Frames: 10, Width: 256, Height: 256, Structure: simulate.Uniform, Molecules: new(100.0), BlinkFrames: c.blinkFrames}, 120)
		for i := 0; i < len(frames) && c.lobes; i++ {
			for _, p := range frames[i] {
				frames[i] = append(frames[i], locs.Molecule{X: p.X + 825, Y: p.Y, Photons: p.Photons})
			}
		}
		if pairs := checked(t, frames).Pairs; pairs.Own != nil != c.shown || pairs.Share > 0.3 != c.shown {
			t.Errorf("%s: %.2f paired, from the curve %.2f", name, pairs.Share, pairs.Own)
		}
	}
}

func TestPulsesOfActivationAreNoPairs(t *testing.T) {
	frames := rowsOf(t, simulate.Settings{Frames: 500, Molecules: new(60.0)}, 120)
	for i := range frames {
		frames[i] = frames[i][:len(frames[i])>>(i%5)]
	}
	if check := checked(t, frames); check.FalseShare() > 0.1 {
		t.Errorf("%.2f paired and %.2f steady", check.Pairs.Share, check.Steady.Share)
	}
}

func TestMoleculesThatTheFitPushesApartAreNoPairs(t *testing.T) {
	frames := rowsOf(t, simulate.Settings{Frames: 100, Molecules: new(200.0)}, 0)
	for _, points := range frames {
		for i := range points {
			for j := range i {
				p, q := &points[i], &points[j]
				if d := math.Hypot(p.X-q.X, p.Y-q.Y); d < 120 {
					dx, dy := (p.X-q.X)*(150-d)/d/2, (p.Y-q.Y)*(150-d)/d/2
					p.X, p.Y, q.X, q.Y = p.X+dx, p.Y+dy, q.X-dx, q.Y-dy
				}
			}
		}
	}
	if check := checked(t, frames); check.FalseShare() > 0.1 {
		t.Errorf("%.2f paired and %.2f steady", check.Pairs.Share, check.Steady.Share)
	}
}

func TestSurplusRowsBesideMoleculesAreCounted(t *testing.T) {
	for name, c := range map[string]struct{ chance, distance, turn float64 }{
		"rings":  {0.4, 375, 2 * math.Pi},
		"lobes":  {1, 825, 0.2},
		"splits": {0.3, 25, 2 * math.Pi},
	} {
		frames, random := rowsOf(t, simulate.Settings{Specimen: "thin", Frames: 400}, 120), rand.New(rand.NewPCG(1, 2))
		molecules := countRows(frames)
		for i := range frames {
			for _, p := range frames[i] {
				if sin, cos := math.Sincos(c.turn * random.Float64()); random.Float64() < c.chance {
					frames[i] = append(frames[i], locs.Molecule{X: p.X + c.distance*cos, Y: p.Y + c.distance*sin, Photons: 300})
				}
			}
		}
		pairs := checked(t, frames).Pairs
		within(t, name+": share", pairs.Share, 1-float64(molecules)/float64(countRows(frames)), 0.2)
		if pairs.Distance != c.distance || pairs.Alignment > 0.8 != (c.turn < 1) {
			t.Errorf("%s: %.0f nm apart, with an alignment of %.2f", name, pairs.Distance, pairs.Alignment)
		}
	}
}

func TestRowsOnASteadyEdgeAreCountedAndPlaced(t *testing.T) {
	for _, length := range []int{200, 5000} {
		frames, random := rowsOf(t, simulate.Settings{Specimen: "thin", Frames: length}, 120), rand.New(rand.NewPCG(3, 4))
		molecules := countRows(frames)
		for i := range frames {
			for y := 300 * random.Float64(); y < 6400; y += 250 + 100*random.Float64() {
				frames[i] = append(frames[i], locs.Molecule{X: 3200 + 30*random.NormFloat64(), Y: y, Photons: 2000 * (1 - 0.3*float64(i)/float64(length))})
			}
		}
		steady := checked(t, frames).Steady
		within(t, "steady share", steady.Share, 1-float64(molecules)/float64(countRows(frames)), 0.15)
		if astray := slices.DeleteFunc(slices.Clone(steady.Places), func(p locs.Molecule) bool { return math.Abs(p.X-3200) < 500 }); len(astray) > len(steady.Places)/50 {
			t.Errorf("%d of %d places are off the edge", len(astray), len(steady.Places))
		}
	}
}
