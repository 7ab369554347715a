package batch

import (
	"cmp"
	"fmt"

	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/unit"
	"github.com/punctum/punctum/restore"
)

func axisSize(input stack.Description, name string) int {
	for _, axis := range input.Axes {
		if axis.Name == name {
			return axis.Size
		}
	}
	return 1
}

// completion fills the settings that were not given from a dataset's metadata.
type completion struct {
	restore.Settings
	*job
}

func (s *completion) take(name string, given *float64, recorded float64) {
	if *given == 0 && recorded != 0 {
		*given, s.dataset.FromMetadata = recorded, append(s.dataset.FromMetadata, name)
	}
}

func (s *completion) warn(message string, args ...any) {
	s.dataset.Warnings = append(s.dataset.Warnings, s.dataset.Path+": "+fmt.Sprintf(message, args...))
}

// takeOptics takes nothing if no optics are given and the metadata do not suffice, so that the error asks for any PSF.
func (s *completion) takeOptics(o stack.Optics) {
	if s.Optics == (restore.Optics{}) && (o.Aperture == 0 || o.Emission == 0 && (o.Modality != format.Multiphoton || o.Excitation == 0)) {
		return
	}
	if s.Modality == "" && o.Modality != "" {
		s.Modality, s.dataset.FromMetadata = modalityName(o.Modality), append(s.dataset.FromMetadata, "modality")
	}
	if o.Modality == format.LightSheet {
		s.warn("it is from a light sheet: deskew it first if the sample moved obliquely, and check that --na %g is that of the detecting objective", cmp.Or(s.NA, o.Aperture))
	}
	s.take("na", &s.NA, o.Aperture)
	s.take("wavelength", &s.Wavelength, o.Emission)
	s.take("immersion-index", &s.ImmersionIndex, o.ImmersionIndex)
	s.take("sample-index", &s.SampleIndex, o.SampleIndex)
	switch s.Modality {
	case modalityName(format.Confocal), modalityName(format.SpinningDisk):
		s.take("pinhole", &s.Pinhole, o.Pinhole)
		s.take("excitation", &s.Excitation, o.Excitation)
	case modalityName(format.Multiphoton): // Its light seldom passes the pinhole, and the dye's one-photon peak may be recorded.
		if o.Excitation > o.Emission {
			s.take("excitation", &s.Excitation, o.Excitation)
		}
	}
}

// modalityName is the value of --modality.
func modalityName(m format.Modality) string {
	if m == format.Multiphoton {
		return "two-photon"
	}
	return string(m)
}

// standUpright has the slices of an xz scan restored in place of its frames, since a computed PSF has its axis across
// the slices. The report writes them back as they were scanned.
func (s *completion) standUpright() error {
	if s.Slices < 2 {
		return setting.Usagef("its rows run along z, and a PSF is computed only for a whole volume of such frames; pass the PSF's xz section with --psf")
	}
	s.dataset.Frames = &unit.Upright{Scan: s.movie, Frames: s.Slices, Rows: s.movie.Region.Height}
	s.dataset.ScanStep, s.input.ZStep = cmp.Or(s.input.ZStep, s.pixelSize), s.input.RowStep
	s.Slices = s.movie.Region.Height
	s.dataset.Slices, s.dataset.ZStep = s.Slices, s.input.ZStep
	return nil
}

// takeSlices sets the slices in a volume, or zero if the frames are restored one by one. Frames that the metadata do not
// call slices are one volume if a z step or a PSF of several planes is given.
func (s *completion) takeSlices() error {
	input, movie, selection := s.input, s.movie, s.selection
	switch {
	case movie.Slices() > 1:
		s.Slices = movie.Slices()
	case selection.Slice > 0 || movie.Len() == 1:
		s.Slices = 0
	case axisSize(input, "slice") > 1:
		return setting.Usagef("its %d frames are not whole volumes of %d slices; choose whole ones with --frames", movie.Len(), axisSize(input, "slice"))
	case s.ZStep > 0:
		s.Slices = movie.Len()
	case s.PSFSlices != nil:
		s.Slices = movie.Len()
		s.warn("its metadata name no slices, but the PSF has several planes, so its %d frames are taken for a z-stack; "+
			"pass --z-step if they are one, or a PSF of one plane if they are a movie", movie.Len())
	case movie.Optics.Aperture == 0: // Metadata that know the optics know the axes too.
		s.warn("its metadata name no slices, so its %d frames are deblurred one by one; pass --z-step in nm if they are a z-stack", movie.Len())
	}
	s.dataset.Slices = max(s.dataset.Slices, s.Slices)
	return nil
}

func (s *completion) takeZSteps(psf stack.Description) {
	input := s.input
	if s.ZStep != 0 && input.ZStep != 0 && !format.SamePixelSize(s.ZStep, input.ZStep) {
		s.warn("--z-step %g is used, but the metadata say %.6g nm; check which is right", s.ZStep, input.ZStep)
	}
	s.take("z-step", &s.ZStep, input.ZStep)
	// A PSF whose metadata agree with the volume's has its step, even where --z-step corrects both.
	if s.PSFSlices != nil && psf.ZStep != 0 && format.SamePixelSize(psf.ZStep, input.ZStep) {
		psf.ZStep = s.ZStep
	}
	if s.PSFSlices != nil {
		s.take("psf-z-step", &s.PSFZStep, psf.ZStep)
	}
}
