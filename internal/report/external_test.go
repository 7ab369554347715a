package report

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/punctum/punctum/internal/shareddata"
	"github.com/punctum/punctum/internal/simulate"
	"github.com/punctum/punctum/internal/stack"
)

func (fx fixture) foreign(path, truth string, f Foreign) (Summary, error) {
	return WriteForeign(fx.Context(), stack.Group([]string{path}, false)[0], f, Request{Out: fx.out(), Truth: truth})
}

func TestATableScoresAsItsRunDoes(t *testing.T) {
	fx, sim := newFixture(t), must(simulate.New(simulate.Settings{Frames: 30, Molecules: new(3.0)}))
	truth := fx.truthFile("truth.csv", sim, nil)
	run := fx.report(fx.localizedRun("ours", sim, 30), Request{Truth: truth})
	table := must(fx.foreign(run.Files.Localizations, truth, Foreign{}))
	for i, want := range run.Scores {
		near(t, "Jaccard", table.Scores[i].Jaccard, want.Jaccard, 1e-9)
		near(t, "RMSE", table.Scores[i].RMSE, want.RMSE, 0.01)
	}
	if read(table.Files.Localizations) != read(run.Files.Localizations) {
		t.Error("our own table changed on its way through")
	}
	near(t, "a table against itself", must(fx.foreign(run.Files.Localizations, run.Files.Localizations, Foreign{})).Scores[0].Jaccard, 1, 0)
}

func TestFramesThatATableLacksCountAsMissed(t *testing.T) {
	fx := newFixture(t)
	table := fx.file("theirs.csv", "frame,x [nm],y [nm]\n2,500,500\n4,500,500\n4,2500,500\n")
	truth := fx.file("truth.csv", "frame,x [nm],y [nm]\n1,500,500\n2,500,500\n3,500,500\n4,500,500\n900000000,500,500\n")
	for _, c := range []struct {
		Foreign
		counts  [3]int
		warning string
	}{
		{Foreign{}, [3]int{2, 1, 3}, "--frames 2:4"},
		{Foreign{Frames: stack.Range{First: 2, Last: 4}}, [3]int{2, 1, 1}, ""},
		{Foreign{Frames: stack.Range{First: 4, Last: 4}, PixelSize: 100, ROI: stack.Region{Width: 10, Height: 10}}, [3]int{1, 0, 0}, ""},
	} {
		s := must(fx.foreign(table, truth, c.Foreign))
		if got := s.Scores[0]; [3]int{got.TruePositives, got.FalsePositives, got.FalseNegatives} != c.counts {
			t.Errorf("%+v: %+v", c.Foreign, got)
		}
		contains(t, "the page", pageOf(t, s), c.warning)
	}
	for _, f := range []Foreign{{Frames: stack.Range{First: 7, Last: 9}}, {ROI: stack.Region{Width: 1, Height: 1}}} {
		if _, err := fx.foreign(table, "", f); !errors.As(err, new(*UsageError)) {
			t.Errorf("%+v: got %v", f, err)
		}
	}
}

func TestTablesOfOtherProgramsAreDrawn(t *testing.T) {
	fx := newFixture(t)
	for _, path := range must(filepath.Glob(filepath.Join(shareddata.Path(t, "data/tables"), "*"))) {
		s, err := fx.foreign(path, path, Foreign{PixelSize: 100})
		if err != nil {
			t.Error(err)
			continue
		}
		near(t, path+" against itself", s.Scores[0].Jaccard, 1, 0)
		if drawn := total(must(stack.ReadImage(s.Files.Rendering))); drawn < 0.7*float64(*s.Localizations) || strings.Contains(pageOf(t, s), "Mean frame") {
			t.Errorf("%s: %g of %d localizations are drawn", path, drawn, *s.Localizations)
		}
	}
}

