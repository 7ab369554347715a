package pipeline

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/unit"
	"github.com/punctum/punctum/store"
)

// claimTimeout outlasts the turn that a Worker takes at recording a run's results. Tests shorten it.
var claimTimeout = 3 * time.Second

// Dataset is the selected frames of one input. A run knows it by its pixels and by where they lie in the
// whole stack; its name and path are only for show.
type Dataset struct {
	Name, Path string `key:"-"`
	Frames     frame.Source
	// FirstFrame is the number of the first of Frames, counting from 1.
	FirstFrame int
	// OriginX and OriginY are the corner of the frames in the uncropped image, in pixels.
	OriginX, OriginY int
	// PixelSizeFromMetadata says that the task's pixel size came from the file.
	PixelSizeFromMetadata bool     `key:"-"`
	Warnings              []string `key:"-"`
	// Slices is how many frames in a row are the slices of one time point, and ZStep their distance in nm or 0.
	// A restored stack gets these axes.
	Slices int     `key:"-"`
	ZStep  float64 `key:"-"`
	// ScanStep is zero unless the Frames are the slices of a scan whose own frames have their rows along z. It is then
	// their distance in nm.
	ScanStep float64
	// FrameTime and Exposure are in ms, and 0 when unknown.
	FrameTime, Exposure float64 `key:"-"`
	// FromMetadata names the other settings of the task that came from a file.
	FromMetadata []string `key:"-"`
	// Selection, if set, points to the struct of settings that chose the frames. It goes in the run's
	// settings file, as do the Files that the task's images came from, by the name of their setting.
	Selection any               `key:"-"`
	Files     map[string]string `key:"-"`
	// FileLists is Files for the settings that name several.
	FileLists map[string][]string `key:"-"`
}

// Progress is how far a run has come, in units of work. Unless the task has others, those are frames.
type Progress struct {
	// Reading is true while Prepare reads frames to find their run, when Done counts the frames read.
	Reading             bool
	Total, Done, Failed int
	// Reused is the frames that were done before Prepare.
	Reused int
	// Jobs is how many frames the workers that have been heard from can work on at once.
	Jobs int
	// Growing says that more frames may come. Held of the Total then wait for later ones, which give their
	// background. Wanted is zero once Prepare has the Total that it needs.
	Growing      bool
	Held, Wanted int
}

// Ingest queues the units of one run and records their results. It holds the run's claim until Close.
type Ingest struct {
	tally
	db      *store.DB
	run     store.Run
	task    Task
	frames  *checkedFrames
	units   *unitReader
	scan    stackScan
	assets  runAssets
	observe func(Progress)
	release func()
	// resumed says that an earlier command made the run.
	resumed bool
	// checksums is nil unless the scan was of a sample.
	checksums *checksumLog
	// source is nil unless the dataset's frames are Growing.
	source Growing
}

// Prepare finds the dataset's run with this task, or else calibrates and creates one. Of a large dataset it reads
// only a sample, and the frames that such a run has read if it cannot tell that they are the same.
// It fails with store.ErrClaimed if another Ingest has that run. Observe, if not nil, is told of every
// step forward, here and later.
func Prepare(ctx context.Context, db *store.DB, dataset Dataset, task Task, observe func(Progress)) (*Ingest, error) {
	if observe == nil {
		observe = func(Progress) {}
	}
	if dataset.FirstFrame < 1 || task.cut != nil { // Only frames have numbers of their own.
		dataset.FirstFrame = 1
	}
	frames := newCheckedFrames(dataset.Frames, dataset.Path, dataset.FirstFrame)
	in := &Ingest{db: db, task: task, frames: frames, units: &unitReader{frames: frames, layout: unit.Frames(0, 0)}, observe: observe}
	prepare := in.prepareWhole
	if in.source, _ = dataset.Frames.(Growing); in.source != nil {
		prepare = in.prepareGrowing
	}
	err := prepare(ctx, dataset)
	if err != nil {
		return nil, err
	}
	in.scan.unitBytes *= max(in.run.Units.Runs.Length+2*in.run.Units.Runs.Margin, 1)
	if err = in.updateDescription(ctx, dataset); err == nil {
		in.assets, err = listAssets(in.run, task, in.frames)
	}
	if err == nil {
		err = in.loadProgress(ctx)
	}
	if err != nil {
		in.Close()
		return nil, err
	}
	return in, nil
}

// prepareWhole is the part of Prepare for a dataset that has all its frames. It leaves the run claimed.
func (in *Ingest) prepareWhole(ctx context.Context, dataset Dataset) (err error) {
	if in.task.cut != nil {
		if in.units.layout, err = in.task.cut(ctx, in.frames); err != nil {
			return fmt.Errorf("%s: %w", dataset.Path, err)
		}
	}
	if in.scan, err = scanSample(ctx, in.units, in.observe); err != nil {
		return err
	}
	return in.claimRun(ctx, dataset)
}

// Run describes the run as it is stored.
func (in *Ingest) Run() store.Run { return in.run }

// Progress is how far the run has come.
func (in *Ingest) Progress() Progress { return in.progress }

// Leading is how many frames in a row from the first are done or have failed. It may be called during Complete.
func (in *Ingest) Leading() int { return int(in.leading.Load()) }

// Close gives up the run.
func (in *Ingest) Close() { in.release() }

