package process

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/simulate"
)

// diffusing has molecules that last 10 frames of 10 ms on average, in 100 µm², with each of the coefficients equally often. They
// blur through the exposure, are localized to 15 nm, and are missed in one frame in 20. Blink is the molecule's number.
func diffusing(frames int, perFrame float64, coefficients ...float64) locs.Stream {
	const substeps = 10
	random, rows := rand.New(rand.NewPCG(6, 6)), make([][]locs.Molecule, frames)
	for number := range int(perFrame * float64(frames) / 10) {
		at, step := position{1e4 * random.Float64(), 1e4 * random.Float64()}, math.Sqrt(2*coefficients[number%len(coefficients)]*1e4/substeps)
		for frame := random.IntN(frames); frame < frames; frame++ {
			var seen weightedMean
			for range substeps {
				at = at.plus(position{random.NormFloat64(), random.NormFloat64()}, step)
				seen.add(at, 1)
			}
			if p := seen.mean(); random.IntN(20) > 0 {
				rows[frame] = append(rows[frame], locs.Molecule{Frame: frame + 1, X: p.x + 15*random.NormFloat64(), Y: p.y + 15*random.NormFloat64(), Uncertainty: 15, Blink: number})
			}
			if random.IntN(10) == 0 {
				break
			}
		}
	}
	return streamOf(rows...)
}

func TestTracksGiveTheirPopulations(t *testing.T) {
	for name, c := range map[string]struct {
		perFrame     float64
		coefficients []float64
	}{"one": {10, []float64{0.5}}, "two": {12, []float64{0.05, 1.5}}, "three": {10, []float64{0.03, 0.4, 4}}, "crowded": {40, []float64{0.05, 1.5}}, "fast": {4, []float64{10}}} {
		result, err := Apply(Input{Table: locs.Table{Rows: diffusing(600, c.perFrame, c.coefficients...)}}, Settings{Track: true, FrameTime: 10})
		if err != nil || len(result.Tracking.Populations) != len(c.coefficients) || result.Warnings != nil {
			t.Errorf("%s: %+v; %q, %v", name, result.Tracking.Populations, result.Warnings, err)
			continue
		}
		var links, right, possible float64
		molecules, seen := map[int]int{}, map[int]bool{}
		_ = result.Rows.Each(func(m locs.Molecule) {
			if before, linked := molecules[m.Track]; linked {
				if links++; before == m.Blink {
					right++
				}
			}
			if seen[m.Blink] {
				possible++
			}
			molecules[m.Track], seen[m.Blink] = m.Blink, true
		})
		within(t, name+": right links", right/links, 1, 0.05)
		within(t, name+": links found", right/possible, 1, 0.06)
		for k, p := range result.Tracking.Populations {
			within(t, name+": coefficient", p.Coefficient, c.coefficients[k], 0.15)
			within(t, name+": share", p.Share, 1/float64(len(c.coefficients)), 0.2)
		}
	}
}

func TestAShortExposureIsAllowedFor(t *testing.T) {
	// Every fifth frame of a movie is a movie that is lit for a fifth of the time.
	rows := make([][]locs.Molecule, 600)
	_ = diffusing(3000, 10, 0.01, 0.5).Each(func(m locs.Molecule) {
		if m.Frame%5 == 1 {
			rows[m.Frame/5] = append(rows[m.Frame/5], m)
		}
	})
	result, err := Apply(Input{Table: locs.Table{Rows: streamOf(rows...)}, FrameTime: 50, ExposureTime: 50}, Settings{Track: true, ExposureTime: 10})
	if err != nil || len(result.Tracking.Populations) != 2 {
		t.Fatalf("%+v, %v", result.Tracking.Populations, err)
	}
	within(t, "the faster coefficient", result.Tracking.Populations[1].Coefficient, 0.5, 0.1)
}

func TestTracksThatCannotBeTrustedGetAWarning(t *testing.T) {
	for want, c := range map[string]struct {
		rows      locs.Stream
		frameTime float64
	}{"so dense": {diffusing(60, 300, 3), 10}, "--frame-time": {diffusing(100, 5, 1), 0}, "too few": {streamOf(), 10}, "may not be real": {diffusing(100, 5, 0), 10}} {
		if result, err := Apply(Input{Table: locs.Table{Rows: c.rows}}, Settings{Track: true, FrameTime: c.frameTime}); err != nil || !strings.Contains(fmt.Sprint(result.Warnings), want) {
			t.Errorf("no %q in %q; %+v, %v", want, result.Warnings, result.Tracking.Populations, err)
		}
	}
}

func TestAnAuctionIsNearlyTheBestAssignment(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var a auction
	for range 300 {
		var values [4][4]float64
		a.reset(len(values))
		for bidder := range values {
			for item := range values {
				if random.IntN(3) > 0 {
					values[bidder][item] = 5 * random.Float64()
					a.offer(item, values[bidder][item])
				}
			}
			a.endBidder()
		}
		sum := func(items []int) (total float64) {
			for bidder, item := range items {
				if item >= 0 && slices.Index(items, item) == bidder {
					total += values[bidder][item]
				}
			}
			return total
		}
		got := sum(a.solve())
		for _, items := range combin.Permutations(4, 4) {
			if sum(items) > got+4*leastRaise {
				t.Fatalf("%v: %v is worth more than %v", values, items, a.items)
			}
		}
	}
}

func TestMovingMoleculesAreToldFromStillOnes(t *testing.T) {
	for name, c := range map[string]struct {
		rows locs.Stream
		want bool
	}{
		"two speeds":       {diffusing(200, 10, 0.05, 1.5), true},
		"half bound":       {diffusing(200, 10, 0, 0.5), true},
		"bound":            {diffusing(200, 10, 0), false},
		"drifting":         {localized(t, simulate.Settings{Frames: 200, BlinkFrames: 3, Drift: 1000}, 12).Stream, false},
		"one-frame blinks": {localized(t, simulate.Settings{Frames: 200, Molecules: new(10.0)}, 12).Stream, false},
		"dense":            {localized(t, simulate.Settings{Frames: 200, Molecules: new(250.0), BlinkFrames: 2}, 12).Stream, false},
		"empty":            {streamOf(), false},
	} {
		if got, err := Moves(c.rows); got != c.want || err != nil {
			t.Errorf("%s: %v, %v", name, got, err)
		}
	}
}
