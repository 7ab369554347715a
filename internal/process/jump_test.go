package process

import (
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/shareddata"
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

func TestAJumpIsFoundAtItsFrame(t *testing.T) {
	for name, settings := range map[string]simulate.Settings{
		"short":            {Specimen: "thin", Frames: 300, Drift: 150, Jump: 360},
		"early":            {Frames: 1000, Molecules: new(15.0), BlinkFrames: 2, Drift: 200, Jump: 360, JumpFrame: 23},
		"small":            {Frames: 1000, Molecules: new(15.0), BlinkFrames: 2, Drift: 200, Jump: 100, JumpFrame: 333},
		"large":            {Frames: 500, Molecules: new(15.0), BlinkFrames: 2, Jump: 1200},
		"one-frame blinks": {Frames: 200, Drift: 100, Jump: 200},
		"long":             {Frames: 6000, Width: 200, Height: 200, BlinkFrames: 2, Drift: 500, Jump: 360},
	} {
		s := localized(t, settings, 12)
		set := s.Settings()
		drift, err := EstimateDrift(s.Stream, locs.Field{Width: 100 * float64(set.Width), Height: 100 * float64(set.Height)}, 0)
		rms, largest := pathError(drift, s.frames, s.Drift)
		t.Logf("%s: %.1f nm RMS, at most %.1f", name, rms, largest)
		if err != nil || rms > 15 || largest > 45 {
			t.Errorf("%s: %.1f nm RMS, at most %.1f; %v", name, rms, largest, err)
		}
	}
}

func TestSeveralJumpsAreFound(t *testing.T) {
	s := localized(t, simulate.Settings{Frames: 1000, Molecules: new(15.0), BlinkFrames: 2}, 12)
	back := []jump{{200, position{300, 0}}, {500, position{-100, 150}}, {600, position{100, -150}}}
	drift, err := EstimateDrift(withoutJumps(s.Stream, back), testField, 0)
	if _, largest := pathError(drift.withJumps(back), s.frames, s.Drift); err != nil || largest > 15 {
		t.Errorf("off by up to %.1f nm; %v", largest, err)
	}
}

func TestSmoothDriftHasNoJumps(t *testing.T) {
	for name, settings := range map[string]simulate.Settings{
		"still":         {Specimen: "thin"},
		"short":         {Specimen: "thin", Drift: 400},
		"fast":          {Frames: 100, Drift: 1000},
		"few frames":    {Frames: 20, Molecules: new(200.0), Drift: 200},
		"long blinks":   {Frames: 1000, Molecules: new(15.0), BlinkFrames: 10, Drift: 600},
		"two filaments": {Frames: 200, FilamentCount: 2, Molecules: new(10.0), Drift: 200},
		"no structure":  {Frames: 200, Structure: simulate.Uniform, BlinkFrames: 3, Drift: 200},
	} {
		for settings.Seed = 1; settings.Seed <= seeds; settings.Seed++ {
			if jumps, err := findJumps(localized(t, settings, 12).Stream); err != nil || len(jumps) > 0 {
				t.Errorf("%s, seed %d: got %v, %v", name, settings.Seed, jumps, err)
			}
		}
	}
}

// beadSample is a table with beads, and what is known about it.
type beadSample struct {
	frames [][]locs.Molecule
	// beads holds the true place of each bead in each frame, and isBead the rows that they gave.
	beads  [][]position
	isBead map[locs.Molecule]bool
}

// newBeadSample localizes molecules to 12 nm and beads to sigma, and loses the given share of the beads' rows.
func newBeadSample(truth [][]simulate.Molecule, sigma, lost float64) beadSample {
	random := rand.New(rand.NewPCG(8, 9))
	s := beadSample{frames: make([][]locs.Molecule, len(truth)), isBead: map[locs.Molecule]bool{}}
	for i, molecules := range truth {
		for _, m := range molecules {
			p := locs.Molecule{Photons: m.Photons * (1 + 0.05*random.NormFloat64()), Uncertainty: 12}
			if m.Bead > len(s.beads) {
				s.beads = append(s.beads, nil)
			}
			if m.Bead > 0 {
				s.beads[m.Bead-1], p.Uncertainty = append(s.beads[m.Bead-1], position{m.X, m.Y}), sigma*float64(m.Bead)
			}
			p.X, p.Y = m.X+p.Uncertainty*random.NormFloat64(), m.Y+p.Uncertainty*random.NormFloat64()
			if m.Bead == 0 || random.Float64() >= lost {
				s.frames[i], s.isBead[p] = append(s.frames[i], p), m.Bead > 0
			}
		}
	}
	return s
}

// rough returns the beads' mean places over spans of 32 frames, 50 nm off.
func (s beadSample) rough() []Bead {
	beads := make([]Bead, len(s.beads))
	for i, places := range s.beads {
		for first := 0; first < len(places); first += 32 {
			var m weightedMean
			last := min(first+32, len(places))
			for _, place := range places[first:last] {
				m.add(place, 1)
			}
			beads[i] = append(beads[i], BeadSpan{first + 1, last, m.mean().x + 30, m.mean().y - 40})
		}
	}
	return beads
}

func (s beadSample) trueDrift(frame int) (x, y float64) {
	return s.beads[0][frame-1].x, s.beads[0][frame-1].y
}

// followBeads returns the beads' rows, and the stream with their numbers.
func followBeads(t *testing.T, s locs.Stream, beads []Bead) (*BeadTracks, locs.Stream) {
	marked, err := MarkBeads(s, beads)
	split, splitErr := SplitBeads(locs.Table{Rows: marked}, len(beads))
	if err != nil || splitErr != nil {
		t.Fatal(err, splitErr)
	}
	return split.Beads, marked
}

func (s beadSample) check(t *testing.T, name string, beads []Bead) {
	t.Helper()
	tracks, marked := followBeads(t, streamOf(s.frames...), beads)
	wrong := 0
	_ = marked.Each(func(p locs.Molecule) {
		bead := isBead(p)
		if p.Bead = 0; bead != s.isBead[p] {
			wrong++
		}
	})
	drift, err := tracks.Drift()
	rms, largest := pathError(drift, len(s.frames), s.trueDrift)
	t.Logf("%s: %.1f nm RMS, at most %.1f; %d rows mistaken", name, rms, largest, wrong)
	if err != nil || largest > 15 || wrong > len(s.beads)*len(s.frames)/50 {
		t.Errorf("%s: %.1f nm RMS, at most %.1f; %d rows mistaken; %v", name, rms, largest, wrong, err)
	}
}

func truthOf(t *testing.T, settings simulate.Settings) (truth [][]simulate.Molecule) {
	for _, molecules := range localized(t, settings, 0).Truth() {
		truth = append(truth, molecules)
	}
	return truth
}

func TestBeadsAreFollowedThroughAJump(t *testing.T) {
	for name, c := range map[string]struct {
		settings    simulate.Settings
		sigma, lost float64
	}{
		"two beads":            {simulate.Settings{}, 2, 0},
		"one bead":             {simulate.Settings{Beads: 1}, 3, 0},
		"missing rows":         {simulate.Settings{Beads: 4}, 2, 0.2},
		"dim, in dense frames": {simulate.Settings{Beads: 3, BeadPhotons: 3000, Molecules: new(80.0)}, 4, 0.05},
		"late jump":            {simulate.Settings{JumpFrame: 190}, 2, 0},
		"large jump":           {simulate.Settings{Jump: 700}, 2, 0},
	} {
		c.settings.Specimen = "jump"
		for c.settings.Seed = 1; c.settings.Seed <= seeds; c.settings.Seed++ {
			s := newBeadSample(truthOf(t, c.settings), c.sigma, c.lost)
			s.check(t, fmt.Sprintf("%s, seed %d", name, c.settings.Seed), s.rough())
		}
	}
}

func TestABeadThatIsPulledAsideIsOutvoted(t *testing.T) {
	s := newBeadSample(truthOf(t, simulate.Settings{Specimen: "jump"}), 2, 0)
	for _, points := range s.frames[50:54] {
		precise := &points[len(points)-2]
		precise.X += 40
		s.isBead[*precise] = true
	}
	s.check(t, "pulled by 40 nm", s.rough())
}

func TestMoleculesDoNotStandInForABeadWithoutRows(t *testing.T) {
	for _, specimen := range []string{"thin", "paint", "dense"} {
		s := newBeadSample(truthOf(t, simulate.Settings{Specimen: specimen, Beads: 6}), 2, 1)
		tracks, _ := followBeads(t, streamOf(s.frames...), append(s.rough(), nil))
		if _, err := tracks.Drift(); len(tracks.rows) > 0 || !errors.As(err, new(*NoDriftError)) {
			t.Errorf("%s: %d rows were taken for beads; %v", specimen, len(tracks.rows), err)
		}
	}
}

func TestTheSharedJump(t *testing.T) {
	file, err := os.Open(shareddata.Path(t, "data/microscope/jump.csv"))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	records, err := csv.NewReader(file).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	truth, beads := make([][]simulate.Molecule, 200), make([]int, 200)
	for _, record := range records[1:] {
		var v [6]float64 // frame, x, y, z, photons, bead
		for i := range v {
			if v[i], err = strconv.ParseFloat(record[i], 64); err != nil {
				t.Fatal(err)
			}
		}
		i := int(v[0]) - 1
		beads[i] += int(v[5])
		truth[i] = append(truth[i], simulate.Molecule{X: v[1], Y: v[2], Photons: v[4], Bead: int(v[5]) * beads[i]})
	}
	s := newBeadSample(truth, 2, 0.02)
	s.check(t, "from beads", s.rough())
	drift, err := EstimateDrift(streamOf(s.frames...).Filter(func(p locs.Molecule) bool { return !s.isBead[p] }), testField, 0)
	rms, largest := pathError(drift, 200, s.trueDrift)
	t.Logf("from molecules: %.1f nm RMS, at most %.1f", rms, largest)
	if err != nil || rms > 15 || largest > 45 {
		t.Errorf("the jump was not followed from molecules; %v", err)
	}
}

func TestABeadIsFollowedFarFromItsRoughPositions(t *testing.T) {
	s := newBeadSample(truthOf(t, simulate.Settings{Specimen: "beads", Frames: 600, Width: 128, Height: 128, Drift: 1800}), 2, 0.05)
	beads := s.rough()
	for i, spans := range beads {
		first, last := spans[0], spans[len(spans)-1]
		first.Last, last.First = 300, 301
		beads[i] = Bead{first, last}
	}
	s.check(t, "known only at the ends", beads)
}
