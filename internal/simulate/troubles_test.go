package simulate

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
)

// noiseless settings give frames whose counts are photons, with no background.
func noiseless(s Settings) Settings {
	s.Background, s.CameraOffset, s.ReadNoise = new(0.0), new(0.0), new(0.0)
	return s
}

func light(f frame.Frame) (sum float64) {
	for _, value := range f.Pix {
		sum += float64(value)
	}
	return sum
}

func TestTheSpecimensOfTheReleaseAreUnchanged(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("other processors round differently")
	}
	var files bytes.Buffer
	for _, specimen := range []string{"thin", "field-stop", "jump"} {
		var truth bytes.Buffer
		if _, err := mustNew(t, Settings{Specimen: specimen, Frames: 4}).write(t.Context(), &files, &truth); err != nil {
			t.Fatal(err)
		}
		files.Write(truth.Bytes())
	}
	if got := fmt.Sprintf("%x", sha256.Sum256(files.Bytes())); got != "548e81e7fa413e7c06d6c03127e173fbafcb244d0aff46d7fef2b3664889fb5c" {
		t.Errorf("the files have the SHA-256 %s", got)
	}
}

func TestPopulationsHaveTheirSharesStepsAndBlinks(t *testing.T) {
	populations := []Population{{0.25, 0, 40}, {0.75, 1.5, 6}}
	sim := mustNew(t, Settings{Structure: Uniform, Width: 1000, Height: 1000, Frames: 400, Molecules: new(200.0), Populations: populations, FrameTime: 20})
	var rows, steps, squares [2]float64
	last := map[int]Molecule{}
	for _, shining := range sim.Truth() {
		for _, m := range shining {
			if before, ok := last[m.Blink]; ok {
				steps[m.Kind], squares[m.Kind] = steps[m.Kind]+1, squares[m.Kind]+(m.X-before.X)*(m.X-before.X)
			}
			rows[m.Kind], last[m.Blink] = rows[m.Kind]+1, m
		}
	}
	for kind, p := range populations {
		near(t, "share", rows[kind]/(400*200), p.Share, 0.04)
		near(t, "chance to switch off", 1-steps[kind]/rows[kind], 1/p.Frames, 0.01)
		// Positions that are means over whole exposures have two thirds of the squared step 2 D t.
		near(t, "diffusion", squares[kind]/steps[kind]/(2*20*1000)*3/2, p.Diffusion, 0.05)
	}
}

func TestAMovingMoleculeIsBlurredAboutItsTruth(t *testing.T) {
	frames, truth := mustNew(t, noiseless(Settings{Frames: 600, Molecules: new(1.0), Margin: 24, Photons: 20000, Populations: []Population{{1, 3, 1}}})).Stack()
	var count, variance float64
	for i, f := range frames {
		if len(truth[i]) != 1 {
			continue
		}
		var mean, square float64
		total := light(f)
		for k, value := range f.Pix {
			dx := (float64(k%f.Width)+0.5)*100 - truth[i][0].X
			mean, square = mean+dx*float64(value)/total, square+dx*dx*float64(value)/total
		}
		near(t, "centroid", mean, 0, 6)
		near(t, "photons", total, 20000, 700)
		count, variance = count+1, variance+square
	}
	// The PSF, the pixel, and D t / 3 of motion.
	near(t, "variance", variance/count, 260*260/(8*math.Ln2)+100*100/12+3*10*1000/3, 1500)
}

func TestHazeIsDimWideAndLeavesTheOthersWhereTheyWere(t *testing.T) {
	s := noiseless(Settings{Frames: 20, Molecules: new(3.0), Depth: 100, PixelSize: 160, Width: 40, Height: 40})
	plain, truth := mustNew(t, s).Stack()
	s.Haze = 10
	hazy, more := mustNew(t, s).Stack()
	var far, added float64
	for i := range more {
		added += light(hazy[i]) - light(plain[i])
		for k, m := range more[i] {
			if m.Uncounted {
				far++
				near(t, "depth", m.Z, 1000, 400)
			} else if m.Blink = truth[i][k].Blink; m != truth[i][k] {
				t.Fatalf("%+v was %+v", m, truth[i][k])
			}
		}
	}
	near(t, "molecules a frame", far/20, 10, 2)
	near(t, "share of their light in the frames", added/far/2000, 0.9, 0.2)

	s.Molecules, s.Haze = new(0.0), 1
	alone, _ := mustNew(t, s).Stack()
	for _, f := range alone {
		if peak := slices.Max(f.Pix); peak > 60 {
			t.Errorf("the haze reaches %v photons a pixel", peak)
		}
	}
}

