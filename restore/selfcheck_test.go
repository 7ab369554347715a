package restore

import (
	"image"
	"math"
	"slices"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/fidelity"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
	"github.com/punctum/punctum/internal/phantom"
	"github.com/punctum/punctum/internal/psf"
)

func verdictOf(t *testing.T, result Result) fidelity.Verdict {
	t.Helper()
	evidence, err := fidelity.Decode(result.Evidence)
	if err != nil {
		t.Fatal(err)
	}
	judge := fidelity.NewJudge(evidence.Residuals.Width, evidence.Residuals.Height)
	judge.Add(0, image.Point{}, evidence)
	return judge.Verdict()
}

func judgedVolume(t *testing.T, s Settings, data frame.Volume) (frame.Volume, fidelity.Verdict) {
	t.Helper()
	r, _ := restorer(t, s, data.Slices()...)
	result, err := r.RestoreVolume(t.Context(), data, frame.Work{})
	if err != nil {
		t.Fatal(err)
	}
	return result.Image.Unstacked(data.Depth), verdictOf(t, result)
}

func TestABrightMeshGetsNoSpecks(t *testing.T) {
	truth := phantom.Scaled(phantom.Mesh(128, 128, 400, 1), 3000, 30000)
	data := phantom.WithPoisson(phantom.Blurred(truth, testPSF), 1)
	result := restored(t, Settings{PSF: testPSF}, data)
	best, _ := phantom.BestRichardsonLucy(data, testPSF, truth, 0)
	if got, darkest := phantom.PSNR(result.Image, truth), slices.Min(result.Image.Pix); got < best-0.3 || darkest < 1500 {
		t.Errorf("%.2f dB against %.2f, and the darkest pixel has %.0f", got, best, darkest)
	}
}

func TestTheResolutionIsTheWidthOfSpots(t *testing.T) {
	truth := phantom.Scaled(phantom.Spots(128, 128, 1), 10, 3000) // of 1.2 pixels
	v := verdictOf(t, restored(t, Settings{PSF: testPSF}, phantom.WithPoisson(phantom.Blurred(truth, testPSF), 1)))
	before, _ := v.Before.Widths()
	after, _ := v.After.Widths()
	if v.Poor() || math.Abs(before/(2*sigmasPerFWHM)-1) > 0.05 || math.Abs(after/(1.2*sigmasPerFWHM)-1) > 0.15 || math.Abs(v.RestoredLight-1) > 0.02 {
		t.Errorf("from %.2f to %.2f pixels, with %.2f of the light; poor: %v", before, after, v.RestoredLight, v.Poor())
	}
}

func TestBadPixelsAndSlicesAreNamedAndHaveNoSay(t *testing.T) {
	blur := confocalLens.Stack(70, 150, 8, 5)
	clean, truth := recorded(phantom.Fibres, blur, 400)
	s := volumeSettings(blur, clean.Depth)
	control, v := judgedVolume(t, s, clean)
	if v.Poor() || v.BadPixels != nil || v.BadSteps != nil {
		t.Fatalf("the control has the pixels %v and the slices %v; poor: %v", v.BadPixels, v.BadSteps, v.Poor())
	}
	closed := phantom.Recorded(frame.New(clean.Width, clean.Height), 1, 1.5, 1).Pix
	room := phantom.WithPoisson(phantom.Mapped(clean.Slice(0), func(float64) float64 { return 500 }), 1).Pix
	for name, c := range map[string]struct {
		spoil  func(frame.Volume)
		slices []int
		pixels int
	}{
		"blank":          {func(v frame.Volume) { clear(v.Slice(7).Pix) }, []int{7}, 0},
		"closed shutter": {func(v frame.Volume) { copy(v.Slice(0).Pix, closed); copy(v.Slice(8).Pix, closed) }, []int{0, 8}, 0},
		"room light":     {func(v frame.Volume) { kernel.AddScaled(v.Slice(5).Pix, v.Slice(5).Pix, room, 1) }, []int{5}, 0},
		"swapped": {func(v frame.Volume) {
			copy(v.Slice(6).Pix, clean.Slice(8).Pix)
			copy(v.Slice(8).Pix, clean.Slice(6).Pix)
		}, []int{6, 8}, 0},
		"hot pixel and cosmic ray": {func(v frame.Volume) {
			for _, slice := range v.Slices() {
				slice.Row(30)[11] += 900
			}
			for k := range 9 {
				v.Slice(4).Row(10 + k/3)[20+k%3] += 4000
			}
		}, nil, 10},
	} {
		data := clean.Slices().Volume()
		c.spoil(data)
		got, v := judgedVolume(t, s, data)
		loss := phantom.PSNR(control.Stacked(), truth.Stacked()) - phantom.PSNR(got.Stacked(), truth.Stacked())
		if !slices.Equal(v.BadSteps, c.slices) || len(v.BadPixels) != c.pixels || v.Poor() || !(loss < 0.3+0.6*float64(len(c.slices))) {
			t.Errorf("%s: the slices %v and %d pixels were left out, at a loss of %.2f dB; poor: %v", name, v.BadSteps, len(v.BadPixels), loss, v.Poor())
		}
	}
}

func TestAPSFWithItsAxesSwappedIsTurned(t *testing.T) {
	want := widefieldLens.Stack(testPixel, testStep, 7, 5)
	resliced := frame.NewVolume(want.Width, want.Depth, want.Height)
	for row := range want.Height * want.Depth {
		copy(resliced.Slice(row%want.Height).Row(row/want.Height), want.Stacked().Row(row))
	}
	if got, axis := upright(resliced); axis != "y" || !slices.Equal(got.Pix, want.Pix) {
		t.Errorf("it is round about %q", axis)
	}
	if _, axis := upright(want); axis != "" {
		t.Errorf("the right one is round about %q", axis)
	}
}

