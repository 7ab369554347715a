package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/internal/unit"
)

// keptSolvers is how many solvers a job keeps, so that it can alternate between runs without building
// one for every frame.
const keptSolvers = 3

const notFinite = "the result is not finite; look for extreme values in the frame"

// job works on one frame at a time.
type job struct {
	// solvers has the most recently used first.
	solvers []keptSolver
	// image is the last frame, whose memory the next one takes.
	image frame.Frame
}

type keptSolver struct {
	key   string
	solve solver
	// units is zero if they are frames.
	units unit.Layout
}

// neededAssets lists the assets that work needs for a message: the shared ones only to build a solver.
func (j *job) neededAssets(m frameMessage) []assetRef {
	if j.find(m.solverKey()) >= 0 {
		return m.span
	}
	return slices.Concat(m.shared, m.span)
}

// work computes a frame. Whatever goes wrong, a panic included, becomes the result's Failure.
func (j *job) work(ctx context.Context, m frameMessage, assets assetValues, borrow func() (func(), bool), memory memoryBudget) (result resultMessage) {
	result.Frame = int(m.Number)
	defer func() {
		if cause := recover(); cause != nil {
			j.solvers = nil // their state cannot be trusted
			result = failure(result.Frame, fmt.Errorf("the solver crashed: %v", cause))
		}
	}()
	if m.isRun() {
		return j.workOnRun(ctx, m, assets, borrow, memory)
	}
	image, err := payload.RefillImage(m.pixels, j.image)
	if j.image = image; err != nil || len(image.Pix) == 0 {
		return refusal(result.Frame, errors.New("a malformed message (no readable image)"))
	}
	kept, err := j.solver(m, assets)
	if err != nil {
		return refusal(result.Frame, err)
	}
	area, core := cmp.Or(kept.units, unit.Frames(image.Width, image.Height)).Unit(max(result.Frame-1, 0))
	in := unitInput{pixels: unit.Unpack(image, area.Size), core: core, start: area.Start}
	if in.pixels.Shape != area.Size {
		return refusal(result.Frame, errors.New("a malformed message (not the shape of the run's units)"))
	}
	for _, ref := range m.span {
		in.spans = append(in.spans, assets[ref])
	}
	start := time.Now()
	in.reserve = func(ctx context.Context, bytes int64) (func(), error) {
		defer func() { start = time.Now() }() // The wait is no part of the frame's time.
		return memory.reserve(ctx, bytes)
	}
	s, err := kept.solve(ctx, in, frame.Work{Detail: m.Sample, Borrow: borrow})
	if err == nil && !s.finite() {
		err = errors.New(notFinite)
	}
	if err != nil {
		j.solvers = j.solvers[1:] // it may have been stopped half way
		result = failure(result.Frame, err)
	} else {
		s.fill(&result, m)
	}
	result.Time = time.Since(start)
	return result
}

func (j *job) find(key string) int {
	return slices.IndexFunc(j.solvers, func(k keptSolver) bool { return k.key == key })
}

// solver returns the solver for a message's run, and puts it first in j.solvers.
func (j *job) solver(m frameMessage, assets assetValues) (keptSolver, error) {
	key := m.solverKey()
	if i := j.find(key); i >= 0 {
		j.solvers[0], j.solvers[i] = j.solvers[i], j.solvers[0]
		return j.solvers[0], nil
	}
	p, err := m.parameters(assets)
	if err != nil {
		return keptSolver{}, err
	}
	j.solvers = slices.Clone(j.solvers[:min(len(j.solvers), keptSolvers-1)])
	kept, method := keptSolver{key: key}, methods[p.task]
	if method.units != nil {
		kept.units = method.units(p)
	}
	if kept.solve, err = method.open(p); err == nil {
		j.solvers = slices.Insert(j.solvers, 0, kept)
	}
	return kept, err
}

func failure(frame int, reason error) resultMessage {
	var result resultMessage
	result.Frame, result.Failure = frame, reason.Error()
	return result
}

func refusal(frame int, reason error) resultMessage {
	result := failure(frame, reason)
	result.refused = true
	return result
}

// finite is true if nothing that would be stored is NaN or infinite.
func (s solution) finite() bool {
	ok := kernel.Finite(s.objective)
	for _, m := range s.molecules {
		for _, x := range [...]float64{m.X, m.Y, m.Sigma, m.Photons, m.Background, m.BackgroundStd, m.Uncertainty, m.Z, m.ZUncertainty} {
			ok = ok && math.Abs(x) <= math.MaxFloat32
		}
	}
	return ok && !slices.ContainsFunc(s.pixels.Pix, func(x float32) bool { return !kernel.Finite(x) })
}

func (s solution) fill(result *resultMessage, m frameMessage) {
	result.Objective, result.Iterations, result.Converged, result.Stalled = s.objective, s.iterations, s.converged, s.stalled
	result.Residuals = s.residuals
	if result.MoleculeCount = len(s.molecules); result.MoleculeCount > 0 {
		result.Payload = payload.FromMolecules(s.molecules)
	} else {
		result.Payload = payload.FromImage(s.pixels.Packed())
	}
	if m.Sample {
		result.Input, result.Model, result.Trace = m.pixels, payload.FromImage(s.model.Packed()), payload.FromNumbers(s.trace)
	}
}
