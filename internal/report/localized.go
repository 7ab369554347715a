package report

import (
	"cmp"
	"context"
	"errors"

	"golang.org/x/sync/errgroup"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/internal/table"
	"github.com/punctum/punctum/store"
)

// paperZoom is the IR-VMILA paper's number of fine pixels to a camera pixel. Its scores use that grid
// unless the user chose another.
const paperZoom = 4

// localized is a table of localizations, with what is known of where it came from.
type localized struct {
	locs.Table
	// run is the zero value for another program's table, as are facts, mean and model.
	run store.Run
	facts
	mean  frame.Frame
	model learntModel
	// residuals is nil unless the run stored them.
	residuals *movieResiduals
	// picasso is nil unless the table came from its files.
	picasso *table.Picasso
	// cropped is true if the field is only a part of what the truth covers.
	cropped bool
	// Both are in nm. finePixel is that of the grid scores, or zero if there are none.
	cameraPixel, finePixel float64
}

func (l localized) imported() bool { return l.run.ID == 0 }

// tableOf describes a run's table, without its rows and its mean frame.
func tableOf(run store.Run) (l localized, err error) {
	nm := run.PixelSize
	l = localized{run: run, facts: factsOf(run), cameraPixel: nm}
	l.cropped, l.finePixel = l.selection.ROI.Width > 0, nm/float64(cmp.Or(l.zoom, paperZoom))
	l.model, err = modelOf(run)
	l.Table = locs.Table{
		First: run.FirstFrame, Last: lastFrame(run), HasZ: l.model.Depth != nil, InCounts: l.inCounts, Numbered: run.Units.Runs.Length > 0,
		Field: locs.Field{Left: float64(run.OriginX) * nm, Top: float64(run.OriginY) * nm, Width: float64(run.Width) * nm, Height: float64(run.Height) * nm},
	}
	if l.model.Joint != nil {
		l.model.Joint.describe(&l.Table)
	}
	return l, err
}

func addLocalizedRun(ctx context.Context, d *document, s Settings, view *store.View, samples []store.Sample, truth *groundTruth) error {
	l, err := storedTable(ctx, view)
	if err = cmp.Or(err, s.CheckDepth(l.HasZ)); err == nil && l.HasZ && !l.Joint {
		err = addMeasuredPSF(d, view.Run)
	}
	if err != nil {
		return err
	}
	if l.residuals, err = readResiduals(ctx, view, s.Processing); err != nil {
		return err
	}
	if len(samples) > 0 {
		section, err := detectionSection(ctx, view, samples, l)
		if err != nil {
			return err
		}
		d.add(section)
	}
	// Large frames would otherwise stay in memory beside the rendering.
	for i, sample := range samples {
		samples[i] = store.Sample{Frame: sample.Frame, Trace: sample.Trace}
	}
	return addLocalizations(d, s, l, truth)
}

func storedTable(ctx context.Context, view *store.View) (l localized, err error) {
	if l, err = tableOf(view.Run); err != nil {
		return l, err
	}
	if l.mean, err = view.MeanFrame(ctx); err != nil {
		return l, err
	}
	l.mean = channelOf(view.Run, l.mean, 0)
	l.Rows = func(visit locs.Visitor) error {
		for result, err := range view.Results(ctx) {
			if err != nil {
				return err
			}
			for i := range result.Molecules {
				result.Molecules[i].Frame = result.Frame
			}
			if err := visit(result.Frame, result.Molecules); err != nil {
				return err
			}
		}
		return nil
	}
	if l.Numbered {
		l.Rows = process.NumberBlinks(l.Rows)
	}
	l.Rows, err = withBeadNumbers(l)
	return l, err
}

// addLocalizations writes the raw table and scores it, then processes, draws and measures it.
func addLocalizations(d *document, s Settings, l localized, truth *groundTruth) error {
	grid, err := render.NewGrid(l.Field, s.RenderPixel, l.cameraPixel)
	if err != nil {
		return &UsageError{err}
	}
	if err := s.checkBorder(l.Field); err != nil {
		return err
	}
	if err := s.CheckBlinks(l.Numbered); err != nil {
		return err
	}
	l, molecules, err := splitMolecules(d, s, l)
	if err != nil {
		return err
	}
	d.summary.Beads = beadsOf(l, molecules.Beads, nil)
	molecules.SetApart, molecules.Shared = l.residuals.poorFrames(), d.among.sharedDrift()
	kept := molecules.Kept(s.Processing)
	// The measures run beside the rest. They enter the report at its end, so that it does not depend on timing.
	var q quality
	var measures errgroup.Group
	defer measures.Wait() //nolint:errcheck // only after another error
	measures.Go(func() (err error) {
		if !l.sharesPlaces() {
			q.precision, err = process.MeasurePrecision(kept, molecules.First, molecules.Last)
		}
		return err
	})
	measures.Go(func() (err error) {
		q.moves, err = process.Moves(kept)
		return err
	})
	stats, err := addRawTable(d, s, l)
	if err == nil && truth != nil && d.summary.Frames.Done > 0 {
		scored := l
		if set := d.among.channelSet; set != nil && !set.inTurn { // The truth is that of them all, and scored once.
			scored.Rows = set.raw.Rows
		} else if set != nil {
			scored.Table = process.Registered(l.Table, set.channels[d.among.index].toFirst(), l.Field)
		}
		if d.among.index == 0 || d.among.inTurn {
			err = addScores(d, s, scored, truth)
		}
	}
	if err != nil {
		return err
	}
	measures.Go(func() (err error) {
		if !l.paper {
			q.check, err = process.CheckRows(kept, molecules.First, molecules.Last, stats.sample.seen, l.fwhm)
		}
		return err
	})
	input := molecules
	if l.Numbered {
		if input.Table, err = addBlinks(d, s, l, molecules.Table); err != nil {
			return err
		}
	}
	result, err := process.Apply(input, s.Processing)
	if errors.As(err, new(*process.NoDriftError)) {
		return usagef("--drift-from beads: in %s, %v; use --drift-from molecules", d.summary.Dataset, err)
	} else if err != nil {
		return err
	}
	measures.Go(func() (err error) {
		q.rings, err = process.MeasureRings(result.Rows, result.Field)
		return err
	})
	if err := addProcessed(d, s, l, result); err != nil {
		return err
	}
	pictured := result
	if d.joins != nil {
		d.joins.layers = append(d.joins.layers, layer{result, l.Table, d.layerName(), l.picasso})
	} else if d.among.leads() {
		if pictured.Table, err = d.among.addCombinedTable(d, s, l); err != nil {
			return err
		}
	} else if d.shows != nil {
		if pictured.Table, err = addOverlay(d, s, l, result, d.shows.layers); err != nil {
			return err
		}
	}
	if l.Dyes > 0 && pictured.Channels == nil {
		pictured.Table = byDye(pictured.Table)
	}
	if err := addPictures(d, s, l, pictured, grid); err != nil {
		return err
	}
	if err := measures.Wait(); err != nil || stats.sample.seen == 0 {
		addModel(d, l, process.Check{})
		return err
	}
	d.add(stats.section(l.Table))
	if l.model.Joint != nil {
		addJoint(d, l, stats.sample.items)
	}
	addQuality(d, s, l, q)
	return nil
}
