package localize

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/tile"
)

// Molecule is one localization. Lengths are nanometres, from the outer corner of the frame's first
// pixel. Light is in photons, or in counts where the calibration says that the gain is unknown.
//
// The fit gives X, Y, Sigma, Photons, Background, BackgroundStd and Uncertainty, and in 3-D Z and ZUncertainty.
// Bead is zero for a molecule, and counts from 1 in [Calibration.Beads] for a fiducial.
type Molecule locs.Molecule

// Result is what was found in one frame.
type Result struct {
	Molecules []Molecule
	// Objective is the value of the CEL0 model where the solver stopped, and Iterations the number of
	// its proximal-gradient steps. A large frame is solved in tiles: it has the sum of their
	// objectives within their own parts, and the mean of their steps.
	Objective  float64
	Iterations int
	// Converged is false when the solver ran out of iterations or stalled. Stalled is whether its
	// line search failed short of the tolerance.
	Converged, Stalled bool
	// Trace is the objective after each iteration, summed over whole tiles, and Model is the frame
	// that the result predicts, in counts. Both need [frame.Work.Detail].
	Trace []float64
	Model frame.Frame
}

// Localizer works on frames one after another, reusing its memory. It is not safe for concurrent use.
type Localizer struct {
	settings    Settings
	calibration Calibration
	sensor      camera.Sensor

	tiling tiling
	// finders holds one for the calling goroutine, and one for each core that was ever borrowed at once.
	finders []finder
}

// finder finds the emitters of a tile.
type finder interface {
	find(ctx context.Context, whole *exposure, t tile.Tile, detail bool) (tileResult, error)
}

// tileResult is the result for a tile's whole area, except that Objective is that of its core. Positions
// are in the frame's pixels.
type tileResult = Result

// New prepares to localize with the calibration that [Calibrate] returned for the same settings.
func New(s Settings, c Calibration) (*Localizer, error) {
	if err := s.complete(); err != nil {
		return nil, err
	}
	if err := c.check(s); err != nil {
		return nil, err
	}
	return &Localizer{settings: s, calibration: c, sensor: c.sensor(s)}, nil
}

// Localize finds the molecules in a frame, over a smooth background and with no regard to beads. Pixels
// that are not finite are left out of the fit.
func (l *Localizer) Localize(ctx context.Context, f frame.Frame, work frame.Work) (Result, error) {
	return l.LocalizeOver(ctx, f, nil, work)
}

// LocalizeOver is Localize for a frame of the calibrated stack, over the backgrounds of the spans that
// [Calibration.SpansOf] lists for it, in that order.
func (l *Localizer) LocalizeOver(ctx context.Context, f frame.Frame, backgrounds []*Background, work frame.Work) (Result, error) {
	corrected, err := l.sensor.Expose(f)
	if err != nil {
		return Result{}, err
	}
	whole := &exposure{Exposure: corrected}
	if !l.settings.paper() {
		if err := whole.addBackgrounds(backgrounds, &l.calibration.parameters); err != nil {
			return Result{}, err
		}
	}
	if l.tiling.Width != f.Width || l.tiling.Height != f.Height {
		l.tiling, l.finders = newTiling(f.Width, f.Height, l.calibration.Sigma, l.calibration.Zoom), nil
	}
	results, err := l.findAll(ctx, whole, work)
	if err != nil {
		return Result{}, err
	}
	result := l.tiling.join(results, work.Detail, !l.settings.paper())
	result.Molecules = append(result.Molecules, numberBeads(l.calibration.beadRows(whole), l.calibration.Beads, l.settings.PixelSize)...)
	slices.SortFunc(result.Molecules, func(a, b Molecule) int { return cmp.Or(cmp.Compare(a.Y, b.Y), cmp.Compare(a.X, b.X)) })
	if work.Detail {
		l.sensor.Uncorrect(result.Model)
	}
	for i := range result.Molecules {
		m, nm := &result.Molecules[i], l.settings.PixelSize
		m.X, m.Y, m.Sigma, m.Uncertainty = m.X*nm, m.Y*nm, m.Sigma*nm, m.Uncertainty*nm
		m.Z, m.ZUncertainty = m.Z*l.settings.zScale(), m.ZUncertainty*l.settings.zScale()
		if !kernel.Finite(m.X + m.Y + m.Z + m.ZUncertainty + m.Sigma + m.Uncertainty + float64(float32(m.Photons+m.Background+m.BackgroundStd))) {
			return Result{}, errors.New("the fit gave a value that is not finite; check the frame for extreme pixels")
		}
	}
	return result, nil
}

// findAll solves the tiles, on this core and on any that it can borrow.
func (l *Localizer) findAll(ctx context.Context, whole *exposure, work frame.Work) ([]tileResult, error) {
	results := make([]tileResult, len(l.tiling.Tiles))
	err := tile.Share(len(results), work.Borrow, l.finder, func(f finder, k int) (err error) {
		results[k], err = f.find(ctx, whole, l.tiling.Tiles[k], work.Detail)
		return err
	})
	return results, err
}

// finder returns the finder for core n, and makes it if n is the next.
func (l *Localizer) finder(n int) (f finder, err error) {
	if n < len(l.finders) {
		return l.finders[n], nil
	}
	width, height := l.tiling.TileSize()
	if l.settings.paper() {
		f, err = newPaperFinder(width, height, l.settings, l.calibration)
	} else {
		f, err = newFitFinder(width, height, l.settings, l.calibration)
	}
	if err == nil {
		l.finders = append(l.finders, f)
	}
	return f, err
}
