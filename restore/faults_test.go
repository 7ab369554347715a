package restore

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
	"github.com/punctum/punctum/internal/phantom"
)

// microscope images and restores specimens in two dimensions or in three. Volumes are stacked.
type microscope struct {
	// specimen is an extended one, between 0 and 1.
	specimen frame.Frame
	depth    int
	blur     func(frame.Frame) frame.Frame
	restore  func(frame.Frame) (frame.Frame, Calibration)
}

func inBothDimensions(t *testing.T, test func(*testing.T, microscope)) {
	t.Run("frame", func(t *testing.T) {
		test(t, microscope{phantom.Cells(128, 128, 3), 1, func(f frame.Frame) frame.Frame { return phantom.Blurred(f, testPSF) }, func(f frame.Frame) (frame.Frame, Calibration) {
			r, c := restorer(t, Settings{PSF: testPSF}, f)
			return apply(t, r, f).Image, c
		}})
	})
	t.Run("volume", func(t *testing.T) {
		psf, shape := confocalLens.Stack(60, 150, 8, 4), operator.Shape{64, 64, 16}
		nuclei, _ := phantom.Imaged(phantom.Nuclei, shape, 2.5, psf, 0, 1, 2)
		blur := operator.NewVolumeBlur(psf, shape, operator.Shape{psf.Width, psf.Height, psf.Depth})
		test(t, microscope{phantom.Scaled(nuclei.Stacked(), 0, 1), shape[2], func(f frame.Frame) frame.Frame {
			whole, out := make([]float32, blur.Whole.Len()), frame.New(f.Width, f.Height)
			blur.Extend(whole, f.Pix)
			blur.Apply(out.Pix, whole)
			return out
		}, func(f frame.Frame) (frame.Frame, Calibration) {
			return restoredVolume(t, volumeSettings(psf, shape[2]), f.Unstacked(shape[2]))
		}})
	})
}

func (m microscope) record(light frame.Frame) frame.Frame {
	return phantom.Recorded(m.blur(light), 1, 1, 4)
}

// rmsError compares counts with the light that they stand for, where wanted says so.
func rmsError(counts, light frame.Frame, wanted func(i int) bool) float64 {
	var sum, count float64
	for i, v := range counts.Pix {
		if wanted == nil || wanted(i) {
			sum, count = sum+math.Pow(float64(v-100-light.Pix[i]), 2), count+1
		}
	}
	return math.Sqrt(sum / count)
}

func warns(c Calibration, word string) bool {
	return slices.ContainsFunc(c.Warnings, func(warning string) bool { return strings.Contains(warning, word) })
}

func TestAFewPhotonsKeepTheirLight(t *testing.T) {
	inBothDimensions(t, func(t *testing.T, m microscope) {
		light := phantom.Scaled(m.specimen, 0, 2)
		data := m.record(light)
		image, _ := m.restore(data)
		// Some of the light that a volume shows comes from beyond its faces, and some of its own leaves.
		tolerance := min(0.03*float64(m.depth), 0.05)
		if kept, left := (mean(image)-100)/(mean(data)-100), rmsError(image, light, nil)/rmsError(data, light, nil); !(math.Abs(kept-1) < tolerance && left < 0.3) {
			t.Errorf("%.3f of the light is kept, and %.2f of the error is left", kept, left)
		}
	})
}

func TestABrightBeadLeavesTheRestOfTheFieldAlone(t *testing.T) {
	inBothDimensions(t, func(t *testing.T, m microscope) {
		light := phantom.Scaled(m.specimen, 10, 150)
		control, _ := m.restore(m.record(light))
		light.Unstacked(m.depth).Slice(m.depth / 2).Row(12)[12] = 5e5
		image, _ := m.restore(m.record(light))
		far := func(i int) bool { return i%light.Width > 37 || i/light.Width%(light.Height/m.depth) > 37 }
		if got, want := rmsError(image, light, far), rmsError(control, light, far); !(got < 1.2*want) {
			t.Errorf("the error far from the bead is %.2f, and %.2f without it", got, want)
		}
	})
}

func TestBrightPointsComeBackAsPoints(t *testing.T) {
	inBothDimensions(t, func(t *testing.T, m microscope) {
		light := phantom.Mapped(m.specimen, func(float64) float64 { return 2 })
		random, volume := rand.New(rand.NewPCG(1, 2)), light.Unstacked(m.depth)
		for range 30 {
			volume.Slice(m.depth/4 + random.IntN(m.depth/2+1)).Row(4 + random.IntN(volume.Height-8))[4+random.IntN(volume.Width-8)] = 3000 + 3000*random.Float32()
		}
		data := m.record(light)
		if image, _ := m.restore(data); !(rmsError(image, light, nil) < 0.33*rmsError(data, light, nil)) {
			t.Errorf("the error falls from %.1f only to %.1f", rmsError(data, light, nil), rmsError(image, light, nil))
		}
	})
}

func TestSaturationIsWarnedOf(t *testing.T) {
	inBothDimensions(t, func(t *testing.T, m microscope) {
		data := m.record(phantom.Scaled(m.specimen, 50, 6000))
		for _, ceiling := range []float32{65535, 4095, 3000} {
			kernel.Clamp(data.Pix, data.Pix, 0, ceiling)
			if _, c := m.restore(data); warns(c, "saturated") != (ceiling < 65535) {
				t.Errorf("clipped at %v: %q", ceiling, c.Warnings)
			}
		}
	})
}

func TestTooWideAPSFIsWarnedOf(t *testing.T) {
	data := phantom.WithPoisson(phantom.Blurred(phantom.Scaled(phantom.Filaments(128, 128, 1), 10, 1000), testPSF), 1)
	halfway := frame.Frame{Width: 3, Height: 3, Pix: []float32{0.25, 0.25, 0, 0.25, 0.25, 0, 0, 0, 0}}
	for _, sigma := range []float64{1, 1.6, 3.2} {
		if _, c := restorer(t, Settings{PSFSigma: sigma}, data); warns(c, "PSF") != (sigma > 2) {
			t.Errorf("a PSF of %v pixels for one of 1.6: %q", sigma, c.Warnings)
		}
	}
	if _, c := restorer(t, Settings{PSF: testPSF}, phantom.Blurred(data, halfway)); warns(c, "PSF") {
		t.Errorf("after interpolation: %q", c.Warnings)
	}
	volume, _ := recorded(phantom.Fibres, widefieldLens.Stack(testPixel, testStep, 16, 6), 2000)
	wide := volumeSettings(widefieldLens.Stack(testPixel/2, testStep, 32, 6), volume.Depth)
	if _, v := judgedVolume(t, wide, volume); !v.Poor() {
		t.Errorf("a volume's PSF that is twice too wide leaves a residual of %.2f", v.Total.BlockChiSquared())
	}
}

func TestColumnStripesAreNoRim(t *testing.T) {
	for seed := range uint64(20) {
		data := phantom.Recorded(phantom.Blurred(phantom.Scaled(phantom.Cells(96, 96, seed), 5, 60), testPSF), 1, 1, seed)
		stripes := phantom.WithGaussian(frame.New(data.Width, 1), 3, seed)
		for y := range data.Height {
			kernel.AddScaled(data.Row(y), data.Row(y), stripes.Pix, 1)
		}
		if _, c := restorer(t, Settings{PSF: testPSF}, data); c.Survey.Rim != (Rim{}) {
			t.Errorf("seed %d: the rim is %+v", seed, c.Survey.Rim)
		}
	}
}
