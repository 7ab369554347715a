package restore

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
	"github.com/punctum/punctum/internal/phantom"
	"github.com/punctum/punctum/internal/psf"
	"github.com/punctum/punctum/internal/shareddata"
	"github.com/punctum/punctum/internal/stack"
)

const testPixel, testStep = 100, 250

var (
	widefieldLens = psf.Optics{NA: 1.3, Wavelength: 550, Immersion: 1.515, Sample: 1.45, Depth: 3000}
	confocalLens  = psf.Optics{NA: 1.3, Wavelength: 550, Immersion: 1.515, Sample: 1.515, Pinhole: 1, Excitation: 500}
	testShape     = operator.Shape{48, 44, 16}
)

func volumeSettings(blur frame.Volume, depth int) Settings {
	return Settings{PSFSlices: blur.Slices(), Slices: depth, ZStep: testStep, PSFZStep: testStep, Instrument: frame.Instrument{PixelSize: testPixel}}
}

// recorded returns a specimen's counts and their truth, for a camera with a gain of one.
func recorded(draw phantom.Specimen, blur frame.Volume, peak float64) (data, truth frame.Volume) {
	truth, data = phantom.Imaged(draw, testShape, testStep/float64(testPixel), blur, 0.005, peak, 5)
	kernel.Affine(truth.Pix, truth.Pix, 1, 100)
	return phantom.Recorded(data.Stacked(), 1, 1.5, 5).Unstacked(data.Depth), truth
}

func restoredVolume(t testing.TB, s Settings, data frame.Volume) (frame.Frame, Calibration) {
	t.Helper()
	r, c := restorer(t, s, data.Slices()...)
	result, err := r.RestoreVolume(t.Context(), data, frame.Work{})
	if err != nil {
		t.Fatal(err)
	}
	return result.Image, c
}

func TestVolumesBeatRichardsonLucyAtItsBest(t *testing.T) {
	for name, c := range map[string]struct {
		draw   phantom.Specimen
		optics psf.Optics
		peak   float64
	}{
		"widefield fibres": {phantom.Fibres, widefieldLens, 300}, "widefield nuclei": {phantom.Nuclei, widefieldLens, 1000},
		"confocal membranes": {phantom.Membranes, confocalLens, 15}, "confocal puncta": {phantom.Puncta, confocalLens, 100},
	} {
		blur := c.optics.Stack(testPixel, testStep, 16, 6)
		data, truth := recorded(c.draw, blur, c.peak)
		best, _ := phantom.BestVolumeRichardsonLucy(data, blur, truth, 100, 300)
		image, calibration := restoredVolume(t, volumeSettings(blur, data.Depth), data)
		if got := phantom.PSNR(image, truth.Stacked()); !(got > best+0.3) || calibration.Warnings != nil {
			t.Errorf("%s: %.2f dB against %.2f, with warnings %q", name, got, best, calibration.Warnings)
		}
	}
}

var referenceVolumes = map[string]struct{ pixel, step, least float64 }{"filaments": {100, 250, 32.15}, "cells": {110, 300, 31.3}, "dim": {70, 180, 39.15}}

func referenceVolume(t testing.TB, name string) (s Settings, data, truth frame.Volume) {
	t.Helper()
	read := func(suffix string) frame.Volume {
		planes, err := stack.ReadFrames(shareddata.Path(t, "data/volumes/"+name+suffix+".tif"))
		if err != nil {
			t.Fatal(err)
		}
		return planes.Volume()
	}
	data = read("")
	s = volumeSettings(read("_psf"), data.Depth)
	s.PixelSize, s.ZStep, s.PSFZStep = referenceVolumes[name].pixel, referenceVolumes[name].step, referenceVolumes[name].step
	return s, data, read("_truth")
}

func TestReferenceVolumesReachTheirPSNR(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	for name, c := range referenceVolumes {
		s, data, truth := referenceVolume(t, name)
		if image, _ := restoredVolume(t, s, data); !(phantom.PSNR(image, truth.Stacked()) >= c.least) {
			t.Errorf("%s: %.2f dB, want %v", name, phantom.PSNR(image, truth.Stacked()), c.least)
		}
	}
}

func BenchmarkVolume(b *testing.B) {
	for name := range referenceVolumes {
		s, data, _ := referenceVolume(b, name)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				restoredVolume(b, s, data)
			}
		})
	}
}

