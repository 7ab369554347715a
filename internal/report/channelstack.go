package report

import (
	"cmp"
	"context"
	"fmt"
	"image"
	"image/color"
	"io"
	"iter"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/register"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/internal/tiff"
	"github.com/punctum/punctum/store"
)

// NominalPixel stands in for an unknown pixel size where restored channels are registered, in nm.
const NominalPixel = defaultPixelSize

// addCombinedStack writes the restored channels as one stack in the first one's coordinates, and shows their overlay.
func (set *channelSet) addCombinedStack(ctx context.Context, d *document) (err error) {
	run, f := set.views[0].Run, factsOf(set.views[0].Run)
	planes, pixel := math.MaxInt, cmp.Or(run.PixelSize, NominalPixel)
	for _, view := range set.views {
		planes = min(planes, view.Run.Units.Planes(view.Run.FrameCount))
	}
	depth, section := min(f.slices, planes), set.section(d, pixel)
	if run.Units.ScanStep > 0 {
		d.warn("the combined stack has the slices of the xz scan upright, unlike each channel's own")
	}
	var readers []func() (store.Result, error, bool)
	for _, view := range set.views {
		next, stop := iter.Pull2(restoredPlanes(ctx, view))
		defer stop() //nolint:gocritic // all are read in turn
		readers = append(readers, next)
	}
	projections := make([]frame.Frame, len(readers))
	d.summary.Files.Combined, err = d.folder.write(combinedStackFile, func(w io.Writer) error {
		out, err := tiff.NewWriter(w, tiff.Series{
			Width: run.Width, Height: run.Height, Frames: planes / depth * depth * len(readers), Slices: depth, Channels: set.names(),
			Type: tiff.Float32, PixelSize: run.PixelSize, ZStep: f.zStep,
		})
		if err != nil {
			return err
		}
		for k := range planes / depth * len(readers) {
			c := k % len(readers)
			volume := resampler{toFirst: set.channels[c].toFirst(), run: run, pixel: pixel, zStep: f.zStep, next: readers[c], slices: make([]frame.Frame, depth)}
			for z := range depth {
				slice, err := volume.slice(z)
				if err = cmp.Or(err, ctx.Err()); err == nil {
					err = out.WriteFrame(slice)
				}
				if err != nil {
					return err
				}
				if k == c {
					projections[c] = brightest(projections[c], slice)
				}
			}
		}
		return out.Close()
	})
	if err == nil {
		section.Text = fmt.Sprintf("The overlay and the combined stack have all the channels. The other figures are of %q.", set.channels[0].Name)
		section.Figure = &page.Sample{Caption: "The restored channels of the first time point, as a maximum projection, each on its own scale", Picture: overlayOf(projections)}
		d.add(section)
	}
	return err
}

// restoredPlanes yields every plane of a run, with zeros for those that have no result. Each is valid until the next.
func restoredPlanes(ctx context.Context, view *store.View) iter.Seq2[store.Result, error] {
	run := view.Run
	if run.Units.Blocked() {
		return volumeSlices(ctx, view, run.FrameCount/run.Units.PerTimePoint())
	}
	return func(yield func(store.Result, error) bool) {
		for number := run.FirstFrame; number <= lastFrame(run); number++ {
			result, err := store.Result{Image: frame.New(run.Width, run.Height)}, error(nil)
			for result, err = range view.ResultsBetween(ctx, number, number) {
				break
			}
			if !yield(result, err) {
				return
			}
		}
	}
}

// resampler gives the slices of one volume, in order, in the first channel's coordinates. It holds only those near the current one.
type resampler struct {
	toFirst      register.Map
	run          store.Run
	pixel, zStep float64
	next         func() (store.Result, error, bool)
	slices       []frame.Frame
	read         int
	// sources has the column, the row and the slice, less its own, from which each pixel comes. Reach bounds the last.
	sources [][3]float32
	reach   int
}

