package report

import (
	"fmt"
	"testing"

	"github.com/punctum/punctum/internal/simulate"
	"github.com/punctum/punctum/internal/stack"
)

// importedTable writes a simulation's truth as another program's table, each row changed on the way.
func (fx fixture) importedTable(name string, settings simulate.Settings, change func(int, simulate.Molecule) (int, simulate.Molecule)) stack.Input {
	return stack.Input{Path: fx.truthFile(name+".csv", must(simulate.New(settings)), change), Name: name}
}

func TestAnOverlayIsWrittenWithTheFirstTableOrRefused(t *testing.T) {
	fx, settings := newFixture(t), simulate.Settings{Frames: 60}
	first := fx.importedTable("first", settings, nil)
	shifted := fx.importedTable("shifted", settings, func(n int, m simulate.Molecule) (int, simulate.Molecule) {
		m.X += 480
		return n, m
	})
	settings.Seed = 9
	overlaid := func(second stack.Input) (Summary, error) {
		var overlay Overlay
		defer overlay.Close()
		must(WriteForeign(t.Context(), second, Foreign{}, Request{Out: fx.out(), Joins: &overlay}))
		return WriteForeign(t.Context(), first, Foreign{}, Request{Out: fx.out(), Shows: &overlay})
	}
	s := must(overlaid(shifted))
	near(t, "the shift", s.Alignment[0].X, -480, 1)
	rows := numbers(s.Files.Combined)
	if last := rows[len(rows)-1]; len(rows) != 2**s.Localizations || rows[0][9] != 1 || last[9] != 2 {
		t.Errorf("%d rows from %v to %v", len(rows), rows[0], last)
	}
	contains(t, "the page", pageOf(t, s), "Alignment error", "shifted, by structure")
	_, err := overlaid(fx.importedTable("other", settings, nil))
	contains(t, "the error", fmt.Sprint(err), "other cannot be laid over first")
}

func TestMovingMoleculesGetTracksAndNoResolution(t *testing.T) {
	fx := newFixture(t)
	in := fx.importedTable("moving", simulate.Settings{Specimen: "moving"}, nil)
	s := must(WriteForeign(t.Context(), in, Foreign{}, Request{Out: fx.out(), Settings: Settings{Processing: Processing{Track: true, FrameTime: 7.4801}}}))
	if !s.Moving || s.Resolution != 0 || len(s.Diffusion) != 2 || *s.Processed != *s.Localizations {
		t.Errorf("%+v", s)
	}
	contains(t, "the tracks", read(s.Files.Tracks), "uncertainty_xy [nm],track,trajectory,particle,x,y,t\n", ",0.149602\n")
	contains(t, "the page", pageOf(t, s), "as the molecules move", "Lengths of the tracks", "Jumps from frame to frame")
	again := must(WriteForeign(t.Context(), stack.Input{Path: s.Files.Tracks, Name: "again"}, Foreign{}, Request{Out: fx.out()}))
	near(t, "x when the tracks are read back", numbers(again.Files.Localizations)[0][2], numbers(s.Files.Tracks)[0][2], 0.01)
}

func TestATableThatIsTrackedHasBeadsOnlyIfTheyAreAskedFor(t *testing.T) {
	fx := newFixture(t)
	in := fx.importedTable("beads", simulate.Settings{Frames: 100, Molecules: new(3.0), Beads: 2}, nil)
	for from, want := range map[string]int{"": 0, "beads": 2} {
		s := must(WriteForeign(t.Context(), in, Foreign{}, Request{Out: fx.out(), Settings: Settings{Processing: Processing{Track: true, Drift: true, DriftFrom: from}}}))
		if len(s.Beads) != want {
			t.Errorf("--drift-from %q: the beads are %v", from, s.Beads)
		}
	}
}

func TestAStrayFrameNumberIsNamedAndChangesNoFigure(t *testing.T) {
	fx, settings, rows := newFixture(t), simulate.Settings{Frames: 100, Beads: 2}, 0
	clean := must(WriteForeign(t.Context(), fx.importedTable("clean", settings, nil), Foreign{}, Request{Out: fx.out()}))
	stray := fx.importedTable("stray", settings, func(n int, m simulate.Molecule) (int, simulate.Molecule) {
		if rows++; rows == 5 {
			n = 9_999_999
		}
		return n, m
	})
	s := must(WriteForeign(t.Context(), stray, Foreign{}, Request{Out: fx.out()}))
	near(t, "the resolution", s.Resolution, clean.Resolution, 1)
	contains(t, "the warnings", fmt.Sprint(s.Warnings), "1 row", "--frames 1:100")
	if len(s.Beads) != 2 || *s.Localizations != *clean.Localizations {
		t.Errorf("%d rows, and the beads %v", *s.Localizations, s.Beads)
	}
}
