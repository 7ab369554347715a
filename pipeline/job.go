package pipeline

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/payload"
)

// keptSolvers is how many solvers a job keeps, so that it can alternate between runs without building
// one for every frame.
const keptSolvers = 3

// job works on one frame at a time.
type job struct {
	// solvers has the most recently used first.
	solvers []keptSolver
}

type keptSolver struct {
	recipe []byte
	solve  solver
}

// work answers a message. Whatever goes wrong, a panic included, becomes the answer's Failure.
func (j *job) work(ctx context.Context, m frameMessage, borrow func() (func(), bool)) (answer resultMessage) {
	answer.Frame = int(m.Number)
	defer func() {
		if cause := recover(); cause != nil {
			j.solvers = nil // their state cannot be trusted
			answer = failure(answer.Frame, fmt.Errorf("the solver crashed: %v", cause))
		}
	}()
	image, err := payload.Image(m.pixels)
	if err != nil || len(image.Pix) == 0 {
		return refusal(answer.Frame, errors.New("a malformed message (no readable image)"))
	}
	solve, err := j.solver(m.recipe)
	if err != nil {
		return refusal(answer.Frame, err)
	}
	start := time.Now()
	s, err := solve(ctx, image, frame.Work{Detail: m.Sample, Borrow: borrow})
	if err == nil && !s.finite() {
		err = errors.New("the result is not finite; look for extreme values in the frame")
	}
	if err != nil {
		j.solvers = j.solvers[1:] // it may have been stopped half way
		answer = failure(answer.Frame, err)
	} else {
		s.fill(&answer, m)
	}
	answer.Time = time.Since(start)
	return answer
}

// solver returns the solver for an encoded recipe.
func (j *job) solver(encoded []byte) (solver, error) {
	if i := slices.IndexFunc(j.solvers, func(k keptSolver) bool { return bytes.Equal(k.recipe, encoded) }); i >= 0 {
		j.solvers[0], j.solvers[i] = j.solvers[i], j.solvers[0]
		return j.solvers[0].solve, nil
	}
	r, err := decodeRecipe(encoded)
	if err != nil {
		return nil, err
	}
	j.solvers = slices.Clone(j.solvers[:min(len(j.solvers), keptSolvers-1)])
	solve, err := methods[r.task].open(r)
	if err != nil {
		return nil, err
	}
	j.solvers = slices.Insert(j.solvers, 0, keptSolver{bytes.Clone(encoded), solve})
	return solve, nil
}

func failure(frame int, reason error) resultMessage {
	var answer resultMessage
	answer.Frame, answer.Failure = frame, reason.Error()
	return answer
}

func refusal(frame int, reason error) resultMessage {
	answer := failure(frame, reason)
	answer.refused = true
	return answer
}

// finite is true if nothing that would be stored is NaN or infinite.
func (s solution) finite() bool {
	ok := math.Abs(s.objective) <= math.MaxFloat64
	for _, m := range s.molecules {
		for _, x := range [...]float64{m.X, m.Y, m.Sigma, m.Photons, m.Background, m.BackgroundStd, m.Uncertainty} {
			ok = ok && math.Abs(x) <= math.MaxFloat32
		}
	}
	return ok && !slices.ContainsFunc(s.image.Pix, func(x float32) bool { return !isFinite(x) })
}

func isFinite(x float32) bool {
	const exponent = 0x7f800000
	return math.Float32bits(x)&exponent != exponent
}

func (s solution) fill(answer *resultMessage, m frameMessage) {
	answer.Objective, answer.Iterations, answer.Converged = s.objective, s.iterations, s.converged
	if answer.MoleculeCount = len(s.molecules); answer.MoleculeCount > 0 {
		answer.Payload = payload.FromMolecules(s.molecules)
	} else {
		answer.Payload = payload.FromImage(s.image)
	}
	if m.Sample {
		answer.Input, answer.Model, answer.Trace = m.pixels, payload.FromImage(s.model), payload.FromNumbers(s.trace)
	}
}
