package batch

import (
	"cmp"
	"context"
	"path/filepath"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/restore"
	"github.com/punctum/punctum/solve"
	"github.com/punctum/punctum/store"
)

// Task holds the settings that say what is done with each frame. A setting that both kinds of task have
// must be set in both.
type Task struct {
	Name string `setting:"task" default:"localize" choices:"localize,deblur,denoise,inpaint" help:"what to do with each frame"`

	Instrument frame.Instrument
	Solver     solve.Choice
	Localize   localize.Settings
	Restore    restore.Settings
	Images     ImageFiles
	Camera     CameraFiles
	Beads      BeadFiles
	// psf is what the metadata of a restoration's --psf say.
	psf stack.Description
}

// taskKind is what a batch asks of localization and of restoration.
type taskKind interface {
	// fields lists the settings that have an effect, and advice says how to get that effect.
	fields() (fields []setting.Field, advice string)
	// load checks the settings, and reads the files that they name. Of several channels it takes the movie's.
	load(ctx context.Context, channel stack.Selection) error
	// takesVolumes reports whether the slices of a z-stack are worked on together.
	takesVolumes() bool
	results() store.ResultKind
	// complete sets the task of an open input, and adds to its dataset what the settings took from the files.
	complete(j *job, report report.Settings) error
}

func (t *Task) name() string { return cmp.Or(t.Name, "localize") }

func (t *Task) kind() taskKind {
	return map[string]taskKind{"localize": localization{t}, "deblur": restoration{t}, "denoise": restoration{t}, "inpaint": restoration{t}}[t.name()]
}

// load refuses the settings of another kind of task, and loads those of this one.
func (t *Task) load(ctx context.Context, channel stack.Selection) error {
	own, _ := t.kind().fields()
	for _, kind := range []taskKind{localization{t}, restoration{t}} {
		fields, advice := kind.fields()
		for _, field := range fields {
			if field.Given() && !slices.ContainsFunc(own, func(f setting.Field) bool { return f.Name == field.Name }) {
				return setting.Usagef("--%s has no effect with --task %s; %s", field.Name, t.name(), advice)
			}
		}
	}
	return t.kind().load(ctx, channel)
}

// otherPixels reports whether a PSF was sampled on other pixels than a job's frames, beyond a ratio. One whose metadata
// agree with theirs is from the same camera, even where --pixel-size corrects both.
func (j *job) otherPixels(psf stack.Description, tolerance float64) bool {
	differs := func(size float64) bool { return max(size, psf.PixelSize) > tolerance*min(size, psf.PixelSize) }
	return psf.PixelSize != 0 && j.pixelSize != 0 && differs(j.pixelSize) && differs(j.input.PixelSize)
}

// paths lists the files by their flag, so that a settings file finds them from any folder.
func (t *Task) paths() map[string]string {
	paths := map[string]string{}
	for _, field := range append(setting.Fields(&t.Images), setting.Fields(&t.Camera)...) {
		for _, path := range field.Texts() {
			paths[field.Name] = absolutePath(path)
		}
	}
	return paths
}

func absolutePath(path string) string {
	absolute, _ := filepath.Abs(path) // empty if there is no working directory
	return cmp.Or(absolute, path)
}
