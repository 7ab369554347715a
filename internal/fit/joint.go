package fit

import (
	"context"
	"fmt"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/tile"
)

// The fit of several views that show the same molecules at once, after Li et al., "Global fitting for high-accuracy
// multi-channel single-molecule localization". Each view has the tile, the background and the detector of an ordinary fit.
// One search then places the emitters, in the first view's coordinates, by the sum of the views' likelihoods.
//
// An emitter has one position, and its photons are those of all views. It has a log ratio of photons for each
// further view. Under PSFs that measure depth it has one depth. Otherwise it has a defocus in each view, since the
// PSFs were learnt apart and do not agree on the sides of focus.

// MostViews is the number of views that can be fitted together.
const MostViews = 4

// JointModel says what several views should see.
type JointModel struct {
	Views []View
	// Priors are those on the whole emitter. Its brightness is in counts of the first view, as its defocus is in that view's unit.
	Priors Priors
}

// View is the model of one view, and its relation to the first.
type View struct {
	Model
	// To takes a place in the first view to this one, and From takes it back. The first has neither.
	To, From func(x, y float64) (float64, float64)
	Relation
}

// Relation says how a molecule in a view differs from the same in the first.
type Relation struct {
	// Ratio and RatioSpread are the mean and the scale of the log of its photons over those in the first.
	Ratio       float64 `json:"ratio"`
	RatioSpread float64 `json:"ratio_spread"`
	// Deeper is the plane, 1, x and y over the first view, of the nanometres by which this view's PSF finds it deeper.
	Deeper [3]float64 `json:"deeper,omitzero"`
}

func (r *Relation) deeper(x, y float64) float64 { return r.Deeper[0] + r.Deeper[1]*x + r.Deeper[2]*y }

func (r *Relation) ratioPrior() Defocus {
	return Defocus{Mean: r.Ratio, Spread: r.RatioSpread, Freedom: ratioFreedom}
}

// whole is the model under which the search works.
func (m *JointModel) whole() Model {
	whole := m.Views[0].Model
	whole.Priors = m.Priors
	return whole
}

// Sighting is what one view shows of a joint row. A variance is infinite where the pixels say nothing.
type Sighting struct {
	// Photons is [locs.NoValue] if the molecule lies outside the view.
	Photons float64
	// Ratio is the log of the photons over those in the first view, without the pull of its prior.
	Ratio, RatioVariance float64
	Alone
}

// Alone is how far one view alone would move a molecule that has no neighbour: in nanometres of depth, and at the row's
// depth in its own pixels. Only PSFs that measure depth give it.
type Alone struct{ Deeper, DeeperVariance, Right, Down, Variance float64 }

// notAlone is that of a molecule for which it is not known.
var notAlone = Alone{DeeperVariance: unknown, Variance: unknown}

// sightingValues is the number that a Sighting has.
const sightingValues = 8

func pack(sightings []Sighting) string {
	values := make([]float64, 0, sightingValues*MostViews)
	for _, s := range sightings {
		values = append(values, s.Photons, s.Ratio, s.RatioVariance, s.Deeper, s.DeeperVariance, s.Right, s.Down, s.Variance)
	}
	return locs.Pack(values)
}

// Sightings returns one for each view, from the Extra of a row that [Joint.Fit] gave.
func Sightings(m locs.Molecule) (sightings []Sighting) {
	for v := locs.Unpack(make([]float64, 0, sightingValues*MostViews), m.Extra); len(v) > 0; v = v[sightingValues:] {
		sightings = append(sightings, Sighting{v[0], v[1], v[2], Alone{v[3], v[4], v[5], v[6], v[7]}})
	}
	return sightings
}

// Joint is the [Fitter] for several views.
type Joint struct {
	model   JointModel
	options Options
	// tilings has the tiles of the first view, and their images in the others.
	tilings []viewTiling
	finders []*jointFinder
	// lone gives beads their depth, where the PSFs measure it.
	lone *JointLone
}

// NewJoint returns the one for a model. The paper's method is not among its options.
func NewJoint(m JointModel, o Options) *Joint {
	j := &Joint{model: m, options: o}
	if m.Views[0].PSF.Traits().Depth > 0 {
		j.lone = NewJointLone(m)
	}
	return j
}

// Fit is [Fitter.Fit] with a frame and spans for each view. The frames have one size, and the result's Model has
// them one below another. The spans must serve no other kind of fitter.
func (j *Joint) Fit(ctx context.Context, recorded []frame.Frame, spans [][]*Span, work frame.Work) (Result, error) {
	wholes, models, err := j.expose(recorded, spans, work.Detail)
	if err != nil {
		return Result{}, err
	}
	results := make([]tileResult, len(j.tilings[0].Tiles))
	err = tile.Share(len(results), work.Borrow, j.finder, func(own *jointFinder, k int) (err error) {
		results[k], err = own.find(ctx, wholes, j.tilings, k, models)
		return err
	})
	if err != nil {
		return Result{}, err
	}
	return j.complete(results, wholes, models), nil
}

// expose prepares the views of a frame, the tilings for their size and, for the details, their models.
func (j *Joint) expose(recorded []frame.Frame, spans [][]*Span, detail bool) (_ []*exposure, models frame.Volume, _ error) {
	width, height := recorded[0].Width, recorded[0].Height
	if j.tilings == nil || j.tilings[0].Width != width || j.tilings[0].Height != height {
		j.tilings, j.finders = newViewTilings(width, height, &j.model, j.options), nil
	}
	wholes := make([]*exposure, len(recorded))
	for v, f := range recorded {
		var err error
		if wholes[v], err = j.model.Views[v].expose(f, spans[v], j.tilings[v].tiling); err != nil {
			return nil, models, fmt.Errorf("channel %d: %w", v+1, err)
		}
	}
	// What no tile explains, beyond the first view's field, is shown as it was recorded.
	if detail {
		models = frame.NewVolume(width, height, len(wholes))
		for v, whole := range wholes {
			copy(models.Slice(v).Pix, whole.Pix)
		}
	}
	return wholes, models, nil
}

// complete makes a frame's result from those of its tiles.
func (j *Joint) complete(results []tileResult, wholes []*exposure, models frame.Volume) Result {
	detail := models.Pix != nil
	result := j.tilings[0].join(results, detail, true)
	result.Molecules, result.Beads = j.beadRows(wholes, result.Molecules)
	if detail {
		for v := range wholes {
			j.model.Views[v].Camera.Sensor.Uncorrect(models.Slice(v))
		}
		result.Model = models.Stacked()
	}
	return result
}

// finder returns the finder for core n, and makes it if n is the next.
func (j *Joint) finder(n int) (*jointFinder, error) {
	if n == len(j.finders) {
		own, err := newJointFinder(&j.model, j.tilings, j.options)
		if err != nil {
			return nil, err
		}
		j.finders = append(j.finders, own)
	}
	return j.finders[n], nil
}

// unknown is the variance of what was not measured.
var unknown = math.Inf(1)
