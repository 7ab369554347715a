package residual

import (
	"image"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/punctum/punctum/frame"
	_ "github.com/punctum/punctum/internal/seeded"
)

func TestAFaintWideMisfitShowsInTheBlocksOfItsRegion(t *testing.T) {
	const side = 192
	random, f := rand.New(rand.NewPCG(1, 2)), Fit{Data: frame.New(side, side), Model: frame.New(side, side), Precision: frame.New(side, side)}
	for i := range f.Data.Pix {
		f.Data.Pix[i], f.Precision.Pix[i] = float32(2*random.NormFloat64()), 0.25
		if i%side < 32 && i/side < 32 {
			f.Data.Pix[i]++
		}
	}
	g := NewGrid(side, side, 1)
	g.AddPixels(f, image.Rect(0, 0, side, side), 4)
	if all := g.Total(); all.Pixels != side*side || math.Abs(all.ChiSquared()-1) > 0.03 {
		t.Errorf("the total is %+v", all)
	}
	for cell, s := range g.Cells {
		if s.BlockChiSquared() > 2 != (cell == 0) {
			t.Errorf("region %d has %.2f", cell, s.BlockChiSquared())
		}
	}
}

func TestAGridSurvivesEncodingAndItsRegionsHoldTheirPixels(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := NewGrid(rapid.IntRange(1, 300).Draw(t, "width"), rapid.IntRange(1, 300).Draw(t, "height"), rapid.IntRange(1, 3).Draw(t, "slices"))
		at := image.Pt(rapid.IntRange(0, g.Width-1).Draw(t, "x"), rapid.IntRange(0, g.Height-1).Draw(t, "y"))
		g.At(at.X, at.Y).Doubtful = 1.5
		if cell := slices.IndexFunc(g.Cells, func(s Sums) bool { return s.Doubtful > 0 }); !at.In(g.Region(cell)) {
			t.Fatalf("%v is not in %v", at, g.Region(cell))
		}
		data := g.Encode()
		if back, err := Decode(data); err != nil || !reflect.DeepEqual(back, g) {
			t.Fatalf("got %+v and error %v", back, err)
		}
		if _, err := Decode(data[:len(data)-1]); err == nil {
			t.Fatal("a cut grid was decoded")
		}
	})
}

func TestStretchesNeedMoreEvidenceThanTheirPenalty(t *testing.T) {
	got := Stretches([]float64{9, 9, -1, 9, -4, -4, -4, 3, -9, 2, 2, 2}, 5)
	if want := []Stretch{{0, 3}, {9, 11}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
