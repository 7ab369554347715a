package report

import (
	"cmp"
	"slices"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/internal/score"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/table"
)

// Settings are the choices that a report on localizations offers. None changes what is stored.
type Settings struct {
	Tolerances []float64 `setting:"tolerance" unit:"NM,..." default:"50,100,250" above:"0" max:"1e7" help:"distances within which a localization matches the truth"`
	score.Rules
	table.TruthSettings
	Processing
	Format      string  `setting:"format" default:"csv" choices:"csv,parquet,hdf5" help:"also write the localizations in this format; hdf5 is Picasso's, with its YAML file"`
	Render      string  `setting:"render" default:"gaussian" choices:"gaussian,histogram" help:"draw each localization as a Gaussian as wide as its uncertainty, or count it in its pixel"`
	RenderPixel float64 `setting:"render-pixel" unit:"NM" above:"0" max:"1e9" help:"pixel size of the rendered image (default: a tenth of the camera's, more for a large field)"`
	Picasso     bool    `setting:"picasso" help:"also write what is rendered as picasso.csv, for Picasso's importer of ThunderSTORM tables"`
}

// Processing are the settings of the steps from the raw table to the picture.
type Processing = process.Settings

// Validate reports wrong usage.
func (s Settings) Validate() error { return cmp.Or(s.Processing.Validate(), setting.Check(&s)) }

// CheckField refuses a rendering of frames of this size that would not fit in memory, and a border that
// covers them.
func (s Settings) CheckField(width, height int, pixelSize float64) error {
	field := locs.Field{Width: float64(width) * pixelSize, Height: float64(height) * pixelSize}
	_, err := render.NewGrid(field, s.RenderPixel, pixelSize)
	return cmp.Or(err, s.checkBorder(field))
}

// CheckDepth refuses a filter on z for a run that has none.
func (s Settings) CheckDepth(hasZ bool) error {
	if flag := s.FilterOn(process.ZColumn, process.ZUncertaintyColumn); flag != "" && !hasZ {
		return usagef("%s needs z, and the run is in two dimensions; give punctum run a bead stack with --psf, or leave out the flag", flag)
	}
	return nil
}

func (s Settings) style() render.Style {
	if s.Render == "histogram" {
		return render.Histogram
	}
	return render.Gaussians
}

func (s Settings) checkBorder(field locs.Field) error {
	if side := min(field.Width, field.Height); s.Border > 0 && 2*s.Border >= side {
		return usagef("--border %g leaves nothing of a field %g nm across; give a narrower margin, in nm", s.Border, side)
	}
	return nil
}

// withDefaults returns the settings with their defaults, and the tolerances in rising order.
func (s Settings) withDefaults() Settings {
	setting.Fill(&s)
	s.Tolerances = slices.Compact(slices.Sorted(slices.Values(s.Tolerances)))
	return s
}
