package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/simulate"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/store"
)

// The run of modelRun is a part of a stack: its first frame, and the corner of its region in pixels.
const firstFrame, regionX, regionY = 11, 20, 7

// modelRun stores a simulation with a calibration, to which it adds the beads' tracks. Molecules are
// localized to 10 nm and beads to 2. Each molecule gets a false row at the given distance, unless that is 0.
func (fx fixture) modelRun(sim *simulate.Simulator, calibration localize.Calibration, satellite float64) store.Run {
	set, random := sim.Settings(), rand.New(rand.NewPCG(5, 6))
	calibration.Beads = make([]localize.Bead, set.Beads)
	var records []store.Record
	for number, truth := range sim.Truth() {
		var rows []store.Molecule
		for _, m := range truth {
			sigma := 10.0
			if m.Bead > 0 {
				bead := &calibration.Beads[m.Bead-1]
				if sigma, bead.Radius, bead.Photons = 2, 140, m.Photons; number%16 == 8 {
					bead.Track = append(bead.Track, localize.BeadPosition{Index: number - 1, X: m.X, Y: m.Y})
				}
			}
			row := store.Molecule{X: 100*regionX + m.X + sigma*random.NormFloat64(), Y: 100*regionY + m.Y + sigma*random.NormFloat64(), Photons: m.Photons, Uncertainty: sigma}
			if rows = append(rows, row); satellite > 0 {
				row.X += satellite
				rows = append(rows, row)
			}
		}
		records = append(records, found(firstFrame+number-1, rows...))
	}
	run := fx.create(store.Run{
		Task: localizeTask, Dataset: "cells", FirstFrame: firstFrame, FrameCount: set.Frames, OriginX: regionX, OriginY: regionY,
		PixelSize: 100, Calibration: must(json.Marshal(calibration)),
	}, frame.New(set.Width, set.Height))
	fx.record(run, records...)
	return run
}

func goodFit() *localize.ModelFit {
	spot := frame.New(5, 5)
	spot.Pix[12] = 1
	return &localize.ModelFit{Molecules: 900, PSF: []localize.PSFImage{{Label: "in <focus>", Image: spot}}, Residual: frame.New(5, 5), Misfit: 0.02, FalseShare: 0.01}
}

func driftFrom(source string) Request {
	return Request{Settings: Settings{Processing: Processing{Drift: true, DriftFrom: source}}}
}

func TestDriftFollowsBeadsThroughAJumpAndLeavesThemOut(t *testing.T) {
	fx, sim := newFixture(t), must(simulate.New(simulate.Settings{Specimen: "jump", Frames: 300, Molecules: new(30.0)}))
	run := fx.modelRun(sim, localize.Calibration{}, 0)
	for source, c := range map[string]struct {
		from  string
		limit float64
	}{"": {"beads", 15}, "beads": {"beads", 15}, "molecules": {"molecules", 60}} {
		s := fx.report(run, driftFrom(source))
		startX, startY := sim.Drift(1)
		for i, row := range numbers(s.Files.Drift) {
			if x, y := sim.Drift(i + 1); math.Hypot(row[1]-x+startX, row[2]-y+startY) > c.limit {
				t.Fatalf("from %q, the drift is %v, and should be %.0f, %.0f", source, row, x-startX, y-startY)
			}
		}
		raw, processed := len(numbers(s.Files.Localizations)), len(numbers(s.Files.Processed))
		if s.DriftFrom != c.from || len(s.Beads) != 2 || raw != *s.Localizations || raw-processed != 600 || s.Warnings != nil {
			t.Errorf("from %q: followed %s with %v; %d rows became %d; %q", source, s.DriftFrom, s.Beads, raw, processed, s.Warnings)
		}
		contains(t, "the page", pageOf(t, s), "nm at frame 191.", "beads left out", `id="circles"`, "Light a frame")
	}
}

