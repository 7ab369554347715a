package restore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
)

const (
	// defaultBlockSize makes a block with its margins 256 pixels across.
	defaultBlockSize = 216
	// widestMargin bounds the margin around a slice, in pixels. Beyond that a PSF's wings are too faint to matter.
	widestMargin = 40
	// The margin along z is at most twice as thick as the volume, or thinnestMargin slices.
	thinnestMargin = 32
	// leastZStep, in nm, is below any real step between slices, and above those that are given in µm by mistake.
	leastZStep = 10
	// bytesPerVoxel is the memory for each voxel of a volume and its margins: about 80, and more where the Fourier
	// transform rounds the sides up. Each PSF takes 4 more.
	bytesPerVoxel = 93
)

// VolumeLayout says how the frames of a stack make volumes. It is zero if they are restored one by one.
type VolumeLayout struct {
	Width  int `json:"width"`
	Height int `json:"height"`
	Depth  int `json:"depth"`
	// BlockSize is the longest side of the blocks into which a run cuts each volume.
	BlockSize int `json:"block_size"`
}

// LayoutOf returns the layout that [Calibrate] will give. It reads one frame.
func LayoutOf(ctx context.Context, frames frame.Source, s Settings) (layout VolumeLayout, err error) {
	switch {
	case !s.volumes():
		return layout, nil
	case frames.Len() == 0 || frames.Len()%s.Slices != 0:
		return layout, fmt.Errorf("its %d frames are not whole volumes of %d slices; choose whole ones with --frames", frames.Len(), s.Slices)
	}
	err = camera.Sample(ctx, frames, frame.Spread(frames.Len(), searchFrames), func(int) bool { return layout.Depth > 0 }, func(f frame.Frame) error {
		layout = VolumeLayout{f.Width, f.Height, s.Slices, cmp.Or(s.BlockSize, defaultBlockSize)}
		return nil
	})
	return layout, err
}

func (s Settings) volumes() bool { return s.Slices > 1 }

// margins are where the light from beyond the faces is estimated. Opposite sides of a slice share one, nearly as wide
// as the PSF reaches. The top and the bottom each need their own, since in a widefield microscope a distant slice sends as
// much light as a near one: sharing costs up to 3 dB.
func (c *config) margins(depth int) operator.Shape {
	psf := c.volumePSF
	return operator.Shape{min(psf.Width*3/7, widestMargin), min(psf.Height*3/7, widestMargin), min(psf.Depth-1, max(2*depth, thinnestMargin))}
}

// VolumeMemory estimates the bytes that [Restorer.RestoreVolume] takes for a volume of the given size.
func (r *Restorer) VolumeMemory(width, height, depth int) int64 {
	margins := r.config.margins(depth)
	knots, _ := r.config.depthKnots(0, depth)
	return int64(bytesPerVoxel+4*len(knots)) * int64(width+margins[0]) * int64(height+margins[1]) * int64(depth+margins[2])
}

// RestoreVolume is [Restorer.RestoreBlock] for a volume that begins with the first slice.
func (r *Restorer) RestoreVolume(ctx context.Context, v frame.Volume, work frame.Work) (Result, error) {
	return r.RestoreBlock(ctx, v, 0, work)
}

// RestoreBlock deblurs the slices of a volume together, for settings that have Slices. The volume may be any
// part of one that was calibrated, from its slice first on. It is restored whole, in the memory that
// [Restorer.VolumeMemory] gives. The result's Image and Model are stacked, as by [frame.Volume.Stacked].
func (r *Restorer) RestoreBlock(ctx context.Context, v frame.Volume, first int, work frame.Work) (Result, error) {
	switch {
	case !r.config.volumes():
		return Result{}, errors.New("the settings are for single frames; set Slices, and a PSF of several slices")
	case min(v.Width, v.Height, v.Depth) < 1 || len(v.Pix) != v.Width*v.Height*v.Depth:
		return Result{}, fmt.Errorf("the volume has %d values for %dx%dx%d voxels", len(v.Pix), v.Width, v.Height, v.Depth)
	}
	clean := r.config.cleaned(v)
	if kernel.Total(clean.known) == 0 { // A block may lie wholly in a gap, where there is nothing to restore.
		clear(clean.Pix)
		return Result{Image: clean.Stacked(), Converged: true}, nil
	}
	e, err := r.engine(0, operator.Shape{v.Width, v.Height, v.Depth}, first)
	if err != nil {
		return Result{}, err
	}
	result, err := e.restore(ctx, clean.Stacked(), clean.known, work.Detail)
	if err != nil {
		return Result{}, err
	}
	evidence := r.config.evidence(clean.Volume, clean.known, result, clean.badPixels)
	evidence.BadSlices = clean.badSlices
	if result.Evidence = evidence.Encode(); !work.Detail {
		result.Model = frame.Frame{}
	}
	copyPadding(result.Image, v.Stacked(), clean.padding)
	copyPadding(result.Model, v.Stacked(), clean.padding)
	return result, nil
}

// cleanVolume is a copy of a volume with its unknown, bad and padded voxels filled. known is one at the others.
type cleanVolume struct {
	frame.Volume
	known   []float32
	padding []bool
	// badPixels are indexes within a slice.
	badPixels, badSlices []int
}

func (c *config) cleaned(v frame.Volume) cleanVolume {
	clean := cleanVolume{Volume: v, known: make([]float32, len(v.Pix)), padding: make([]bool, len(v.Pix))}
	clean.Pix = slices.Clone(v.Pix)
	finder, area := c.paddingFinder(), v.Width*v.Height
	for z, slice := range clean.Slices() {
		usable, err := knownPixels(slice, c.Mask)
		if err != nil {
			continue
		}
		if usable != nil {
			fillUnknown(slice, usable)
		}
		f, usable, padded := withoutPadding(finder, slice, usable)
		copy(slice.Pix, f.Pix)
		copy(clean.padding[z*area:], padded)
		if copy(clean.known[z*area:], usable); usable == nil {
			kernel.Fill(clean.known[z*area:][:area], 1)
		}
	}
	if kernel.Total(clean.known) == 0 {
		return clean
	}
	fillSlices(clean.Volume, clean.known)
	test := c.pixelTest(c.Survey)
	voxels := test.removeFromVolume(clean.Volume, clean.known)
	clean.badSlices = c.badSlices(clean.Volume, clean.known)
	for _, z := range clean.badSlices {
		clear(clean.known[z*area:][:area])
	}
	for _, i := range voxels {
		if !slices.Contains(clean.badSlices, i/area) {
			clean.badPixels = append(clean.badPixels, i%area)
		}
	}
	slices.Sort(clean.badPixels)
	clean.badPixels = slices.Compact(clean.badPixels)
	if kernel.Total(clean.known) > 0 {
		fillSlices(clean.Volume, clean.known)
	}
	clean.known = c.withoutSaturated(clean.Pix, clean.known)
	return clean
}
