package calibrate

import (
	"context"
	"image"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/kernel"
)

// EstimateSpan returns the steady light of a span of corrected frames, with its static image in counts. It also
// returns the indexes of those that it used. If too few of them can be read the span is empty, and those
// that cannot will fail on their own. A bead has at least leastBead counts; at +Inf none is looked for.
func EstimateSpan(ctx context.Context, frames frame.Source, m fit.Model, span int, leastBead float64) (background.Span, []int, error) {
	var used []int
	noise := m.Camera.Noise
	var photons []frame.Frame
	read := func(index int) bool {
		if ctx.Err() != nil {
			return false
		}
		f, err := frames.Frame(index)
		if err != nil {
			return false
		}
		e, err := camera.NewExposure(f)
		if err != nil || e.Least == e.Most || len(photons) > 0 && bounds(f) != bounds(photons[0]) {
			return false
		}
		photons = append(photons, m.Photons(e, bounds(f)).Frame)
		return true
	}
	first, end := m.Background.Start(span), m.Background.Start(span+1)
	for k, offsets := 0, frame.Spread(end-first, spanFrames); k < len(offsets); k++ {
		if !read(first + offsets[k]) {
			continue
		}
		if used = append(used, first+offsets[k]); k == 0 {
			offsets = frame.Spread(end-first, min(max(spanPixels/len(photons[0].Pix), background.LeastFrames), spanFrames))
		}
	}
	if err := ctx.Err(); err != nil {
		return background.Span{}, nil, err
	}
	if len(photons) < background.LeastFrames/2 {
		return background.Span{}, nil, nil
	}
	optics := background.Optics{Sigma: m.Sigma()}
	if !math.IsInf(leastBead, 1) {
		optics.LargestBead, optics.LeastBead = largestBead*m.Sigma(), leastBead/noise.Slope
	}
	if excess := m.Camera.Sensor.ExcessVariance; len(excess.Pix) == len(photons[0].Pix) {
		optics.ExcessVariance = frame.New(excess.Width, excess.Height)
		kernel.Affine(optics.ExcessVariance.Pix, excess.Pix, float32(1/(noise.Slope*noise.Slope)), 0)
	}
	var points []background.Bead
	if optics.LargestBead > 0 && m.PSF.Traits().Depth > 0 {
		points = fit.NewLone(m).RemovePoints(photons, optics.LeastBead)
	}
	found, err := background.Estimate(ctx, photons, optics)
	if err != nil {
		return background.Span{}, nil, err
	}
	found.Beads = append(points, found.Beads...)
	kernel.Affine(found.Static.Pix, found.Static.Pix, float32(noise.Slope), float32(noise.Zero))
	return found, used, nil
}

func bounds(f frame.Frame) image.Rectangle { return image.Rect(0, 0, f.Width, f.Height) }
