package pipeline

import (
	"context"
	"encoding/json"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/unit"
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
	// units, if not nil, returns the layout that Task.cut gave. Without it each unit is a frame.
	units func(parameters) unit.Layout
}

// versionOf is the version of a method whose settings know it.
func versionOf[Settings interface{ MethodVersion() int }](text []byte) int {
	var settings Settings
	_ = json.Unmarshal(text, &settings) // parameters.parse reports it
	return settings.MethodVersion()
}

// solver works on the units of one run, one at a time.
type solver func(context.Context, unitInput, frame.Work) (solution, error)

// unitInput is a unit of work with the assets of its spans.
type unitInput struct {
	pixels unit.Pixels
	// core is the part of the pixels that the unit answers for.
	core unit.Box
	// start is where the pixels lie in the run.
	start unit.Shape
	// run takes the place of all else if the unit is a run of frames.
	run []runFrame
	// spans are in the order of assetSeries.spansOf. Other jobs share them, so they are read-only.
	spans []assetValue
	// reserve is that of the worker's memoryBudget. A solver that needs much memory calls it first.
	reserve func(ctx context.Context, bytes int64) (release func(), err error)
}

// solution is what a solver found.
type solution struct {
	molecules  []store.Molecule
	pixels     unit.Pixels
	objective  float64
	iterations int
	converged  bool
	stalled    bool
	trace      []float64
	model      unit.Pixels
	// residuals are the encoded sums for the self-check, or empty.
	residuals []byte
	// frames takes the place of all else for a run of frames, and has an entry for each.
	frames []solution
}

// Task is what is to be done with each unit of work. Localization and Restoration make one.
type Task struct {
	name    string
	results results
	// settings points to the task's struct of settings, without its images.
	settings any
	// images are the settings that are images, such as a PSF.
	images []namedImage
	// fixedKey is the part of the run's key that has a layout of its own.
	fixedKey  fixedKey
	pixelSize float64
	calibrate func(context.Context, frame.Source) (calibration, error)
	// channels, if not zero, is how many each frame has one below another.
	channels int
	// firstFrames is how many of a Growing source's frames it is calibrated from.
	firstFrames int
	// calibratedRole is that of images which enter the key, but of which workers need only what the calibration keeps.
	calibratedRole string
	// cut, if not nil, returns how a dataset's frames make units. Without it each is one.
	cut func(context.Context, frame.Source) (unit.Layout, error)
	// inRuns says that the units are runs of frames.
	inRuns bool
	// series, if not nil, returns the assets of a stored run that differ from one span of frames to the next.
	// They are no part of the run's key, so they must follow from the pixels and the settings.
	series func(store.Run, *checkedFrames) (assetSeries, error)
}

// results says what a task gives for a unit, and its usual and its greatest size in bytes for each of the unit's pixels.
type results struct {
	kind        store.ResultKind
	usual, most int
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
// workers, images as assets and the rest as JSON. Its results are pixels.
func newTask[Settings any](name string, settings Settings, pixelSize float64, calibrate func(context.Context, frame.Source) (calibration, error)) Task {
	return Task{name: name, results: results{store.PixelResults, 4, 4}, images: takeImages(&settings), settings: &settings, pixelSize: pixelSize, calibrate: calibrate}
}

// calibration is what a task learnt from a stack.
type calibration struct {
	// value is the task's own struct, which is stored and sent as JSON.
	value      any
	quantities []frame.Quantity
	warnings   []string
	// empty says that the frames showed nothing to learn from, and scant that they showed little.
	empty, scant bool
	// refusal ends the run, unless more frames come and give a calibration without one.
	refusal error
}
