package pipeline

import (
	"context"
	"encoding/json"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/store"
)

// methods finds the code for a task by its name.
var methods = map[string]method{
	"localize": localizeMethod,
	"deblur":   restoreMethod,
	"denoise":  restoreMethod,
	"inpaint":  restoreMethod,
}

// method is a worker's side of a task.
type method struct {
	// version numbers the numerical method that settings, in JSON, choose.
	version func(settings []byte) int
	open    func(parameters) (solver, error)
}

// fixedVersion is the version of a task that has one method.
func fixedVersion(version int) func([]byte) int { return func([]byte) int { return version } }

// solver works on the frames of one run, one at a time.
type solver func(context.Context, frameInput, frame.Work) (solution, error)

// frameInput is a frame with the assets of its spans.
type frameInput struct {
	image frame.Frame
	// spans are in the order of assetSeries.spansOf. Other jobs share them, so they are read-only.
	spans []assetValue
	// reserve is that of the worker's memoryBudget. A solver that needs much memory calls it first.
	reserve func(ctx context.Context, bytes int64) (release func(), err error)
}

// solution is what a solver found.
type solution struct {
	molecules  []store.Molecule
	image      frame.Frame
	objective  float64
	iterations int
	converged  bool
	stalled    bool
	trace      []float64
	model      frame.Frame
	// residuals are the encoded sums for the self-check, or empty.
	residuals []byte
}

// Task is what is to be done with each frame. Localization and Restoration make one.
type Task struct {
	name string
	// settings points to the task's struct of settings, without its images.
	settings any
	// images are the settings that are images, such as a PSF.
	images []namedImage
	// fixedKey is the part of the run's key that has a layout of its own.
	fixedKey  fixedKey
	pixelSize float64
	calibrate func(context.Context, frame.Source) (calibration, error)
	// firstFrames is how many of a Growing source's frames it is calibrated from.
	firstFrames int
	// calibratedRole is that of images which enter the key, but of which workers need only what the calibration keeps.
	calibratedRole string
	// split, if not nil, returns the blocks that are the run's frames, in place of the dataset's.
	split func(context.Context, frame.Source) (*blockSource, error)
	// series, if not nil, returns the assets of a stored run that differ from one span of frames to the next.
	// They are no part of the run's key, so they must follow from the pixels and the settings.
	series func(store.Run, *checkedFrames) (assetSeries, error)
}

// version is that of the task's method, or 0 if its name is unknown.
func (t Task) version() int {
	method, known := methods[t.name]
	if !known {
		return 0
	}
	settings, _ := json.Marshal(t.settings) // a run cannot be created with settings that fail here
	return method.version(settings)
}

// newTask makes a task from a copy of its settings. All their fields enter the run's key and reach the
// workers, images as assets and the rest as JSON.
func newTask[Settings any](name string, settings Settings, pixelSize float64, calibrate func(context.Context, frame.Source) (calibration, error)) Task {
	return Task{name: name, images: takeImages(&settings), settings: &settings, pixelSize: pixelSize, calibrate: calibrate}
}

// calibration is what a task learnt from a stack.
type calibration struct {
	// value is the task's own struct, which is stored and sent as JSON.
	value      any
	quantities []frame.Quantity
	warnings   []string
	// empty says that the frames showed nothing to learn from, and scant that they showed little.
	empty, scant bool
}
