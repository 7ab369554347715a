package psf

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
)

// In nanometres: the flow at an end of a volume is measured over flowSpan, and what a pupil leaves of the last plane
// fades over remainderSpan.
const flowSpan, remainderSpan = 80, 250

// continued returns the volume with more planes at each end, to at least a depth. They are those of its pupil, or without
// one an extrapolation. The least sigma and the unit are those of the volume's table.
func (v *Volume) continued(p *Pupil, depth, least, unit float64) *Volume {
	more, size := int(math.Ceil((depth-v.Depth())/v.Step)), v.side()*v.side()
	whole := &Volume{Reach: v.Reach, Step: v.Step, Samples: make(Samples, len(v.Samples)+2*more*size)}
	copy(whole.Samples[more*size:], v.Samples)
	for _, direction := range [2]int{-1, 1} {
		end := more + (direction+1)/2*(v.planes()-1)
		if p == nil {
			e := v.extrapolate(direction, least, unit)
			for k := 1; k <= more; k++ {
				e.at(whole.plane(end+direction*k), float64(k)*v.Step)
			}
			continue
		}
		beyond := *p
		beyond.Focus += float64(direction) * (v.Depth() + float64(more)*v.Step/2)
		images, remainder := beyond.Volume(v.Reach, float64(direction)*v.Step, more+1), make([]float32, size)
		kernel.Subtract(remainder, whole.plane(end), images.plane(0))
		for k := 1; k <= more; k++ {
			kernel.AddScaled(whole.plane(end+direction*k), images.plane(k), remainder, float32(math.Exp(-float64(k)*v.Step/remainderSpan)))
		}
	}
	return whole
}

// extrapolation goes on from an end of a volume that no pupil describes, such as a phase mask's, as a Gaussian beam would.
// Light at r moves by A r + b for each
// nanometre, which stretches an astigmatic spot and turns a double helix, and diffraction blurs it. That is too
// rough to give a depth, but it lets an emitter beyond the range be fitted as one, where it would
// otherwise be taken for several within the range. Lengths are samples, from the emitter.
type extrapolation struct {
	last []float32
	side int
	// flow has A and b for x, and then for y.
	flow [2][3]float64
	// diffraction is the blur's sigma for each nanometre.
	diffraction float64
}

// extrapolate fits the flow that best turns a plane near the end into the last one. Direction is 1 for the
// highest plane and -1 for the lowest. The least sigma and the unit are those of the volume's table.
func (v *Volume) extrapolate(direction int, least, unit float64) extrapolation {
	end, span := (direction+1)/2*(v.planes()-1), min(int(math.Ceil(flowSpan/v.Step)), v.planes()-1)
	last, before, side := v.plane(end), v.plane(end-direction*span), v.side()
	// A beam's unit is about twice its Rayleigh range, and a pixel has two samples.
	e := extrapolation{last: last, side: side, diffraction: 4 * least * least / v.sigma(last) / unit}

	// The change with depth is minus the divergence of the image times the flow.
	normal, right, terms := mat.NewSymDense(6, nil), mat.NewVecDense(6, nil), mat.NewVecDense(6, nil)
	image := func(i int) float64 { return float64(last[i]+before[i]) / 2 }
	for i := side; i < len(last)-side; i++ {
		x, y, dx, dy := float64(i%side-side/2), float64(i/side-side/2), (image(i+1)-image(i-1))/2, (image(i+side)-image(i-side))/2
		copy(terms.RawVector().Data, []float64{x*dx + image(i), y * dx, dx, x * dy, y*dy + image(i), dy})
		normal.SymRankOne(normal, 1, terms)
		right.AddScaledVec(right, float64(before[i]-last[i])/(float64(span)*v.Step), terms)
	}
	// The turning of a round spot cannot be seen, and the ridge makes it zero.
	ridge := 1e-3 * (normal.At(0, 0) + normal.At(4, 4))
	for _, i := range [...]int{0, 1, 3, 4} {
		normal.SetSym(i, i, normal.At(i, i)+ridge)
	}
	if terms.SolveVec(normal, right) == nil {
		e.flow = [2][3]float64{[3]float64(terms.RawVector().Data), [3]float64(terms.RawVector().Data[3:])}
	}
	return e
}

// at sets dst to the plane at a distance beyond the end.
func (e *extrapolation) at(dst []float32, distance float64) {
	a, b, c, d := 1+distance*e.flow[0][0], distance*e.flow[0][1], distance*e.flow[1][0], 1+distance*e.flow[1][1]
	// A beam that is still converging does not shrink to a line.
	spare := max(0.5-((a+d)/2-math.Hypot(a-d, b+c)/2), 0)
	a, d = a+spare, d+spare
	area, moved, middle := a*d-b*c, make([]float32, len(dst)), float64(e.side/2)
	for i := range moved {
		x, y := float64(i%e.side)-middle-distance*e.flow[0][2], float64(i/e.side)-middle-distance*e.flow[1][2]
		x, y = middle+(d*x-b*y)/area, middle+(a*y-c*x)/area
		if !(min(x, y) >= 0 && max(x, y) < float64(e.side-1)) {
			continue
		}
		p, u, w := e.last[int(y)*e.side+int(x):], float32(x-math.Floor(x)), float32(y-math.Floor(y))
		moved[i] = ((1-w)*((1-u)*p[0]+u*p[1]) + w*((1-u)*p[e.side]+u*p[e.side+1])) / float32(area)
	}
	operator.NewCamera(e.side, e.side, 1, max(distance*e.diffraction, 0.2)).Apply(dst, moved)
}