func TestUnknownVoxelsHaveNoSay(t *testing.T) {
	blur := confocalLens.Stack(testPixel, testStep, 8, 4)
	data, truth := recorded(phantom.Nuclei, blur, 200)
	s := volumeSettings(blur, data.Depth)
	whole, _ := restoredVolume(t, s, data)
	data.Pix = phantom.WithImpulses(data.Stacked(), 0.02, math.NaN(), 1).Pix
	for i, v := range data.Pix {
		if v == 0 || i/(data.Width*data.Height) == 7 {
			data.Pix[i] = float32(math.Inf(1))
		}
	}
	holed, _ := restoredVolume(t, s, data)
	if loss := phantom.PSNR(whole, truth.Stacked()) - phantom.PSNR(holed, truth.Stacked()); !(loss < 1) {
		t.Errorf("a missing slice and a fiftieth of the voxels cost %.2f dB", loss)
	}
}

// usedPSF returns the PSF that a calibration makes of the settings, as a tall image of the shape of want.
func usedPSF(t *testing.T, s Settings, want frame.Volume) frame.Frame {
	t.Helper()
	c, err := preparePSF(t.Context(), frame.NewVolume(8, 8, s.Slices).Slices(), s, widefield)
	if err != nil {
		t.Fatal(err)
	}
	used := c.UsedPSF.Volume()
	middle := make(frame.Frames, want.Depth)
	for z := range middle {
		middle[z] = middleOf(used.Slice(z+used.Depth/2-want.Depth/2), want.Width/2)
	}
	return normalized(middle.Volume().Stacked())
}

func TestAPSFIsFoundInWhateverFormItComes(t *testing.T) {
	want, fine := widefieldLens.Stack(testPixel, testStep, 5, 3), widefieldLens.Stack(testPixel, testStep/2, 20, 14)
	place := func(shape operator.Shape, corners ...operator.Shape) frame.Volume {
		v := frame.NewVolume(shape[0], shape[1], shape[2])
		for _, c := range corners {
			for row := range fine.Height * fine.Depth {
				out := v.Slice(c[2] + row/fine.Height).Row(c[1] + row%fine.Height)[c[0]:][:fine.Width]
				kernel.AddScaled(out, out, fine.Stacked().Row(row), 2e6)
			}
		}
		return v
	}
	beads := place(operator.Shape{120, 90, 31}, operator.Shape{3, 5, 0}, operator.Shape{70, 12, 2}, operator.Shape{35, 46, 1})
	wrapped := frame.NewVolume(fine.Width, fine.Height, fine.Depth)
	for i := range wrapped.Pix {
		wrapped.Pix[i] = fine.Slice((i/fine.Width/fine.Height + fine.Depth/2) % fine.Depth).Row((i/fine.Width + fine.Height/2) % fine.Height)[(i+fine.Width/2)%fine.Width]
	}
	for name, given := range map[string]frame.Volume{
		"finer": fine, "off centre": place(operator.Shape{50, 44, 34}, operator.Shape{7, 0, 5}), "as for an FFT": wrapped,
		"raw beads": phantom.Recorded(beads.Stacked(), 2, 2, 1).Unstacked(beads.Depth),
	} {
		s := volumeSettings(given, 10)
		s.PSFZStep = testStep / 2
		if got := phantom.PSNR(usedPSF(t, s, want), want.Stacked()); !(got > 42) {
			t.Errorf("%s: it agrees with the true one to %.1f dB", name, got)
		}
	}
	s := Settings{Optics: Optics{NA: 1.3, Wavelength: 550, SampleIndex: 1.45, SampleDepth: 3000}, Slices: 10, ZStep: testStep, Instrument: frame.Instrument{PixelSize: testPixel}}
	if got := phantom.PSNR(usedPSF(t, s, want), want.Stacked()); !(got > 80) {
		t.Errorf("computed: it agrees with the true one to %.1f dB", got)
	}
}

