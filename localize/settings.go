package localize

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/calibrate"
	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/solve"
)

// Version numbers the default method. It changes whenever the same settings give another result.
const Version = 3

// paperVersion does the same for the paper preset.
const paperVersion = 1

// MethodVersion is the version of the method that the settings choose.
func (s Settings) MethodVersion() int {
	if s.paper() {
		return paperVersion
	}
	return Version
}

// Settings say how molecules are found. PixelSize must be given. Any other zero field takes its
// default, or is estimated from the frames by [Calibrate].
type Settings struct {
	frame.Instrument
	solve.Choice
	CameraMaps CameraMaps `json:",omitzero"`

	// PSF makes the run 3-D. It needs ZStep.
	PSF    *BeadStacks `json:",omitempty"`
	ZStep  float64     `json:",omitempty" setting:"z-step" unit:"NM" above:"0" max:"1e5" help:"distance between the planes of a z-stack, in nm (default: from its metadata)"`
	ZScale float64     `json:",omitempty" setting:"z-scale" unit:"X" min:"0.1" max:"10" help:"multiplies z, as by a factor from an object of known size; for a mismatch of refractive index give --sample-index instead (default: 1)"`
	// Optics make z true distance in the sample.
	Optics

	// Joint needs settings that JoinViews has made. Views is then the number that a frame has.
	Joint bool `json:",omitempty" setting:"joint" help:"the channels show the same molecules at once: fit each in all of them, with one position; with --psf this is biplane 3-D"`
	Views int  `json:",omitempty"`
	Dyes  int  `json:",omitempty" setting:"dyes" unit:"N" min:"2" max:"6" help:"with --joint, tell N dyes apart by their ratio of photons; dye 1 has the largest share in channel 1, and 0 is undecided"`

	Fit         string  `json:",omitempty" setting:"fit" choices:"frames,blinks" help:"blinks fits each molecule through all the frames in which it shines: more precise, and two to three times as slow (default: frames)"`
	Sensitivity float64 `setting:"sensitivity" unit:"X" min:"0.05" max:"3" help:"1.25 accepts molecules 1.25 times dimmer, at the price of more false ones; 0.5 asks for twice the light (default: 1)"`
	Preset      string  `setting:"preset" choices:"paper" help:"paper: CEL0 on the grid as published, with no background, calibration or refinement"`
	Eta         float64 `setting:"eta" unit:"X" min:"1e-12" max:"1e6" help:"cost of a detection in CEL0, for a frame scaled to [0, 1] (default: from the noise; 0.02 with --preset paper)"`
	Zoom        int     `setting:"zoom" unit:"N" min:"1" max:"16" help:"points of CEL0's grid along the side of a pixel (default: from the PSF's width; 4 with --preset paper)"`
}

const paperPreset = "paper"

// FitBlinks is the Fit that asks a run for [Localizer.LocalizeBlinks].
const FitBlinks = "blinks"

var fwhmPerSigma = calibrate.FWHMPerSigma

// Validate reports settings that cannot work. It lets the pixel size be missing, as it is until a
// file's metadata have been read.
func (s Settings) Validate() error {
	if err := setting.Check(&s); err != nil {
		return err
	}
	if s.Solver != "" && !slices.Contains(fit.Solvers, s.Solver) {
		return fmt.Errorf("--solver %q does not cover the CEL0 model of --task localize; use one of %s", s.Solver, strings.Join(fit.Solvers, ", "))
	}
	if s.paper() && s.Fit == FitBlinks {
		return errors.New("--preset paper fits each frame alone; leave out --fit blinks or the preset")
	}
	if s.paper() && s.Sensitivity != 0 {
		return errors.New("--sensitivity has no effect with --preset paper; use --eta, which finds more molecules when it is smaller")
	}
	if pixels := s.FWHM / s.PixelSize; s.FWHM > 0 && s.PixelSize > 0 && (pixels < calibrate.NarrowestPSF || pixels > calibrate.WidestPSF) {
		return fmt.Errorf("--fwhm %g is %.3g pixels of %g nm, outside the %g to %d that can be localized; give both --fwhm and --pixel-size in nm",
			s.FWHM, pixels, s.PixelSize, calibrate.NarrowestPSF, calibrate.WidestPSF)
	}
	return cmp.Or(s.options().Validate(), s.validateMaps(), s.validateJoint(), s.validateDepth(), s.validateOptics(s.PSF != nil))
}

func (s Settings) validateDepth() error {
	switch {
	case s.PSF == nil && (s.ZStep != 0 || s.ZScale != 0):
		return errors.New("--z-step and --z-scale are for 3-D localization; pass a z-stack of beads with --psf, or leave them out")
	case s.PSF == nil:
		return nil
	case s.paper():
		return errors.New("--preset paper has a Gaussian PSF and no depth; leave out --psf or the preset")
	case s.Zoom != 0:
		return errors.New("--zoom has no effect with --psf, whose planes are CEL0's grid; leave it out")
	case s.ZStep == 0:
		return errors.New("the bead stack (--psf) has no z step in its metadata; pass --z-step in nm")
	}
	return nil
}

func (s Settings) zScale() float64 { return cmp.Or(s.ZScale, 1) }

// complete is Validate for settings that are about to be used.
func (s Settings) complete() error {
	optics := s.Optics
	if err := cmp.Or(s.Validate(), optics.Complete()); err != nil || s.PixelSize > 0 {
		return err
	}
	return errors.New("no pixel size; pass --pixel-size in nm")
}

func (s Settings) paper() bool { return s.Preset == paperPreset }

func (s Settings) options() fit.Options {
	return fit.Options{Paper: s.paper(), Choice: s.Choice, Eta: s.Eta, Zoom: s.Zoom, Sensitivity: s.Sensitivity}
}

func (s Settings) given() calibrate.Given {
	given := calibrate.Given{PixelSize: s.PixelSize, ZStep: s.ZStep, Sigma: s.FWHM / s.PixelSize / fwhmPerSigma, Sensor: s.mappedSensor(), WidthOnly: s.paper()}
	if s.PSF != nil {
		given.BeadStacks = &calibrate.BeadStacks{Stacks: s.PSF.stacks, Area: s.PSF.area, Maps: s.PSF.maps, Objective: s.objective(), SampleDepth: s.SampleDepth, Joint: s.Joint}
	}
	return given
}
