package report

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"iter"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/internal/tile"
	"github.com/punctum/punctum/restore"
	"github.com/punctum/punctum/store"
)

// slabVoxels bounds the slices of a volume that are put together at once.
const slabVoxels = 1 << 26

// volumeRun is a run whose frames are the blocks of volumes.
type volumeRun struct {
	restore.VolumeLayout
	blocks tile.Blocks
	// count is the number of volumes, one for each time point.
	count int
}

// restorationOf returns the calibration of a restoration, or a zero one.
func restorationOf(run store.Run) (c restore.Calibration) {
	if run.Task == localizeTask || json.Unmarshal(run.Calibration, &c) != nil {
		return restore.Calibration{}
	}
	return c
}

// volumesOf returns nil for a run of single frames.
func volumesOf(run store.Run) *volumeRun {
	layout := restorationOf(run).Layout
	if layout.Depth == 0 {
		return nil
	}
	blocks := tile.SplitVolume(layout.Width, layout.Height, layout.Depth, layout.BlockSize)
	return &volumeRun{layout, blocks, run.FrameCount / blocks.Len()}
}

// asSlices returns a run as if its frames were the slices of its volumes.
func asSlices(run store.Run) store.Run {
	if v := volumesOf(run); v != nil {
		run.Width, run.Height, run.FrameCount = v.Width, v.Height, v.count*v.Depth
	}
	return run
}

// slices yields the slices of the first so many volumes, numbered from 1. Each is valid until the next. They are
// zero wherever a block has no result.
func (v *volumeRun) slices(ctx context.Context, view *store.View, volumes int) iter.Seq2[store.Result, error] {
	return func(yield func(store.Result, error) bool) {
		slab := frame.NewVolume(v.Width, v.Height, min(max(slabVoxels/(v.Width*v.Height), 1), v.Depth))
		for volume := range volumes {
			for first := 0; first < v.Depth; first += slab.Depth {
				if err := v.blend(ctx, view, slab, volume, first); err != nil {
					yield(store.Result{}, err)
					return
				}
				for z := first; z < min(first+slab.Depth, v.Depth); z++ {
					if !yield(store.Result{Outcome: store.Outcome{Frame: volume*v.Depth + z + 1}, Image: slab.Slice(z - first)}, nil) {
						return
					}
				}
			}
		}
	}
}

// blend puts together the slices of a volume that begin at first.
func (v *volumeRun) blend(ctx context.Context, view *store.View, slab frame.Volume, volume, first int) error {
	clear(slab.Pix)
	width, height, depth := v.blocks.Size()
	var missing []int
	for k := range v.blocks.Len() {
		if _, _, z := v.blocks.Corner(k); z >= first+slab.Depth || z+depth <= first {
			continue
		}
		number := view.Run.FirstFrame + volume*v.blocks.Len() + k
		missing = append(missing, k)
		for result, err := range view.ResultsBetween(ctx, number, number) {
			if err == nil && (result.Image.Width != width || result.Image.Height != height*depth) {
				err = fmt.Errorf("run %d: block %d has the wrong size; the database is damaged", view.Run.ID, number)
			}
			if err != nil {
				return err
			}
			v.blocks.Blend(slab, first, result.Image.Unstacked(depth), k)
			missing = missing[:len(missing)-1]
		}
	}
	for _, k := range missing { // Its neighbours would otherwise fade out, as if the light did.
		x, y, z := v.blocks.Corner(k)
		for slice := max(z-first, 0); slice < min(z+depth-first, slab.Depth); slice++ {
			for row := range height {
				clear(slab.Slice(slice).Row(y + row)[x:][:width])
			}
		}
	}
	return nil
}

