package unit

import "github.com/punctum/punctum/frame"

// SwapYZ returns a copy of a volume with its rows as slices and its slices as rows.
func SwapYZ(v frame.Volume) frame.Volume {
	swapped := frame.NewVolume(v.Width, v.Depth, v.Height)
	for z, slice := range v.Slices() {
		for y := range v.Height {
			copy(swapped.Slice(y).Row(z), slice.Row(y))
		}
	}
	return swapped
}

// Upright is the xy slices of a scan whose frames have their rows along z. It holds one time point in memory, and is
// for one goroutine.
type Upright struct {
	Scan frame.Source
	// Frames is how many of the scan's make a time point, and Rows is their height.
	Frames, Rows int

	held      frame.Volume
	timePoint int
}

// Len is the number of slices.
func (u *Upright) Len() int { return u.Scan.Len() / u.Frames * u.Rows }

// Frame returns slice i, counting from 0.
func (u *Upright) Frame(i int) (_ frame.Frame, err error) {
	if u.held.Pix == nil || u.timePoint != i/u.Rows {
		scanned := make(frame.Frames, u.Frames)
		for k := range scanned {
			if scanned[k], err = u.Scan.Frame(i/u.Rows*u.Frames + k); err != nil {
				return frame.Frame{}, err
			}
		}
		u.held, u.timePoint = SwapYZ(scanned.Volume()), i/u.Rows
	}
	return u.held.Slice(i % u.Rows), nil
}
