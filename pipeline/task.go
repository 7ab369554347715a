package pipeline

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/store"
)

// methods finds the code for a task by the name that a recipe carries.
var methods = map[string]method{
	"localize": localizeMethod,
	"deblur":   restoreMethod,
	"denoise":  restoreMethod,
	"inpaint":  restoreMethod,
}

// method is a worker's side of a task.
type method struct {
	// version numbers the numerical method.
	version int
	open    func(recipe) (solver, error)
}

// solver works on the frames of one recipe, one at a time.
type solver func(context.Context, frame.Frame, frame.Work) (solution, error)

// solution is what a solver found.
type solution struct {
	molecules  []store.Molecule
	image      frame.Frame
	objective  float64
	iterations int
	converged  bool
	trace      []float64
	model      frame.Frame
}

// Task is what is to be done with each frame. Localization and Restoration make one.
type Task struct {
	name string
	// settings points to the task's struct of settings, without its images.
	settings any
	// images are the PSF and the like.
	images    []frame.Frame
	pixelSize float64
	calibrate func(context.Context, frame.Source) (calibration, error)
}

// calibration is what a task learnt from a stack.
type calibration struct {
	// value is the task's own struct, which is stored and sent as JSON.
	value      any
	quantities []frame.Quantity
	warnings   []string
}

// recipe is the part of a frame's message that is the same throughout a run. It holds values only: no
// message can make a worker open a path.
type recipe struct {
	recipeHead
	task                  string
	settings, calibration []byte // JSON
	images                []frame.Frame
}

type recipeHead struct {
	Version int64
	// OriginX and OriginY are the corner of the frames in the uncropped image, in nanometres.
	OriginX, OriginY float64
}

func recipeOf(run store.Run, images []frame.Frame) recipe {
	head := recipeHead{int64(run.MethodVersion), float64(run.OriginX) * run.PixelSize, float64(run.OriginY) * run.PixelSize}
	return recipe{head, run.Task, run.Settings, run.Calibration, images}
}

func (r recipe) encode() []byte {
	sections := [][]byte{[]byte(r.task), r.settings, r.calibration}
	for _, image := range r.images {
		sections = append(sections, payload.FromImage(image))
	}
	return encodeMessage(recipeKind, r.recipeHead, sections...)
}

// decodeRecipe also makes sure that this program computes what the recipe's author would.
func decodeRecipe(data []byte) (recipe, error) {
	var r recipe
	sections, err := decodeMessage(data, recipeKind, &r.recipeHead, 3)
	if err != nil {
		return r, err
	}
	r.task, r.settings, r.calibration = string(sections[0]), sections[1], sections[2]
	if m, known := methods[r.task]; !known || int64(m.version) != r.Version {
		return r, fmt.Errorf("version %d of the %.40q method, from another version of Punctum; use one version on all machines", r.Version, r.task)
	}
	for _, section := range sections[3:] {
		image, err := payload.Image(section)
		if err != nil {
			return r, fmt.Errorf("a malformed message: %w", err)
		}
		r.images = append(r.images, image)
	}
	return r, nil
}

// parse reads the recipe's settings and calibration into a task's own types. A field that this version
// does not know is an error, because ignoring it would give another result.
func (r recipe) parse(settings, calibration any) error {
	read := func(text []byte, into any) error {
		decoder := json.NewDecoder(bytes.NewReader(text))
		decoder.DisallowUnknownFields()
		return decoder.Decode(into)
	}
	if err := errors.Join(read(r.settings, settings), read(r.calibration, calibration)); err != nil {
		return fmt.Errorf("settings from another version of Punctum (%w); use one version on all machines", err)
	}
	return nil
}