func TestRawBeadsGiveTheHazeToo(t *testing.T) {
	want := widefieldLens.Stack(testPixel, testStep, 48, 10)
	beads, side := frame.NewVolume(200, 130, want.Depth), want.Width
	for _, corner := range [][2]int{{2, 3}, {100, 30}} {
		for row := range side * want.Depth {
			out := beads.Slice(row / side).Row(corner[1] + row%side)[corner[0]:][:side]
			kernel.AddScaled(out, out, want.Stacked().Row(row), 1e6)
		}
	}
	s := volumeSettings(phantom.Recorded(beads.Stacked(), 2, 2, 1).Unstacked(beads.Depth), 10)
	c, err := preparePSF(t.Context(), frame.NewVolume(8, 8, s.Slices).Slices(), s, widefield)
	if err != nil {
		t.Fatal(err)
	}
	// A slice 2 µm from focus has most of its light beyond the core.
	light := func(psf frame.Volume, z int) float64 {
		return kernel.Total(psf.Slice(psf.Depth/2+z).Pix) / kernel.Total(psf.Slice(psf.Depth/2).Pix)
	}
	for _, z := range []int{-8, -4, 4, 8} {
		if got := light(c.UsedPSF.Volume(), z); !(math.Abs(got-light(want, z)) < 0.1) {
			t.Errorf("slice %d has %.2f of the light in focus, want %.2f", z, got, light(want, z))
		}
	}
}

func TestVolumeSettingsThatCannotWorkAreRefusedByName(t *testing.T) {
	blur := confocalLens.Stack(testPixel, testStep, 6, 3)
	optics := Optics{NA: 1.3, Wavelength: 550}
	for phrase, change := range map[string]func(*Settings){
		"is no z-stack":             func(s *Settings) { s.Slices, s.ZStep, s.PSFZStep = 0, 0, 0 },
		"not whole volumes of 3":    func(s *Settings) { s.Slices = 3 },
		"--prior tv is not offered": func(s *Settings) { s.Priors = []string{"tv"} },
		"--noise cauchy is not":     func(s *Settings) { s.Noise = "cauchy" },
		"needs a PSF of several":    func(s *Settings) { s.PSFSlices, s.PSFSigma = nil, 1 },
		"at least three":            func(s *Settings) { s.PSFSlices = s.PSFSlices[:2] },
		"does not go through focus": func(s *Settings) { s.PSFSlices = s.PSFSlices[3:] },
		"span less than":            func(s *Settings) { s.PSFZStep = 0.25 },
		"no bead stands out":        func(s *Settings) { s.PSFSlices = phantom.Recorded(frame.New(30, 270), 1, 2, 1).Unstacked(9).Slices() },
		"--psf and --na":            func(s *Settings) { s.Optics = optics },
		"and --wavelength in nm":    func(s *Settings) { s.PSFSlices, s.NA = nil, 1.3 },
		"pass --z-step":             func(s *Settings) { s.PSFSlices, s.Optics, s.ZStep = nil, optics, 0 },
		"--z-step is in nm":         func(s *Settings) { s.PSFSlices, s.Optics, s.ZStep = nil, optics, 11 },
		"in nm, not µm":             func(s *Settings) { s.ZStep = 0.25 },
		"--psf and --wavelength":    func(s *Settings) { s.Wavelength = 550 },
		"--wavelength are in nm":    func(s *Settings) { s.PSFSlices, s.Optics, s.PixelSize = nil, optics, 0.1 },
		"not below the immersion":   func(s *Settings) { s.PSFSlices, s.Optics = nil, Optics{NA: 1.4, Wavelength: 550, ImmersionIndex: 1.33} },
		"--excitation has no effect": func(s *Settings) {
			s.PSFSlices, s.Optics = nil, Optics{NA: 1.4, Wavelength: 550, Excitation: 500, Modality: lightSheet}
		},
		"without --modality confocal": func(s *Settings) { s.PSFSlices, s.Optics = nil, Optics{NA: 1.4, Wavelength: 550, Pinhole: 1} },
	} {
		s := volumeSettings(blur, 4)
		s.PSFZStep = 0
		change(&s)
		if _, err := Calibrate(t.Context(), frame.NewVolume(8, 8, 4).Slices(), s); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("got %v, want %q", err, phrase)
		}
	}
}

func TestTinyAndBlankVolumesStayFinite(t *testing.T) {
	blur := widefieldLens.Stack(testPixel, testStep, 12, 5)
	for _, data := range []frame.Volume{frame.NewVolume(1, 1, 2), frame.NewVolume(20, 9, 3), phantom.Recorded(frame.New(3, 8), 1, 2, 1).Unstacked(4)} {
		if image, _ := restoredVolume(t, volumeSettings(blur, data.Depth), data); len(image.Pix) != len(data.Pix) || slices.ContainsFunc(image.Pix, notFinite) {
			t.Errorf("%dx%dx%d gives %v", data.Width, data.Height, data.Depth, image)
		}
	}
}
