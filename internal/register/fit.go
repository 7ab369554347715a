package register

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
)

// model is a choice of terms.
type model struct {
	name   string
	powers [][2]int
}

func upToDegree(degree int, more ...[2]int) (powers [][2]int) {
	for total := range degree + 1 {
		for b := range total + 1 {
			powers = append(powers, [2]int{total - b, b})
		}
	}
	return append(powers, more...)
}

// The models, from the simplest. Radial distortion about any centre has u², uū and u²ū.
var (
	similarity    = model{"similarity", [][2]int{{0, 0}, {1, 0}}}
	affine        = model{"affine", upToDegree(1)}
	lateralModels = []model{
		similarity, affine,
		{"radial", upToDegree(1, [2]int{2, 1})}, {"quadratic", upToDegree(2)}, {"radial", upToDegree(1, [2]int{2, 0}, [2]int{1, 1}, [2]int{2, 1})},
		{"quadratic and radial", upToDegree(2, [2]int{2, 1})}, {"cubic", upToDegree(3)}, {"quartic", upToDegree(4)}, {"quintic", upToDegree(5)},
	}
	axialModels = []model{{"level", upToDegree(0)}, {"tilted", upToDegree(1)}, {"curved", upToDegree(1, [2]int{1, 1})}, {"quadratic", upToDegree(2)}}
)

// fitted is a model's least-squares fit.
type fitted struct {
	model
	terms []Term
	// misses has, for each value, by how much the fit to all the others misses it.
	misses []complex128
	// triangle is R of the design's QR decomposition, by columns.
	triangle [][]complex128
}

// fit reports false if the places do not determine the model.
func (m model) fit(places, values []complex128) (f fitted, ok bool) {
	const leastNorm = 1e-7
	f = fitted{model: m, misses: slices.Clone(values)}
	var basis [][]complex128
	var solution []complex128
	leverages := make([]float64, len(places))
	for _, power := range m.powers {
		column, r := make([]complex128, len(places)), []complex128(nil)
		for i, u := range places {
			column[i] = monomial(u, power[0], power[1])
		}
		for _, q := range basis {
			r = append(r, cmplxs.Dot(q, column))
			cmplxs.AddScaled(column, -r[len(r)-1], q)
		}
		norm := math.Sqrt(real(cmplxs.Dot(column, column)))
		if !(norm > leastNorm) {
			return f, false
		}
		cmplxs.ScaleReal(1/norm, column)
		along := cmplxs.Dot(column, f.misses)
		cmplxs.AddScaled(f.misses, -along, column)
		basis, solution, f.triangle = append(basis, column), append(solution, along), append(f.triangle, append(r, complex(norm, 0)))
		for i, q := range column {
			leverages[i] += squared(q)
		}
	}
	f.terms = make([]Term, len(m.powers))
	for k, column := range slices.Backward(f.triangle) {
		c := solution[k] / column[k]
		cmplxs.AddScaled(solution[:k], -c, column[:k])
		f.terms[k] = Term{m.powers[k][0], m.powers[k][1], real(c), imag(c)}
	}
	for i, h := range leverages {
		f.misses[i] /= complex(max(1-h, leastNorm), 0)
	}
	return f, true
}

// leverage is the variance of the fit at a place, in units of that of one value.
func (f fitted) leverage(u complex128) (total float64) {
	solved := make([]complex128, len(f.powers))
	for k, column := range f.triangle {
		v := monomial(u, f.powers[k][0], f.powers[k][1])
		for i := range k {
			v -= column[i] * solved[i]
		}
		solved[k] = v / column[k]
		total += squared(solved[k])
	}
	return total
}

// bestFit returns the fit that should miss least across a field: its misses of the values that were left out, scaled by
// how much less certain it is in the field than at the places. A model needs half as many values again as it has terms.
func bestFit(models []model, places, values, field []complex128) (best fitted, ok bool) {
	least, n := math.Inf(1), float64(len(places))
	for i, m := range models {
		terms := float64(len(m.powers))
		if i > 0 && n < 1.5*terms+1 {
			break
		}
		f, determined := m.fit(places, values)
		if !determined {
			continue
		}
		var inField float64
		for _, u := range field {
			inField += f.leverage(u) / float64(len(field))
		}
		// The last factor asks more terms to win by more than chance would give them.
		risk := meanSquare(f.misses) * (1 + max(inField, terms/n)) / (1 + terms/n) * (1 + terms/n/2)
		if risk < least {
			best, least, ok = f, risk, true
		}
	}
	return best, ok
}

func squared(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

func meanSquare(values []complex128) float64 {
	return real(cmplxs.Dot(values, values)) / float64(len(values))
}

// medianLength is that of at least one value.
func medianLength(values []complex128) float64 {
	lengths := make([]float64, len(values))
	for i, v := range values {
		lengths[i] = cmplx.Abs(v)
	}
	slices.Sort(lengths)
	return lengths[len(lengths)/2]
}
