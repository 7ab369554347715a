package restore

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/setting"
)

// Optics describes the microscope from which a PSF is computed. NA and Wavelength are needed; for two photons, Excitation
// can stand in for the second.
type Optics struct {
	NA             float64 `json:",omitzero" setting:"na" unit:"X" min:"0.05" max:"1.8" help:"numerical aperture of the objective, to deblur with a computed PSF in place of --psf (default: from the metadata)"`
	Wavelength     float64 `json:",omitzero" setting:"wavelength" unit:"NM" min:"200" max:"2000" help:"wavelength of the emitted light, in nm (default: from the metadata)"`
	ImmersionIndex float64 `json:",omitzero" setting:"immersion-index" unit:"X" min:"1" max:"2" help:"refractive index between objective and coverslip (default: from the metadata, else air, water or oil as --na suggests)"`
	SampleIndex    float64 `json:",omitzero" setting:"sample-index" unit:"X" min:"1" max:"2" help:"refractive index of the sample's medium (default: from the metadata, else no mismatch)"`
	SampleDepth    float64 `json:",omitzero" setting:"sample-depth" unit:"NM" above:"0" max:"1e5" help:"distance from the coverslip to the middle of the stack, for a mismatch of index (default: the first slice is on the coverslip)"`
	Modality       string  `json:",omitzero" setting:"modality" choices:"widefield,confocal,spinning-disk,two-photon,light-sheet" help:"how the image was formed (default: from the metadata, else widefield or confocal as the volume suggests)"`
	Pinhole        float64 `json:",omitzero" setting:"pinhole" unit:"AIRY" min:"0.05" max:"100" help:"diameter of the pinhole, in Airy units (default: from the metadata, else 1)"`
	PinholeSpacing float64 `json:",omitzero" setting:"pinhole-spacing" unit:"DIAMETERS" min:"2" max:"50" help:"distance between a spinning disk's pinholes, in their diameters (default: 5)"`
	Excitation     float64 `json:",omitzero" setting:"excitation" unit:"NM" min:"200" max:"2000" help:"wavelength of the laser, in nm (default: from the metadata, else 6 % below --wavelength, or 1.77 times it for two photons)"`
	SheetThickness float64 `json:",omitzero" setting:"sheet-thickness" unit:"NM" min:"100" max:"1e5" help:"thickness of a light sheet at half its maximum, in nm (default: twice the objective's resolution along z)"`
}

// The modalities.
const (
	widefield    = "widefield"
	confocal     = "confocal"
	spinningDisk = "spinning-disk"
	twoPhoton    = "two-photon"
	lightSheet   = "light-sheet"
)

const (
	air, water, oil = 1, 1.333, 1.515
	// usualSpacing is that of 50 µm pinholes that are 250 µm apart, and usualSheet is in resolution lengths along z.
	usualSpacing, usualSheet = 5, 2
	// Below sensitiveAperture, an error in either index hardly changes the PSF.
	sensitiveAperture = 0.5
	// excitationShare is the usual ratio of the exciting wavelength to the emitted one, as of 488 to 520 nm, and
	// twoPhotonShare that of 920 to 520 nm.
	excitationShare, twoPhotonShare = 0.94, 1.77
	// A PSF is cut off at so many pixels and slices from its centre, which bounds the memory of a block.
	mostPSFPixels, mostPSFSlices = 96, 32
	// coarsePixels is the pixel size, in resolution lengths, beyond which there is next to no blur to undo.
	coarsePixels = 4
)

// usualImmersion is that of most objectives with the given aperture.
func usualImmersion(aperture float64) float64 {
	switch {
	case aperture < air:
		return air
	case aperture < 1.25:
		return water
	}
	return oil
}

// firstFlag names the first of the optics that is given, if any is.
func (o Optics) firstFlag() string {
	for _, field := range setting.Fields(&o) {
		if field.Given() {
			return "--" + field.Name
		}
	}
	return ""
}

// scans reports whether the sample is lit by a focus that moves, so that the laser's wavelength and a pinhole shape the PSF.
func (o Optics) scans() bool {
	return o.Modality == confocal || o.Modality == spinningDisk || o.Modality == twoPhoton
}

func (o Optics) checkOptics() error {
	switch immersion := cmp.Or(o.ImmersionIndex, oil); {
	case o.NA >= immersion:
		return fmt.Errorf("--na %g is not below the immersion's refractive index, %g; correct it, or pass --immersion-index", o.NA, immersion)
	case o.Pinhole != 0 && !o.scans():
		return errors.New("--pinhole has no effect without --modality confocal, spinning-disk or two-photon; add that, or leave it out")
	case o.Excitation != 0 && !o.scans():
		return errors.New("--excitation has no effect without --modality confocal, spinning-disk or two-photon; add that, or leave it out")
	case o.PinholeSpacing != 0 && o.Modality != spinningDisk:
		return errors.New("--pinhole-spacing has no effect without --modality spinning-disk; add that, or leave it out")
	case o.SheetThickness != 0 && o.Modality != lightSheet:
		return errors.New("--sheet-thickness has no effect without --modality light-sheet; add that, or leave it out")
	}
	return nil
}

