package register

import (
	"cmp"
	"errors"
	"math"
	"math/cmplx"
	"slices"
)

// The errors of points that give no map.
var (
	ErrTooFew    = errors.New("fewer than three are seen in both")
	ErrUnpaired  = errors.New("no mirror, turn, shift or magnification lays those of one on those of the other")
	ErrSymmetric = errors.New("their pattern is so regular that they can be paired in several ways")
)

const (
	// refinements is how often the points are paired anew under the fitted map.
	refinements = 5
	// A pair is an outlier if it is missed by outlierRatio times the median, which a normal error is once in 60,000.
	outlierRatio = 4
	// fieldSamples along each side stand for the field.
	fieldSamples = 12
	// One or two points are paired only if they lie within shiftReach tolerances of each other.
	shiftReach = 4
)

// Group is the points that two views show at one time: in one frame, or in one field of beads. Either view may have
// points that the other lacks.
type Group struct{ From, To []Point }

// Rectangle is a part of a view.
type Rectangle struct{ Left, Top, Width, Height float64 }

// Options say what is known besides the points.
type Options struct {
	// Tolerance is the distance within which a point of one view can be that of the other: about the PSF's radius.
	Tolerance float64
	// Field is where in the first view the map will be used. The zero value is where its points are.
	Field Rectangle
	// HasZ asks for the shift in z as well.
	HasZ bool
}

// Pair is a point as both views show it. Points that come at one place in several groups are one pair, at their mean.
type Pair struct {
	From Point `json:"from"`
	To   Point `json:"to"`
	// Miss is how far To lies from where the map of all the other pairs puts it.
	Miss Point `json:"miss"`
}

// Registration is a map with what shows how good it is.
type Registration struct {
	Map Map `json:"map"`
	// Model names its lateral terms: shift, similarity, affine, radial, quadratic and so on.
	Model string `json:"model"`
	Pairs []Pair `json:"pairs"`
	// Outliers is the number of further pairs that were missed by far more than these, and left out.
	Outliers int `json:"outliers"`
	// Error and AxialError are the RMS of the misses. They are zero for a single pair.
	Error      float64 `json:"error"`
	AxialError float64 `json:"axial_error"`
	// Shared is the share of the points of the view with fewer that have a partner.
	Shared float64 `json:"shared"`
	// Coverage is the share of the field that lies among the pairs.
	Coverage float64 `json:"coverage"`
}

// finder holds the points from which one map is sought.
type finder struct {
	Options
	scenes []scene
	// points counts those of the first view, and targets those of the second.
	points, targets int
	// frame is a map without terms: the centre and the radius that all fitted maps share.
	frame Map
	// field has places that are spread evenly over Options.Field.
	field []complex128
}

// Find returns the map from the groups' From to their To: mirrored, turned, magnified and bent as far as the points
// support. Its error is one of those above.
func Find(groups []Group, o Options) (Registration, error) {
	f := newFinder(groups, o)
	if f.points == 0 {
		return Registration{}, ErrTooFew
	}
	m, err := f.search()
	if err != nil {
		return f.shiftOnly(err)
	}
	var r Registration
	for range refinements {
		var ok bool
		pairs := f.pair(m, f.scenes, func(Point) bool { return true })
		if r, ok = f.fit(m.Mirrored, f.merged(pairs)); !ok {
			return f.shiftOnly(ErrTooFew)
		}
		m, r.Shared = r.Map, float64(len(pairs))/float64(min(f.points, f.targets))
	}
	return f.completed(r), nil
}

// Refit returns the map of pairs that are known, such as better measures of those that gave an earlier map. It reports
// false if they are too few.
func Refit(earlier Map, pairs []Pair, o Options) (Registration, bool) {
	var g Group
	for _, p := range pairs {
		g.From, g.To = append(g.From, p.From), append(g.To, p.To)
	}
	f := newFinder([]Group{g}, o)
	r, ok := f.fit(earlier.Mirrored, slices.Clone(pairs))
	if !ok {
		return r, false
	}
	return f.completed(r), true
}

func newFinder(groups []Group, o Options) *finder {
	f := &finder{Options: o}
	var from, to []Point
	for _, g := range groups {
		if s := (scene{from: newView(g.From), to: newView(g.To)}); len(s.from) > 0 && len(s.to) > 0 {
			f.scenes, from, to = append(f.scenes, s), append(from, s.from...), append(to, s.to...)
		}
	}
	f.points, f.targets = len(from), len(to)
	if f.points == 0 {
		return f
	}
	own, other := bounds(from, o.Tolerance), bounds(to, o.Tolerance)
	for i, s := range f.scenes {
		f.scenes[i].density = float64(len(s.to)) / (other.Width * other.Height)
	}
	f.frame = Map{CentreX: own.Left + own.Width/2, CentreY: own.Top + own.Height/2, Radius: math.Hypot(own.Width, own.Height) / 2}
	field := cmp.Or(o.Field, own)
	for i := range fieldSamples * fieldSamples {
		column, row := float64(i%fieldSamples)+0.5, float64(i/fieldSamples)+0.5
		f.field = append(f.field, complex(field.Left+field.Width*column/fieldSamples, field.Top+field.Height*row/fieldSamples))
	}
	return f
}

func bounds(points []Point, margin float64) Rectangle {
	low, high := points[0], points[0]
	for _, p := range points {
		low.X, low.Y, high.X, high.Y = min(low.X, p.X), min(low.Y, p.Y), max(high.X, p.X), max(high.Y, p.Y)
	}
	return Rectangle{low.X - margin, low.Y - margin, high.X - low.X + 2*margin, high.Y - low.Y + 2*margin}
}

