package batch

import (
	"context"
	"fmt"

	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/pipeline"
	"github.com/punctum/punctum/restore"
	"github.com/punctum/punctum/store"
)

// psfPixelTolerance is the ratio within which the pixels of a PSF and of the frames to restore count as the same.
const psfPixelTolerance = 1.1

// ImageFiles names the files whose content is part of a restoration's settings.
type ImageFiles struct {
	PSF     string `setting:"psf" unit:"FILE" help:"the measured PSF: one image, or a z-stack to deblur volumes"`
	Mask    string `setting:"mask" unit:"FILE" help:"an image that is nonzero where a pixel is known, for inpainting"`
	Filters string `setting:"filters" unit:"FILE" help:"filters for the experts prior: a stack, or a table with one square filter a row"`
}

func (f ImageFiles) read(ctx context.Context, channel stack.Selection, into *restore.Settings) (err error) {
	if f.PSF != "" {
		if into.PSFSlices, err = stack.ReadChannel(ctx, f.PSF, channel); err != nil {
			return fmt.Errorf("--psf %w", err)
		} else if len(into.PSFSlices) == 1 {
			into.PSF, into.PSFSlices = into.PSFSlices[0], nil
		}
	}
	if f.Mask != "" {
		if into.Mask, err = stack.ReadImage(f.Mask); err != nil {
			return fmt.Errorf("--mask %w", err)
		}
	}
	if f.Filters != "" {
		if into.Filters, err = readFilters(f.Filters); err != nil {
			return fmt.Errorf("--filters %w", err)
		}
	}
	return nil
}

// restoration is a Task that deblurs, denoises or inpaints.
type restoration struct{ *Task }

func (t restoration) fields() ([]setting.Field, string) {
	return append(setting.Fields(&t.Images), setting.Fields(&t.Restore)...), "add --task deblur, denoise or inpaint, or leave it out"
}

func (t restoration) load(ctx context.Context, channel stack.Selection) error {
	if len(t.Beads.PSF) > 1 {
		return setting.Usagef("--psf is given %d times, and --task %s takes one PSF; leave out the others", len(t.Beads.PSF), t.name())
	}
	t.Restore.Task = t.name()
	if err := t.Images.read(ctx, channel, &t.Restore); err != nil {
		return err
	}
	if t.Images.PSF != "" {
		psf, err := stack.OpenPath(t.Images.PSF)
		if err != nil {
			return fmt.Errorf("--psf %w", err)
		}
		t.psf = psf.Description
		_ = psf.Close() // it was only read
		if planes := len(t.Restore.PSFSlices); planes > max(axisSize(t.psf, "slice"), axisSize(t.psf, "time")) {
			return setting.Usagef("--psf %s: it has several channels, positions or time points; pass --channel, or save the z-stack that you mean by itself", t.Images.PSF)
		}
	}
	if t.takesVolumes() { // The settings are checked once an input's metadata have completed them.
		return nil
	}
	return setting.AsUsage(t.Restore.Validate())
}

// computesPSF reports whether a deblurring is given no PSF, which leaves the optics.
func (t restoration) computesPSF() bool {
	s := t.Restore
	return t.name() == "deblur" && t.Images.PSF == "" && s.FWHM == 0 && s.PSFSigma == 0 && s.DiskRadius == 0
}

func (t restoration) takesVolumes() bool { return t.computesPSF() || t.Restore.PSFSlices != nil }

func (restoration) results() store.ResultKind { return store.PixelResults }

func (t restoration) complete(j *job, _ report.Settings) (err error) {
	s := completion{t.Restore, j}
	if t.computesPSF() {
		s.takeOptics(j.movie.Optics)
	}
	if t.takesVolumes() {
		err = s.takeSlices()
	}
	switch {
	case err != nil:
	case j.input.RowsAlongZ && t.computesPSF():
		err = s.standUpright()
	case j.input.RowsAlongZ && t.Images.PSF != "" && !t.psf.RowsAlongZ:
		s.warn("its rows run along z, so those of --psf must too; reslice the PSF in Fiji (Image > Stacks > Reslice) if they do not")
	}
	if err != nil {
		return err
	}
	if j.blocks = s.Slices > 1; j.blocks {
		s.takeZSteps(t.psf)
	}
	if s.PixelSize = j.pixelSize; j.otherPixels(t.psf, psfPixelTolerance) {
		return setting.Usagef("the PSF (--psf) %s has pixels of %.6g nm, but the frames have %.6g nm; scale it by %.3g (Image > Scale in Fiji), or correct the size that is wrong, in its metadata or with --pixel-size",
			t.Images.PSF, t.psf.PixelSize, j.pixelSize, t.psf.PixelSize/j.pixelSize)
	}
	input, region := j.planes, j.movie.InPlane()
	switch mask := s.Mask; {
	case mask.Width == input.Width && mask.Height == input.Height:
		s.Mask = mask.Crop(region.X, region.Y, region.Width, region.Height)
	case mask.Pix != nil && (region.Width != input.Width || region.Height != input.Height) && (mask.Width != region.Width || mask.Height != region.Height):
		return setting.Usagef("the mask (--mask) is %dx%d; give one the size of the whole frames, %dx%d, or of --roi, %dx%d",
			mask.Width, mask.Height, input.Width, input.Height, region.Width, region.Height)
	}
	j.task = pipeline.Restoration(s.Settings)
	return setting.AsUsage(s.Validate())
}
