package simulate

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/atomicfile"
	"github.com/punctum/punctum/internal/tiff"
)

// WriteFiles writes the stack as a 16-bit TIFF that states its pixel size, and its truth as CSV. It
// returns the number of rows in the truth.
func (s *Simulator) WriteFiles(ctx context.Context, stackPath, truthPath string) (rows int, err error) {
	err = atomicfile.Write(truthPath, func(truth io.Writer) error {
		return atomicfile.Write(stackPath, func(stack io.Writer) error {
			rows, err = s.write(ctx, stack, truth)
			return err
		})
	})
	return rows, err
}

// WriteMaps writes what CameraMaps returns as float TIFFs.
func (s *Simulator) WriteMaps(offsetPath, variancePath, gainPath string) error {
	offset, variance, gain := s.CameraMaps()
	write := func(path string, m frame.Frame) error {
		return tiff.WriteFile(path, frame.Frames{m}, tiff.Float32, s.settings.PixelSize)
	}
	return cmp.Or(write(offsetPath, offset), write(variancePath, variance), write(gainPath, gain))
}

func (s *Simulator) write(ctx context.Context, stack, truth io.Writer) (rows int, err error) {
	set := s.settings
	if set.Views != "" {
		set.Width *= 2
	}
	frames, err := tiff.NewWriter(stack, tiff.Series{
		Width: set.Width, Height: set.Height, Frames: set.Frames, Type: tiff.Uint16, PixelSize: set.PixelSize,
	})
	if err != nil {
		return 0, err
	}
	header, row := "frame,x [nm],y [nm],intensity [photon],blink\n", "%d,%.2f,%.2f,%.0[5]f,%[6]d\n"
	if set.hasPupil() {
		header, row = "frame,x [nm],y [nm],z [nm],intensity [photon],blink,bead\n", "%d,%.2f,%.2f,%.2f,%.0f,%d,%[7]d\n"
	}
	if set.Stop != "" || len(set.Populations) > 0 {
		header, row = "frame,x [nm],y [nm],z [nm],intensity [photon],blink,bead,kind\n", "%d,%.2f,%.2f,%.2f,%.0f,%d,%d,%d\n"
	}
	if _, err := io.WriteString(truth, header); err != nil {
		return 0, err
	}
	for e := range s.Exposures() {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		if err := frames.WriteFrame(e.Image); err != nil {
			return 0, err
		}
		for _, m := range e.Molecules {
			bead := 0
			if m.Bead > 0 || m.Uncounted {
				bead = 1
			}
			if _, err := fmt.Fprintf(truth, row, e.Number, m.X, m.Y, m.Z, m.Photons, m.Blink, bead, m.Kind); err != nil {
				return 0, err
			}
		}
		rows += len(e.Molecules)
	}
	return rows, frames.Close()
}

// WriteBeadStack writes the default bead stack as a 16-bit TIFF that states its pixel size and its z step.
func (s *Simulator) WriteBeadStack(path string) error {
	beads, err := s.BeadStack(BeadStackSettings{})
	if err != nil {
		return err
	}
	return atomicfile.Write(path, func(out io.Writer) error {
		return tiff.WriteVolume(out, beads.Planes, tiff.Series{Type: tiff.Uint16, PixelSize: s.settings.PixelSize, ZStep: beads.Step})
	})
}