func (r *resampler) findSources() {
	for i := range r.run.Width * r.run.Height {
		left, top := float64(r.run.OriginX)+0.5, float64(r.run.OriginY)+0.5
		x, y := r.toFirst.Invert((left+float64(i%r.run.Width))*r.pixel, (top+float64(i/r.run.Width))*r.pixel)
		var z float64
		if r.zStep > 0 && len(r.slices) > 1 {
			z = -r.toFirst.ZShift(x, y) / r.zStep
		}
		r.sources, r.reach = append(r.sources, [3]float32{float32(x/r.pixel - left), float32(y/r.pixel - top), float32(z)}), max(r.reach, int(math.Abs(z))+3)
	}
}

func (r *resampler) slice(z int) (frame.Frame, error) {
	if r.toFirst.Lateral == nil {
		result, err, _ := r.next()
		return result.Image, err
	} else if z == 0 {
		r.findSources()
	}
	for ; r.read < min(z+r.reach+1, len(r.slices)); r.read++ {
		result, err, _ := r.next()
		if err != nil {
			return frame.Frame{}, err
		}
		r.slices[r.read] = result.Image.Crop(0, 0, r.run.Width, r.run.Height)
	}
	clear(r.slices[:max(z-r.reach, 0)])
	out := frame.New(r.run.Width, r.run.Height)
	for i, from := range r.sources {
		columns, rows, depths := tapsAt(from[0], out.Width), tapsAt(from[1], out.Height), tapsAt(from[2]+float32(z), len(r.slices))
		var sum, least float32
		for _, depth := range depths {
			for k := 0; k < len(rows) && depth.weight != 0; k++ {
				row := r.slices[depth.index].Row(rows[k].index)
				for _, column := range columns {
					sum, least = sum+depth.weight*rows[k].weight*column.weight*row[column.index], min(least, row[column.index])
				}
			}
		}
		out.Pix[i] = max(sum, least) // The cubic's lobes must not make light negative.
	}
	return out, nil
}

type tap struct {
	index  int
	weight float32
}

// tapsAt are those of the Catmull-Rom cubic. Their weights are zero a sample or more beyond the ends.
func tapsAt(at float32, size int) (taps [4]tap) {
	if !(at > -1 && at < float32(size)) {
		return taps
	}
	whole := int(at+1) - 1
	t := at - float32(whole)
	for k, weight := range [4]float32{t * (t*(2-t) - 1), t*t*(3*t-5) + 2, t * (t*(4-3*t) + 1), t * t * (t - 1)} {
		taps[k] = tap{min(max(whole+k-1, 0), size-1), weight / 2}
	}
	return taps
}

func brightest(sofar, slice frame.Frame) frame.Frame {
	if sofar.Pix == nil {
		return slice.Crop(0, 0, slice.Width, slice.Height)
	}
	for i, v := range slice.Pix {
		sofar.Pix[i] = max(sofar.Pix[i], v)
	}
	return sofar
}

// overlayOf adds images in the colours of their channels.
func overlayOf(channels []frame.Frame) image.Image {
	var picture *image.RGBA
	for c, whole := range channels {
		small, _ := render.Shrink(whole, pageMeanSide)
		if picture == nil {
			picture = image.NewRGBA(image.Rect(0, 0, small.Width, small.Height))
		}
		sorted, colour := slices.Sorted(slices.Values(small.Pix)), render.ChannelColour(c+1)
		low, high := sorted[len(sorted)/100], sorted[len(sorted)-1-len(sorted)/1000]
		for i, v := range small.Pix {
			level, was := 255*math.Sqrt(float64(max(v-low, 0)/cmp.Or(high-low, 1))), picture.RGBAAt(i%small.Width, i/small.Width)
			add := func(to uint8, plane int) uint8 { return uint8(min(float64(to)+level*float64(colour[plane]), 255)) }
			picture.SetRGBA(i%small.Width, i/small.Width, color.RGBA{add(was.R, 0), add(was.G, 1), add(was.B, 2), 255})
		}
	}
	return picture
}
