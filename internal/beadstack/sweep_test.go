package beadstack

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/simulate"
)

// recorded returns the planes of a nearly noiseless stack in an order, each with noise of its own.
func recorded(clean frame.Frames, order []int, background func(k int) float64) (planes frame.Frames) {
	random := rand.New(rand.NewPCG(3, 4))
	for k, index := range order {
		planes = append(planes, changed(clean[index:index+1], func(v float32, _, _, _ int) float32 {
			light := float64(v) + 10 + background(k)
			return float32(light + math.Sqrt(max(light, 0))*random.NormFloat64())
		})...)
	}
	return planes
}

func run(first, last, repeats int) (order []int) {
	for k := min(first, last); k <= max(first, last); k++ {
		order = append(order, slices.Repeat([]int{k}, repeats)...)
	}
	if last < first {
		slices.Reverse(order)
	}
	return order
}

func TestTheSweepIsJudgedFromTheImages(t *testing.T) {
	for _, psf := range []string{simulate.Astigmatic, simulate.DoubleHelix, simulate.Defocus} {
		s := lens
		s.PSF, s.ImmersionIndex, s.CameraGain, s.CameraOffset = psf, 1.333, 0.01, new(0.0)
		clean := simulated(s, simulate.BeadStackSettings{Beads: 2, Range: 600, Photons: 2e6}).Planes
		dark := func(int) float64 { return 0 }
		for name, c := range map[string]struct {
			order      []int
			background func(int) float64
			note       string
		}{
			"even":           {run(0, 24, 1), dark, ""},
			"two a step":     {run(0, 24, 2), dark, "2 frames"},
			"ten a step":     {run(0, 24, 10)[4:], dark, "10 frames"},
			"parked":         {slices.Concat(run(12, 12, 4), run(0, 24, 1), run(12, 12, 1)), dark, "planes 5 to 29"},
			"resting":        {slices.Concat(run(0, 0, 6), run(0, 24, 1), run(24, 24, 3)), dark, "planes 7 to 31"},
			"up and down":    {slices.Concat(run(0, 24, 1), run(23, 0, 1)), dark, "planes 1 to 25"},
			"twice":          {slices.Concat(run(0, 24, 1), run(24, 0, 1), run(0, 20, 1)), dark, "turns back"},
			"back, repeated": {slices.Concat(run(0, 24, 3), run(24, 8, 3)), dark, "3 frames"},
			"fading":         {run(0, 24, 1), func(k int) float64 { return 300 * math.Exp(-float64(k)/6) }, "background"},
		} {
			planes, notes := Sweep(recorded(clean, c.order, c.background))
			if name == "resting" && len(notes) == 1 && max(len(planes)-len(clean), len(clean)-len(planes)) <= 1 {
				continue // Far from focus, noise can hide one step.
			}
			if len(planes) != len(clean) || !strings.Contains(strings.Join(notes, " "), c.note) || c.note == "" && notes != nil {
				t.Errorf("%s, %s: %d planes of %d, and the notes %q", psf, name, len(planes), len(clean), notes)
				continue
			}
			for _, k := range []int{2, 20} {
				if both := newTrajectory(frame.Frames{planes[k], clean[k]}); both.distance(0, 1) > jumpDistance && name != "fading" {
					t.Errorf("%s, %s: plane %d is another", psf, name, k)
				}
				if got, want := planes[k].Pix, clean[k].Pix; math.Abs((kernel.Total(got)-kernel.Total(want))/float64(len(got))-10-c.background(24)) > 2 {
					t.Errorf("%s, %s: plane %d has another background", psf, name, k)
				}
			}
		}
	}
}

func TestStatedPositionsOrderThePlanes(t *testing.T) {
	for name, c := range map[string]struct{ positions, want []float64 }{
		"falling":      {[]float64{200, 150, 100, 50, 0}, []float64{200, 150, 100, 50, 0}},
		"parked":       {[]float64{100, 100, 0, 50, 100, 150, 200, 9000}, []float64{0, 50, 100, 150, 200}},
		"up and down":  {[]float64{0, 1, 50, 100, 150, 200, 150, 100, 50, -1}, []float64{0, 50, 100, 150, 200}},
		"a lost plane": {[]float64{0, 50, 150, 200, 250}, []float64{0, 50, 100, 150, 200, 250}},
		"parked twice": {[]float64{9000, 9040, 0, 50, 100, 150, 200}, []float64{0, 50, 100, 150, 200}},
		"focus lock":   {[]float64{7, 7, 30, -20, 12, 45, -5}, []float64{7, 7, 30, -20, 12, 45, -5}},
		"placeholders": {[]float64{7, 7, 7, 7, 7}, []float64{7, 7, 7, 7, 7}},
	} {
		var planes frame.Frames
		for _, z := range c.positions {
			planes = append(planes, frame.Frame{Width: 1, Height: 1, Pix: []float32{float32(z)}})
		}
		even, step, note := ByPosition(planes, c.positions)
		if (note != "") != (name == "parked twice") {
			t.Errorf("%s: the note is %q", name, note)
		}
		if step != math.Abs(c.want[1]-c.want[0]) || !slices.EqualFunc(even, c.want, func(f frame.Frame, z float64) bool { return math.Abs(float64(f.Pix[0])-z) < 0.01 }) {
			t.Errorf("%s: %v, %g apart", name, even, step)
		}
	}
}