func TestBeadsThatDisagreeGetAWarning(t *testing.T) {
	fx, beads := newFixture(t), []localize.Bead{{Track: []localize.BeadPosition{{X: 1000, Y: 1000}}}, {Track: []localize.BeadPosition{{X: 4000, Y: 1000}}}}
	run := fx.create(store.Run{Task: localizeTask, FrameCount: 100, PixelSize: 100, Calibration: must(json.Marshal(localize.Calibration{Beads: beads}))}, frame.New(64, 64))
	var records []store.Record
	for i := range 100 {
		records = append(records, found(i+1, store.Molecule{X: 1000, Y: 1000, Uncertainty: 2}, store.Molecule{X: 4000, Y: 1000 + 2*float64(i), Uncertainty: 2}))
	}
	fx.record(run, records...)
	contains(t, "the warnings", strings.Join(fx.report(run, driftFrom("auto")).Warnings, "\n"), "the beads disagree", "--drift-from molecules")
}

func TestABeadThatIsLostAtAJumpGetsAWarning(t *testing.T) {
	fx, beads := newFixture(t), []localize.Bead{{Track: []localize.BeadPosition{{X: 1000, Y: 1000}}}}
	run := fx.create(store.Run{Task: localizeTask, FrameCount: 100, PixelSize: 100, Calibration: must(json.Marshal(localize.Calibration{Beads: beads}))}, frame.New(64, 64))
	var records []store.Record
	for i := range 100 {
		records = append(records, found(i+1, store.Molecule{X: 1000 + 2000*float64(i/70), Y: 1000, Uncertainty: 2}))
	}
	fx.record(run, records...)
	contains(t, "the warnings", strings.Join(fx.report(run, driftFrom("auto")).Warnings, "\n"), "no bead was followed in the last 30 frames")
}

func TestBeadsEnterNoFigure(t *testing.T) {
	fx := newFixture(t)
	s := fx.report(fx.modelRun(must(simulate.New(simulate.Settings{Specimen: "thin", Beads: 6})), localize.Calibration{}, 0), Request{})
	near(t, "precision", s.Precision, 10, 1)
	if s.Resolution < 30 || s.SelfCheck.Poor || s.Files.Processed != "" {
		t.Errorf("a resolution of %.0f nm, with %+v", s.Resolution, s.SelfCheck)
	}
	contains(t, "the page", pageOf(t, s), "besides 1,200 of beads")
}

func TestDriftFromBeadsNeedsBeads(t *testing.T) {
	fx, sim := newFixture(t), must(simulate.New(simulate.Settings{Specimen: "thin", Frames: 20}))
	request := driftFrom("beads")
	request.Out = fx.out()
	_, err := Write(t.Context(), fx.db, fx.localizedRun("plain", sim, 10).ID, request)
	if !errors.As(err, new(*UsageError)) {
		t.Fatalf("got %v", err)
	}
	contains(t, "the error", err.Error(), "--drift-from beads", "no bead", "plain", "--drift-from molecules")
	for _, p := range []Processing{{DriftFrom: "beads"}, {Drift: true, DriftFrom: "beads", DriftSegments: 5}, {Drift: true, DriftFrom: "stage"}} {
		if (Settings{Processing: p}).Validate() == nil {
			t.Errorf("%+v is accepted", p)
		}
	}
}

