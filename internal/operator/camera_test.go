package operator

import (
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	_ "github.com/punctum/punctum/internal/seeded"
)

// explicitEntry is the light that a fine pixel gives to a pixel, straight from the definition: a
// unit-sum Gaussian on an endless fine grid, summed over the pixel's block.
func explicitEntry(column, row, x, y, zoom int, sigma float64) float64 {
	along := func(fine, pixel int) float64 {
		var sum, all float64
		for d := -200; d <= 200; d++ {
			bell := math.Exp(-0.5 * math.Pow(float64(d)/(sigma*float64(zoom)), 2))
			if all += bell; fine+d >= pixel*zoom && fine+d < (pixel+1)*zoom {
				sum += bell
			}
		}
		return sum / all
	}
	return along(column, x) * along(row, y)
}

func drawCamera(t *rapid.T, side int) (c *Camera, sigma float64) {
	sigma = rapid.Float64Range(0.3, 4).Draw(t, "sigma")
	return NewCamera(rapid.IntRange(1, side).Draw(t, "width"), rapid.IntRange(1, side).Draw(t, "height"), rapid.IntRange(1, 5).Draw(t, "zoom"), sigma), sigma
}

// Matching the definition at the edges also shows that no light wraps around.
func TestCameraColumnsAndTheirNormsMatchTheExplicitMatrix(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c, sigma := drawCamera(t, 19)
		pixels, fine := c.Size()
		j := rapid.IntRange(0, fine-1).Draw(t, "column")
		unit, image, weights, norms := make([]float32, fine), make([]float32, pixels), make([]float32, pixels), make([]float32, fine)
		unit[j] = 1
		c.Apply(image, unit)
		column, row := c.Position(j)
		peak := explicitEntry(column, row, column/c.zoom, row/c.zoom, c.zoom, sigma)
		var squared float64
		for i, got := range image {
			if want := explicitEntry(column, row, i%c.width, i/c.width, c.zoom, sigma); math.Abs(float64(got)-want) > 0.008*peak {
				t.Fatalf("pixel %d gets %v of fine pixel (%d, %d), want %v", i, got, column, row, want)
			}
			weights[i] = float32(1 + i%3)
			squared += float64(weights[i] * got * got)
		}
		c.Squared().Adjoint(norms, weights)
		if math.Abs(float64(norms[j])/squared-1) > 1e-5 {
			t.Fatalf("the squared norm is %v, but that of the column itself is %v", norms[j], squared)
		}
	})
}

func TestColumnsAreThoseOfTheCamera(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c, _ := drawCamera(t, 37)
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 1))
		pixels, fine := c.Size()
		columns := NewColumns(c)
		for _, share := range []float64{0.5, 0.5, 0.01, 0, 1} { // One map serves choice after choice.
			marks, count := make([]uint64, (fine+63)/64), 0
			for i := range fine {
				if random.Float64() < share {
					marks[i/64] |= 1 << (i % 64)
					count++
				}
			}
			if columns.Choose(marks); len(columns.Indexes) != count {
				t.Fatalf("%d columns for %d marks", len(columns.Indexes), count)
			}
			x, y, whole := noiseVector(random, count), noiseVector(random, pixels), make([]float32, fine)
			for i, index := range columns.Indexes {
				whole[index] = x[i]
			}
			got, want := noiseVector(random, pixels), make([]float32, pixels)
			columns.Apply(got, x)
			c.Apply(want, whole)
			columns.Adjoint(x, y)
			c.Adjoint(whole, y)
			for i, index := range columns.Indexes {
				got, want = append(got, x[i]), append(want, whole[index])
			}
			for i := range got {
				if !(math.Abs(float64(got[i]-want[i])) < 1e-4) {
					t.Fatalf("share %v: number %d is %v, want %v", share, i, got[i], want[i])
				}
			}
		}
	})
}
