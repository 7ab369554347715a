package stack

import (
	"context"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/stack/format"
)

// mostZStackPixels keeps the z-stacks that are read whole within 2 GiB.
const mostZStackPixels = 1 << 29

// ZStack is the planes of one pass through focus.
type ZStack struct {
	// Source describes the dataset that it is a part of.
	Source Description
	Planes frame.Frames
	// Positions has the stage's z at each plane in nm. It is nil unless all state one, and not all the same.
	Positions []float64
}

// ReadZStacks reads whole the z-stacks in some files and folders. The planes may be called slices or time
// points. Each position is a stack of its own, and so is each time point that has slices, and each file of a
// folder unless the files are single planes. The channel counts from 1, and matters only where there are several.
func ReadZStacks(ctx context.Context, paths []string, channel int) ([]ZStack, error) {
	return ReadSplitZStacks(ctx, paths, channel, "")
}

// ReadSplitZStacks is ReadZStacks for files whose frames are split as [Selection.Split] says.
func ReadSplitZStacks(ctx context.Context, paths []string, channel int, split string) ([]ZStack, error) {
	var files []string
	for _, path := range paths {
		files = append(files, stacksIn(path)...)
	}
	r := zStackReader{channel: channel, split: split}
	for _, in := range Group(files, false) {
		for position := 1; position > 0; {
			d, err := Open(in, position)
			if err != nil {
				return nil, err
			}
			position, err = r.readSeries(ctx, d, position)
			_ = d.Close() // it was only read
			if err != nil {
				return nil, err
			}
		}
	}
	return r.stacks, nil
}

// ReadChannel is ReadFrames for the selected channel, if the file has several on an axis.
func ReadChannel(ctx context.Context, path string, s Selection) (planes frame.Frames, err error) {
	d, err := OpenPath(path)
	if err != nil {
		return nil, err
	}
	_ = d.Close() // it was only read
	if s.Channel == 0 || d.sizes[format.Channel] == 1 {
		return ReadFrames(path)
	}
	stacks, err := ReadZStacks(ctx, []string{path}, s.Channel)
	for _, z := range stacks {
		planes = append(planes, z.Planes...)
	}
	return planes, err
}

// stacksIn lists the files of a folder of z-stacks. Any other path stands for itself.
func stacksIn(path string) []string {
	files := expand(path, true)
	if len(files) > 1 {
		if d, err := OpenPath(files[0]); err == nil {
			defer d.Close() //nolint:errcheck // only read
			if d.sizes[format.Time] == 1 && d.sizes[format.Slice] == 1 {
				return []string{path}
			}
		}
	}
	return files
}

type zStackReader struct {
	channel, pixels int
	split           string
	stacks          []ZStack
}

// readSeries reads the positions of a dataset, which start at first. It returns the first position of the
// file's next series, or 0.
func (r *zStackReader) readSeries(ctx context.Context, d *Dataset, first int) (next int, err error) {
	s := Selection{Slice: AllSlices, Split: r.split}
	if d.ChannelCount(r.split) > 1 {
		s.Channel = r.channel
	}
	if d.sizes[format.Channel] > 1 && r.channel == 0 {
		return 0, d.usage("it has %d channels; save the one that matches the movie by itself", d.sizes[format.Channel])
	}
	for s.Position = first; s.Position < first+int(d.sizes[format.Position]); s.Position++ {
		movie, err := d.Select(s)
		if err != nil {
			return 0, err
		}
		if err := r.readMovie(ctx, movie); err != nil {
			return 0, err
		}
	}
	if i := slices.IndexFunc(d.Series, func(s Series) bool { return s.FirstPosition > first }); i >= 0 {
		next = d.Series[i].FirstPosition
	}
	return next, nil
}

func (r *zStackReader) readMovie(ctx context.Context, m *Movie) error {
	d := m.dataset
	if r.pixels += m.Len() * d.Width * d.Height; r.pixels > mostZStackPixels {
		return d.usage("with its %d planes of %s the z-stacks are too large to hold in memory; crop them, or give fewer", m.Len(), d.shape)
	}
	time := func(i int) int32 { return d.planes[m.planes[i]].At[format.Time] }
	for i := range m.Len() {
		if i == 0 || d.sizes[format.Slice] > 1 && time(i) != time(i-1) {
			r.stacks = append(r.stacks, ZStack{Source: m.Description()})
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		plane, err := m.Frame(i)
		if err != nil {
			return err
		}
		last := &r.stacks[len(r.stacks)-1]
		last.Planes = append(last.Planes, plane)
		p := d.planes[m.planes[i]]
		_ = d.files.use(int(p.File), func(r format.Reader) error { // the plane has just been read
			if r.Focus != nil {
				if z, stated := r.Focus(p.Address); stated {
					last.Positions = append(last.Positions, z)
				}
			}
			return nil
		})
	}
	for i, s := range r.stacks {
		if len(s.Positions) < len(s.Planes) || slices.Min(s.Positions) == slices.Max(s.Positions) {
			r.stacks[i].Positions = nil
		}
	}
	return nil
}