func opticsSettings(o Optics, slices int) Settings {
	return Settings{Optics: o, Slices: slices, ZStep: testStep, Instrument: frame.Instrument{PixelSize: testPixel}}
}

func TestTheVolumeChoosesItsModalityAndContradictsWrongOptics(t *testing.T) {
	for modality, lens := range map[string]psf.Optics{
		widefield: {NA: 1, Wavelength: 550, Immersion: water, Sample: water},
		confocal:  {NA: 1, Wavelength: 550, Immersion: water, Sample: water, Pinhole: 1, Excitation: 517},
	} {
		_, light := phantom.Imaged(phantom.Fibres, operator.Shape{64, 64, 32}, 2.5, lens.Stack(testPixel, testStep, 31, 24), 0.002, 2000, 1)
		data := phantom.Recorded(light.Stacked(), 1, 1.5, 1).Unstacked(light.Depth).Slices()
		_, c := restorer(t, opticsSettings(Optics{NA: 1, Wavelength: 550}, len(data)), data...)
		if c.Microscope.Modality != modality || c.Doubt != "" || !warns(c, "name no modality; "+modality) || !warns(c, "--immersion-index 1.333") {
			t.Errorf("%s: %q", modality, c.Warnings)
		}
		for _, wrong := range []Optics{{NA: 1, Modality: c.Microscope.otherModality().Modality}, {NA: 0.7, Modality: modality}, {NA: 1.3, ImmersionIndex: water, Modality: modality}} {
			wrong.Wavelength = 550
			if _, c := restorer(t, opticsSettings(wrong, len(data)), data...); c.Doubt == "" {
				t.Errorf("%s: %+v is not doubted", modality, wrong)
			}
		}
	}
}

// pointsUnder records equal points in the middle row of a volume, each in its own slice, with the PSF of its depth.
func pointsUnder(lens psf.Optics, shape operator.Shape, at [][2]int, depths []float64) frame.Volume {
	light := frame.NewVolume(shape[0], shape[1], shape[2])
	kernel.Fill(light.Pix, 20)
	for k, p := range at {
		lens.Depth = depths[k]
		one := lens.Stack(2*testPixel, 2*testStep, mostPSFPixels, mostPSFSlices)
		for i := range light.Pix {
			x, y, z := i%shape[0]-p[0]+one.Width/2, i/shape[0]%shape[1]-shape[1]/2+one.Height/2, i/shape[0]/shape[1]-p[1]+one.Depth/2
			if min(x, y, z) >= 0 && x < one.Width && y < one.Height && z < one.Depth {
				light.Pix[i] += 4e5 * one.Slice(z).Row(y)[x]
			}
		}
	}
	return phantom.Recorded(light.Stacked(), 1, 1.5, 1).Unstacked(shape[2])
}

func TestAPointHasItsLightWhateverItsDepthAndTheSlices(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	lens := psf.Optics{NA: 1.1, Wavelength: 600, Immersion: oil, Sample: water}
	at, perSlice := [][2]int{{10, 4}, {28, 28}}, 2*testStep/lens.FocusPerDepth()
	whole := pointsUnder(lens, operator.Shape{40, 24, 33}, at, []float64{4 * perSlice, 28 * perSlice})
	for _, part := range [][2]int{{0, 33}, {20, 13}} {
		s := opticsSettings(Optics{NA: lens.NA, Wavelength: lens.Wavelength, ImmersionIndex: oil, SampleIndex: water, Modality: widefield}, part[1])
		s.PixelSize, s.ZStep, s.SampleDepth = 2*testPixel, 2*testStep, float64(part[0]+part[1]/2)*perSlice
		got, v := judgedVolume(t, s, whole.Slices()[part[0]:][:part[1]].Volume())
		for _, p := range at {
			if p[1] < part[0] {
				continue
			}
			sum, background := 0.0, float64(camera.Quantile(got.Pix, 0.5))
			for z := -3; z <= 3; z++ {
				sum += kernel.Total(got.Slice(p[1]-part[0]+z).Crop(p[0]-3, 9, 7, 7).Pix) - 49*background
			}
			if math.Abs(sum/4e5-1) > 0.07 || v.Poor() {
				t.Errorf("of %d slices, the point in %d has %.2f of its light; poor: %v", part[1], p[1], sum/4e5, v.Poor())
			}
		}
	}
}

func TestARawBeadKeepsItsTilt(t *testing.T) {
	want, bead := frame.NewVolume(61, 61, 31), frame.NewVolume(61, 61, 31)
	for i := range want.Pix {
		x, y, z := float64(i%61-30), float64(i/61%61-30), float64(i/61/61-15)
		want.Pix[i] = float32(math.Exp(-((x-1.5*z)*(x-1.5*z)+y*y)/(2+z*z/8)-z*z/200) / (1 + z*z/16))
	}
	kernel.Affine(bead.Pix, want.Pix, 1e4, 0)
	normalized(want.Stacked())
	got := usedPSF(t, volumeSettings(phantom.Recorded(bead.Stacked(), 1, 1.5, 1).Unstacked(31), 10), middleOfVolume(want, operator.Shape{24, 24, 12}))
	if psnr := phantom.PSNR(got, normalized(middleOfVolume(want, operator.Shape{24, 24, 12}).Stacked())); !(psnr > 52) {
		t.Errorf("it agrees with the true one to %.1f dB", psnr)
	}
}
