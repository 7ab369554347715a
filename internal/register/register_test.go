package register

import (
	"encoding/json"
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"
)

// optics is a second view of a square field.
type optics struct {
	side, turn, magnification, bend float64
	mirrored                        bool
}

func (o optics) see(p Point) Point {
	u := complex(2*p.X/o.side-1, 2*p.Y/o.side-1)
	if o.mirrored {
		u = -cmplx.Conj(u)
	}
	u *= cmplx.Rect(o.magnification*(1+o.bend*squared(u-0.2)), o.turn)
	return Point{(real(u)+1)*o.side/2 + 310, (imag(u)+1)*o.side/2 - 170, p.Z + 80 + 40*p.X/o.side}
}

// groups has points of which each view lacks a share.
func (o optics) groups(random *rand.Rand, count, points int, noise, lacking float64) []Group {
	groups := make([]Group, count)
	blur := func(p Point) Point {
		return Point{p.X + noise*random.NormFloat64(), p.Y + noise*random.NormFloat64(), p.Z + noise*random.NormFloat64()}
	}
	for i := range count * points {
		g, p := &groups[i/points], Point{o.side * random.Float64(), o.side * random.Float64(), 0}
		if random.Float64() >= lacking {
			g.From = append(g.From, blur(p))
		}
		if random.Float64() >= lacking {
			g.To = append(g.To, blur(o.see(p)))
		}
	}
	return groups
}

func TestTheMapIsFoundWithNoHint(t *testing.T) {
	for name, c := range map[string]struct {
		side, bend           float64
		groups, points       int
		noise, lacking, most float64
	}{
		"one field of four beads": {6400, 0, 1, 4, 1, 0, 15},
		"six fields of four":      {6400, 0.005, 6, 4, 1, 0, 3},
		"a full chip":             {100000, 0.004, 1, 400, 3, 0.2, 3},
		"molecules":               {6400, 0.005, 200, 12, 15, 0.3, 5},
		"dense molecules":         {6400, 0.005, 40, 60, 15, 0.2, 5},
	} {
		for seed := range uint64(2) {
			random := rand.New(rand.NewPCG(seed, 1))
			o := optics{c.side, 7 * random.Float64(), 0.9 + 0.2*random.Float64(), c.bend, seed%2 == 0}
			r, err := Find(o.groups(random, c.groups, c.points, c.noise, c.lacking), Options{Tolerance: 200, HasZ: true})
			if err != nil {
				t.Errorf("%s, seed %d: %v", name, seed, err)
				continue
			}
			var stored Registration
			if text, err := json.Marshal(r); err != nil || json.Unmarshal(text, &stored) != nil {
				t.Fatal("it cannot be stored", err)
			}
			var lateral, axial float64
			for range 100 {
				p := Point{X: c.side * random.Float64(), Y: c.side * random.Float64()}
				want := o.see(p)
				x, y := stored.Map.Apply(p.X, p.Y)
				lateral, axial = lateral+math.Hypot(x-want.X, y-want.Y)/100, axial+math.Abs(stored.Map.ZShift(p.X, p.Y)-want.Z)/100
				if backX, backY := r.Map.Invert(x, y); math.Hypot(backX-p.X, backY-p.Y) > 1e-3 {
					t.Fatalf("%s: %v comes back as %g, %g", name, p, backX, backY)
				}
				movedX, movedY := r.Map.Apply(p.X+0.6, p.Y+0.8)
				if j := r.Map.Jacobian(p.X, p.Y); math.Hypot(movedX-x-0.6*j[0][0]-0.8*j[0][1], movedY-y-0.6*j[1][0]-0.8*j[1][1]) > 1e-3 {
					t.Fatalf("%s: the Jacobian %v is not the slope", name, j)
				}
			}
			if lateral > c.most || axial > c.most || r.Map.Mirrored != o.mirrored || r.Error < c.noise/3 {
				t.Errorf("%s, seed %d: the %s map errs by %.1f nm and %.1f in z, and states %.1f", name, seed, r.Model, lateral, axial, r.Error)
			}
		}
	}
}

func TestPointsThatDoNotBelongTogetherAreRefused(t *testing.T) {
	o := optics{side: 6400, magnification: 1}
	for seed := range uint64(12) {
		random, size := rand.New(rand.NewPCG(seed, 2)), [][2]int{{1, 4}, {4, 4}, {1, 30}, {20, 12}}[seed%4]
		groups, others := o.groups(random, size[0], size[1], 1, 0), o.groups(random, size[0], size[1], 1, 0)
		for i := range groups {
			groups[i].To = others[i].To
		}
		if r, err := Find(groups, Options{Tolerance: 200}); !errors.Is(err, ErrUnpaired) {
			t.Errorf("seed %d: %d pairs, %v", seed, len(r.Pairs), err)
		}
	}
	var grid []Point
	for i := range 16 {
		grid = append(grid, Point{X: float64(i%4) * 1500, Y: float64(i/4) * 1500})
	}
	if _, err := Find([]Group{{grid, grid}}, Options{Tolerance: 200}); !errors.Is(err, ErrSymmetric) {
		t.Errorf("a square grid: %v", err)
	}
}

func TestOneBeadGivesOnlyASmallShift(t *testing.T) {
	r, err := Find([]Group{{[]Point{{1000, 1000, 0}}, []Point{{1090, 960, 150}}}}, Options{Tolerance: 200, HasZ: true})
	if x, y := r.Map.Apply(0, 0); err != nil || math.Hypot(x-90, y+40) > 1e-6 || r.Map.ZShift(0, 0) != 150 || r.Coverage > 0.1 {
		t.Errorf("%+v, %v", r, err)
	}
	if _, err := Find([]Group{{[]Point{{X: 1000}}, []Point{{X: 5000}}}}, Options{Tolerance: 200}); !errors.Is(err, ErrTooFew) {
		t.Errorf("a bead that may be mirrored: %v", err)
	}
}
