package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// loop is an element-wise kernel. The generator enters every one of them in loops.
type loop struct {
	name            string
	slices, scalars int
	positive        bool // it divides or takes a root, so it is given positive numbers
	call            func(slices [][]float32, scalars []float32) (sums []float64)
}

var loops []loop

var awkwardLengths = []int{0, 1, 3, 4, 7, 8, 9, 15, 16, 17, 31, 33, 63, 64, 65, 127, 128, 129, 255, 256, 257, 1000, 4099}

// onPath runs f on one path.
func onPath(t *testing.T, name string, f func()) {
	t.Helper()
	before := Path()
	if err := Use(name); err != nil {
		t.Fatal(err)
	}
	defer func() { _ = Use(before) }()
	f()
}

// agree checks that compute gives the same numbers on every path as in plain Go.
func agree(t *testing.T, size int, compute func(random *rand.Rand) []float32) {
	t.Helper()
	var want []float32
	onPath(t, "go", func() { want = compute(rand.New(rand.NewPCG(1, uint64(size)))) })
	for _, name := range vectorPaths() {
		onPath(t, name, func() {
			for i, got := range compute(rand.New(rand.NewPCG(1, uint64(size)))) {
				bothNaN := got != got && want[i] != want[i]
				if got != want[i] && !bothNaN && !(abs(got-want[i]) <= 1e-4*(1+abs(want[i]))) {
					t.Fatalf("%s, size %d: number %d is %v, but %v in plain Go", name, size, i, got, want[i])
				}
			}
		})
	}
}

// numbers are multiples of 1/8, so that ties and zeros are common and comparisons do not hang on rounding.
func numbers(random *rand.Rand, n int, positive bool) []float32 {
	out := make([]float32, n)
	for i := range out {
		out[i] = float32(random.IntN(25)-12) / 8
		if positive {
			out[i] = abs(out[i]) + 0.125
		}
	}
	return out
}

func TestEveryLoopMatchesItsTwin(t *testing.T) {
	for _, l := range loops {
		t.Run(l.name, func(t *testing.T) {
			for _, n := range awkwardLengths {
				agree(t, n, func(random *rand.Rand) []float32 {
					// The slices lie in one array, misaligned, with guards between them that must not change.
					const guard = 19
					all, parts := numbers(random, l.slices*(n+guard)+guard, l.positive), make([][]float32, l.slices)
					for k := range parts {
						parts[k] = all[guard+k*(n+guard):][:n]
					}
					for _, sum := range l.call(parts, numbers(random, l.scalars, l.positive)) {
						all = append(all, float32(sum))
					}
					return all
				})
			}
		})
	}
}

func TestRowMixMatchesItsTwin(t *testing.T) {
	for _, width := range awkwardLengths {
		agree(t, width, func(random *rand.Rand) []float32 {
			src, dst := numbers(random, width+50, false), numbers(random, 6*(width+3), false)
			var m RowMix
			m.Reset(width)
			for row := range 6 {
				m.Row(row*(width+3) + 1)
				for range (row * 3) % 5 {
					m.Tap(random.IntN(51), random.Float32())
				}
			}
			m.Apply(dst, src)
			return dst
		})
	}
}

func TestStampsMatchTheirTwin(t *testing.T) {
	for _, count := range awkwardLengths[:16] {
		for _, length := range []int{8, 16, 24} {
			agree(t, count, func(random *rand.Rand) []float32 {
				image, values := numbers(random, 70, false), numbers(random, count+1, false)
				var s Stamps
				s.Reset(numbers(random, 3*length, false), length)
				for range count {
					s.Add(random.IntN(len(image)-length+1), random.IntN(3))
				}
				s.Scatter(image, values)
				s.Gather(values, image)
				return slices.Concat(image, values)
			})
		}
	}
}

func TestBelowMarksTheSmallerElements(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 3))
	for _, name := range Paths() {
		for _, n := range awkwardLengths {
			x, limit := numbers(random, n, false), numbers(random, n, false)
			marks := slices.Repeat([]uint64{math.MaxUint64}, (n+63)/64)
			onPath(t, name, func() { Below(marks, x, limit, -2) })
			for i := range 64 * len(marks) {
				if got, want := marks[i/64]>>(i%64)&1 == 1, i < n && x[i] < -2*limit[i]; got != want {
					t.Fatalf("%s, length %d: mark %d is %v", name, n, i, got)
				}
			}
		}
	}
}

func TestLongSumsKeepTheirPrecision(t *testing.T) {
	x := slices.Repeat([]float32{0.1}, 1<<22)
	for _, name := range Paths() {
		onPath(t, name, func() {
			if got, want := Total(x), float64(x[0])*(1<<22); math.Abs(got/want-1) > 1e-6 {
				t.Errorf("%s: the sum is %v, want %v", name, got, want)
			}
		})
	}
}

func TestLogIsAccurate(t *testing.T) {
	for x := float32(1e-30); x < 1e30; x *= 1.013 {
		if got, want := float64(log(x)), math.Log(float64(x)); math.Abs(got-want) > 3e-7*math.Abs(want) {
			t.Fatalf("log(%v) = %v, want %v", x, got, want)
		}
	}
}

func TestAnUnknownPathIsRefused(t *testing.T) {
	before := Path()
	if err := Use("mmx"); err == nil || Path() != before {
		t.Errorf("got error %v and path %s", err, Path())
	}
}
