//go:build unix

package main

import (
	"context"
	"path/filepath"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/score"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/table"
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/solve"
)

const (
	cel0Frames            = 5
	tubesPixel, tubesFWHM = 100, 258.21
	paperZoom             = 4
)

func tubesTruth(path string) (points [cel0Frames][]score.Point, err error) {
	truth, err := table.TruthSettings{}.Open(context.Background(), path, tubesPixel)
	if err != nil {
		return points, err
	}
	for f, err := range truth.Frames() {
		if err != nil {
			return points, err
		}
		if f.Number > cel0Frames {
			break
		}
		for _, row := range f.Rows {
			points[f.Number-1] = append(points[f.Number-1], score.Point{X: row.X, Y: row.Y})
		}
	}
	return points, truth.Close()
}

// cel0 is section 4.2 of the IR-VMILA paper. Its figures are means over the first frames of tubes, and
// its trace is that of the first.
func cel0(shared string) (trial, error) {
	base := filepath.Join(shared, "data", "localize", "tubes")
	frames, err := stack.ReadFrames(base + ".tif")
	if err != nil {
		return nil, err
	}
	truth, err := tubesTruth(base + ".csv")
	return func(ctx context.Context, c solve.Choice) (outcome, error) {
		s := localize.Settings{Instrument: frame.Instrument{PixelSize: tubesPixel, FWHM: tubesFWHM}, Choice: c, Preset: "paper", Eta: 0.02}
		calibration, err := localize.Calibrate(ctx, frames[:cel0Frames], s)
		if err != nil {
			return outcome{}, err
		}
		localizer, err := localize.New(s, calibration)
		if err != nil {
			return outcome{}, err
		}
		var tally score.GridTally
		o := outcome{converged: true}
		for i, f := range frames[:cel0Frames] {
			began := cpuTime()
			r, err := localizer.Localize(ctx, f, frame.Work{Detail: i == 0})
			if err != nil {
				return o, err
			}
			o.spent += (cpuTime() - began) / cel0Frames
			o.iterations, o.objective, o.converged = o.iterations+r.Iterations, o.objective+r.Objective/cel0Frames, o.converged && r.Converged
			o.trace = append(o.trace, r.Trace...)
			found := make([]score.Point, len(r.Molecules))
			for k, m := range r.Molecules {
				found[k] = score.Point{X: m.X, Y: m.Y}
			}
			tally.Add(found, truth[i], tubesPixel/paperZoom)
		}
		o.iterations /= cel0Frames
		_, o.quality, _ = tally.Means()
		return o, nil
	}, err
}
