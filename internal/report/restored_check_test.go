package report

import (
	"image"
	"testing"

	"github.com/punctum/punctum/internal/unit"
	"github.com/punctum/punctum/store"
)

func TestFaultsAreNamedByTheirPlaceInTheInput(t *testing.T) {
	for scanStep, want := range map[float64]string{
		0:   "slices 3 to 4, the column and row (from 0) (15,27)",
		100: "rows 22 to 23, the column (from 0) and slice (from 1) (15,8)",
	} {
		run := store.Run{OriginX: 10, OriginY: 20, Units: unit.Layout{Depth: 8, BlockSide: 64, ScanStep: scanStep}}
		r := restoredReport{document: &document{summary: Summary{Volumes: 1}}, view: &store.View{Run: run}}
		if got := r.stepNames(2, 3) + ", " + r.placeNames([]image.Point{{5, 7}}); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