// firstGuess is the modality with which a calibration begins if none is named. A volume then chooses its own, and until
// it has, the sharper PSF takes nothing real for a bad pixel or slice.
func (s Settings) firstGuess() string {
	if s.volumes() {
		return confocal
	}
	return widefield
}

// filledOptics returns the settings' optics with every number that their modality needs. It notes them all, and warns of
// those that it assumed and that matter.
func (c *config) filledOptics(modality string) Optics {
	o := c.Optics
	var assumed []string
	fill := func(value *float64, name, unit string, otherwise float64, matters bool, note string) {
		if *value == 0 && matters {
			assumed = append(assumed, fmt.Sprintf("--%s %s", name, setting.FormatNumber(math.Round(otherwise*1e3)/1e3)))
		}
		*value = c.constant(name, unit, *value, otherwise, frame.Assumed, note)
	}
	o.Modality = cmp.Or(o.Modality, modality)
	fill(&o.NA, "na", "", 0, false, "")
	fill(&o.Wavelength, "wavelength", "nm", o.Excitation/twoPhotonShare, o.Pinhole > 0, "")
	fill(&o.ImmersionIndex, "immersion-index", "", usualImmersion(o.NA), o.NA > sensitiveAperture, "")
	fill(&o.SampleIndex, "sample-index", "", o.ImmersionIndex, o.NA > sensitiveAperture && c.volumes(), "")
	if o.SampleIndex != o.ImmersionIndex {
		fill(&o.SampleDepth, "sample-depth", "nm", math.Round(float64(max(c.Slices-1, 0))*c.ZStep/2/o.model().FocusPerDepth()), true,
			"The distance from the coverslip to the middle of the stack. Later slices are taken to lie deeper.")
	}
	switch o.Modality {
	case spinningDisk:
		fill(&o.PinholeSpacing, "pinhole-spacing", "diameters", usualSpacing, c.volumes(), "")
		fallthrough
	case confocal:
		fill(&o.Pinhole, "pinhole", "Airy units", 1, true, "")
		fill(&o.Excitation, "excitation", "nm", excitationShare*o.Wavelength, false, "")
	case twoPhoton:
		fill(&o.Excitation, "excitation", "nm", twoPhotonShare*o.Wavelength, true, "")
	case lightSheet:
		_, along := o.model().Resolution()
		fill(&o.SheetThickness, "sheet-thickness", "nm", math.Round(usualSheet*along), c.volumes(), "")
	}
	if assumed != nil {
		c.warn("these optics were assumed, since neither a flag nor the metadata give them: %s; pass any that are wrong", strings.Join(assumed, ", "))
	}
	return o
}

// computedPSF returns the PSF of the optics: one slice, unless the frames make volumes. It does not depend on their number.
func (c *config) computedPSF(modality string) (frame.Volume, error) {
	if c.PixelSize == 0 {
		return frame.Volume{}, errors.New("a computed PSF needs the pixel size, which the metadata do not give; pass --pixel-size in nm")
	}
	if c.Modality == "" && !c.volumes() {
		c.warn("the PSF is computed for a widefield microscope, since the metadata name none; pass --modality confocal if it was one, or --modality widefield")
	}
	c.Microscope = c.filledOptics(modality)
	o := c.Microscope.model()
	across, along := o.Resolution()
	switch {
	case c.PixelSize < across/mostPSFPixels:
		return frame.Volume{}, fmt.Errorf("the optics resolve %.0f nm, which is %.0f pixels of %g nm; --pixel-size and --wavelength are in nm", across, across/c.PixelSize, c.PixelSize)
	case c.volumes() && c.ZStep < along/(2*mostPSFSlices):
		return frame.Volume{}, fmt.Errorf("the optics resolve %.0f nm along z, which is %.0f slices of %g nm; --z-step is in nm", along, along/c.ZStep, c.ZStep)
	case c.PixelSize > coarsePixels*across:
		c.warn("the pixels of %g nm are much larger than the PSF, %.0f nm, so there is little blur to undo within a slice; check --pixel-size and --na", c.PixelSize, across)
	}
	return o.Stack(c.PixelSize, c.ZStep, mostPSFPixels, mostPSFSlices), nil
}
