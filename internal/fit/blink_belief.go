package fit

import "math"

// place is an emitter's X, Y and Defocus.
type place [3]float64

func placeOf(e emitter) place { return place{e.X, e.Y, e.Defocus} }

func (a place) plus(b place) place  { return place{a[0] + b[0], a[1] + b[1], a[2] + b[2]} }
func (a place) minus(b place) place { return place{a[0] - b[0], a[1] - b[1], a[2] - b[2]} }
func (a place) dot(b place) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

// symmetric is a precision or a covariance of a place.
type symmetric [3]place

func (m *symmetric) times(v place) place { return place{m[0].dot(v), m[1].dot(v), m[2].dot(v)} }

func (m *symmetric) inverse() symmetric {
	xx, xy, xd := m[1][1]*m[2][2]-m[1][2]*m[1][2], m[0][2]*m[1][2]-m[0][1]*m[2][2], m[0][1]*m[1][2]-m[0][2]*m[1][1]
	yy, yd, dd := m[0][0]*m[2][2]-m[0][2]*m[0][2], m[0][1]*m[0][2]-m[0][0]*m[1][2], m[0][0]*m[1][1]-m[0][1]*m[0][1]
	s := 1 / m[0].dot(place{xx, xy, xd})
	return symmetric{{s * xx, s * xy, s * xd}, {s * xy, s * yy, s * yd}, {s * xd, s * yd, s * dd}}
}

// minors returns the determinants of the lateral part and of the whole.
func (m *symmetric) minors() (lateral, whole float64) {
	lateral = m[0][0]*m[1][1] - m[0][1]*m[0][1]
	return lateral, lateral*m[2][2] - m[0][0]*m[1][2]*m[1][2] - m[1][1]*m[0][2]*m[0][2] + 2*m[0][1]*m[0][2]*m[1][2]
}

// belief is what some frames say of a molecule's place: their likelihood, as a Gaussian with a height of 1.
type belief struct {
	mean      place
	precision symmetric
}

// cost is minus the log of the likelihood of a place.
func (b *belief) cost(at place) float64 {
	d := at.minus(b.mean)
	return d.dot(b.precision.times(d)) / 2
}

// with returns the product of two beliefs, and minus the log of its height.
func (b *belief) with(other *belief) (both belief, mismatch float64) {
	for i := range both.precision {
		both.precision[i] = b.precision[i].plus(other.precision[i])
	}
	covariance := both.precision.inverse()
	both.mean = b.mean.plus(covariance.times(other.precision.times(other.mean.minus(b.mean))))
	return both, b.cost(both.mean) + other.cost(both.mean)
}

// widened returns the belief after a random step with these variances.
func (b *belief) widened(step place) belief {
	covariance := b.precision.inverse()
	for i, variance := range step {
		covariance[i][i] += variance
	}
	return belief{b.mean, covariance.inverse()}
}

// logMass is the log of a belief's integral over the plane, in squared sigmas, and over the prior on the defocus.
func (p *prior) logMass(b *belief) float64 {
	lateral, whole := b.precision.minors()
	mass := math.Log(2 * math.Pi / (math.Sqrt(lateral) * p.sigma * p.sigma))
	if p.parameters > defocusParameter {
		variance, blurred := lateral/whole, p.defocus
		blurred.Spread = math.Sqrt(blurred.Spread*blurred.Spread + variance)
		cost, _, _ := blurred.cost(b.mean[2])
		mass += math.Log(2*math.Pi*variance)/2 - cost
	}
	return mass
}

// anchors are the beliefs of the frames before and after about one emitter of a fit. Either may be nil.
type anchors [2]*belief

// anchorCost is what the other frames add to the cost of the emitters.
func (f *fitter) anchorCost(emitters []emitter) (cost float64) {
	for k, pair := range f.anchors {
		for _, b := range pair {
			if b != nil {
				cost += b.cost(placeOf(emitters[k]))
			}
		}
	}
	return cost
}

// units are the lengths of the fit's steps in an emitter's place.
func (f *fitter) units(e emitter) place {
	sigma := f.sigma(e)
	return place{sigma, sigma, f.prior.traits.Step(e.Defocus)}
}

// addAnchors adds the derivatives of anchorCost to the normal equations.
func (f *fitter) addAnchors(r *fit) {
	per, n := f.prior.parameters, f.size(r)
	for k, pair := range f.anchors {
		for _, b := range pair {
			if b == nil {
				continue
			}
			first, units, slope := k*per+xParameter, f.units(r.emitters[k]), b.precision.times(placeOf(r.emitters[k]).minus(b.mean))
			for i := range per - xParameter {
				r.factor[n*n+first+i] -= slope[i] * units[i]
				for j := range i + 1 {
					r.factor[(first+i)*n+first+j] += b.precision[i][j] * units[i] * units[j]
				}
			}
		}
	}
}

// ownBelief returns what the frame alone says of emitter k's place, with all else free: the posterior without the
// emitter's anchors and the prior on its defocus. It follows optimize.
func (f *fitter) ownBelief(r *fit, k int) belief {
	per, e := f.prior.parameters, r.emitters[k]
	n, first, units, at := f.size(r), k*per+xParameter, f.units(e), placeOf(e)
	// These are the columns of the factor's inverse, from the emitter's own rows on.
	var columns [3][(groupSize + 1) * (defocusParameter + 2*MostViews)]float64
	covariance := symmetric{2: {2: 1}}
	for i := range per - xParameter {
		for row := i; row < n-first; row++ {
			var v float64
			if row == i {
				v = 1
			}
			for c, l := range r.factor[(first+row)*n+first:][:row] {
				v -= l * columns[i][c]
			}
			columns[i][row] = v * r.factor[(first+row)*(n+1)]
		}
		for j := range i + 1 {
			var sum float64
			for row := range n - first {
				sum += columns[i][row] * columns[j][row]
			}
			covariance[i][j], covariance[j][i] = sum*units[i]*units[j], sum*units[i]*units[j]
		}
		at[i] += min(max(f.step[first+i], -maxStep), maxStep) * units[i]
	}
	own := belief{precision: covariance.inverse()}
	var pull place
	if per > defocusParameter {
		_, slope, curvature := f.prior.defocus.cost(e.Defocus)
		pull[2], own.precision[2][2] = slope+curvature*(at[2]-e.Defocus), own.precision[2][2]-(1-leastDefocusShare)*curvature
	}
	for _, b := range f.anchors[k] {
		for i := 0; b != nil && i < per-xParameter; i++ {
			pull[i], own.precision[i] = pull[i]+b.precision[i].dot(at.minus(b.mean)), own.precision[i].minus(b.precision[i])
		}
	}
	covariance = own.precision.inverse()
	own.mean = at.plus(covariance.times(pull))
	if lateral, whole := own.precision.minors(); !(own.precision[0][0] > 0 && lateral > 0 && whole > 0 && whole < math.Inf(1)) {
		// Rounding has taken the little that the frame knew.
		return belief{placeOf(e), symmetric{{0: 1 / (units[0] * units[0])}, {1: 1 / (units[0] * units[0])}, {2: 1}}}
	}
	return own
}
