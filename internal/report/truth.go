package report

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"iter"
	"path/filepath"
	"slices"
	"strings"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/table"
	"github.com/punctum/punctum/internal/unit"
	"github.com/punctum/punctum/store"
)

// truthMargin is how many frames of a truth are kept either side of a run's, to tell whether it is
// numbered differently.
const truthMargin = 2

// truthExtensions lists how the name of a truth may end, for each kind of result.
var truthExtensions = map[store.ResultKind][]string{store.RowResults: table.Extensions, store.PixelResults: stack.Extensions()}

// TruthSuits is false if the name of a truth shows it to be for another kind of result.
func TruthSuits(path string, kind store.ResultKind) bool {
	for other, extensions := range truthExtensions {
		if other != kind && slices.Contains(extensions, strings.ToLower(filepath.Ext(path))) {
			return false
		}
	}
	return true
}

// Truth is an open ground-truth file: a table of positions for localization, or a stack for restoration.
type Truth struct {
	path    string
	table   *table.Table
	dataset *stack.Dataset
	movie   *stack.Movie
}

// OpenTruth finds, reads and checks the truth of the selected part of a stack. The pixel size may be zero.
func (r Request) OpenTruth(ctx context.Context, of stack.Input, kind store.ResultKind, selection stack.Selection, pixelSize float64) (*Truth, error) {
	path, err := stack.FindTruth(r.Truth, of, r.Batch, truthExtensions[kind]...)
	t := &Truth{path: path}
	switch {
	case err != nil:
		return nil, err
	case !TruthSuits(path, kind) && kind == store.RowResults:
		return nil, usagef("--truth %s: localizations are scored against a table of positions, not an image; pass one, or choose another --task", path)
	case !TruthSuits(path, kind):
		return nil, usagef("--truth %s: a restoration is scored against an image, not a table; pass the clean image", path)
	case kind == store.RowResults:
		t.table, err = r.Open(ctx, path, pixelSize)
	default:
		if t.dataset, err = stack.Open(stack.Input{Path: path}, selection.Position); err == nil {
			if t.movie, err = t.dataset.SelectLike(selection); err != nil {
				t.Close()
			}
		}
	}
	if err != nil {
		return nil, fmt.Errorf("--truth %w", err)
	}
	return t, nil
}

// Close releases the file.
func (t *Truth) Close() {
	// Both were only read.
	if t.table != nil {
		_ = t.table.Close()
	} else {
		_ = t.dataset.Close()
	}
}

// Remember stores the truth with a run, so that later reports do not need its file. If the run restores
// images, the input frames are scored now, since they are not stored.
func (t *Truth) Remember(ctx context.Context, db *store.DB, run store.Run, input frame.Source) error {
	known, err := t.forRun(run, input)
	if err != nil {
		return err
	}
	stored := store.Truth{Name: known.name}
	if stored.Details, err = json.Marshal(known.truthDetails); err != nil {
		return err
	}
	if stored.Fingerprint, err = t.fingerprint(ctx); err != nil {
		return err
	}
	if same, err := isStored(ctx, db, run.ID, stored); same || err != nil {
		return err
	}
	return db.SetTruth(ctx, run.ID, stored, known.frames)
}

// fingerprint identifies the truth's content.
func (t *Truth) fingerprint(ctx context.Context) (string, error) {
	if t.table != nil {
		return t.table.Fingerprint, nil
	}
	hash := sha256.New()
	var image frame.Frame
	var encoded []byte
	for i := range t.movie.Len() {
		var err error
		if image, err = t.movie.Refill(i, image); err != nil || ctx.Err() != nil {
			return "", cmp.Or(err, ctx.Err())
		}
		encoded = payload.AppendImage(encoded[:0], image)
		hash.Write(encoded)
	}
	return hex.EncodeToString(hash.Sum(nil)), nil
}

func isStored(ctx context.Context, db *store.DB, run int64, truth store.Truth) (bool, error) {
	view, err := db.View(ctx, run)
	if err != nil {
		return false, err
	}
	defer view.Close()
	old, _, err := view.Truth(ctx)
	return old.Name == truth.Name && old.Fingerprint == truth.Fingerprint && slices.Equal(old.Details, truth.Details), err
}

// groundTruth is a truth as the scoring reads it, from a file or from the database.
type groundTruth struct {
	name string
	// frames are in rising order. In an image truth, a frame without an image shares that of the frame before.
	frames iter.Seq2[store.TruthFrame, error]
	truthDetails
	// scoredInput is true if the frames hold the scores of the input.
	scoredInput bool
}

type truthDetails struct {
	Warnings []string      `json:"warnings,omitempty"`
	Reading  table.Reading `json:"reading,omitzero"`
	// First and Last are the frames that a whole table spans.
	First int `json:"first,omitzero"`
	Last  int `json:"last,omitzero"`
	// HasZ says that the frames have Depths.
	HasZ bool `json:"has_z,omitzero"`
}

