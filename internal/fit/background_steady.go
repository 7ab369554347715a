package fit

import (
	"image"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/kernel"
)

// steadyLight is the part of a tile's background that is known from other frames:
//
//	a B + sum over j of c_j (B_j - B) + the first and second derivatives of that, each times a factor + beads,
//
// where B is the static image of the frame's span and B_j that of a span beside it. The factors are
// fitted together with the spline. Then a follows the laser and bleaching, the derivatives follow drift
// and focus, and c_j follows what changed within the span, such as a jump of the stage.
type steadyLight struct {
	corner image.Point
	// light is the sum, and beadPhotons the total of the beads in it.
	light       frame.Frame
	beads       []beadImage
	beadPhotons float64
	// stale asks the next fit of the background to fit the factors too, which takes several times as long.
	stale bool
	// terms is the number of the regression's images that are in use.
	terms      int
	regression *background.Regression
	// projections has the spline's right-hand side for each term and for the data, and knots its solution.
	projections, knots [maxSteadyTerms + 1][]float64
}

// The terms are B, up to two neighbours, and five derivatives.
const maxStatics, derivativeTerms, maxSteadyTerms = 3, 5, maxStatics + derivativeTerms

func (l *steadyLight) none() bool { return l.terms == 0 && len(l.beads) == 0 }

// loadSteady follows average. It also lowers the weights by as much as the beads' images and the static
// images are uncertain.
func (s *tileModel) loadSteady(whole *exposure, area image.Rectangle, n camera.Noise) {
	l := &s.steady
	l.corner, l.beads, l.beadPhotons, l.terms, l.stale = area.Min, l.beads[:0], 0, 0, true
	for _, b := range whole.beads {
		both := b.light.Bounds().Intersect(area)
		if both.Empty() {
			continue
		}
		l.beads = append(l.beads, b)
		for y := both.Min.Y; y < both.Max.Y; y++ {
			weights, light := l.place(s.pixelWeight).RowIn(y, both), l.place(s.smooth).RowIn(y, both)
			l.beadPhotons += kernel.Total(b.light.RowIn(y, both))
			for x, variance := range b.variance.RowIn(y, both) {
				weights[x] *= light[x] / (light[x] + weights[x]*variance)
			}
		}
	}
	if !slices.ContainsFunc(whole.statics, func(m staticImage) bool { return m.detailed == nil || m.detailed[area] }) {
		return
	}
	kernel.Affine(s.pixelWeight.Pix, s.pixelWeight.Pix, 1/(1+staticVariance), 0)
	if l.regression == nil {
		l.regression = background.NewRegression(maxSteadyTerms, len(s.data.Pix))
	}
	r, perCount := l.regression, float32(1/n.Slope)
	l.terms = min(len(whole.statics), maxStatics)
	for k, static := range whole.statics[:l.terms] {
		term := r.Image(k)
		l.place(frame.Frame{Width: area.Dx(), Height: area.Dy(), Pix: term}).CopyFrom(static.Image)
		// The mean is left to the spline, which keeps the sums of the regression small.
		kernel.Affine(term, term, perCount, -perCount*float32(kernel.Total(term)/float64(len(term))))
		if k > 0 {
			kernel.AddScaled(term, term, r.Image(0), -1)
		}
	}
}

// addDerivatives follows the first fit, and takes those of the static images as it combined them. After a
// jump they are then those of the span that the frame resembles.
func (l *steadyLight) addDerivatives(spare frame.Frame) {
	if r, k := l.regression, l.terms; k > 0 && len(r.Right) == k {
		clear(spare.Pix)
		r.Add(spare.Pix, r.Right)
		background.Gradients(r.Image(k), r.Image(k+1), spare)
		background.Curvatures(r.Image(k+2), r.Image(k+3), r.Image(k+4), spare, r.Image(k))
		l.terms += derivativeTerms
	}
}

// averageOverSteady is average for what the steady light leaves, so that the edges of that light stay sharp.
func (s *tileModel) averageOverSteady() {
	if light := s.steady.light.Pix; !s.steady.none() {
		kernel.AddScaled(s.values.Pix, s.data.Pix, light, -1)
		s.averageOf(s.values, -math.MaxFloat32)
		kernel.AddScaled(s.smooth.Pix, s.smooth.Pix, light, 1)
		kernel.AtLeast(s.smooth.Pix, s.smooth.Pix, MinBackground)
	}
}

// place addresses an image of the tile as the whole frame is.
func (l *steadyLight) place(f frame.Frame) background.Image {
	return background.Image{Frame: f, Corner: l.corner}
}

// fitOverSteady sets the background to the steady light plus the spline that is nearest to the rest of the values.
func (s *tileModel) fitOverSteady(values frame.Frame) {
	l, rest := &s.steady, s.spare
	if l.stale {
		l.light = frame.Frame{Width: rest.Width, Height: rest.Height, Pix: kernel.Resize(l.light.Pix, len(rest.Pix))}
		clear(l.light.Pix)
		for _, b := range l.beads {
			l.place(l.light).Add(b.light, 1)
		}
	}
	kernel.AddScaled(rest.Pix, values.Pix, l.light.Pix, -1)
	if l.stale && l.terms > 0 {
		l.fitFactors(s.background, rest, s.weights, s.surface, s.level)
	} else {
		s.surface.fit(s.background, rest, s.weights, knotCurvature*s.level)
	}
	kernel.AddScaled(s.background.Pix, s.background.Pix, l.light.Pix, 1)
	l.stale = false
}

// fitFactors fits the terms and the spline to values of a given level. It adds the terms to light, and
// sets dst to the spline. The knots are eliminated from the normal equations, which leaves those of the factors.
func (l *steadyLight) fitFactors(dst, values, weights frame.Frame, spline *surface, level float64) {
	r, data := l.regression, l.terms
	if r.Right = r.Right[:0]; !spline.factor(weights, knotCurvature*level) {
		return
	}
	kernel.Affine(r.Image(data), values.Pix, 1, float32(-level))
	copy(r.Weights, weights.Pix)
	r.Accumulate(l.terms)
	for k := range l.terms + 1 {
		l.projections[k] = spline.project(l.projections[k], frame.Frame{Width: dst.Width, Height: dst.Height, Pix: r.Image(k)}, weights)
		l.knots[k] = append(l.knots[k][:0], l.projections[k]...)
		spline.solve(l.knots[k])
	}
	for i := range l.terms {
		// No factor is much over 1, and the sums have the rounding of float32.
		r.Prior(i, 0, 1+1e-5*r.Normal[i*(l.terms+1)])
		for j := range l.terms {
			r.Normal[i*l.terms+j] -= floats.Dot(l.projections[i], l.knots[j])
		}
		r.Right[i] -= floats.Dot(l.projections[i], l.knots[data])
	}
	if !r.Solve() {
		clear(r.Right)
	}
	for k, factor := range r.Right {
		floats.AddScaled(l.knots[data], -factor, l.knots[k])
	}
	floats.AddConst(level, l.knots[data])
	spline.draw(dst, l.knots[data])
	r.Add(l.light.Pix, r.Right)
}
