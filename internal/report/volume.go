package report

import (
	"cmp"
	"context"
	"fmt"
	"iter"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/store"
)

// slabVoxels bounds the slices of a volume that are put together at once.
const slabVoxels = 1 << 26

// volumeSlices yields the slices of the first so many volumes, numbered from 1. Each is valid until the next. They are
// zero wherever a block has no result.
func volumeSlices(ctx context.Context, view *store.View, volumes int) iter.Seq2[store.Result, error] {
	return func(yield func(store.Result, error) bool) {
		v := view.Run.Units
		slab := frame.NewVolume(v.Width, v.Height, min(max(slabVoxels/(v.Width*v.Height), 1), v.Depth))
		for volume := range volumes {
			for first := 0; first < v.Depth; first += slab.Depth {
				if err := blend(ctx, view, slab, volume, first); err != nil {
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
func blend(ctx context.Context, view *store.View, slab frame.Volume, volume, first int) error {
	clear(slab.Pix)
	blocks := view.Run.Units.Blocks()
	width, height, depth := blocks.Size()
	var missing []int
	for k := range blocks.Len() {
		if _, _, z := blocks.Corner(k); z >= first+slab.Depth || z+depth <= first {
			continue
		}
		number := view.Run.FirstFrame + volume*blocks.Len() + k
		missing = append(missing, k)
		for result, err := range view.ResultsBetween(ctx, number, number) {
			if err == nil && result.Pixels.Shape != view.Run.Units.Shape() {
				err = fmt.Errorf("run %d: block %d has the wrong size; the database is damaged", view.Run.ID, number)
			}
			if err != nil {
				return err
			}
			blocks.Blend(slab, first, result.Pixels.Volume(), k)
			missing = missing[:len(missing)-1]
		}
	}
	for _, k := range missing { // Its neighbours would otherwise fade out, as if the light did.
		x, y, z := blocks.Corner(k)
		for slice := max(z-first, 0); slice < min(z+depth-first, slab.Depth); slice++ {
			for row := range height {
				clear(slab.Slice(slice).Row(y + row)[x:][:width])
			}
		}
	}
	return nil
}

func (r restoredReport) addVolumes(ctx context.Context) error {
	v := r.view.Run.Units
	r.page.Headlines = []page.Headline{{
		Label: "Volumes restored", Value: formatCount(r.summary.Volumes),
		Note: fmt.Sprintf("in %s, of %s iterations", countOf(r.summary.Frames.Total, "block"), formatOptional(r.summary.MeanIterations, 0)),
	}}
	blocks, err := stackLength(ctx, r.view, r.summary, 1)
	if err != nil {
		return err
	}
	volumes := (blocks + v.PerTimePoint() - 1) / v.PerTimePoint()
	blank := volumes*v.PerTimePoint() - r.summary.Frames.Done
	if blank > 0 {
		r.warn("the restored stack has zeros for the %s without a result", countOf(blank, "block"))
	}
	if err := r.addViews(ctx); err != nil {
		return err
	}
	r.addBlockResiduals()
	if r.truth != nil && blank == 0 {
		if err := r.addImageScores(volumes, volumes, r.volumeScores(ctx, volumes), false); err != nil {
			return err
		}
	}
	if v.ScanStep > 0 {
		return r.writeAsScanned(ctx, volumes)
	}
	return r.writeRestored(volumeSlices(ctx, r.view, volumes), volumes*v.Depth, v.Depth)
}

// addViews shows the sections and the projections of the first volume, before and after.
func (r restoredReport) addViews(ctx context.Context) (err error) {
	view, v := r.view, r.view.Run.Units
	before, after := render.NewViews(v.Width, v.Height, v.Depth), render.NewViews(v.Width, v.Height, v.Depth)
	if before.Both, err = view.Sections(ctx); err != nil {
		return err
	}
	if before.Both.Width != after.Both.Width || before.Both.Height != after.Both.Height {
		return fmt.Errorf("run %d: the views of its input have the wrong size; the database is damaged", view.Run.ID)
	}
	for slice, err := range volumeSlices(ctx, view, 1) {
		if err != nil {
			return err
		}
		after.Add(slice.Image, slice.Frame-1)
	}
	pixel, aspect := cmp.Or(view.Run.PixelSize, 1), 1.0
	if r.zStep > 0 && view.Run.PixelSize > 0 {
		aspect = min(r.zStep/pixel, pageRestoredSide/float64(v.Depth))
	}
	sectionsBefore, projectionsBefore := before.ToScale(aspect)
	sections, projections := after.ToScale(aspect)
	r.page.Viewer = &page.Viewer{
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
func (r restoredReport) addBlockResiduals() {
	section := page.Section{Title: "Residual", Text: residualText}
	for _, sample := range r.samples {
		if len(sample.Model.Pix) != len(sample.Input.Pix) {
			continue
		}
		input, model := sample.InputPixels.Volume(), sample.ModelPixels.Volume()
		across := store.Sample{Input: input.Slice(input.Depth / 2), Model: model.Slice(input.Depth / 2)}
		along := store.Sample{Input: middleRows(input), Model: middleRows(model)}
		section.Samples = append(section.Samples, append(
			residualSamples(across, mostVariedRegion(across.Input, residualSide), fmt.Sprintf("Block %d, xy", sample.Frame), noise{}),
			residualSamples(along, mostVariedRegion(along.Input, residualSide), "xz", noise{})...))
	}
	if section.Samples != nil {
		r.add(section)
	}
}

func middleRows(v frame.Volume) frame.Frame {
	section := frame.New(v.Width, v.Depth)
	for z, slice := range v.Slices() {
		copy(section.Row(z), slice.Row(v.Height/2))
	}
	return section
}