func (t *Truth) forRun(run store.Run, input frame.Source) (*groundTruth, error) {
	if t.table != nil {
		return t.positions(run.FirstFrame, lastFrame(run), numberingOf(run)), nil
	}
	planes := run.Units.Planes(run.FrameCount)
	var images frame.Source = t.movie
	region := t.movie.Region
	if v := run.Units; v.ScanStep > 0 && region.Height == v.Depth && t.movie.Len()%v.Height == 0 { // The truth lies as the scan does.
		images, region.Height = &unit.Upright{Scan: t.movie, Frames: v.Height, Rows: v.Depth}, v.Height
	}
	if region.Width != run.Width || region.Height != run.Height {
		return nil, fmt.Errorf("--truth %s: it is %d x %d pixels, but %s is %d x %d; pass that stack's own truth",
			t.path, region.Width, region.Height, run.Dataset, run.Width, run.Height)
	}
	if frames := images.Len(); frames != 1 && frames != planes {
		return nil, fmt.Errorf("--truth %s: it has %s, but %s has %s; pass a truth with as many, or with one for all",
			t.path, countOf(frames, "frame"), run.Dataset, formatCount(planes))
	}
	return &groundTruth{t.path, truthImages(run, images, input), truthDetails{Warnings: t.movie.Warnings}, input != nil}, nil
}

func (t *Truth) positions(first, last int, n numbering) *groundTruth {
	from, _ := n.unit(t.table.First)
	to, _ := n.unit(t.table.Last)
	details := truthDetails{t.table.Warnings, t.table.Reading, from, to, t.table.HasZ}
	return &groundTruth{t.path, func(yield func(store.TruthFrame, error) bool) {
		for f, err := range t.table.Frames() {
			var taken bool
			if f.Number, taken = n.unit(f.Number); err == nil && (!taken || f.Number < first-truthMargin) {
				continue
			} else if err == nil && f.Number > last+truthMargin {
				return
			}
			known := store.TruthFrame{Frame: f.Number, Points: make([]store.TruthPoint, 0, len(f.Rows)), Input: unknownScore}
			for _, row := range f.Rows {
				if p := (store.TruthPoint{X: row.X, Y: row.Y, Photons: row.Photons}); row.Bead != 0 {
					known.Beads = append(known.Beads, p)
				} else {
					known.Points = append(known.Points, p)
				}
			}
			if t.table.HasZ {
				known.Depths = depthsOf(f.Rows)
			}
			if !yield(known, err) {
				return
			}
		}
	}, details, false}
}

// depthsOf lists the z of the molecules, and then that of the beads.
func depthsOf(rows []table.Row) (depths []float64) {
	for _, bead := range []bool{false, true} {
		for _, row := range rows {
			if row.Bead != 0 == bead {
				depths = append(depths, row.Z)
			}
		}
	}
	return depths
}

// truthImages scores the input as well, unless that is nil.
func truthImages(run store.Run, truth, input frame.Source) iter.Seq2[store.TruthFrame, error] {
	return func(yield func(store.TruthFrame, error) bool) {
		var image frame.Frame
		for i := range run.Units.Planes(run.FrameCount) {
			known := store.TruthFrame{Frame: run.FirstFrame + i, Input: unknownScore}
			var err error
			if i < truth.Len() {
				image, err = truth.Frame(i)
				known.Image = image
			}
			// An input frame that cannot be read fails in the run itself.
			if input != nil && err == nil {
				if read, err := input.Frame(i); err == nil {
					known.Input = compareImages(read, image)
				}
			}
			if !yield(known, err) || err != nil {
				return
			}
		}
	}
}

// truthOf returns the truth that was asked for, else the one that is stored, else nil.
func truthOf(ctx context.Context, view *store.View, request Request) (_ *groundTruth, release func(), err error) {
	run, release := view.Run, func() {}
	if request.Truth == "" {
		known, err := storedTruth(ctx, view)
		return known, release, err
	}
	truth, err := request.OpenTruth(ctx, stack.Input{Path: run.Input, Name: run.Dataset}, run.Results, factsOf(run).selection, run.PixelSize)
	if err != nil {
		return nil, release, err
	}
	known, err := truth.forRun(run, nil)
	return known, truth.Close, err
}

func storedTruth(ctx context.Context, view *store.View) (*groundTruth, error) {
	stored, found, err := view.Truth(ctx)
	if !found {
		return nil, err
	}
	known := &groundTruth{name: stored.Name, frames: view.TruthFrames(ctx), scoredInput: true}
	if err := json.Unmarshal(stored.Details, &known.truthDetails); err != nil {
		return nil, fmt.Errorf("run %d: its stored truth is damaged (%w); pass it again with --truth", view.Run.ID, err)
	}
	return known, nil
}
