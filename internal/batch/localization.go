package batch

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/pipeline"
	"github.com/punctum/punctum/store"
)

// localization is a Task that finds molecules.
type localization struct{ *Task }

func (t localization) fields() ([]setting.Field, string) {
	return slices.Concat(setting.Fields(&t.Localize), setting.Fields(&t.Camera), setting.Fields(&t.Beads)), "it is for --task localize"
}

func (t localization) load(ctx context.Context, channel stack.Selection) error {
	if len(t.Beads.PSF) > 0 {
		if err := t.Beads.read(ctx, channel, &t.Localize); err != nil {
			return asUsage(fmt.Errorf("--psf %w", err))
		}
	}
	if err := t.Camera.read(ctx, &t.Localize.CameraMaps); err != nil {
		return err
	}
	return setting.AsUsage(t.Localize.Validate())
}

func (localization) takesVolumes() bool { return false }

func (localization) results() store.ResultKind { return store.RowResults }

func (t localization) complete(j *job, report report.Settings) error {
	settings, region := t.Localize, j.movie.Region
	if settings.PixelSize = j.pixelSize; j.pixelSize == 0 {
		return setting.Usagef("no pixel size in its metadata; pass --pixel-size in nm")
	}
	for _, beads := range t.Beads.sources {
		if j.otherPixels(beads, beadPixelTolerance) {
			return setting.Usagef("the bead stack (--psf) %s has pixels of %.6g nm, but the frames have %.6g nm; record the beads with the movie's optics and binning, "+
				"or correct the size that is wrong, in its metadata or with --pixel-size", beads.Path, beads.PixelSize, j.pixelSize)
		}
	}
	if err := cmp.Or(t.Camera.crop(&settings.CameraMaps, j.planes, j.movie.InPlane()), t.Beads.place(j, &settings)); err != nil {
		return err
	}
	t.Beads.describe(&j.dataset)
	if j.selection.Slice != stack.AllSlices { // Otherwise the frames are no time points.
		j.dataset.FrameTime, j.dataset.Exposure = j.input.FrameTime, j.input.Exposure
	}
	j.task, j.localize = pipeline.Localization(settings), settings
	return setting.AsUsage(cmp.Or(settings.Validate(), report.CheckField(region.Width, region.Height, j.pixelSize), report.CheckDepth(settings.PSF != nil),
		report.CheckBlinks(settings.Fit == localize.FitBlinks)))
}
