package process

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/simulate"
)

var testField = locs.Field{Width: 6400, Height: 6400}

// sample is simulated truth as a localizer of known precision would report it.
type sample struct {
	*simulate.Simulator
	locs.Stream
	frames, blinks int
}

func localized(t testing.TB, s simulate.Settings, sigma float64) sample {
	t.Helper()
	sim, err := simulate.New(s)
	if err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(uint64(s.Seed), 7))
	blinks := map[int]bool{}
	var frames [][]locs.Molecule
	for _, molecules := range sim.Truth() {
		var points []locs.Molecule
		for _, m := range molecules {
			blinks[m.Blink] = true
			points = append(points, locs.Molecule{
				X: m.X + sigma*random.NormFloat64(), Y: m.Y + sigma*random.NormFloat64(), Photons: m.Photons, Uncertainty: sigma,
			})
			if p := &points[len(points)-1]; s.PSF != "" {
				p.Z, p.ZUncertainty = m.Z+2.5*sigma*random.NormFloat64(), 2.5*sigma
			}
		}
		frames = append(frames, points)
	}
	return sample{sim, streamOf(frames...), len(frames), len(blinks)}
}

func streamOf(frames ...[]locs.Molecule) locs.Stream {
	return func(visit locs.Visitor) error {
		for i, points := range frames {
			if err := visit(i+1, points); err != nil {
				return err
			}
		}
		return nil
	}
}

func within(t *testing.T, name string, got, want, share float64) {
	t.Helper()
	t.Logf("%s = %.4g, expected %.4g", name, got, want)
	if !(math.Abs(got-want) <= share*want) {
		t.Errorf("%s is off by more than %g %%", name, 100*share)
	}
}

func TestNeighboursAgreeWithBruteForce(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var search neighbours
	for range 200 {
		place := func() position { return position{300 * random.NormFloat64(), 40 * random.NormFloat64()} }
		positions := make([]position, random.IntN(60))
		for i := range positions {
			positions[i] = place()
		}
		at, reach := place(), 1+200*random.Float64()
		search.index(positions, reach)
		found := make([]int, len(positions))
		search.near(at, func(i int, _ float64) { found[i]++ })
		for i, p := range positions {
			if near := math.Hypot(p.x-at.x, p.y-at.y) <= reach; near != (found[i] == 1) {
				t.Fatalf("%v within %g of %v: found %d times", p, reach, at, found[i])
			}
		}
	}
}

func TestMergeCountsBlinks(t *testing.T) {
	for _, structure := range []string{simulate.Filaments, simulate.Uniform} {
		s := localized(t, simulate.Settings{Frames: 2000, Structure: structure, Molecules: new(5.0), BlinkFrames: 4}, 12)
		before := 0
		_ = s.Each(func(locs.Molecule) { before++ })
		merged, detections, previous := 0, 0, 0
		err := Merge(s.Stream, Linking{})(func(frame int, points []locs.Molecule) error {
			if frame <= previous {
				t.Fatalf("frame %d came after %d", frame, previous)
			}
			previous, merged = frame, merged+len(points)
			for _, p := range points {
				detections += p.Detections
			}
			return nil
		})
		if err != nil || detections != before {
			t.Errorf("%d of %d localizations are accounted for; %v", detections, before, err)
		}
		within(t, "blinks on "+structure, float64(merged), float64(s.blinks), 0.05)
	}
}

func TestMergeWeightsByPrecisionAndBridgesGaps(t *testing.T) {
	s := streamOf([]locs.Molecule{{X: 100, Photons: 300, Uncertainty: 3}}, nil, []locs.Molecule{{X: 125, Photons: 200, Uncertainty: 4}})
	var got []locs.Molecule
	collect := func(_ int, points []locs.Molecule) error { got = append(got, points...); return nil }
	if err := Merge(s, Linking{Gap: 1})(collect); err != nil || len(got) != 1 {
		t.Fatalf("got %v, %v", got, err)
	}
	within(t, "x", got[0].X, 109, 1e-9)
	within(t, "uncertainty", got[0].Uncertainty, 2.4, 1e-9)
	within(t, "photons", got[0].Photons, 500, 0)
	for _, apart := range []Linking{{}, {Gap: 1, Radius: 20}} {
		got = nil
		if err := Merge(s, apart)(collect); err != nil || len(got) != 2 {
			t.Errorf("%+v: got %v, %v", apart, got, err)
		}
	}
}

