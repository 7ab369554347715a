package localize

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/punctum/punctum/internal/calibrate"
)

// Optics describe the objective and the sample of a 3-D run. With NA, Wavelength and SampleIndex, molecules are fitted with the
// PSF at the sample's depth, and z is true distance from the plane in focus, rising away from the coverslip. Lengths are nanometres.
type Optics struct {
	NA             float64 `json:",omitzero" setting:"na" unit:"X" min:"0.05" max:"1.8" help:"numerical aperture of the objective: to localize in 3-D at the sample's depth, or to deblur with a computed PSF (default: from the metadata)"`
	Wavelength     float64 `json:",omitzero" setting:"wavelength" unit:"NM" min:"200" max:"2000" help:"wavelength of the emitted light, in nm (default: from the metadata)"`
	ImmersionIndex float64 `json:",omitzero" setting:"immersion-index" unit:"X" min:"1" max:"2" help:"refractive index between objective and coverslip (default: from the metadata, else air, water or oil as --na suggests)"`
	SampleIndex    float64 `json:",omitzero" setting:"sample-index" unit:"X" min:"1" max:"2" help:"refractive index of the sample's medium; in 3-D localization it makes z true distance (default: from the metadata, else no mismatch)"`
	SampleDepth    float64 `json:",omitzero" setting:"sample-depth" unit:"NM" above:"0" max:"1e5" help:"distance from the coverslip to the plane in focus, or to the middle of a stack, in nm (default: learnt to localize, half the stack's thickness to deblur)"`
}

func (o Optics) validateOptics(depth bool) error {
	if o != (Optics{}) && !depth {
		return errors.New("--na, --wavelength, --sample-index, --immersion-index and --sample-depth have no effect in 2-D localization; " +
			"pass a z-stack of beads with --psf, add --task deblur, or leave them out")
	}
	if immersion := o.objective().Immersion; o.NA > 0 && o.NA > 0.995*immersion {
		return fmt.Errorf("--na %g is not below the immersion's refractive index, %g; correct it, or pass --immersion-index", o.NA, immersion)
	}
	return nil
}

// Complete reports what is missing, unless all is.
func (o Optics) Complete() error {
	var missing []string
	for i, value := range [...]float64{o.NA, o.Wavelength, o.SampleIndex} {
		if value == 0 {
			missing = append(missing, [...]string{"--na", "--wavelength", "--sample-index"}[i])
		}
	}
	if o == (Optics{}) || missing == nil {
		return nil
	}
	return fmt.Errorf("the PSF at the sample's depth needs --na, --wavelength and --sample-index; pass %s too", strings.Join(missing, " and "))
}

// objective takes the immersion of most objectives with the aperture, unless that is given.
func (o Optics) objective() calibrate.Objective {
	if o.NA == 0 {
		return calibrate.Objective{}
	}
	const air, water, oil = 1, 1.333, 1.515
	usual := oil
	if o.NA < air {
		usual = air
	} else if o.NA < 1.25 {
		usual = water
	}
	return calibrate.Objective{NA: o.NA, Wavelength: o.Wavelength, Immersion: cmp.Or(o.ImmersionIndex, usual), Sample: o.SampleIndex}
}