func (b *builder) addVolumeRun(ctx context.Context, view *store.View, v *volumeRun, samples []store.Sample, truth *groundTruth) (err error) {
	b.page.Headlines = []page.Headline{{
		Label: "Volumes restored", Value: formatCount(v.count),
		Note: fmt.Sprintf("in %s, of %s iterations", countOf(b.summary.Frames.Total, "block"), formatOptional(b.summary.MeanIterations, 0)),
	}}
	blocks, err := stackLength(ctx, view, b.summary, 1)
	if err != nil {
		return err
	}
	volumes := (blocks + v.blocks.Len() - 1) / v.blocks.Len()
	blank := volumes*v.blocks.Len() - b.summary.Frames.Done
	if blank > 0 {
		b.warn("the restored stack has zeros for the %s without a result", countOf(blank, "block"))
	}
	if err := b.addViews(ctx, view, v); err != nil {
		return err
	}
	b.addBlockResiduals(v, samples)
	if truth != nil && blank == 0 {
		if err := b.addImageScores(asTimePoints(view.Run, volumes), volumes, truth, v.scores(ctx, view, volumes, truth), false); err != nil {
			return err
		}
	}
	b.summary.Files.Restored, err = b.folder.write(restoredFile, func(w io.Writer) error {
		return writeStack(w, asSlices(view.Run), v.slices(ctx, view, volumes), volumes*v.Depth, v.Depth)
	})
	return err
}

func asTimePoints(run store.Run, volumes int) store.Run {
	run.FrameCount = volumes
	return run
}

// addViews shows the sections and the projections of the first volume, before and after.
func (b *builder) addViews(ctx context.Context, view *store.View, v *volumeRun) (err error) {
	before, after := render.NewViews(v.Width, v.Height, v.Depth), render.NewViews(v.Width, v.Height, v.Depth)
	if before.Both, err = view.Sections(ctx); err != nil {
		return err
	}
	if before.Both.Width != after.Both.Width || before.Both.Height != after.Both.Height {
		return fmt.Errorf("run %d: the views of its input have the wrong size; the database is damaged", view.Run.ID)
	}
	for slice, err := range v.slices(ctx, view, 1) {
		if err != nil {
			return err
		}
		after.Add(slice.Image, slice.Frame-1)
	}
	pixel, aspect := cmp.Or(view.Run.PixelSize, 1), 1.0
	if step := quantity(view.Run, "z-step").Value; step > 0 && view.Run.PixelSize > 0 {
		aspect = min(step/pixel, pageRestoredSide/float64(v.Depth))
	}
	sectionsBefore, projectionsBefore := before.ToScale(aspect)
	sections, projections := after.ToScale(aspect)
	b.page.Viewer = &page.Viewer{
		Width: float64(sections.Width) * pixel, Height: float64(sections.Height) * pixel, InPixels: view.Run.PixelSize == 0, Grey: true,
		Pairs: []page.Pair{ownScales("Sections", sectionsBefore, sections, pixel), ownScales("Projections", projectionsBefore, projections, pixel)},
		Note: "Sections through the middle, and maximum projections: xy, with zy to its right and xz below. " +
			"Each side has its own intensity scale, since the light of the haze is back in its objects.",
	}
	return nil
}

// ownScales is comparison with a scale for each side.
func ownScales(name string, input, restored frame.Frame, pixel float64) page.Pair {
	return page.Pair{Name: name, Before: comparison(name, input, input, pixel).Before, After: comparison(name, restored, restored, pixel).After}
}

// addBlockResiduals shows the middle slice and the middle xz section of each sample block's residual.
func (b *builder) addBlockResiduals(v *volumeRun, samples []store.Sample) {
	_, _, depth := v.blocks.Size()
	section := page.Section{Title: "Residual", Text: residualText}
	for _, sample := range samples {
		if len(sample.Model.Pix) != len(sample.Input.Pix) {
			continue
		}
		input, model := sample.Input.Unstacked(depth), sample.Model.Unstacked(depth)
		across := store.Sample{Input: input.Slice(depth / 2), Model: model.Slice(depth / 2)}
		along := store.Sample{Input: middleRows(input), Model: middleRows(model)}
		section.Samples = append(section.Samples, append(
			residual(across, mostVariedRegion(across.Input, residualSide), fmt.Sprintf("Block %d, xy", sample.Frame), noise{}),
			residual(along, mostVariedRegion(along.Input, residualSide), "xz", noise{})...))
	}
	if section.Samples != nil {
		b.page.Sections = append(b.page.Sections, section)
	}
}

func middleRows(v frame.Volume) frame.Frame {
	section := frame.New(v.Width, v.Depth)
	for z, slice := range v.Slices() {
		copy(section.Row(z), slice.Row(v.Height/2))
	}
	return section
}
