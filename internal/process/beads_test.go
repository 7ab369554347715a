package process

import (
	"encoding/csv"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/shareddata"
	"github.com/punctum/punctum/internal/simulate"
)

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
	result, err := Apply(Input{Table: locs.Table{Rows: streamOf()}, Beads: tracks}, Settings{Drift: true, DriftFrom: FromBeads})
	drift := result.Drift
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
		if _, err := Apply(Input{Beads: tracks}, Settings{Drift: true, DriftFrom: FromBeads}); len(tracks.rows) > 0 || !errors.As(err, new(*NoDriftError)) {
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
	drift := driftOf(t, locs.Table{Rows: streamOf(s.frames...).Filter(func(p locs.Molecule) bool { return !s.isBead[p] })}).Drift
	rms, largest := pathError(drift, 200, s.trueDrift)
	t.Logf("from molecules: %.1f nm RMS, at most %.1f", rms, largest)
	if rms > 15 || largest > 45 {
		t.Error("the jump was not followed from molecules")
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

// withFoundBeads takes a table through the search for fiducials and the correction of drift.
func withFoundBeads(t *testing.T, frames [][]locs.Molecule, hasZ bool) (Result, int) {
	table := locs.Table{Rows: streamOf(frames...), First: 1, Last: len(frames), HasZ: hasZ}
	var found []Fiducial
	table.Rows, found, _ = FindBeads(table)
	in, _ := SplitBeads(table, len(found))
	result, err := Apply(in, Settings{Drift: true})
	if err != nil {
		t.Fatal(err)
	}
	return result, len(found)
}

func TestALooseBeadIsOutvotedAndNamed(t *testing.T) {
	for name, c := range map[string]struct {
		settings simulate.Settings
		creep    float64
		want     string
	}{
		"by the molecules":  {simulate.Settings{Beads: 1}, 200, "against the molecules"},
		"one of two":        {simulate.Settings{Beads: 2}, 150, "against the molecules"},
		"by the beads":      {simulate.Settings{Beads: 4, Structure: simulate.Uniform}, 60, "against the other beads"},
		"none, over a jump": {simulate.Settings{Beads: 2, Jump: 400}, 0, ""},
	} {
		c.settings.Frames, c.settings.Molecules, c.settings.BlinkFrames, c.settings.Drift = 300, new(10.0), 2, 150
		truth := truthOf(t, c.settings)
		for i, molecules := range truth {
			molecules[len(molecules)-c.settings.Beads].X += c.creep * float64(i) / 300
		}
		result, beads := withFoundBeads(t, newBeadSample(truth, 2, 0.02).frames, false)
		rms, _ := pathError(result.Drift, 300, localized(t, c.settings, 0).Drift)
		t.Logf("%s: %.1f nm; %q", name, rms, result.Warnings)
		if named := strings.Join(result.Warnings, ""); beads != c.settings.Beads || rms > 8 || !strings.Contains(named, c.want) || len(result.Warnings) != min(len(c.want), 1) {
			t.Errorf("%s: %d beads", name, beads)
		}
	}
}

func TestMoleculesCarryTheDriftOnWhenTheBeadsHaveBleached(t *testing.T) {
	settings := simulate.Settings{Frames: 600, Molecules: new(10.0), BlinkFrames: 2, Drift: 400, Beads: 1}
	s := newBeadSample(truthOf(t, settings), 2, 0)
	for i, rows := range s.frames {
		if rows[len(rows)-1].Bead = 1; i >= 200 {
			s.frames[i] = rows[:len(rows)-1]
		}
	}
	in, _ := SplitBeads(locs.Table{Rows: streamOf(s.frames...)}, 1)
	result, err := Apply(in, Settings{Drift: true})
	if rms, _ := pathError(result.Drift, 600, s.trueDrift); err != nil || rms > 4 || result.Warnings != nil {
		t.Errorf("off by %.1f nm; %q, %v", rms, result.Warnings, err)
	}
}

func TestBeadsShowTheDriftInDepth(t *testing.T) {
	s := localized(t, simulate.Settings{PSF: simulate.Astigmatic, Structure: simulate.Uniform, Frames: 300, Molecules: new(3.0), Beads: 2, AxialDrift: 200}, 4)
	var frames [][]locs.Molecule
	_ = s.Stream(func(_ int, rows []locs.Molecule) error { frames = append(frames, rows); return nil })
	if result, _ := withFoundBeads(t, frames, true); s.axialError(result.Drift) > 10 {
		t.Errorf("off by %.1f nm", s.axialError(result.Drift))
	}
}

func TestMoleculesAreNoFiducials(t *testing.T) {
	for name, s := range map[string]sample{
		"dense":       localized(t, simulate.Settings{Frames: 200, Molecules: new(250.0), FilamentCount: 4}, 15),
		"long blinks": localized(t, simulate.Settings{Frames: 1000, Molecules: new(15.0), BlinkFrames: 60}, 5),
		"origami":     {Stream: origami(1, 3000, 3, 1.5, still), frames: 3000},
	} {
		if _, found, err := FindBeads(locs.Table{Rows: s.Stream, First: 1, Last: s.frames}); found != nil || err != nil {
			t.Errorf("%s: %d beads; %v", name, len(found), err)
		}
	}
}

func TestAFarJumpOfTheOnlyBeadGetsAWarning(t *testing.T) {
	var frames [][]locs.Molecule
	for i := range 100 {
		frames = append(frames, []locs.Molecule{{X: 3000 * float64(i/60), Uncertainty: 2, Bead: 1}})
	}
	in, _ := SplitBeads(locs.Table{Rows: streamOf(frames...)}, 1)
	if result, err := Apply(in, Settings{Drift: true}); err != nil || !strings.Contains(strings.Join(result.Warnings, ""), "3000 nm at frame 61, which only one bead shows") {
		t.Errorf("%q, %v", result.Warnings, err)
	}
}
