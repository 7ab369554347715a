package store

import (
	"errors"
	"iter"
	"math"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/internal/unit"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func openAt(t *testing.T, path string) *DB {
	t.Helper()
	db, err := Open(t.Context(), path)
	check(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func viewOf(t *testing.T, db *DB, run int64) *View {
	t.Helper()
	view, err := db.View(t.Context(), run)
	check(t, err)
	t.Cleanup(view.Close)
	return view
}

func sequence[T any](items ...T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for _, item := range items {
			if !yield(item, nil) {
				return
			}
		}
	}
}

// The example is a database with a value in every column: a run of each kind.
var (
	exampleImage  = frame.Frame{Width: 3, Height: 2, Pix: []float32{0, 1.5, -2, 3e9, 4, 5}}
	examplePixels = unit.Pixels{Shape: unit.Frames(3, 2).Shape(), Pix: exampleImage.Pix}
	exampleRuns   = []Run{{
		ID: 1, Key: "a", Task: "localize", MethodVersion: 1, Dataset: `it's "<b>"; --`, Input: "in/a.tif", Units: unit.Frames(3, 2), Results: RowResults,
		FirstFrame: 3, FrameCount: 4, OriginX: 5, OriginY: 6, Width: 3, Height: 2, PixelSize: 108,
		Settings: []byte(`{"Zoom":4}`), Calibration: []byte(`{"Gain":2}`),
		Quantities: []frame.Quantity{{Name: "fwhm", Value: 250, Unit: "nm", Origin: frame.Estimated, Note: "from spots"}},
		Options:    []Option{{"zoom", "4", true}}, Config: "zoom = 4\n", Warnings: []string{"cut short"},
	}, {
		ID: 2, Key: "b", Task: "deblur", MethodVersion: 2, Dataset: "b", FirstFrame: 1, FrameCount: 1, Width: 3, Height: 2,
		Settings: []byte(`{}`), Calibration: []byte(`{}`), Units: unit.Frames(3, 2), Results: PixelResults,
	}}
	exampleResults = [][]Result{{
		{Outcome: Outcome{3, "", 4.5, 100, true, false, 2, time.Millisecond, "ann", "avx2"}, Molecules: []Molecule{
			{X: 0.1, Y: 0.2, Sigma: 3, Photons: 4, Background: 5, BackgroundStd: 6, Uncertainty: 7}, {X: 8, Z: -9, ZUncertainty: 10}}},
		{Outcome: Outcome{5, "", 1.5, 50, false, true, 0, time.Second, "ann", "avx2"}},
	}, {
		{Outcome: Outcome{1, "", 2, 9, true, false, 0, time.Second, "bob", "go"}, Image: exampleImage, Pixels: examplePixels},
	}}
	exampleFailure = Outcome{Frame: 4, Failure: "all NaN", Worker: "bob", VectorPath: "go"}
	exampleSample  = Sample{Frame: 3, Input: exampleImage, Model: exampleImage, InputPixels: examplePixels, ModelPixels: examplePixels, Trace: []float64{9, 4.5}}
	exampleTruth   = Truth{"a.csv", "f00d", []byte(`{"photons":true}`)}
	exampleAnswers = []TruthFrame{
		{Frame: 3, Points: []TruthPoint{{1, 2, 3}}, Depths: []float64{-4}},
		{Frame: 4, Image: exampleImage, Input: ImageScore{math.Inf(1), 1, 0}},
	}
)

func writeExample(t *testing.T, db *DB) {
	t.Helper()
	for i, run := range exampleRuns {
		must(db.CreateRun(t.Context(), run, exampleImage))
		for _, result := range exampleResults[i] {
			record := Record{Outcome: result.Outcome, Payload: append(payload.FromMolecules(result.Molecules), payload.FromImage(result.Image)...)}
			if result.Frame == exampleSample.Frame {
				record.Input, record.Model = payload.AppendImage(nil, exampleImage), payload.FromImage(exampleImage)
				record.Trace, record.Residuals = payload.FromNumbers(exampleSample.Trace), []byte("sums")
			}
			check(t, db.Record(t.Context(), run.ID, []Record{record}))
		}
	}
	check(t, db.Record(t.Context(), 1, []Record{{Outcome: exampleFailure}}))
	check(t, db.SetTruth(t.Context(), 1, exampleTruth, sequence(exampleAnswers...)))
}

func checkExample(t *testing.T, db *DB) {
	t.Helper()
	checkExampleOfSchema(t, db, schemaVersion())
}

// depthSchema is the first schema that holds z.
const depthSchema = 3

// checkExampleOfSchema expects what a database that was written with the given schema can hold.
func checkExampleOfSchema(t *testing.T, db *DB, version int) {
	t.Helper()
	ctx := t.Context()
	results, stalled := [][]Result{slices.Clone(exampleResults[0]), exampleResults[1]}, 1
	if version < 2 {
		results[0][1].Stalled, stalled = false, 0
	}
	answers := slices.Clone(exampleAnswers)
	if version < depthSchema {
		results[0][0].Molecules, answers[0].Depths = []Molecule{results[0][0].Molecules[0], {X: 8}}, nil
	}
	equal(t, "runs", must(db.RunIDs(ctx)), []int64{1, 2})
	for i, want := range exampleRuns {
		view := viewOf(t, db, want.ID)
		want.Created = view.Run.Created
		equal(t, "run", view.Run, want)
		equal(t, "mean frame", must(view.MeanFrame(ctx)), exampleImage)
		equal(t, "results", must(collect(view.Results(ctx))), results[i])
	}
	view := viewOf(t, db, 1)
	equal(t, "failures", must(collect(view.Failures(ctx))), []Outcome{exampleFailure})
	equal(t, "samples", must(view.Samples(ctx)), []Sample{exampleSample})
	var residuals []Residuals
	if version >= unitsSchema {
		residuals = []Residuals{{3, []byte("sums")}}
	}
	equal(t, "residuals", must(collect(view.Residuals(ctx))), residuals)
	truth, found, err := view.Truth(ctx)
	check(t, err)
	equal(t, "truth found", found, true)
	equal(t, "truth", truth, exampleTruth)
	equal(t, "truth frames", must(collect(view.TruthFrames(ctx))), answers)
	equal(t, "workers", must(view.Contributions(ctx)), []Contribution{{"ann", "avx2", 2, 0, 1001 * time.Millisecond}, {"bob", "go", 0, 1, 0}})
	progress := must(view.Progress(ctx))
	equal(t, "progress", progress, Progress{4, 2, 1, 2, 1, stalled, 3, 75, progress.LastRecorded, progress.Rate})
	equal(t, "state", progress.State(), "incomplete")
}

func exampleDB(t *testing.T) *DB {
	t.Helper()
	db := openAt(t, filepath.Join(t.TempDir(), "odd ?#%41 name", "punctum.db"))
	writeExample(t, db)
	return db
}

func TestEverythingReadsBack(t *testing.T) {
	checkExample(t, exampleDB(t))
}

func TestARunOfBlocksReadsTheSameWhetherOrNotItsUnitsWereStored(t *testing.T) {
	db, ctx := exampleDB(t), t.Context()
	layout := unit.Layout{Width: 3, Height: 1, Depth: 2, BlockSide: 216}
	for _, run := range []Run{
		must(db.CreateRunWithSections(ctx, Run{Key: "new", Task: "other", Width: 3, Height: 1, Units: layout, Results: PixelResults}, frame.New(3, 1), exampleImage)),
		must(db.CreateRun(ctx, Run{Key: "old", Task: "deblur", Width: 3, Height: 2, Calibration: []byte(`{"layout":{"width":3,"height":1,"depth":2,"block_size":216}}`)}, exampleImage)),
	} {
		check(t, db.Record(ctx, run.ID, []Record{{Outcome: Outcome{Frame: 1}, Payload: payload.FromImage(exampleImage)}}))
		view := viewOf(t, db, run.ID)
		equal(t, "run", Run{Units: run.Units, Results: run.Results, Height: run.Height}, Run{Units: layout, Results: PixelResults, Height: 1})
		equal(t, "sections", must(view.Sections(ctx)), exampleImage)
		equal(t, "second slice", must(collect(view.ResultsBetween(ctx, 1, 1)))[0].Pixels.Plane(1).Pix, exampleImage.Row(1))
	}
}

func TestASecondDeliveryOrCreationChangesNothing(t *testing.T) {
	db := exampleDB(t)
	check(t, db.Record(t.Context(), 1, []Record{{Outcome: Outcome{Frame: 3, Objective: 99}}, {Outcome: Outcome{Frame: 5, Failure: "late"}}}))
	equal(t, "id", must(db.CreateRun(t.Context(), Run{Key: "a", Dataset: "other"}, exampleImage)).ID, 1)
	checkExample(t, db)
}

func TestAViewIgnoresLaterWrites(t *testing.T) {
	db := exampleDB(t)
	before := viewOf(t, db, 1)
	check(t, openAt(t, db.path).Record(t.Context(), 1, []Record{{Outcome: Outcome{Frame: 6}}}))
	equal(t, "done before", must(before.Progress(t.Context())).Done, 2)
	equal(t, "state after", must(viewOf(t, db, 1).Progress(t.Context())).State(), "failed")
}

func TestSequencesNest(t *testing.T) {
	view, pairs := viewOf(t, exampleDB(t), 1), 0
	for _, err := range view.Results(t.Context()) {
		check(t, err)
		pairs += len(must(collect(view.TruthFrames(t.Context()))))
	}
	equal(t, "pairs", pairs, 4)
}

func TestForgetFailuresKeepsResults(t *testing.T) {
	db := exampleDB(t)
	check(t, db.ForgetFailures(t.Context(), 1))
	progress := must(viewOf(t, db, 1).Progress(t.Context()))
	equal(t, "done and failed", [2]int{progress.Done, progress.Failed}, [2]int{2, 0})
}

func TestABrokenTruthLeavesTheOldOne(t *testing.T) {
	db, broken := exampleDB(t), errors.New("bad row")
	err := db.SetTruth(t.Context(), 1, Truth{Name: "new"}, func(yield func(TruthFrame, error) bool) { yield(TruthFrame{}, broken) })
	if !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
	checkExample(t, db)
}

func TestRateIsOverTheLastMinute(t *testing.T) {
	db := exampleDB(t)
	for _, c := range []struct {
		times string
		want  float64
	}{{"1000, 500000, 502000", 0.5}, {"1000, 2000, 202000", 0.005}, {"7000, 7000, 7000", 0}} {
		must(db.writer.Exec(`UPDATE results SET recorded = json_array(` + c.times + `) ->> (frame - 3) WHERE run = 1`))
		equal(t, c.times, must(viewOf(t, db, 1).Progress(t.Context())).Rate, c.want)
	}
}
