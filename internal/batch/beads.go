package batch

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"image"
	"io"
	"os"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/beadstack"
	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/tiff"
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/pipeline"
)

// beadPixelTolerance is the ratio within which the pixels of a bead stack and of a movie count as the same.
// It allows for a size that was rounded to whole nanometres.
const beadPixelTolerance = 1.02

// BeadFiles names the z-stacks of beads that make a localization 3-D. A restoration takes the same flag
// through ImageFiles.
type BeadFiles struct {
	PSF []string `setting:"psf" unit:"FILE" help:"to localize in 3-D, a z-stack of beads or a run's psf.tif: repeat it for several, or give a folder or a quoted wildcard; to deblur, the measured PSF"`

	// These are set by read. sources has one for each z-stack.
	sources  []stack.Description
	warnings []string
	// maps are those of a run's psf.tif, if its PSF varied across the field.
	maps              string
	zStepFromMetadata bool
}

func (f *BeadFiles) read(ctx context.Context, channel stack.Selection, into *localize.Settings) error {
	paths, err := GlobAll(f.PSF)
	if err != nil {
		return err
	}
	stacks, err := stack.ReadSplitZStacks(ctx, paths, channel.Channel, channel.Split)
	if err != nil {
		return err
	}
	f.PSF = paths
	var planes []frame.Frames
	for _, s := range stacks {
		if len(s.Planes) == 1 {
			return setting.Usagef("%s: it is one image, and --task localize needs a z-stack of beads; to deblur with it, add --task deblur", s.Source.Path)
		}
		if err := beadstack.Check(s.Planes); err != nil {
			return setting.Usagef("%s: %w", s.Source.Path, err)
		}
		even, step, note := beadstack.ByPosition(s.Planes, s.Positions)
		if step > 0 {
			s.Planes, s.Source.ZStep = even, step
		}
		if note != "" {
			f.warnings = append(f.warnings, s.Source.Path+": "+note)
		}
		planes, f.sources, f.warnings = append(planes, s.Planes), append(f.sources, s.Source), append(f.warnings, s.Source.Warnings...)
	}
	for _, path := range paths {
		if f.maps = psfMaps(path); f.maps != "" && len(stacks) > 1 {
			return setting.Usagef("%s: it is a run's PSF for a whole field, which cannot be averaged with other stacks; give it alone", path)
		}
	}
	into.PSF, f.zStepFromMetadata = localize.NewBeadStacks(planes...), into.ZStep == 0
	into.ZStep, err = f.zStep(into.ZStep)
	return err
}

// psfMaps returns what the description of a TIFF file says of how its PSF varies. Any other file says nothing.
func psfMaps(path string) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close() //nolint:errcheck // only read
	size, _ := file.Seek(0, io.SeekEnd)
	parsed, err := tiff.NewFile(file, size)
	if err != nil {
		return ""
	}
	first, err := parsed.First()
	if err != nil {
		return ""
	}
	texts, _ := first.Texts(tiff.TagDescription)
	_, rest, _ := bytes.Cut(bytes.Join(texts, []byte("\n")), []byte("\n"+report.PSFMapsKey))
	line, _, _ := bytes.Cut(rest, []byte("\n"))
	return string(line)
}

// place tells the settings where the beads lie in a job's frames, and completes the optics from its metadata.
func (f *BeadFiles) place(j *job, settings *localize.Settings) (err error) {
	if settings.PSF == nil {
		return nil
	}
	region, first := j.movie.Region, f.sources[0]
	whole := image.Rect(0, 0, j.input.Width, j.input.Height).Sub(image.Pt(region.X, region.Y))
	shown := whole
	if first.Origin != nil && j.input.Origin != nil {
		shown = image.Rect(0, 0, first.Width, first.Height).Add(whole.Min).Add(first.Origin.Sub(*j.input.Origin))
	}
	if slices.ContainsFunc(f.sources, func(s stack.Description) bool {
		return s.Origin != nil && first.Origin != nil && *s.Origin != *first.Origin
	}) {
		shown = image.Rect(0, 0, 1, 1) // No one place holds for all of them.
	}
	if settings.PSF, err = settings.PSF.Placed(image.Pt(region.Width, region.Height), whole, shown, f.maps); err != nil {
		return setting.Usagef("--psf %s: %w", first.Path, err)
	}
	o, recorded := &settings.Optics, j.movie.Optics
	if *o != (localize.Optics{}) || recorded.Aperture > 0 && recorded.Emission > 0 && recorded.SampleIndex > 0 && recorded.Aperture < cmp.Or(recorded.ImmersionIndex, 1.5) {
		s := completion{job: j}
		s.take("na", &o.NA, recorded.Aperture)
		s.take("wavelength", &o.Wavelength, recorded.Emission)
		s.take("immersion-index", &o.ImmersionIndex, recorded.ImmersionIndex)
		s.take("sample-index", &o.SampleIndex, recorded.SampleIndex)
	}
	return setting.AsUsage(o.Complete())
}

// zStep returns the step that was given, or else that on which the metadata agree.
func (f *BeadFiles) zStep(given float64) (float64, error) {
	first := f.sources[0]
	step := cmp.Or(given, first.ZStep)
	for _, s := range f.sources {
		switch {
		case s.ZStep == 0 && given == 0:
			return 0, setting.Usagef("%s: no z step in its metadata; pass --z-step, the distance between its planes in nm", s.Path)
		case s.ZStep == 0 || format.SamePixelSize(s.ZStep, step):
		case given == 0:
			return 0, setting.Usagef("%s: its planes are %.6g nm apart, but those of %s %.6g nm; give stacks of one z step, or correct both with --z-step",
				s.Path, s.ZStep, first.Path, first.ZStep)
		default:
			f.warnings = append(f.warnings, fmt.Sprintf("%s: --z-step %g is used, but the metadata say %.6g nm; check which is right, since every z depends on it", s.Path, given, s.ZStep))
		}
	}
	return step, nil
}

// describe adds the bead stacks to what a run records of its input.
func (f *BeadFiles) describe(dataset *pipeline.Dataset) {
	if len(f.PSF) == 0 {
		return
	}
	delete(dataset.Files, "psf")
	dataset.FileLists = map[string][]string{}
	if f.zStepFromMetadata {
		dataset.FromMetadata = append(dataset.FromMetadata, "z-step")
	}
	for _, path := range f.PSF {
		dataset.FileLists["psf"] = append(dataset.FileLists["psf"], absolutePath(path))
	}
	for _, warning := range f.warnings {
		if !slices.Contains(dataset.Warnings, warning) {
			dataset.Warnings = append(dataset.Warnings, warning)
		}
	}
}
