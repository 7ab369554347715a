package fit

import (
	"cmp"
	"context"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/tile"
)

// paperFinder is CEL0 as published: the frame is scaled to [0, 1], the solver starts from the adjoint
// of the data, and every lit fine pixel is a molecule. Light stays in counts.
type paperFinder struct {
	model      *cel0
	sigma, eta float64
	data       frame.Frame
}

func newPaperFinder(width, height int, m *Model, o Options) (*paperFinder, error) {
	model, err := newCEL0(gaussianDictionary(width, height, o.zoom(m), m.Sigma(), 0), o.choice(paperTolerance))
	return &paperFinder{model, m.Sigma(), cmp.Or(o.Eta, PaperEta), frame.New(width, height)}, err
}

func (p *paperFinder) find(ctx context.Context, whole *exposure, t tile.Tile, detail bool) (tileResult, error) {
	least, span := float64(whole.Least), float64(whole.Most)-float64(whole.Least)
	for y := range p.data.Height {
		row := p.data.Row(y)
		for x, v := range whole.Row(t.Area.Min.Y + y)[t.Area.Min.X:t.Area.Max.X] {
			if row[x] = float32((float64(v) - least) / span); !kernel.Finite(float64(row[x])) {
				row[x] = 0 // The frame is flat, or the pixel has no value.
			}
		}
	}
	p.model.all.Adjoint(p.model.whole, p.data.Pix)
	found, lit, err := p.model.solve(ctx, p.data.Pix, p.eta, t.Core.Sub(t.Area.Min), detail)
	if err != nil {
		return found, err
	}
	for _, l := range lit {
		found.Molecules = append(found.Molecules, locs.Molecule{
			X: float64(t.Area.Min.X) + l.X, Y: float64(t.Area.Min.Y) + l.Y, Sigma: p.sigma,
			Photons: l.Photons * span, Background: least,
			Uncertainty: 1 / (p.model.zoom * math.Sqrt(12)), // that of an even spread over a fine pixel
		})
	}
	if detail {
		found.Model = frame.New(p.data.Width, p.data.Height)
		kernel.AddScaled(found.Model.Pix, p.data.Pix, p.model.fit.Residual(), 1)
		kernel.Affine(found.Model.Pix, found.Model.Pix, float32(span), whole.Least)
	}
	return found, nil
}
