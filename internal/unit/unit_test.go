package unit

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	_ "github.com/punctum/punctum/internal/seeded"
)

func TestEachPixelIsInTheCoreOfOneUnit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(1, 70)
		l := Frames(size.Draw(t, "width"), size.Draw(t, "height"))
		if rapid.Bool().Draw(t, "blocked") {
			l.Depth, l.BlockSide = size.Draw(t, "depth"), rapid.IntRange(32, 80).Draw(t, "side")
		}
		frames := 2 * l.Depth
		owners := make([]int, frames*l.Height*l.Width)
		for k := range l.Count(frames) {
			area, core := l.Unit(k)
			if area.Size != l.Shape() {
				t.Fatalf("unit %d has the shape %v", k, area.Size)
			}
			for z := range core.Size.Z {
				for i := range core.Size.Y * core.Size.X {
					y, x := area.Start.Y+core.Start.Y+i/core.Size.X, area.Start.X+core.Start.X+i%core.Size.X
					owners[(l.Frame(area, core.Start.Z+z)*l.Height+y)*l.Width+x]++
				}
			}
		}
		if slices.Min(owners) != 1 || slices.Max(owners) != 1 || l.Planes(l.Count(frames)) != frames {
			t.Fatalf("a pixel is in %d to %d cores", slices.Min(owners), slices.Max(owners))
		}
	})
}
