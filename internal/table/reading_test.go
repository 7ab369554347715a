package table

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/punctum/punctum/internal/score"
	"github.com/punctum/punctum/internal/setting"
)

// scene is a movie's true molecules, and what a localizer made of them.
type scene struct{ truth, found []Row }

// newScene puts molecules on two crossing bands, where each shines for some frames.
func newScene(seed uint64, frames, perFrame, lifetime int, noise float64) (s scene) {
	random := rand.New(rand.NewPCG(seed, 0))
	molecules := make([]score.Point, perFrame)
	for frame := 1; frame <= frames; frame++ {
		for i := range molecules {
			if frame == 1 || (frame+i)%lifetime == 0 {
				along := 6400 * random.Float64()
				molecules[i] = score.Point{X: along, Y: 3000 + float64(i%2*2-1)*0.3*(along-2000) + 40*random.NormFloat64()}
			}
			p := molecules[i]
			s.truth = append(s.truth, Row{Frame: frame, X: p.X, Y: p.Y})
			if perFrame == 1 || random.Float64() < 0.85 {
				s.found = append(s.found, Row{Frame: frame, X: p.X + noise*random.NormFloat64(), Y: p.Y + noise*random.NormFloat64()})
			}
		}
	}
	return s
}

// judge reads a truth as the settings say, and returns the warning about it.
func judge(t *testing.T, found []Row, path string, settings TruthSettings, pixelSize float64) string {
	truth, err := settings.Open(t.Context(), path, pixelSize)
	if err != nil {
		t.Fatal(err)
	}
	d := score.NewDiagnosis(score.Everywhere, pixelSize, 1, found[len(found)-1].Frame)
	feed := func(rows []Row, add func(int, []score.Point)) {
		frames := map[int][]score.Point{}
		for _, row := range rows {
			frames[row.Frame] = append(frames[row.Frame], score.Point{X: row.X, Y: row.Y})
		}
		for number, points := range frames {
			add(number, points)
		}
	}
	feed(found, d.AddFound)
	feed(allRows(t, truth), d.AddTruth)
	return truth.Reading.Warning("truth", d.Verdict())
}

func changed(t *testing.T, rows []Row, change func(*Row)) string {
	var out []Row
	for _, row := range rows {
		change(&row)
		out = append(out, row)
	}
	return fileOf(t, string(written(out)))
}

// obey adds the flags that a warning names to the settings.
func obey(t *testing.T, warning string, settings TruthSettings) TruthSettings {
	_, flags, _ := strings.Cut(warning, "pass --")
	for flag := range strings.SplitSeq(flags, " --") {
		name, value, _ := strings.Cut(strings.Replace(flag, "=", " ", 1)+" true", " ")
		for _, field := range setting.Fields(&settings) {
			if field.Name != name {
				continue
			}
			if err := field.Set(strings.Fields(value)[0]); err != nil {
				t.Fatal(err)
			}
		}
	}
	return settings
}

var scenes = map[string]scene{
	"one spot": newScene(1, 6, 1, 1, 3),
	"sparse":   newScene(2, 400, 3, 1, 10),
	"crowded":  newScene(3, 30, 150, 1, 28),
	"blinking": newScene(4, 60, 20, 3, 15),
}