func TestMergingAgainAddsUpDetections(t *testing.T) {
	s := streamOf([]locs.Molecule{{X: 100, Detections: 3}, {X: 900, Detections: 5}}, []locs.Molecule{{X: 110, Detections: 2}}, []locs.Molecule{{X: 104}})
	var got []locs.Molecule
	err := Merge(Merge(s, Linking{}), Linking{})(func(_ int, points []locs.Molecule) error { got = append(got, points...); return nil })
	if err != nil || len(got) != 2 || got[0] != (locs.Molecule{Frame: 1, X: 104, Detections: 6}) || got[1].Detections != 5 {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestABeadDoesNotHoldBackTheWholeAcquisition(t *testing.T) {
	points := make([]locs.Molecule, 1000)
	read, firstRelease := 0, 0
	var s locs.Stream = func(visit locs.Visitor) error {
		for read = 1; read <= 600; read++ {
			for i := 1; i < len(points); i++ {
				points[i] = locs.Molecule{X: 1000 * float64(i%32), Y: 1000*float64(1+i/32) + 400*float64(read%2)}
			}
			if err := visit(read, points); err != nil {
				return err
			}
		}
		return nil
	}
	stop := errors.New("enough")
	err := Merge(s, Linking{})(func(int, []locs.Molecule) error { firstRelease = read; return stop })
	if !errors.Is(err, stop) || firstRelease < 400 || firstRelease > 550 {
		t.Errorf("first release after %d frames; %v", firstRelease, err)
	}
}

func TestPrecision(t *testing.T) {
	for _, c := range []struct{ sigma, molecules, frames float64 }{{3, 5, 3}, {10, 5, 3}, {25, 20, 3}, {10, 150, 3}, {10, 20, 1.3}, {10, 5, 60}} {
		s := localized(t, simulate.Settings{Frames: 500, Molecules: &c.molecules, BlinkFrames: c.frames}, c.sigma)
		p, err := MeasurePrecision(s.Stream, 1, s.frames)
		if err != nil {
			t.Fatal(err)
		}
		within(t, "precision", p.Sigma, c.sigma, 0.1)
	}
}

func TestThinStructureDoesNotPassForPrecision(t *testing.T) {
	for _, frames := range []int{1, 5, 300} {
		for _, drift := range []float64{0, 300} {
			s := localized(t, simulate.Settings{Frames: frames, Molecules: new(200.0), Drift: drift}, 10)
			if p, err := MeasurePrecision(s.Stream, 1, frames); err != nil || p.Sigma != 0 {
				t.Errorf("%d frames of one-frame blinks with %g nm of drift gave %g nm, %v", frames, drift, p.Sigma, err)
			}
		}
	}
}

// expectedResolution solves S/(S+1) = 1/7. For thin tubes of radius r with n points to the nm in each
// half, the ratio of signal to shot noise on a ring is S(q) = n/(πq) J0(2πqr)² exp(-4π²σ²q²).
func expectedResolution(perNM, sigma float64) float64 {
	for period := 1000.0; ; period *= 0.999 {
		q := 1 / period
		tube := math.J0(2 * math.Pi * q * 12.5)
		if perNM/(math.Pi*q)*tube*tube*math.Exp(-4*math.Pi*math.Pi*sigma*sigma*q*q) < 1.0/6 {
			return period
		}
	}
}

// ringSample puts points on the walls of tubes bent into circles, whose length is known.
func ringSample(count int, sigma float64, repeats int) (_ locs.Stream, perNM float64) {
	const frames, circles, radius = 400, 12, 700.0
	random := rand.New(rand.NewPCG(3, 4))
	var centres [circles]position
	for i := range centres {
		centres[i] = position{1600 + 3200*random.Float64(), 1600 + 3200*random.Float64()}
	}
	points := make([][]locs.Molecule, frames+repeats)
	for range count {
		centre, r := centres[random.IntN(circles)], radius+12.5*math.Cos(math.Pi*random.Float64())
		sin, cos := math.Sincos(2 * math.Pi * random.Float64())
		start := random.IntN(frames)
		for i := range repeats {
			p := locs.Molecule{X: centre.x + r*cos + sigma*random.NormFloat64(), Y: centre.y + r*sin + sigma*random.NormFloat64(), Uncertainty: sigma}
			points[start+i] = append(points[start+i], p)
		}
	}
	return streamOf(points...), float64(count) / 2 / (circles * 2 * math.Pi * radius)
}

func resolutionOf(t *testing.T, s locs.Stream) float64 {
	t.Helper()
	rings, err := MeasureRings(s, testField)
	if err != nil {
		t.Fatal(err)
	}
	return rings.Resolution
}

func TestResolutionFollowsTheory(t *testing.T) {
	for _, c := range []struct {
		count int
		sigma float64
	}{{2000, 10}, {8000, 10}, {32000, 10}, {8000, 20}, {8000, 40}} {
		s, perNM := ringSample(c.count, c.sigma, 1)
		within(t, "resolution", resolutionOf(t, s), expectedResolution(perNM, c.sigma), 0.1)
	}
}

func TestALatticeIsNoDetail(t *testing.T) {
	const step = 25
	exact, _ := ringSample(100_000, 5, 1)
	var snapped locs.Stream = func(visit locs.Visitor) error {
		return exact(func(frame int, points []locs.Molecule) error {
			moved := make([]locs.Molecule, len(points))
			for i, p := range points {
				moved[i] = locs.Molecule{X: step * math.Round(p.X/step), Y: step * math.Round(p.Y/step)}
			}
			return visit(frame, moved)
		})
	}
	within(t, "resolution", resolutionOf(t, snapped), 2*step, 1e-9)
}

func TestLongBlinksDoNotImproveResolution(t *testing.T) {
	s, perNM := ringSample(600, 2, 12)
	if got, limit := resolutionOf(t, s), 0.8*expectedResolution(perNM, 0); got < limit {
		t.Errorf("%.0f nm, though so few molecules cannot give better than %.0f", got, limit)
	}
	if got := resolutionOf(t, streamOf()); got != 0 {
		t.Errorf("an empty table resolves %g nm", got)
	}
}

func TestMergeWeightsDepthAndKeepsOtherDepthsApart(t *testing.T) {
	at := func(z, uncertainty float64) []locs.Molecule {
		return []locs.Molecule{{Uncertainty: 10, Z: z, ZUncertainty: uncertainty}}
	}
	var merged []locs.Molecule
	err := Merge(streamOf(at(0, 10), at(50, 20), at(400, 20)), Linking{InDepth: true})(func(_ int, points []locs.Molecule) error {
		merged = append(merged, points...)
		return nil
	})
	if err != nil || len(merged) != 2 || merged[1].Z != 400 {
		t.Fatalf("%+v, %v", merged, err)
	}
	within(t, "z", merged[0].Z, 10, 1e-9)
	within(t, "its uncertainty", merged[0].ZUncertainty, math.Sqrt(80), 1e-9)
}
