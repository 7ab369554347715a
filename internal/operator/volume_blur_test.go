package operator

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

func randomPSF(random *rand.Rand, shape Shape) frame.Volume {
	psf := frame.NewVolume(shape[0], shape[1], shape[2])
	for i := range psf.Pix {
		psf.Pix[i] = 2 * random.Float32() / float32(len(psf.Pix))
	}
	return psf
}

func TestVolumeBlurIsTheSumOverItsTapsAndHasItsAdjoint(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	// The whole volumes have sides with every radix, and the last PSF is deeper than its volume.
	for _, c := range [][3]Shape{
		{{70, 41, 26}, {5, 3, 3}, {4, 4, 3}}, {{1, 1, 1}, {1, 1, 1}, {}}, {{130, 9, 15}, {3, 5, 3}, {9, 2, 3}},
		{{13, 30, 47}, {3, 1, 5}, {1, 2, 2}}, {{7, 7, 2}, {3, 3, 7}, {1, 1, 2}},
	} {
		psf := randomPSF(random, c[1])
		b := NewVolumeBlur(psf, c[0], c[2])
		whole := frame.Volume{Width: b.Whole[0], Height: b.Whole[1], Depth: b.Whole[2], Pix: noiseVector(random, b.Whole.Len())}
		blurred, got, want := make([]float32, len(whole.Pix)), make([]float32, c[0].Len()), make([]float32, c[0].Len())
		for i := range blurred {
			for j, tap := range psf.Pix {
				from := func(i, j, length, taps int) int { return (i%length - j%taps + taps/2 + 2*length) % length }
				blurred[i] += tap * whole.Slice(from(i/whole.Width/whole.Height, j/psf.Width/psf.Height, whole.Depth, psf.Depth)).
					Row(from(i/whole.Width, j/psf.Width, whole.Height, psf.Height))[from(i, j, whole.Width, psf.Width)]
			}
		}
		b.Crop(want, blurred)
		b.Apply(got, whole.Pix)
		if distance := math.Sqrt(kernel.AddScaledSquare(want, want, got, -1) / kernel.Dot(got, got)); !(distance < 1e-5) {
			t.Errorf("%v: off by %g", c, distance)
		}
		y := noiseVector(random, len(got))
		b.Adjoint(blurred, y)
		if forward, backward := kernel.Dot(got, y), kernel.Dot(blurred, whole.Pix); !(math.Abs(forward-backward) < 1e-5*math.Sqrt(kernel.Dot(got, got)*kernel.Dot(y, y))) {
			t.Errorf("%v: <Ax, y> is %g and <x, Aᵀy> is %g", c, forward, backward)
		}
	}
}

func BenchmarkVolumeBlur(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 2))
	blur := NewVolumeBlur(randomPSF(random, Shape{73, 73, 33}), Shape{128, 128, 40}, Shape{32, 32, 24})
	x, y := noiseVector(random, blur.Whole.Len()), make([]float32, blur.Seen.Len())
	for b.Loop() {
		blur.Apply(y, x)
	}
}

func TestADepthBlurIsTheSumOfItsStrataAndHasItsAdjoint(t *testing.T) {
	random, window, knots := rand.New(rand.NewPCG(1, 2)), PaddedWindow(Shape{20, 9, 11}, Shape{4, 4, 4}), []float64{1, 4.5, 9}
	psfs := []frame.Volume{randomPSF(random, Shape{5, 3, 3}), randomPSF(random, Shape{3, 3, 5}), randomPSF(random, Shape{5, 5, 1})}
	b, area := NewDepthBlur(window, knots, func(k int) frame.Volume { return psfs[k] }), window.Whole[0]*window.Whole[1]
	x, y := noiseVector(random, window.Whole.Len()), noiseVector(random, window.Seen.Len())
	got, want, part, shared := make([]float32, len(y)), make([]float32, len(y)), make([]float32, len(y)), make([]float32, len(x))
	for k, psf := range psfs {
		for i, v := range x {
			shared[i] = v * float32(LinearShare(knots, k, float64(i/area-window.corner(2))))
		}
		NewVolumeBlur(psf, window.Seen, Shape{4, 4, 4}).Apply(part, shared)
		kernel.AddScaled(want, want, part, 1)
	}
	b.Apply(got, x)
	b.Adjoint(shared, y)
	if distance, gap := kernel.AddScaledSquare(want, want, got, -1), kernel.Dot(got, y)-kernel.Dot(shared, x); !(distance < 1e-8 && math.Abs(gap) < 1e-3) {
		t.Errorf("it is off by %g, and its adjoint by %g", distance, gap)
	}
}

func TestASlopeIsSymmetricAndSparesLinesAlongIt(t *testing.T) {
	random, shape := rand.New(rand.NewPCG(1, 2)), Shape{19, 7, 3}
	s := NewSlope(shape)
	for z := range shape[2] {
		s.Set(z, func(a, b []float32) { // along the rows
			copy(a, noiseVector(random, len(a)))
			kernel.Affine(b, a, -1, 0)
		})
	}
	x, y, lines := noiseVector(random, shape.Len()), noiseVector(random, shape.Len()), make([]float32, shape.Len())
	for i := range lines {
		lines[i] = x[i/shape[0]]
	}
	qx, qy := make([]float32, len(x)), make([]float32, len(x))
	s.Add(qx, x)
	s.Add(qy, y)
	form := s.Form(x)
	if !(math.Abs(kernel.Dot(qx, y)-kernel.Dot(qy, x)) < 1e-5*form && math.Abs(kernel.Dot(qx, x)-form) < 1e-5*form && form < s.Bound()*kernel.Dot(x, x) && s.Form(lines) < 1e-9*form) {
		t.Errorf("<Qx, y> is %g, <Qy, x> %g, <Qx, x> %g, the form %g and that of lines %g", kernel.Dot(qx, y), kernel.Dot(qy, x), kernel.Dot(qx, x), form, s.Form(lines))
	}
}
