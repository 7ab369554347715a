package pipeline

import (
	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/internal/unit"
)

// unitReader cuts a dataset's frames into a run's units. It is for one goroutine.
type unitReader struct {
	frames *checkedFrames
	layout unit.Layout
	// band holds the pixels of the box bandAt, which is as wide as the frames, so that each is read once for a
	// row of units.
	band   frame.Volume
	bandAt unit.Box
}

func (u *unitReader) Len() int { return u.layout.Count(u.frames.Len()) }

// appendEncoded appends the pixels of unit k.
func (u *unitReader) appendEncoded(data []byte, k int) ([]byte, error) {
	if u.layout.Framewise() {
		return u.frames.appendEncoded(data, k)
	}
	area, _ := u.layout.Unit(k)
	at := area
	if at.Start.X, at.Size.X = 0, u.layout.Width; at != u.bandAt {
		if u.bandAt = (unit.Box{}); u.band.Pix == nil {
			u.band = frame.NewVolume(at.Size.X, at.Size.Y, at.Size.Planes())
		}
		for plane, rows := range u.band.Slices() {
			if err := u.frames.use(u.layout.Frame(at, plane), func(f frame.Frame) { copy(rows.Pix, f.Pix[at.Start.Y*f.Width:]) }); err != nil {
				return data, err
			}
		}
		u.bandAt = at
	}
	return payload.AppendImage(data, u.band.Stacked().Crop(area.Start.X, 0, area.Size.X, area.Size.Planes()*area.Size.Y)), nil
}

// sections returns the views of the first volume, which the report shows beside the result's. Frames have none.
func (u *unitReader) sections() frame.Frame {
	if !u.layout.Blocked() {
		return frame.Frame{}
	}
	views := render.NewViews(u.layout.Width, u.layout.Height, u.layout.Depth)
	for z := range u.layout.Depth {
		_ = u.frames.use(z, func(slice frame.Frame) { views.Add(slice, z) }) // its blocks fail
	}
	return views.Both
}
