package localize

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/simulate"
)

// dimSCMOS has Gaussian spots, which are quick to calibrate.
var dimSCMOS = simulate.Settings{SCMOS: true, Frames: 64, Molecules: new(10.0), Photons: 600, Spread: 0.4, Background: new(6.0), CameraGain: 2, ReadNoise: new(3.0), Structure: simulate.Uniform}

func mapsOf(t *testing.T, s simulate.Settings) CameraMaps {
	t.Helper()
	simulator, err := simulate.New(s)
	if err != nil {
		t.Fatal(err)
	}
	offset, variance, gain := simulator.CameraMaps()
	return CameraMaps{&offset, &variance, &gain}
}

// cameraOf returns the calibration of some frames.
func cameraOf(t *testing.T, frames frame.Frames, s Settings) Calibration {
	t.Helper()
	_, c := calibrated(t, frames, s)
	return c
}

func TestTheGainIsFoundDespiteBeadsCellsAndFixedPatterns(t *testing.T) {
	for i, s := range []simulate.Settings{{Specimen: "beads"}, {Specimen: "beads", EMCCD: true}, {Specimen: "all"}, {Specimen: "scmos"}} {
		s.Microscope, s.Frames = 5+i, 128
		t.Run(fmt.Sprint(s.Specimen, s.Microscope), func(t *testing.T) {
			frames, _ := simulated(t, s)
			c := cameraOf(t, frames, Settings{Instrument: frame.Instrument{PixelSize: 100}})
			within(t, "the gain", c.Camera.Gain, simulate.RandomMicroscope(s.Microscope).CameraGain, 0.15)
			if len(c.Warnings) > 0 {
				t.Errorf("the warnings are %q", c.Warnings)
			}
		})
	}
}

func TestNoisyPixelsGiveNoMoleculesWithOrWithoutMaps(t *testing.T) {
	frames, truth := simulated(t, dimSCMOS)
	invented := func(s Settings, forget bool) (count int) {
		_, learnt := calibrated(t, frames, s)
		var c Calibration
		if text, err := json.Marshal(learnt); err != nil || json.Unmarshal(text, &c) != nil || len(c.Warnings) > 0 {
			t.Fatalf("error %v, and warnings %q", err, c.Warnings)
		}
		if forget {
			c.NoisyPixels = noisyPixels{}
		}
		l, err := New(s, c)
		if err != nil {
			t.Fatal(err)
		}
		all := tally(localizeAll(t, l, frames), truth, 100)
		if all.Recall() < 0.9 {
			t.Errorf("the recall is %.3f", all.Recall())
		}
		return all.Found - all.Matched
	}
	mapped := optics
	mapped.CameraMaps = mapsOf(t, dimSCMOS)
	if alike, learnt, given := invented(optics, true), invented(optics, false), invented(mapped, false); learnt > alike/2 || given > alike/2 {
		t.Errorf("%d false molecules if pixels are taken to be alike, %d with what was learnt, and %d with maps", alike, learnt, given)
	}
}

func TestCameraValuesThatTheFramesContradictArePointedOut(t *testing.T) {
	frames, _ := simulated(t, dimSCMOS)
	maps := mapsOf(t, dimSCMOS)
	changed := func(m *frame.Frame, scale float32) *frame.Frame {
		out := frame.New(m.Width, m.Height)
		kernel.Affine(out.Pix, m.Pix, scale, 0)
		return &out
	}
	turned := changed(maps.Variance, 1)
	slices.Reverse(turned.Pix)
	for want, s := range map[string]Settings{
		"--camera-offset is 0, but the noise suggests": {Instrument: frame.Instrument{CameraOffset: new(0.0)}},
		"median offset of --camera-offset-map":         {CameraMaps: CameraMaps{Offset: changed(maps.Offset, 2)}},
		"median of --camera-gain-map":                  {CameraMaps: CameraMaps{Offset: maps.Offset, Gain: changed(maps.Gain, 0.25)}},
		"measured in the dark":                         {CameraMaps: CameraMaps{Variance: maps.Offset}},
		"the same way up":                              {CameraMaps: CameraMaps{Variance: turned}},
	} {
		s.PixelSize = 100
		if c := cameraOf(t, frames, s); len(c.Warnings) != 1 || !strings.Contains(c.Warnings[0], want) {
			t.Errorf("the warnings are %q, want one with %q", c.Warnings, want)
		}
	}
	if c := cameraOf(t, frames, Settings{Instrument: frame.Instrument{PixelSize: 100, CameraOffset: new(100.0), CameraGain: 2}}); len(c.Warnings) > 0 {
		t.Errorf("the true values gave the warnings %q", c.Warnings)
	}
}

func TestIntensitiesInCountsAreWarnedOf(t *testing.T) {
	frames, _ := simulated(t, simulate.Settings{Frames: 2, Molecules: new(4.0), Photons: 1000})
	_, c := calibrated(t, frames, optics)
	if all := strings.Join(c.Warnings, "\n"); c.Camera.Gain != 1 || !strings.Contains(all, "hold counts; pass --camera-gain") {
		t.Errorf("the gain is %v, and the warnings are %q", c.Camera.Gain, c.Warnings)
	}
}

func TestMapsThatCannotWorkAreRefusedByName(t *testing.T) {
	flat := func(side int, v float64) *frame.Frame {
		return &frame.Frame{Width: side, Height: side, Pix: slices.Repeat([]float32{float32(v)}, side*side)}
	}
	for want, s := range map[string]Settings{
		"--camera-offset-map has 4x4":   {CameraMaps: CameraMaps{Offset: flat(4, 100)}},
		"--camera-variance-map has 4x4": {CameraMaps: CameraMaps{Offset: flat(8, 100), Variance: flat(4, 1)}},
		"--camera-offset-map has 0":     {CameraMaps: CameraMaps{Offset: &frame.Frame{Width: 8, Height: 8}}},
		"--camera-offset-map is NaN":    {CameraMaps: CameraMaps{Offset: flat(8, math.NaN())}},
		"--camera-variance-map is -1":   {CameraMaps: CameraMaps{Variance: flat(8, -1)}},
		"--camera-gain-map is 0":        {CameraMaps: CameraMaps{Offset: flat(8, 100), Gain: flat(8, 0)}},
		"needs the offset":              {CameraMaps: CameraMaps{Gain: flat(8, 2)}},
		"--camera-gain has no effect":   {CameraMaps: CameraMaps{Gain: flat(8, 2)}, Instrument: frame.Instrument{CameraGain: 2}},
		"--camera-offset has no effect": {CameraMaps: CameraMaps{Offset: flat(8, 2)}, Instrument: frame.Instrument{CameraOffset: new(2.0)}},
		"--preset paper":                {CameraMaps: CameraMaps{Offset: flat(8, 2)}, Preset: paperPreset},
	} {
		s.PixelSize = 100
		if _, err := Calibrate(t.Context(), frame.Frames{frame.New(8, 8)}, s); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want one with %q", err, want)
		}
	}
}
