package calibrate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/residual"
)

// A movie may begin or end with blank frames, with the light off, with every label lit, or with a stretch in which
// they bleach. All of these differ from its usual frames in how much light stands above the background, or have no spots.

// Phase is the frames of a stack in which its molecules blink as they usually do, as a stack of their own.
type Phase struct {
	stack     frame.Source
	stretches []residual.Stretch
	// Fading is whether the light above the background clearly falls through them, as it does while labels bleach.
	Fading bool
}

// Len implements frame.Source.
func (p Phase) Len() (length int) {
	for _, s := range p.stretches {
		length += s.Last - s.First + 1
	}
	return length
}

// Frame implements frame.Source.
func (p Phase) Frame(i int) (frame.Frame, error) { return p.stack.Frame(p.index(i)) }

// index returns the stack's index for the phase's frame i.
func (p Phase) index(i int) int {
	for _, s := range p.stretches {
		if i <= s.Last-s.First {
			return s.First + i
		}
		i -= s.Last - s.First + 1
	}
	return p.stack.Len()
}

// probe is what one frame shows.
type probe struct {
	index int
	// light is the mean above the darkest pixels, of which noise is a part. It is NaN if the frame cannot be read.
	light float64
	spots bool
}

// findPhase probes frames spread over the stack, and again over a part if that holds all of the phase.
func findPhase(ctx context.Context, frames frame.Source) (Phase, error) {
	within := residual.Stretch{Last: frames.Len() - 1}
	phase := Phase{stack: frames, stretches: []residual.Stretch{within}}
	for frames.Len() >= background.LeastFrames {
		probes, err := takeProbes(ctx, frames, within)
		// Each pass compares with the usual frames of the last, so that it leaves a long decay behind.
		usual := []residual.Stretch{{Last: len(probes) - 1}}
		for range 3 {
			usual = usualProbes(probes, usual)
		}
		if err != nil || len(usual) == 0 {
			return phase, err
		}
		phase.stretches, phase.Fading = nil, fading(probes, usual)
		probes[0].index, probes[len(probes)-1].index = within.First, within.Last
		for _, s := range usual {
			phase.stretches = append(phase.stretches, residual.Stretch{First: probes[s.First].index, Last: probes[s.Last].index})
		}
		around := residual.Stretch{First: probes[max(usual[0].First-1, 0)].index, Last: probes[min(usual[len(usual)-1].Last+1, len(probes)-1)].index}
		if 4*(around.Last-around.First) >= within.Last-within.First {
			break
		}
		within = around
	}
	return phase, nil
}

// takeProbes looks at frames spread over a stretch. One that cannot be read is no evidence either way, and fails later on its own.
func takeProbes(ctx context.Context, frames frame.Source, within residual.Stretch) (probes []probe, err error) {
	var spare []float32
	offsets := frame.Spread(within.Last-within.First+1, probeFrames)
	for k := 0; k < len(offsets) && ctx.Err() == nil; k++ {
		p := probe{index: within.First + offsets[k], light: math.NaN()}
		if f, err := frames.Frame(p.index); err == nil && min(f.Width, f.Height) > 2*spotLag && len(f.Pix) == f.Width*f.Height {
			if k == 0 {
				offsets = frame.Spread(within.Last-within.First+1, min(max(samplePixels/len(f.Pix), steadyFrames), probeFrames))
			}
			f = withoutGaps(f)
			spare = kernel.Resize(spare, len(f.Pix)-spotLag*f.Width)
			near, far := kernel.AddScaledSquare(spare, f.Pix, f.Pix[f.Width:], -1), kernel.AddScaledSquare(spare, f.Pix, f.Pix[spotLag*f.Width:], -1)
			p.spots = far-near > probeErrors*near/math.Sqrt(float64(len(f.Pix)))
			p.light = max(kernel.Total(f.Pix)/float64(len(f.Pix))-float64(camera.Quantile(f.Pix, 0.1)), 0)
		}
		probes = append(probes, p)
	}
	return probes, ctx.Err()
}

// withoutGaps returns a frame in which each pixel without a finite value has that of the last one with one, if there is any.
func withoutGaps(f frame.Frame) frame.Frame {
	finite := func(v float32) bool { return kernel.Finite(float64(v)) }
	first := slices.IndexFunc(f.Pix, finite)
	if first < 0 || kernel.Finite(kernel.Total(f.Pix)) {
		return f
	}
	filled, last := frame.New(f.Width, f.Height), f.Pix[first]
	for i, v := range f.Pix {
		if finite(v) {
			last = v
		}
		filled.Pix[i] = last
	}
	return filled
}

// withSpots returns the indexes and the logs of the light of the probes in some runs that have spots.
func withSpots(probes []probe, runs []residual.Stretch) (indexes, logs []float64) {
	for _, s := range runs {
		for _, p := range probes[s.First : s.Last+1] {
			if p.spots && p.light > 0 {
				indexes, logs = append(indexes, float64(p.index)), append(logs, math.Log(p.light))
			}
		}
	}
	return indexes, logs
}

// usualProbes returns the runs of probes that are neither dark nor crowded. The usual light is the median of the
// probes with spots among the given runs.
func usualProbes(probes []probe, among []residual.Stretch) (usual []residual.Stretch) {
	_, logs := withSpots(probes, among)
	if len(logs) == 0 {
		return nil
	}
	slices.Sort(logs)
	evidence := make([]float64, len(probes))
	for i, p := range probes {
		switch change := math.Log(p.light) - logs[len(logs)/2]; {
		case p.spots && p.light > 0:
			evidence[i] = max(change, 0) - math.Log(unusualLight)
		case p.light >= 0: // A frame without spots says little, unless it also lacks the noise of the light.
			evidence[i] = min(max(-change-math.Log(unusualLight), 0.05), 2*phasePenalty)
		}
	}
	next := 0
	for _, other := range append(residual.Stretches(evidence, phasePenalty), residual.Stretch{First: len(probes)}) {
		if other.First > next {
			usual = append(usual, residual.Stretch{First: next, Last: other.First - 1})
		}
		next = other.Last + 1
	}
	return usual
}

// fading reports whether the light of the usual probes falls steadily, to under fadedLight of that at their start.
func fading(probes []probe, usual []residual.Stretch) bool {
	times, logs := withSpots(probes, usual)
	if len(times) < steadyFrames {
		return false
	}
	_, slope := stat.LinearRegression(times, logs, nil, false)
	return stat.Correlation(times, logs, nil) < -0.5 && slope*(times[len(times)-1]-times[0]) < math.Log(fadedLight)
}