func TestATruthsBeadsCountNeitherForNorAgainst(t *testing.T) {
	fx := newFixture(t)
	run := fx.emptyRun("cells", 2)
	fx.record(run, found(1, store.Molecule{X: 1000, Y: 1000}, store.Molecule{X: 3010, Y: 3000}, store.Molecule{X: 5000, Y: 5000}), found(2))
	// The molecule beside the bead is missed, and so is the bead in frame 2.
	const rows = "frame,x [nm],y [nm],bead\n1,3000,3000,%d\n1,1000,1000,0\n1,3050,3000,0\n2,3000,3000,%[1]d\n"
	for bead, want := range [][3]int{{2, 1, 2}, {1, 1, 1}} {
		path := fx.file("truth.csv", fmt.Sprintf(rows, bead))
		truth := must(Request{Truth: path}.OpenTruth(t.Context(), stack.Input{}, store.RowResults, factsOf(run).selection, 100))
		fx.check(truth.Remember(t.Context(), fx.db, run, nil))
		truth.Close()
		for _, request := range []Request{{}, {Truth: path}} {
			if s := fx.report(run, request).Scores[1]; [3]int{s.TruePositives, s.FalsePositives, s.FalseNegatives} != want {
				t.Errorf("bead %d, --truth %q: got %+v, want %v", bead, request.Truth, s, want)
			}
		}
	}
}

func TestAGoodFitShowsItsModelAndGetsNoWarning(t *testing.T) {
	fx, sim := newFixture(t), must(simulate.New(simulate.Settings{Specimen: "paint"}))
	s := fx.report(fx.modelRun(sim, localize.Calibration{Fit: goodFit(), BackgroundImage: frame.New(8, 8)}, 0), Request{})
	if s.Warnings != nil || s.Resolution == 0 || s.SelfCheck.Poor || s.SelfCheck.FalseShare > 0.05 {
		t.Errorf("a resolution of %.0f nm, with %+v and %q", s.Resolution, s.SelfCheck, s.Warnings)
	}
	contains(t, "the page", pageOf(t, s), "Passed", "<h2>Model</h2>", "in &lt;focus&gt;", "Mean residual", "<h3>Background</h3>", "Misfit", "Distance to a neighbour")
}

func TestAShortStackNeitherPassesNorFailsByChance(t *testing.T) {
	for darkSpots, want := range map[float64]string{0: "Incomplete", 3: "Incomplete", 8: "Poor fit"} {
		fx, fit := newFixture(t), goodFit()
		fit.Molecules, fit.FalseShare = 20, darkSpots/20
		s := fx.report(fx.modelRun(must(simulate.New(simulate.Settings{Specimen: "thin", Frames: 5})), localize.Calibration{Fit: fit}, 0), Request{})
		if s.SelfCheck.Poor != (want == "Poor fit") || (s.SelfCheck.NoiseShare == nil) != (darkSpots == 3) {
			t.Errorf("%g dark spots give %+v", darkSpots, s.SelfCheck)
		}
		contains(t, "the page", pageOf(t, s), want)
	}
}

func TestAPoorFitGivesNoResolution(t *testing.T) {
	poor := goodFit()
	poor.Poor = true
	for name, c := range map[string]struct {
		fit       *localize.ModelFit
		satellite float64
	}{"by the rows": {goodFit(), 325}, "by the calibration": {poor, 0}, "of the release": {nil, 325}} {
		fx := newFixture(t)
		s := fx.report(fx.modelRun(must(simulate.New(simulate.Settings{Specimen: "thin"})), localize.Calibration{Fit: c.fit}, c.satellite), Request{})
		if !s.SelfCheck.Poor || (s.Resolution > 0) != (c.fit == nil) {
			t.Errorf("%s: a resolution of %.0f nm, with %+v", name, s.Resolution, s.SelfCheck)
		}
		var printed strings.Builder
		fx.check(Print(&printed, []Summary{s}))
		contains(t, name, printed.String(), "no resolution is given")
		index, _, err := WriteIndex(fx.out())
		fx.check(err)
		if text := pageOf(t, s); strings.Contains(text, "Fourier") || strings.Contains(read(index), "Resolution") {
			t.Errorf("%s: the page or the index gives a resolution", name)
		}
		if c.satellite > 0 {
			near(t, name, s.SelfCheck.FalseShare, 0.5, 0.08)
			contains(t, name, strings.Join(s.Warnings, "\n"), "the fit is poor", "325 nm", "fixed direction", "--psf")
		}
	}
}