func TestAStopCutsTheLightAndMarksItsRim(t *testing.T) {
	for _, c := range []struct {
		shape      string
		edge, area float64
	}{{Round, 0, math.Pi * 24 * 24}, {Round, 8, math.Pi * 24 * 24}, {Rectangular, 0, 48 * 48 * stopAspect}} {
		s := Settings{Stop: c.shape, StopEdge: c.edge, Frames: 1, Molecules: new(0.0), Background: new(1000.0), CameraOffset: new(0.0), ReadNoise: new(0.0)}
		frames, _ := mustNew(t, s).Stack()
		near(t, "open area", light(frames[0])/1000, c.area, 20)
		var grey float64
		for _, value := range frames[0].Pix {
			if value > 100 && value < 850 {
				grey++
			}
		}
		near(t, "width of the edge", grey/(2*math.Pi*24), max(0.55*c.edge, 0.75), 0.7)

		s.Structure, s.Molecules = Uniform, new(4000.0)
		sim := mustNew(t, s)
		var rim int
		for _, shining := range sim.Truth() {
			for _, m := range shining {
				if m.Uncounted {
					rim++
				} else if sim.transmission(point{m.X, m.Y}) < 1 {
					t.Fatalf("%+v is cut, and counts", m)
				}
			}
		}
		near(t, "width of the rim", float64(rim)*64*64/4000/(2*math.Pi*24), 5+c.edge, 1.5)
	}
}

func TestFocusAndBrightnessChange(t *testing.T) {
	frames, truth := mustNew(t, noiseless(Settings{
		Frames: 21, Molecules: new(0.0), Beads: 1, PixelSize: 160, Focus: -400, AxialDrift: 400, BrightnessChange: 0.25, BrightnessStep: 2,
	})).Stack()
	first, last := truth[0][0], truth[20][0]
	near(t, "first z", first.Z, -400, 1e-9)
	near(t, "last z", last.Z, 0, 1e-9)
	near(t, "change of the truth's photons", last.Photons/first.Photons, 0.5, 1e-9)
	near(t, "change of the light", light(frames[20])/light(frames[0]), 0.5, 0.04)
	if sharpening := float64(slices.Max(frames[20].Pix)/slices.Max(frames[0].Pix)) / 0.5; sharpening < 2 {
		t.Errorf("in focus the peak is only %.1f times as high", sharpening)
	}
}

func TestStretches(t *testing.T) {
	s := Settings{Frames: 60, Molecules: new(10.0), Photons: 1000}
	_, usual := mustNew(t, s).Stack()
	s.Stretches = []Stretch{{Dark, 1, 2}, {Widefield, 3, 4}, {Bleaching, 21, 40}, {Blank, 59, 100}}
	frames, truth := mustNew(t, s).Stack()
	near(t, "a dark frame", light(frames[1])/4096, 100, 0.2)
	near(t, "a widefield frame", light(frames[2])/4096, 120+10*widefieldLabels*widefieldLight*1000/4096, 3)
	near(t, "a blank frame", light(frames[58]), 0, 0)
	near(t, "molecules as the bleaching begins", float64(len(truth[20])), 600, 80)
	near(t, "molecules halfway through it", float64(len(truth[30])), 10*math.Sqrt(60), 30)
	if rows := len(slices.Concat(truth[0], truth[3], truth[59])); rows > 0 {
		t.Errorf("frames without blinking have %d rows", rows)
	}
	if !slices.Equal(truth[10], usual[10]) || len(truth[50]) != len(usual[50]) {
		t.Error("the other frames have other molecules")
	}
}

func TestTroublesAreReadFromTextOrRefused(t *testing.T) {
	for text, good := range map[string]bool{
		"0.5:1.5:4": true, "1:0:500": true, "dark:1:20": true, "bleaching:5:5": true,
		"0.5:1.5": false, "0.5:1:4:2": false, "0:1:4": false, "1:-1:4": false, "1:NaN:4": false, "1:1:0": false,
		"dim:1:20": false, "dark:0:20": false, "dark:9:3": false, "dark:1": false, "dark:1:2:3": false,
	} {
		var value interface {
			UnmarshalText([]byte) error
			MarshalText() ([]byte, error)
		} = new(Population)
		if text[0] > '9' {
			value = new(Stretch)
		}
		err := value.UnmarshalText([]byte(text))
		if back, _ := value.MarshalText(); (err == nil) != good || good && string(back) != text {
			t.Errorf("%s gives %s and the error %v", text, back, err)
		}
	}
	if _, err := New(Settings{Populations: []Population{{0.5, 1, 4}}}); err == nil || !strings.Contains(err.Error(), "add up to 1") {
		t.Errorf("half a population gives the error %v", err)
	}
}