func TestTheFlagThatAWarningNamesCorrectsTheTruth(t *testing.T) {
	for flags, change := range map[string]func(*Row){
		"--truth-first-frame 0": func(r *Row) { r.Frame-- },
		"--truth-first-frame 2": func(r *Row) { r.Frame++ },
		"--truth-shift 50,50":   func(r *Row) { r.X, r.Y = r.X-50, r.Y-50 },
		"--truth-shift -50,-50": func(r *Row) { r.X, r.Y = r.X+50, r.Y+50 },
		"--truth-swap-xy":       func(r *Row) { r.X, r.Y = r.Y, r.X },
		"--truth-unit um":       func(r *Row) { r.X, r.Y = r.X/1000, r.Y/1000 },
		"--truth-unit px":       func(r *Row) { r.X, r.Y = r.X/pixel, r.Y/pixel },
		"--truth-first-frame 0 --truth-unit px --truth-swap-xy --truth-shift 50,50": func(r *Row) {
			r.Frame, r.X, r.Y = r.Frame-1, r.Y/pixel-0.5, r.X/pixel-0.5
		},
	} {
		for name, s := range scenes {
			path := changed(t, s.truth, change)
			warning := judge(t, s.found, path, TruthSettings{}, pixel)
			if !strings.HasSuffix(warning, "pass "+flags) {
				t.Errorf("%s, wanting %s: %q", name, flags, warning)
			} else if again := judge(t, s.found, path, obey(t, warning, TruthSettings{}), pixel); again != "" {
				t.Errorf("%s, with %s: %q", name, flags, again)
			}
		}
	}
}

func TestAWrongFlagIsUndone(t *testing.T) {
	s := scenes["sparse"]
	path := fileOf(t, string(written(s.truth)))
	for _, wrong := range []TruthSettings{{TruthSwapXY: true}, {TruthUnit: "um"}, {TruthFirstFrame: new(0)}, {TruthShift: Shift{50, 50}}} {
		warning := judge(t, s.found, path, wrong, pixel)
		if warning == "" || judge(t, s.found, path, obey(t, warning, wrong), pixel) != "" {
			t.Errorf("%+v: %q", wrong, warning)
		}
	}
}

func TestAShiftIsMeasuredWhenThePixelSizeIsUnknown(t *testing.T) {
	s := scenes["sparse"]
	warning := judge(t, s.found, changed(t, s.truth, func(r *Row) { r.X, r.Y = r.X-80, r.Y-80 }), TruthSettings{}, 0)
	if shift := obey(t, warning, TruthSettings{}).TruthShift; shift.X < 78 || shift.X > 82 || shift.Y < 78 || shift.Y > 82 {
		t.Errorf("got %q", warning)
	}
}

func TestARightTruthRaisesNoWarningAndAnothersIsChance(t *testing.T) {
	for seed := range uint64(3) {
		for _, c := range []struct {
			frames, perFrame, lifetime int
			noise                      float64
		}{{6, 1, 1, 3}, {1, 100, 1, 20}, {2, 50, 1, 20}, {20, 10, 1000, 10}, {30, 200, 1, 40}, {50, 5, 1, 80}, {40, 20, 10, 15}} {
			s, other := newScene(seed, c.frames, c.perFrame, c.lifetime, c.noise), newScene(seed+100, c.frames, c.perFrame, c.lifetime, 0)
			if warning := judge(t, s.found, fileOf(t, string(written(s.truth))), TruthSettings{}, pixel); warning != "" {
				t.Errorf("%+v, its own truth: %q", c, warning)
			}
			// With few distinct molecules, a shared structure cannot be told from a fit.
			if c.frames/c.lifetime < 6 {
				continue
			}
			if warning := judge(t, s.found, fileOf(t, string(written(other.truth))), TruthSettings{}, pixel); !strings.Contains(warning, "no better than chance") {
				t.Errorf("%+v, another's truth: %q", c, warning)
			}
		}
	}
}

func TestATruthOfOtherFramesIsCalledAbsent(t *testing.T) {
	s := scenes["one spot"]
	if warning := judge(t, s.found, changed(t, s.truth, func(r *Row) { r.Frame += 500 }), TruthSettings{}, pixel); !strings.Contains(warning, "no molecule in the frames") {
		t.Errorf("got %q", warning)
	}
}

func TestAMirroredTruthIsChance(t *testing.T) {
	for _, name := range []string{"sparse", "blinking"} {
		s := scenes[name]
		if warning := judge(t, s.found, changed(t, s.truth, func(r *Row) { r.X = 6400 - r.X }), TruthSettings{}, pixel); !strings.Contains(warning, "no better than chance") {
			t.Errorf("%s: %q", name, warning)
		}
	}
}