// RetryFailed makes the run's failed frames ones that are still to do.
func (in *Ingest) RetryFailed(ctx context.Context) error {
	if err := in.db.ForgetFailures(ctx, in.run.ID); err != nil {
		return err
	}
	return in.loadProgress(ctx)
}

// newRun describes the run of the scanned dataset, as far as is known before the calibration.
func (in *Ingest) newRun(dataset Dataset) store.Run {
	layout := in.units.layout
	layout.Width, layout.Height = in.frames.mean.width, in.frames.mean.height
	layout.ScanStep, layout.Channels = dataset.ScanStep, in.task.channels
	layout.Height /= max(layout.Channels, 1)
	if in.task.inRuns {
		layout.Runs = unit.RunsOf(layout.Width, layout.Height*max(layout.Channels, 1))
	}
	return store.Run{
		Task: in.task.name, MethodVersion: in.task.version(), Dataset: dataset.Name, Input: dataset.Path,
		Units: layout, Results: in.task.results.kind, FirstFrame: dataset.FirstFrame, FrameCount: in.units.Len(),
		OriginX: dataset.OriginX, OriginY: dataset.OriginY, Width: layout.Width, Height: layout.Height, PixelSize: in.task.pixelSize,
	}
}

// createRun asks for the key once the dataset is calibrated.
func (in *Ingest) createRun(ctx context.Context, key func() string, dataset Dataset) (store.Run, error) {
	c, err := in.calibrate(ctx)
	if err = cmp.Or(in.frames.err(), err, c.refusal); err != nil {
		return store.Run{}, fmt.Errorf("%s: %w", dataset.Path, err)
	}
	run, task := in.newRun(dataset), in.task
	run.Key, run.Options = key(), listOptions(dataset, task)
	run.Quantities, run.Warnings = slices.Clone(c.quantities), slices.Concat(dataset.Warnings, c.warnings)
	for i, quantity := range run.Quantities {
		if dataset.fromMetadata(quantity.Name) {
			run.Quantities[i].Origin = frame.Metadata
		}
	}
	for _, q := range []frame.Quantity{{Name: "frame-time", Value: dataset.FrameTime}, {Name: "exposure-time", Value: dataset.Exposure}} {
		if q.Unit, q.Origin = "ms", frame.Metadata; q.Value > 0 {
			run.Quantities = append(run.Quantities, q)
		}
	}
	run.Quantities = withAxes(run, dataset)
	run.Config = settingsFile(run, dataset, task)
	if run.Settings, err = json.Marshal(task.settings); err == nil {
		run.Calibration, err = json.Marshal(c.value)
	}
	if err != nil {
		return store.Run{}, fmt.Errorf("%s: its calibration cannot be stored: %w", dataset.Path, err)
	}
	mean, _ := in.frames.average()
	return in.db.CreateRunWithSections(ctx, run, mean, in.units.sections())
}

// withAxes returns the quantities of a run that gives pixels with the slices and the z step of its dataset in place of
// any that earlier metadata gave. A z step that the task has from elsewhere stands.
func withAxes(run store.Run, dataset Dataset) []frame.Quantity {
	if run.Results != store.PixelResults {
		return run.Quantities
	}
	list := slices.DeleteFunc(slices.Clone(run.Quantities), func(q frame.Quantity) bool {
		return q.Name == "slices" || q.Name == "z-step" && q.Origin == frame.Metadata
	})
	if dataset.Slices < 2 {
		return list
	}
	list = append(list, frame.Quantity{Name: "slices", Value: float64(dataset.Slices), Origin: frame.Metadata})
	if dataset.ZStep > 0 && !slices.ContainsFunc(list, func(q frame.Quantity) bool { return q.Name == "z-step" }) {
		list = append(list, frame.Quantity{Name: "z-step", Value: dataset.ZStep, Unit: "nm", Origin: frame.Metadata})
	}
	return list
}

// updateDescription brings a continued run up to date with where its files are now, and what they say of its axes.
func (in *Ingest) updateDescription(ctx context.Context, dataset Dataset) error {
	before := in.run
	in.run.Quantities = withAxes(in.run, dataset)
	in.run.Input, in.run.Config = dataset.Path, settingsFile(in.run, dataset, in.task)
	for _, warning := range dataset.Warnings {
		if !slices.Contains(in.run.Warnings, strings.ReplaceAll(warning, dataset.Path, before.Input)) && !slices.Contains(in.run.Warnings, warning) {
			in.run.Warnings = append(in.run.Warnings, warning)
		}
	}
	if in.run.Input == before.Input && in.run.Config == before.Config && len(in.run.Warnings) == len(before.Warnings) &&
		slices.Equal(in.run.Quantities, before.Quantities) {
		return nil
	}
	return in.db.Redescribe(ctx, in.run)
}

func (in *Ingest) loadProgress(ctx context.Context) error {
	view, err := in.db.View(ctx, in.run.ID)
	if err != nil {
		return err
	}
	defer view.Close()
	in.progress = Progress{Total: in.run.FrameCount, Growing: in.progress.Growing}
	in.first, in.settled, in.ready = in.run.FirstFrame, make([]bool, in.run.FrameCount), in.run.FrameCount
	in.leading.Store(0)
	for outcome, err := range view.Outcomes(ctx) {
		if err != nil {
			return err
		}
		in.settle(outcome)
	}
	in.progress.Reused = in.progress.Done
	return in.grow(ctx)
}