// merged joins the pairs at one place, so that a bead that is left out is left out in all its frames.
func (f *finder) merged(pairs []Pair) (places []Pair) {
	slices.SortStableFunc(pairs, func(a, b Pair) int { return cmp.Compare(a.From.X, b.From.X) })
	taken := make([]bool, len(pairs))
	for i, first := range pairs {
		if taken[i] {
			continue
		}
		var mean Pair
		for k, n := i, 0.0; k < len(pairs) && pairs[k].From.X <= first.From.X+f.Tolerance; k++ {
			if p := pairs[k]; !taken[k] && math.Abs(p.From.Y-first.From.Y) <= f.Tolerance {
				taken[k], n = true, n+1
				mean = Pair{From: mean.From.towards(p.From, 1/n), To: mean.To.towards(p.To, 1/n)}
			}
		}
		places = append(places, mean)
	}
	return places
}

func (p Point) towards(q Point, share float64) Point {
	return Point{p.X + share*(q.X-p.X), p.Y + share*(q.Y-p.Y), p.Z + share*(q.Z-p.Z)}
}

func (m Map) lateralData(pairs []Pair) (places, values []complex128) {
	for _, p := range pairs {
		places, values = append(places, m.reduced(p.From.place())), append(values, p.To.place())
	}
	return places, values
}

func (f *finder) reducedField(m Map) (field []complex128) {
	for _, p := range f.field {
		field = append(field, m.reduced(p))
	}
	return field
}

// fit finds the lateral map of the pairs that are no outliers.
func (f *finder) fit(mirrored bool, pairs []Pair) (r Registration, ok bool) {
	const leastPairs, leastToJudge = 3, 8
	r.Map = f.frame
	r.Map.Mirrored = mirrored
	for len(pairs) >= leastPairs {
		places, values := r.Map.lateralData(pairs)
		best, ok := bestFit(lateralModels, places, values, f.reducedField(r.Map))
		if !ok {
			break
		}
		var worst float64
		for i, miss := range best.misses {
			pairs[i].Miss, worst = Point{X: real(miss), Y: imag(miss)}, max(worst, cmplx.Abs(miss))
		}
		// The worst go first, since they spoil the fit at the others.
		limit := max(outlierRatio*medianLength(best.misses), worst/2, f.Tolerance/30)
		if worst <= limit || len(pairs) < leastToJudge {
			r.Map.Lateral, r.Model, r.Pairs = best.terms, best.name, pairs
			return r, true
		}
		before := len(pairs)
		pairs = slices.DeleteFunc(pairs, func(p Pair) bool { return cmplx.Abs(p.Miss.place()) > limit })
		r.Outliers += before - len(pairs)
	}
	return r, false
}

// shiftOnly registers views whose one or two points nearly coincide. With more it returns why the search failed.
func (f *finder) shiftOnly(failure error) (Registration, error) {
	var from, to []Pair
	for _, s := range f.scenes {
		for _, p := range s.from {
			from = append(from, Pair{From: p})
		}
		for _, p := range s.to {
			to = append(to, Pair{From: p})
		}
	}
	places := len(f.merged(from))
	if min(places, len(f.merged(to))) > 2 {
		return Registration{}, failure
	}
	wide := *f
	wide.Tolerance *= shiftReach
	r := Registration{Map: f.frame, Model: "shift", Pairs: f.merged(wide.pair(Map{}, f.scenes, func(Point) bool { return true }))}
	if len(r.Pairs) < places {
		return Registration{}, ErrTooFew
	}
	var shift complex128
	for _, p := range r.Pairs {
		shift += (p.To.place() - p.From.place()) / complex(float64(len(r.Pairs)), 0)
	}
	for i, p := range r.Pairs {
		miss := 2 * (p.To.place() - p.From.place() - shift) // Either of two pairs is twice as far from the other as from their mean.
		r.Pairs[i].Miss = Point{X: real(miss), Y: imag(miss)}
	}
	r.Map.Lateral = []Term{{0, 0, r.Map.CentreX + real(shift), r.Map.CentreY + imag(shift)}, {1, 0, r.Map.Radius, 0}}
	return f.completed(r), nil
}

// completed adds the shift in z, the errors and the coverage.
func (f *finder) completed(r Registration) Registration {
	if f.HasZ {
		places, shifts := r.Map.lateralData(r.Pairs)
		for i, p := range r.Pairs {
			shifts[i] = complex(p.To.Z-p.From.Z, 0)
		}
		best, _ := bestFit(axialModels, places, shifts, f.reducedField(r.Map)) // one pair determines the first model
		r.Map.Axial = best.terms
		for i, miss := range best.misses {
			r.Pairs[i].Miss.Z = real(miss)
		}
	}
	for _, p := range r.Pairs {
		r.Error, r.AxialError = r.Error+squared(p.Miss.place()), r.AxialError+p.Miss.Z*p.Miss.Z
	}
	r.Error, r.AxialError = math.Sqrt(r.Error/float64(len(r.Pairs))), math.Sqrt(r.AxialError/float64(len(r.Pairs)))
	// A place lies among the pairs if in each direction one of them lies further.
	const directions = 24
	inside := slices.Clone(f.field)
	for k := range directions {
		turn, furthest := cmplx.Rect(1, 2*math.Pi*float64(k)/directions), math.Inf(-1)
		for _, p := range r.Pairs {
			furthest = max(furthest, real(p.From.place()*turn))
		}
		inside = slices.DeleteFunc(inside, func(p complex128) bool { return real(p*turn) > furthest })
	}
	r.Coverage = float64(len(inside)) / float64(len(f.field))
	return r
}
