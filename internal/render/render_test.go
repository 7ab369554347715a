package render

import (
	"image/color"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/locs"
)

func TestGridAdaptsOrRefuses(t *testing.T) {
	small, large := locs.Field{Width: 6400, Height: 3200}, locs.Field{Width: 204800, Height: 204800}
	if g, err := NewGrid(small, 0, 100); err != nil || g != (Grid{Pixel: 10, Width: 640, Height: 320}) {
		t.Errorf("got %+v, %v", g, err)
	}
	if g, err := NewGrid(large, 0, 100); err != nil || g.Pixel != 80 {
		t.Errorf("got %+v, %v", g, err)
	}
	if _, err := NewGrid(large, 1e-9, 100); err == nil || !strings.Contains(err.Error(), "use 29.3 or more") {
		t.Errorf("got %v", err)
	}
	if _, err := NewGrid(large, 29.3, 100); err != nil {
		t.Errorf("the advice fails: %v", err)
	}
}

func TestAPointKeepsItsPlaceWeightAndWidth(t *testing.T) {
	grid := Grid{Left: 1000, Top: 2000, Pixel: 10, Width: 40, Height: 30}
	p := locs.Molecule{X: 1203, Y: 2147, Uncertainty: 25}
	counted, spread := NewCanvas(grid), NewCanvas(grid)
	for _, p := range []locs.Molecule{p, {X: 900, Y: 2100}, {X: 1e300, Y: -1e300}, {X: 1100, Y: math.NaN()}} {
		counted.Count(p)
		spread.Spread(p)
	}
	if counted.Image.Row(14)[20] != 1 {
		t.Error("the point was counted elsewhere")
	}
	var sum, dx, dy, variance float64
	for i, v := range spread.Image.Pix {
		x, y, w := 1005+10*float64(i%40)-p.X, 2005+10*float64(i/40)-p.Y, float64(v)
		sum, dx, dy, variance = sum+w, dx+w*x, dy+w*y, variance+w*x*x
	}
	if math.Abs(sum-1) > 1e-5 || math.Hypot(dx, dy) > 0.2 || math.Abs(math.Sqrt(variance)-25) > 0.6 {
		t.Errorf("sum %g, off by (%g, %g), width %g", sum, dx, dy, math.Sqrt(variance))
	}
	for edge := -30.0; edge < 30; edge++ {
		spread.Spread(locs.Molecule{X: 1000 + edge, Y: 2300 + edge})
		spread.Spread(locs.Molecule{X: 1400 + edge, Y: 2100})
	}
}

func TestPictureLevels(t *testing.T) {
	f := frame.Frame{Width: 5, Height: 1, Pix: []float32{float32(math.NaN()), -3, 25, 100, float32(math.Inf(1))}}
	if got := Picture(f, Scale{High: 100, Root: true}, Grey()).Pix; !slices.Equal(got, []uint8{0, 0, 128, 255, 255}) {
		t.Errorf("got %v", got)
	}
	if got := SampleLevels(f, 0); !slices.Equal(got, Levels{25, 100}) {
		t.Errorf("got %v", got)
	}
	previous := -1
	for i, c := range BlackBody() {
		if grey := int(color.Gray16Model.Convert(c).(color.Gray16).Y); i%16 == 0 {
			if grey <= previous {
				t.Errorf("colour %d is no lighter than those before", i)
			}
			previous = grey
		}
	}
}

func TestShrinkAveragesPartBlocks(t *testing.T) {
	small, block := Shrink(frame.Frame{Width: 3, Height: 3, Pix: []float32{1, 3, 5, 1, 3, 7, 4, 6, 9}}, 2)
	if block != 2 || !slices.Equal(small.Pix, []float32{2, 6, 5, 9}) {
		t.Errorf("got %v in blocks of %d", small.Pix, block)
	}
}

func TestMassQuantileWeighsByValue(t *testing.T) {
	levels := Levels{1, 1, 1, 1, 6, 10}
	for share, want := range map[float64]float64{0.1: 1, 0.4: 6, 0.9: 10} {
		if got := levels.MassQuantile(share); got != want {
			t.Errorf("%g of the sum lies below %g, want %g", share, got, want)
		}
	}
}
