package localize

import (
	"encoding/json"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/simulate"
	"github.com/punctum/punctum/solve"
)

func TestCalibrationRecoversTheInstrument(t *testing.T) {
	for name, s := range map[string]simulate.Settings{
		"sCMOS":        {CameraGain: 2.2, FWHM: 260, PixelSize: 100, Spread: 0.4, HotPixels: 12},
		"EMCCD":        {CameraGain: 20, FWHM: 340, PixelSize: 110, Spread: 0.25, EMCCD: true, CameraOffset: new(400.0), Background: new(8.0)},
		"large pixels": {CameraGain: 0.5, FWHM: 270, PixelSize: 160, Spread: 0.6},
	} {
		t.Run(name, func(t *testing.T) {
			s.Structure, s.Frames, s.Photons = simulate.Uniform, 40, 2000
			frames, _ := simulated(t, s)
			_, c := calibrated(t, frames, Settings{Instrument: frame.Instrument{PixelSize: s.PixelSize}})
			for name, want := range map[string][2]float64{
				"fwhm": {s.FWHM, 0.02}, "camera-gain": {s.CameraGain, 0.12},
				"brightness": {2000 * math.Exp(-s.Spread*s.Spread/2), 0.15}, "brightness-spread": {100 * s.Spread, 0.15},
			} {
				q := quantity(t, c, name)
				if within(t, name, q.Value, want[0], want[1]); q.Origin != frame.Estimated {
					t.Errorf("%s is %s", name, q.Origin)
				}
			}
			if len(c.HotPixels) < s.HotPixels || len(c.HotPixels) > s.HotPixels*3/2 || len(c.Warnings) > 0 {
				t.Errorf("%d hot pixels of %d, and warnings %q", len(c.HotPixels), s.HotPixels, c.Warnings)
			}
		})
	}
}

func TestGivenValuesWinAndAWrongOneIsPointedOut(t *testing.T) {
	frames, _ := simulated(t, simulate.Settings{Frames: 20, CameraGain: 2})
	l, c := calibrated(t, frames, Settings{Instrument: frame.Instrument{PixelSize: 100, FWHM: 350, CameraGain: 8, CameraOffset: new(90.0)}})
	for name, want := range map[string]float64{"fwhm": 350, "camera-gain": 8, "camera-offset": 90} {
		if q := quantity(t, c, name); q.Value != want || q.Origin != frame.Given {
			t.Errorf("%+v, want %v as given", q, want)
		}
	}
	if all := strings.Join(c.Warnings, "\n"); !strings.Contains(all, "--fwhm is 350") || !strings.Contains(all, "--camera-gain is 8") {
		t.Errorf("the warnings are %q", c.Warnings)
	}
	molecules := localizeAll(t, l, frames[:1])[0].Molecules
	var photons, background float64
	for _, m := range molecules {
		photons, background = photons+m.Photons/float64(len(molecules)), background+m.Background/float64(len(molecules))
	}
	within(t, "the light", photons, 2000*2/8, 0.2)
	within(t, "the background", background, (100+20*2-90)/8.0, 0.15)
}

func TestImplausibleUnitsAndOffsetsArePointedOut(t *testing.T) {
	frames, _ := simulated(t, simulate.Settings{Frames: 4})
	_, c := calibrated(t, frames, Settings{Instrument: frame.Instrument{PixelSize: 6500, CameraOffset: new(1000.0)}})
	if all := strings.Join(c.Warnings, "\n"); !strings.Contains(all, "pixel size of 6500 nm") || !strings.Contains(all, "--camera-offset is 1000") {
		t.Errorf("the warnings are %q", c.Warnings)
	}
}

func TestAnUnknownGainIsSaidToGiveCounts(t *testing.T) {
	frames, _ := simulated(t, simulate.Settings{Frames: 2, Molecules: new(0.0)})
	_, c := calibrated(t, frames, Settings{Instrument: frame.Instrument{PixelSize: 100}})
	if gain := quantity(t, c, "camera-gain"); gain.Origin != frame.Assumed || !strings.Contains(gain.Note, "in counts") {
		t.Errorf("the gain is %+v", gain)
	}
	if fwhm := quantity(t, c, "fwhm"); fwhm.Origin != frame.Assumed || len(c.Warnings) != 1 {
		t.Errorf("the FWHM is %+v, with warnings %q", fwhm, c.Warnings)
	}
}

func TestACalibrationSurvivesJSON(t *testing.T) {
	frames, _ := simulated(t, simulate.Settings{Frames: 4, Width: 32, Height: 32, Molecules: new(10.0), HotPixels: 2})
	for _, s := range []Settings{optics, {Instrument: frame.Instrument{PixelSize: 100}, Preset: paperPreset}} {
		_, want := calibrated(t, frames, s)
		var got Calibration
		text, err := json.Marshal(want)
		if err == nil {
			err = json.Unmarshal(text, &got)
		}
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v and error %v, want %+v", got, err, want)
		}
	}
	if _, err := New(optics, Calibration{}); err == nil {
		t.Error("an empty calibration was accepted")
	}
}

func TestSettingsThatCannotWorkAreRefusedByName(t *testing.T) {
	for want, s := range map[string]Settings{
		"--pixel-size":  {},
		"--fwhm 0.26":   {Instrument: frame.Instrument{PixelSize: 100, FWHM: 0.26}},
		"--fwhm 260":    {Instrument: frame.Instrument{PixelSize: 0.1, FWHM: 260}},
		"ir-vmila":      {Instrument: optics.Instrument, Choice: solve.Choice{Solver: "phila"}},
		"--steplength":  {Instrument: optics.Instrument, Choice: solve.Choice{Steplength: "cg"}},
		"--eta":         {Instrument: optics.Instrument, Eta: -1},
		"--zoom":        {Instrument: optics.Instrument, Zoom: 100},
		"--sensitivity": {Instrument: optics.Instrument, Preset: paperPreset, Sensitivity: 2},
	} {
		if _, err := Calibrate(t.Context(), frame.Frames{frame.New(8, 8)}, s); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want one with %q", err, want)
		}
	}
}
