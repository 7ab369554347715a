package kernel

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestGramMatchesItsTwin(t *testing.T) {
	for count := 1; count < 20; count++ {
		for _, length := range []int{16, 48, 208} {
			agree(t, count, func(random *rand.Rand) (lower []float32) {
				stride := GramStride(count)
				dst := make([]float32, count*stride)
				Gram(dst, numbers(random, stride*length, false), numbers(random, length, true), count)
				for i := range count {
					lower = append(lower, dst[i*stride:][:i+1]...)
				}
				return lower
			})
		}
	}
}

func TestOuterMatchesItsTwin(t *testing.T) {
	for _, height := range []int{1, 2, 7} {
		for width := 8; width <= 56; width += 8 {
			agree(t, width, func(random *rand.Rand) []float32 {
				dst := numbers(random, width*height+20, false)
				Outer(dst[1:], numbers(random, height, false), numbers(random, width, false))
				return dst
			})
		}
	}
}

func TestBellIsAccurate(t *testing.T) {
	var at []float32
	for x := float32(-20); x < 20; x += 0.013 {
		at = append(at, x)
	}
	below, density, moment := make([]float32, len(at)), make([]float32, len(at)), make([]float32, len(at))
	Bell(below, density, moment, at)
	for i, x := range at {
		x := float64(x)
		want := math.Exp(-x*x/2) / math.Sqrt(2*math.Pi)
		worst := max(math.Abs(float64(below[i])-math.Erf(x/math.Sqrt2)/2), math.Abs(float64(density[i])-want), math.Abs(float64(moment[i])-x*want))
		if !(worst < 2e-6) {
			t.Fatalf("at %v the error is %v", x, worst)
		}
	}
}
