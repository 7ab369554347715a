package render

import (
	"math"
	"slices"
	"testing"

	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/locs"
)

var depthGrid, deepPoint = Grid{Left: 1000, Top: 2000, Pixel: 10, Width: 40, Height: 30}, locs.Molecule{X: 1105, Y: 2205, Z: 140, Uncertainty: 10, ZUncertainty: 25}

func TestAVolumeHoldsAPointInItsPlace(t *testing.T) {
	for _, style := range []Style{Gaussians, Histogram} {
		v := NewVolume(depthGrid, DepthRange{-305, 305}, style)
		v.Add(deepPoint)
		var sum, z float64
		for k, slice := range v.Slices {
			sum, z = sum+kernel.Total(slice.Pix), z+kernel.Total(slice.Pix)*(v.FirstZ+float64(k)*v.ZStep)
		}
		if middle := v.Slices[22].Pix; math.Abs(sum-1) > 1e-5 || math.Abs(z-140) > 0.01 || slices.Index(middle, slices.Max(middle)) != 20*40+10 {
			t.Errorf("style %d: a sum of %g at z = %g", style, sum, z)
		}
	}
	if v := NewVolume(Grid{Pixel: 10, Width: 1, Height: 4096}, DepthRange{0, 1e10}, Histogram); len(v.Slices)*v.Width*v.Height > mostVoxels {
		t.Errorf("%d slices are too many", len(v.Slices))
	}
}

func TestEachViewShowsAPointInTheColourOfItsDepth(t *testing.T) {
	v := NewDepthViews(depthGrid, DepthRange{-160, 240}, Histogram, 100)
	v.Add(deepPoint)
	picture, err := v.Picture()
	if err != nil {
		t.Fatal(err)
	}
	// The views start one line of 14 pixels from the left and two from the top. That from the right has room for its label.
	want := toRGBA(rainbow[3], 1)
	for view, at := range map[string][2]int{"xy": {14 + 10, 28 + 20}, "xz": {14 + 10, 28 + 30 + 28 + 9}, "zy": {14 + 40 + 4*14 + 30, 28 + 20}} {
		if got := picture.RGBAAt(at[0], at[1]); got != want {
			t.Errorf("%s has %v, want %v", view, got, want)
		}
	}
}
