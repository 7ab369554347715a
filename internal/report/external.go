package report

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/table"
	"github.com/punctum/punctum/store"
)

// defaultPixelSize is the camera pixel, in nm, that is assumed for a table when none is given.
const defaultPixelSize = 100

// Foreign names tables of localizations from any program, and says how to read them.
type Foreign struct {
	Tables []string `setting:"localizations" unit:"FILE" help:"report on this table, from any program, in place of a run; may be repeated"`
	table.LocalizationSettings
	PixelSize float64      `setting:"pixel-size" unit:"NM" above:"0" max:"1e7" help:"the camera pixel behind --localizations, in nm; needed for a table in pixels that does not give it"`
	Frames    stack.Range  `setting:"frames" unit:"A:B" help:"only frames A to B of --localizations and its truth"`
	ROI       stack.Region `setting:"roi" unit:"X,Y,W,H" help:"only this region of --localizations and its truth, in pixels from 0"`
}

// WriteForeign makes the folder of one table that is in no database.
func WriteForeign(ctx context.Context, in stack.Input, f Foreign, request Request) (Summary, error) {
	if f.Frames.Step > 1 {
		return Summary{}, usagef("--frames %s: a table is taken with all its frames from A to B; leave out the step", f.Frames)
	}
	in.Name = withoutTableExtension(in.Name)
	request.Truth = strings.ReplaceAll(request.Truth, "{name}", withoutTableExtension(filepath.Base(in.Path)))
	rows, err := f.Open(ctx, in.Path, f.PixelSize)
	if err != nil {
		return Summary{}, err
	}
	defer request.closeAfter(func() { _ = rows.Close() }) // it was only read
	if f.PixelSize = rows.Reading.PixelSize; f.ROI.Width > 0 && f.PixelSize == 0 {
		return Summary{}, usagef("--roi is in pixels, and the table does not say how large they are; pass --pixel-size in nm")
	}
	if err := checkColumns(request.Processing, in.Path, rows); err != nil {
		return Summary{}, err
	}
	var truth *Truth
	spanned := []*table.Table{rows}
	if request.Truth != "" {
		if truth, err = request.OpenTruth(ctx, in, store.RowResults, stack.Selection{}, f.PixelSize); err != nil {
			return Summary{}, err
		}
		defer truth.Close()
		spanned = append(spanned, truth.table)
	}
	l, err := f.localized(ctx, spanned)
	if err != nil {
		return Summary{}, err
	}
	absolute, _ := filepath.Abs(in.Path) // it is only hashed into the folder's name
	frames := l.Last - l.First + 1
	d := &document{
		joins: request.Joins, shows: request.Shows,
		folder:  newFolder(request.Out, in.Name, "table", absolute, false),
		summary: Summary{Dataset: in.Name, Task: localizeTask, State: "complete", Frames: Frames{Total: frames, Done: frames}, Warnings: rows.Warnings},
	}
	d.page.Subtitle = fmt.Sprintf("The table %s · %s", in.Path, countOf(frames, "frame"))
	var known *groundTruth
	if truth != nil {
		known = truth.positions(l.First, l.Last, numbering{})
		if lacking := frames - (min(rows.Last, l.Last) - max(rows.First, l.First) + 1); rows.Rows > 0 && lacking > max(truthMargin, frames/10) {
			d.warn("%s covers frames %d to %d only, so the truth of the other frames counts as missed; %s",
				in.Path, rows.First, rows.Last, frameRangeAdvice(l, rows.First, rows.Last))
		}
	}
	if err := addLocalizations(d, request.withDefaults(), l, known); err != nil {
		return Summary{}, err
	}
	return d.finish()
}

// checkColumns refuses a filter on what a table does not hold.
func checkColumns(p Processing, path string, rows *table.Table) error {
	has := map[string]bool{
		process.PhotonsColumn: rows.HasPhotons, process.UncertaintyColumn: rows.HasUncertainty, process.ZColumn: rows.HasZ, process.ZUncertaintyColumn: rows.HasZUncertainty,
	}
	for _, f := range p.Filters() {
		if rows.Rows > 0 && !has[f.Column] {
			return usagef("%s: %s needs a column such as %q, and the table has none with values; add it, or leave out the flag", path, f.Flag, f.Column)
		}
	}
	return nil
}

func withoutTableExtension(name string) string {
	if extension := filepath.Ext(name); extension != name && slices.Contains(slices.Concat(table.Extensions, table.HDF5Extensions), strings.ToLower(extension)) {
		return strings.TrimSuffix(name, extension)
	}
	return name
}

// localized takes its rows from the first table, and its frames from all.
func (f Foreign) localized(ctx context.Context, tables []*table.Table) (localized, error) {
	rows := tables[0]
	l := localized{cameraPixel: cmp.Or(f.PixelSize, defaultPixelSize), finePixel: f.PixelSize / paperZoom, cropped: f.ROI.Width > 0}
	l.Table = locs.Table{SkipsEmpty: true, First: math.MaxInt, Last: math.MinInt, HasZ: rows.HasZ, Merged: rows.HasDetections, InCounts: rows.InCounts}
	l.Further, l.Channels, l.picasso = rows.Further, rows.Channels, rows.Picasso
	for _, t := range tables {
		if t.Rows > 0 {
			l.First, l.Last = min(l.First, t.First), max(l.Last, t.Last)
		}
	}
	if l.First > l.Last {
		l.First, l.Last = 1, 1
	}
	if first, last := max(l.First, cmp.Or(f.Frames.First, l.First)), min(l.Last, cmp.Or(f.Frames.Last, l.Last)); first <= last {
		l.First, l.Last = first, last
	} else {
		return l, usagef("--frames %s: the table has frames %d to %d; choose among those", f.Frames, l.First, l.Last)
	}
	pixel := l.cameraPixel
	if r := f.ROI; l.cropped {
		l.Field = locs.Field{Left: float64(r.X) * pixel, Top: float64(r.Y) * pixel, Width: float64(r.Width) * pixel, Height: float64(r.Height) * pixel}
	} else if l.Field.Width, l.Field.Height = pixel, pixel; rows.Rows > 0 {
		l.Field.Left, l.Field.Width = wholePixels(rows.Left, rows.Right, pixel)
		l.Field.Top, l.Field.Height = wholePixels(rows.Top, rows.Bottom, pixel)
	}
	if l.Rows = tableRows(ctx, rows, l.First, l.Last); l.cropped {
		l.Rows = l.Rows.Filter(l.Field.Contains)
	}
	return l, nil
}

// wholePixels returns the start and length of the pixels that cover low to high.
func wholePixels(low, high, pixel float64) (start, length float64) {
	first := math.Floor(low / pixel)
	return first * pixel, (math.Floor(high/pixel) + 1 - first) * pixel
}

func tableRows(ctx context.Context, rows *table.Table, first, last int) locs.Stream {
	return func(visit locs.Visitor) error {
		for f, err := range rows.Frames() {
			if err := cmp.Or(err, ctx.Err()); err != nil || f.Number > last {
				return err
			}
			if f.Number < first {
				continue
			}
			for i := range f.Rows {
				f.Rows[i].Bead = 0 // only a truth's beads are known by their column
			}
			if err := visit(f.Number, f.Rows); err != nil {
				return err
			}
		}
		return nil
	}
}
