package cli

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/pipeline"
	"github.com/punctum/punctum/restore"
	"github.com/punctum/punctum/solve"
)

const localizeTask = "localize"

// taskFlags say what is done with each frame. A flag that both kinds of task have is set in both.
type taskFlags struct {
	Task string `setting:"task" default:"localize" choices:"localize,deblur,denoise,inpaint" help:"what to do with each frame"`

	instrument frame.Instrument
	choice     solve.Choice
	localize   localize.Settings
	restore    restore.Settings
	images     imageFlags
}

// imageFlags name the files whose content is part of a restoration's settings.
type imageFlags struct {
	PSF     string `setting:"psf" unit:"FILE" help:"the measured PSF, as a TIFF of one image"`
	Mask    string `setting:"mask" unit:"FILE" help:"a TIFF that is nonzero where a pixel is known, for inpainting"`
	Filters string `setting:"filters" unit:"FILE" help:"filters for the experts prior: a TIFF stack, or a table with one square filter a row"`
}

func (t *taskFlags) flags() []flagGroup {
	return []flagGroup{
		{"Task and microscope", t}, {"Task and microscope", &t.instrument}, {"Solver", &t.choice},
		{"Localization", &t.localize}, {"Restoration", &t.images}, {"Restoration", &t.restore},
	}
}

func (t *taskFlags) name() string { return cmp.Or(t.Task, localizeTask) }

// load checks the flags, and reads the images that they name.
func (t *taskFlags) load() error {
	own := setting.Fields(&t.localize)
	other := append(setting.Fields(&t.images), setting.Fields(&t.restore)...)
	advice := "add --task deblur, denoise or inpaint, or leave it out"
	if t.name() != localizeTask {
		own, other, advice = other, own, "it is for --task localize"
	}
	for _, field := range other {
		if field.Given() && !slices.ContainsFunc(own, func(f setting.Field) bool { return f.Name == field.Name }) {
			return usagef("--%s has no effect with --task %s; %s", field.Name, t.name(), advice)
		}
	}
	if t.name() == localizeTask {
		return asUsage(t.localize.Validate())
	}
	t.restore.Task = t.name()
	if err := t.images.read(&t.restore); err != nil {
		return err
	}
	return asUsage(t.restore.Validate())
}

// at returns the task for frames of the given pixel size, which is 0 when unknown.
func (t *taskFlags) at(pixelSize float64) (pipeline.Task, error) {
	if t.name() != localizeTask {
		settings := t.restore
		settings.PixelSize = pixelSize
		return pipeline.Restoration(settings), asUsage(settings.Validate())
	}
	if pixelSize == 0 {
		return pipeline.Task{}, usagef("no pixel size in its metadata; pass --pixel-size in nm")
	}
	settings := t.localize
	settings.PixelSize = pixelSize
	return pipeline.Localization(settings), asUsage(settings.Validate())
}

func (f imageFlags) read(into *restore.Settings) (err error) {
	if f.PSF != "" {
		if into.PSF, err = stack.ReadImage(f.PSF); err != nil {
			return fmt.Errorf("--psf %w", err)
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

// paths lists the files by their flag, so that a settings file finds them from any folder.
func (f imageFlags) paths() map[string]string {
	paths := map[string]string{}
	for _, field := range setting.Fields(&f) {
		for _, path := range field.Texts() {
			absolute, _ := filepath.Abs(path) // empty if there is no working directory
			paths[field.Name] = cmp.Or(absolute, path)
		}
	}
	return paths
}