func TestAFilterNeedsItsColumn(t *testing.T) {
	fx := newFixture(t)
	write := func(content string, p Processing) (Summary, error) {
		return WriteForeign(t.Context(), stack.Group([]string{fx.file("t.csv", content)}, false)[0], Foreign{}, Request{Out: fx.out(), Settings: Settings{Processing: p}})
	}
	for column, p := range map[string]Processing{"intensity [photon]": {MinPhotons: 1}, "uncertainty [nm]": {MaxUncertainty: 20}} {
		for _, content := range []string{"frame,xnm,ynm\n1,5,5\n", "frame,xnm,ynm," + column + "\n1,5,5,0\n"} {
			if _, err := write(content, p); !errors.As(err, new(*UsageError)) || !strings.Contains(err.Error(), column) {
				t.Errorf("%q: got %v", content, err)
			}
		}
		if s := must(write("frame,xnm,ynm,"+column+"\n1,5,5,9\n", p)); *s.Processed != 1 || s.Warnings != nil {
			t.Errorf("with %s: %+v", column, s)
		}
	}
	contains(t, "the page", pageOf(t, must(write("frame,xnm,ynm,intensity [ADU]\n1,5,5,9\n", Processing{MaxPhotons: 10}))), "Intensity (counts)", "applied to counts")
}

func TestAStrayRowIsWarnedOfWithTheRegionThatLeavesItOut(t *testing.T) {
	fx, sim := newFixture(t), must(simulate.New(simulate.Settings{Frames: 20}))
	path := fx.truthFile("clean.csv", sim, nil)
	clean := must(fx.foreign(path, "", Foreign{}))
	path = fx.file("stray.csv", read(path)+"20,5e6,300,1\n")
	_, region, warned := strings.Cut(strings.Join(must(fx.foreign(path, "", Foreign{})).Warnings, ""), "--pixel-size 100 --roi ")
	if !warned || clean.Warnings != nil {
		t.Fatalf("no warning of the stray row, or %q without it", clean.Warnings)
	}
	f := Foreign{PixelSize: 100}
	must(fmt.Sscanf(region, "%d,%d,%d,%d", &f.ROI.X, &f.ROI.Y, &f.ROI.Width, &f.ROI.Height))
	if s := must(fx.foreign(path, "", f)); *s.Localizations != *clean.Localizations || s.Warnings != nil {
		t.Errorf("--roi %s keeps %d of %d rows; warnings %q", region, *s.Localizations, *clean.Localizations, s.Warnings)
	}
}

func TestAMergedTableKeepsItsDetections(t *testing.T) {
	fx := newFixture(t)
	table := fx.file("merged.csv", "frame,x [nm],y [nm],detections\n1,500,500,3\n2,505,500,2\n")
	for want, p := range map[string]Processing{"1,1,502,500,0,0,0,0,99.999,5\n": {Merge: true}, "1,2,505,500,0,0,0,0,99.999,2\n": {KeepFrames: stack.Range{First: 2, Last: 2}}} {
		s := must(WriteForeign(fx.Context(), stack.Group([]string{table}, false)[0], Foreign{}, Request{Out: fx.out(), Settings: Settings{Processing: p}}))
		contains(t, "the processed table", read(s.Files.Processed), ",detections\n"+want)
	}
}

func TestAnUnknownOrInfiniteValuePassesNoFilter(t *testing.T) {
	fx := newFixture(t)
	table := fx.file("theirs.csv", "frame,x [nm],y [nm],photons,uncertainty\n1,500,500,90,9\n1,900,500,90,Infinity\n1,1300,500,inf,9\n1,1700,500,90,NaN\n")
	request := Request{Out: fx.out()}
	request.MaxUncertainty, request.MaxPhotons = 25, 1000
	s := must(WriteForeign(fx.Context(), stack.Group([]string{table}, false)[0], Foreign{}, request))
	if kept := strings.Count(read(s.Files.Processed), "\n") - 1; kept != 1 {
		t.Errorf("%d rows passed", kept)
	}
}

func TestARenderingOfARegionRecordsItsOrigin(t *testing.T) {
	fx := newFixture(t)
	table := fx.file("theirs.csv", "frame,x [nm],y [nm]\n1,1288,2239\n")
	s := must(fx.foreign(table, "", Foreign{PixelSize: 100, ROI: stack.Region{X: 4, Y: 13, Width: 16, Height: 16}}))
	contains(t, "the description", read(s.Files.Rendering)[:500], "xorigin=-40\nyorigin=-130\n")
}
