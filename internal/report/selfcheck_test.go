package report

import (
	"encoding/json"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/residual"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/store"
)

// runWithPhases has frames 11 to 110. Frames 11 to 15 are dark, 16 to 20 crowded with 100 rows each, and 101 to 110
// blank. The other 80 have 5 good rows each.
func (fx fixture) runWithPhases() store.Run {
	calibration := must(json.Marshal(localize.Calibration{Fit: goodFit()}))
	run := fx.create(store.Run{Task: localizeTask, Dataset: "phases", FirstFrame: 11, FrameCount: 100, PixelSize: 100, Calibration: calibration}, frame.New(64, 64))
	random := rand.New(rand.NewPCG(1, 2))
	var records []store.Record
	for number := 11; number <= 110; number++ {
		sums := residual.Sums{Pixels: 4096, Squares: 4096, Blocks: 256, BlockSquares: 256, Data: 1e5, Model: 1e5, Rows: 5}
		switch {
		case number <= 15:
			sums.Rows, sums.Data = 0, 1e3
		case number <= 20:
			sums.Rows, sums.Crowded, sums.Doubtful = 100, 90, 50
		case number > 100:
			sums = residual.Sums{Pixels: 4096, Blocks: 256}
		}
		rows := make([]store.Molecule, int(sums.Rows))
		for i := range rows {
			rows[i] = store.Molecule{X: 6400 * random.Float64(), Y: 6400 * random.Float64(), Photons: 1000, Uncertainty: 10}
		}
		record, grid := found(number, rows...), residual.NewGrid(64, 64, 1)
		*grid.At(30, 30) = sums
		record.Residuals = grid.Encode()
		records = append(records, record)
	}
	fx.record(run, records...)
	return run
}

func TestPoorFramesAreNamedAndLeftOutUnlessKept(t *testing.T) {
	fx := newFixture(t)
	run := fx.runWithPhases()
	for _, c := range []struct {
		keep    stack.Range
		rows    int
		poor    bool
		outcome string
	}{
		{stack.Range{}, 400, false, "left out of the picture, the drift and the resolution; --keep-frames 1: brings them back"},
		{stack.Range{First: 31, Last: 90}, 300, false, "left out of the picture"},
		{stack.Range{First: 20, Last: 100}, 500, true, "put 1 poor frame into the picture"},
		{stack.Range{First: 1}, 900, true, "put 20 poor frames into the picture"},
	} {
		// The filter passes every row, and makes the report write those that it draws.
		s := fx.report(run, Request{Settings: Settings{Processing: Processing{KeepFrames: c.keep, MinPhotons: 1}}})
		if check := s.SelfCheck; !slices.Equal(check.PoorFrames, [][2]int{{11, 20}, {101, 110}}) || check.Poor != c.poor {
			t.Errorf("keeping %v gives %+v", c.keep, check)
		}
		if raw, drawn := len(numbers(s.Files.Localizations)), len(numbers(s.Files.Processed)); raw != 900 || drawn != c.rows {
			t.Errorf("keeping %v gives %d raw rows and draws %d", c.keep, raw, drawn)
		}
		warnings := strings.Join(s.Warnings, "\n")
		contains(t, "the warnings", warnings, "frames 11 to 15 are dark; frames 16 to 20 are too crowded", "frames 101 to 110 are blank", c.outcome)
		if c.keep != (stack.Range{}) && strings.Contains(warnings, "--keep-frames") {
			t.Errorf("keeping %v still asks for that flag: %s", c.keep, warnings)
		}
	}
}

func TestManyPoorStretchesAreCounted(t *testing.T) {
	r := movieResiduals{first: 1}
	for i := range 7 {
		r.phases = append(r.phases, residual.Phase{Stretch: residual.Stretch{First: 10 * i, Last: 10 * i}})
	}
	contains(t, "the warning", r.phaseWarning(Processing{}), "frame 1 is blank", "frame 51 is blank; the summary's poor_frames has 1 more poor part;")
}

func TestTheSelfCheckAsksForNoFlagThatWasGiven(t *testing.T) {
	given := func(flag string) localized {
		return localized{run: store.Run{Options: []store.Option{{Name: flag, Given: true}}}}
	}
	withSums := func(l localized, sums residual.Sums) localized {
		l.residuals = &movieResiduals{field: residual.NewGrid(1, 1, 1)}
		l.residuals.field.Cells[0] = sums
		return l
	}
	good, doubtful, noisy := residual.Sums{Rows: 100}, residual.Sums{Rows: 100, Doubtful: 30}, residual.Sums{Rows: 100, Doubtful: 30, Pixels: 10, Squares: 20}
	steady, copies := process.Check{Steady: process.Steady{Tested: true, Share: 0.3}}, process.Check{Copies: process.Copies{Share: 0.3}}
	for name, c := range map[string]struct {
		flag     string
		rows     process.Check
		sums     *residual.Sums
		table    localized
		settings Processing
	}{
		"steady light in a run":   {flag: "--roi", rows: steady, table: given("roi")},
		"steady light in a table": {flag: "--roi", rows: steady, table: localized{cropped: true}},
		"a second view":           {flag: "--roi", rows: copies, sums: &good, table: given("roi")},
		"pairs":                   {flag: "--psf", rows: process.Check{Pairs: process.Pairs{Share: 0.3}}, sums: &good, table: given("psf")},
		"noise with a dark movie": {flag: "--dark", sums: &noisy, table: given("dark")},
		"noise with its map":      {flag: "--dark", sums: &noisy, table: given("camera-variance-map")},
		"doubtful rows":           {flag: "--max-uncertainty", sums: &doubtful, settings: Processing{MaxUncertainty: 20}},
	} {
		warn := func(l localized, p Processing) string {
			if c.sums != nil {
				l = withSums(l, *c.sums)
			}
			var d document
			addSelfCheck(&d, Settings{Processing: p}, l, c.rows)
			return strings.Join(d.summary.Warnings, "\n")
		}
		contains(t, name, warn(localized{}, Processing{}), c.flag)
		if warnings := warn(c.table, c.settings); !strings.Contains(warnings, "the fit is poor") || strings.Contains(warnings, c.flag) {
			t.Errorf("%s, with %s given: %q", name, c.flag, warnings)
		}
	}
}
