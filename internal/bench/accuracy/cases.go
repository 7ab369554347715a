package main

import (
	"context"
	"path/filepath"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/score"
	"github.com/punctum/punctum/internal/simulate"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/table"
)

// simulated is the suite. Each case is 64x64 pixels of 100 nm with a PSF of 260 nm, 2000 photons a
// molecule and 20 a background pixel, but for what it changes.
var simulated = []struct {
	name     string
	settings simulate.Settings
}{
	{"equal", simulate.Settings{Structure: simulate.Uniform, Molecules: new(250.0), Frames: 20}},
	{"log-normal", simulate.Settings{Structure: simulate.Uniform, Molecules: new(250.0), Frames: 20, Spread: 0.5}},
	{"filaments", simulate.Settings{Molecules: new(120.0), Frames: 40, Spread: 0.3, CameraGain: 2}},
	{"emccd", simulate.Settings{Structure: simulate.Uniform, Molecules: new(150.0), Frames: 30, Spread: 0.5, EMCCD: true, CameraGain: 15, ReadNoise: new(20.0), CameraOffset: new(500.0)}},
	{"dim", simulate.Settings{Structure: simulate.Uniform, Molecules: new(120.0), Frames: 40, Spread: 0.4, Photons: 400, CameraGain: 0.5}},
	{"uneven", simulate.Settings{Molecules: new(100.0), Frames: 40, Spread: 0.5, Background: new(100.0), Unevenness: 0.8, Fade: 0.7, HotPixels: 10}},
	{"large-pixels", simulate.Settings{Structure: simulate.Uniform, Molecules: new(300.0), Frames: 20, Spread: 0.3, PixelSize: 160, FWHM: 280}},
	{"small-pixels", simulate.Settings{Structure: simulate.Uniform, Molecules: new(70.0), Frames: 60, Spread: 0.3, PixelSize: 65, FWHM: 330, Photons: 4000, Background: new(8.0), CameraGain: 4}},
	{"one-frame", simulate.Settings{Structure: simulate.Uniform, Molecules: new(200.0), Frames: 1, Spread: 0.3}},
	{"sparse", simulate.Settings{Structure: simulate.Uniform, Molecules: new(5.0), Frames: 300, Spread: 0.5}},
	{"sparse-emccd", simulate.Settings{Molecules: new(5.0), Frames: 300, Spread: 0.5, Photons: 1000, EMCCD: true, CameraGain: 15, ReadNoise: new(20.0), CameraOffset: new(500.0)}},
}

// dataset is a stack with its truth.
type dataset struct {
	name            string
	pixelSize, fwhm float64
	frames          frame.Frames
	truth           [][]score.Point
}

func simulateDataset(name string, s *simulate.Simulator) dataset {
	frames, molecules := s.Stack()
	d := dataset{name, s.Settings().PixelSize, s.Settings().FWHM, frames, make([][]score.Point, len(frames))}
	for i, shining := range molecules {
		for _, m := range shining {
			d.truth[i] = append(d.truth[i], score.Point{X: m.X, Y: m.Y})
		}
	}
	return d
}

// readDataset reads tubes or random, which share their optics.
func readDataset(ctx context.Context, shared, name string) (dataset, error) {
	base := filepath.Join(shared, "data", "localize", name)
	frames, err := stack.ReadFrames(base + ".tif")
	if err != nil {
		return dataset{}, err
	}
	d := dataset{name, 100, 258.21, frames, make([][]score.Point, len(frames))}
	truth, err := table.TruthSettings{}.Open(ctx, base+".csv", d.pixelSize)
	if err != nil {
		return d, err
	}
	for f, err := range truth.Frames() {
		if err != nil {
			return d, err
		}
		for _, row := range f.Rows {
			d.truth[f.Number-1] = append(d.truth[f.Number-1], score.Point{X: row.X, Y: row.Y})
		}
	}
	return d, truth.Close()
}
