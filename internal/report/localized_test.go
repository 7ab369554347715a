package report

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/simulate"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/store"
)

func near(t testing.TB, name string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.5g, want %.5g ± %.3g", name, got, want, tolerance)
	}
}

func contains(t testing.TB, name, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("%s lacks %q; it begins %.300q", name, want, text)
		}
	}
}

// numbers reads a CSV file without its header.
func numbers(path string) (rows [][]float64) {
	for _, record := range must(csv.NewReader(strings.NewReader(read(path))).ReadAll())[1:] {
		row := make([]float64, len(record))
		for i, cell := range record {
			if row[i] = math.NaN(); cell != "" {
				row[i] = must(strconv.ParseFloat(cell, 64))
			}
		}
		rows = append(rows, row)
	}
	return rows
}

var unreadable = regexp.MustCompile(`(?s)<script>.*</script>|<style>.*</style>|src="[^"]*"`)

// pageOf returns a report's markup, having checked that it holds no NaN or formatting error.
func pageOf(t testing.TB, s Summary) string {
	t.Helper()
	text := unreadable.ReplaceAllString(read(s.Files.Report), "")
	if trace := regexp.MustCompile(`.{0,40}(NaN|Inf\b|%!|ZgotmplZ).{0,40}`).FindString(text); trace != "" {
		t.Errorf("the page says %q", trace)
	}
	return text
}

func total(f frame.Frame) (sum float64) {
	for _, v := range f.Pix {
		sum += float64(v)
	}
	return sum
}

func TestTheTableIsTheRawResultInFrameOrder(t *testing.T) {
	fx := newFixture(t)
	run := fx.emptyRun("cells", 3)
	fx.record(run,
		found(3, store.Molecule{X: 1e-7, Y: 6399.5, Sigma: 110, Photons: 2e7, Background: 1, BackgroundStd: 2, Uncertainty: 3}),
		found(2), found(1, store.Molecule{X: 100.25, Y: 200.5, Sigma: 110, Photons: 500, Background: 20, BackgroundStd: 4.5, Uncertainty: 8}))
	s := fx.report(run, Request{Reused: 2, Settings: Settings{Processing: Processing{MinPhotons: 1000}}})
	text := read(s.Files.Localizations)
	header, body, _ := strings.Cut(text, "\n")
	if header != "id,frame,x [nm],y [nm],sigma [nm],intensity [photon],offset [photon],bkgstd [photon],uncertainty_xy [nm]" || strings.Contains(body, "e") {
		t.Errorf("the table is\n%s", text)
	}
	rows := numbers(s.Files.Localizations)
	for i, want := range [][]float64{{1, 1, 100.25, 200.5, 110, 500, 20, 4.5, 8}, {2, 3, 0, 6399.5, 110, 2e7, 1, 2, 3}} {
		for j := range want {
			near(t, "a cell", rows[i][j], want[j], 0.005)
		}
	}
	if kept := numbers(s.Files.Processed); len(rows) != 2 || len(kept) != 1 || kept[0][1] != 3 {
		t.Errorf("%d rows, of which the filter keeps %v", len(rows), kept)
	}
	var stored Summary
	fx.check(json.Unmarshal([]byte(read(s.Files.Summary)), &stored))
	if stored.Frames != (Frames{Total: 3, Done: 3, Reused: 2}) || stored.State != "complete" || stored.Files != s.Files {
		t.Errorf("the summary file holds %+v", stored)
	}
	contains(t, "the settings", read(s.Files.Settings), run.Config)
}

func TestScoresAreThoseOfAKnownError(t *testing.T) {
	const sigma = 30
	fx, sim := newFixture(t), must(simulate.New(simulate.Settings{Frames: 400, Molecules: new(10.0), Structure: simulate.Uniform, Spread: 0.4}))
	s := fx.report(fx.localizedRun("uniform", sim, sigma), Request{Truth: fx.truthFile("truth.csv", sim, nil)})
	if len(s.Scores) != 3 || len(s.Warnings) > 0 {
		t.Fatalf("scores %+v, warnings %q", s.Scores, s.Warnings)
	}
	matched := map[float64]float64{}
	for _, row := range numbers(s.Files.FrameScores) {
		matched[row[1]] += row[4]
	}
	for _, score := range s.Scores {
		recall := 1 - math.Exp(-score.Tolerance*score.Tolerance/(2*sigma*sigma))
		near(t, "recall", score.Recall, recall, 0.02)
		near(t, "Jaccard", score.Jaccard, recall/(2-recall), 0.03)
		// By chance, a localization has a molecule of another frame within reach this often.
		chanceMatches := 10 * math.Pi * score.Tolerance * score.Tolerance / (6400 * 6400)
		near(t, "chance", *score.Chance, chanceMatches/(2-chanceMatches), 0.005)
		near(t, "matches in the frames' scores", matched[score.Tolerance], float64(score.TruePositives), 0)
	}
	near(t, "RMSE", s.Scores[2].RMSE, sigma*math.Sqrt2, 1.5)
	contains(t, "the page", pageOf(t, s), "Jaccard against tolerance", "Jaccard over frames", "Recall against brightness", "Errors", "Chance", "J4", "Convergence")
}

func TestATruthIsRememberedWithoutItsFile(t *testing.T) {
	fx, sim := newFixture(t), must(simulate.New(simulate.Settings{Frames: 20}))
	run, path := fx.localizedRun("kept", sim, 20), fx.truthFile("truth.csv", sim, nil)
	direct := fx.report(run, Request{Truth: path})
	if s := fx.report(run, Request{}); s.Scores != nil {
		t.Error("a report changed what is stored")
	}
	truth := must(Request{Truth: path}.OpenTruth(t.Context(), stack.Input{}, store.RowResults, stack.Selection{}, 100))
	fx.check(errors.Join(truth.Remember(t.Context(), fx.db, run, nil), truth.Remember(t.Context(), fx.db, run, nil)))
	truth.Close()
	fx.check(os.Remove(path))
	if later := fx.report(run, Request{}); string(must(json.Marshal(later))) != string(must(json.Marshal(direct))) {
		t.Errorf("from the file %+v\nremembered %+v", direct, later)
	}
}

func TestATruthThatDoesNotFitIsWarnedOf(t *testing.T) {
	fx, sim := newFixture(t), must(simulate.New(simulate.Settings{Frames: 40}))
	run := fx.localizedRun("off", sim, 10)
	type molecule = simulate.Molecule
	for want, change := range map[string]func(int, molecule) (int, molecule){
		"--truth-first-frame": func(n int, m molecule) (int, molecule) { return n + 1, m },
		"--truth-shift":       func(n int, m molecule) (int, molecule) { m.X, m.Y = m.X-50, m.Y-50; return n, m },
		"--truth-swap-xy":     func(n int, m molecule) (int, molecule) { m.X, m.Y = m.Y, m.X; return n, m },
		"--truth-unit":        func(n int, m molecule) (int, molecule) { m.X, m.Y = m.X/100, m.Y/100; return n, m },
		"chance":              func(n int, m molecule) (int, molecule) { return 41 - n, m },
		"frames 1 to 20 only": func(n int, m molecule) (int, molecule) { return min(n, 20), m },
	} {
		s := fx.report(run, Request{Truth: fx.truthFile("truth.csv", sim, change)})
		contains(t, "the warnings", strings.Join(s.Warnings, "\n"), want)
		contains(t, "the page", pageOf(t, s), want)
		if s.Scores[0].Jaccard > 0.5 {
			t.Errorf("%s: it scores %g, so it was corrected unasked", want, s.Scores[0].Jaccard)
		}
	}
}

func TestOnlyTheRunsRegionAndFinishedFramesAreScored(t *testing.T) {
	fx := newFixture(t)
	run := fx.create(store.Run{
		Task: localizeTask, Dataset: "part", FirstFrame: 5, FrameCount: 3, OriginX: 10, OriginY: 20, PixelSize: 100,
		Options: []store.Option{{Name: "roi", Value: "10,20,8,8", Given: true}},
	}, frame.New(8, 8))
	fx.record(run, found(5, store.Molecule{X: 1400, Y: 2400}, store.Molecule{X: 1050, Y: 2050}), failed(6, "no reason"))
	truth := fx.file("truth.csv", "frame,x [nm],y [nm]\n4,1400,2400\n5,1400,2400\n5,100,100\n6,1400,2400\n7,1400,2400\n")
	request := Request{Truth: truth}
	if s := fx.report(run, request).Scores[0]; s.TruePositives != 1 || s.FalsePositives != 1 || s.FalseNegatives != 0 {
		t.Errorf("got %+v", s)
	}
	request.Border = 100
	if s := fx.report(run, request).Scores[0]; s.Jaccard != 1 {
		t.Errorf("without the border: %+v", s)
	}
	request.Border = 400
	if _, err := Write(t.Context(), fx.db, run.ID, request); !errors.As(err, new(*UsageError)) {
		t.Errorf("a border as wide as the field gave %v", err)
	}
}

func TestDriftMergingAndPrecisionOnASimulation(t *testing.T) {
	if testing.Short() {
		t.Skip("reports four times on 2,000 frames")
	}
	const sigma = 12
	for drift, limit := range map[float64]float64{200: 10, 0: 5} {
		fx, sim := newFixture(t), must(simulate.New(simulate.Settings{Seed: 5, Frames: 2000, Molecules: new(6.0), BlinkFrames: 3, Drift: drift}))
		run := fx.localizedRun("drifting", sim, sigma)
		plain := fx.report(run, Request{})
		raw := read(plain.Files.Localizations)
		s := fx.report(run, Request{Settings: Settings{Processing: Processing{Drift: true, Merge: true}}})
		if read(s.Files.Localizations) != raw {
			t.Error("processing changed the raw table")
		}
		squares, path := 0.0, numbers(s.Files.Drift)
		for _, row := range path {
			x, y := sim.Drift(int(row[0]))
			squares += math.Pow(math.Hypot(row[1]-x, row[2]-y), 2)
		}
		near(t, "RMS error of the drift", math.Sqrt(squares/float64(len(path))), 0, limit)
		blinks := map[int]bool{}
		for _, molecules := range sim.Truth() {
			for _, m := range molecules {
				blinks[m.Blink] = true
			}
		}
		near(t, "merged rows", float64(len(numbers(s.Files.Processed))), float64(len(blinks)), 0.05*float64(len(blinks)))
		near(t, "precision", s.Precision, sigma, 0.2*sigma)
		if drift > 0 && !(s.Resolution > 0 && s.Resolution < 0.8*plain.Resolution) {
			t.Errorf("the resolution went from %g to %g nm", plain.Resolution, s.Resolution)
		}
		contains(t, "the page", pageOf(t, s), "Drift (nm)", "drift removed, blinks merged", "Fourier ring correlation")
	}
}

func TestDriftThatCannotBeSeenIsAWarning(t *testing.T) {
	fx := newFixture(t)
	run := fx.localizedRun("noise", must(simulate.New(simulate.Settings{Structure: simulate.Uniform, Drift: 200})), 10)
	s := fx.report(run, Request{Settings: Settings{Processing: Processing{Drift: true}}})
	contains(t, "the page", pageOf(t, s), "drift was not corrected")
	if s.Drift != nil || read(s.Files.Processed) != read(s.Files.Localizations) {
		t.Error("the localizations were moved by a guess")
	}
}

func TestFilters(t *testing.T) {
	fx := newFixture(t)
	run := fx.emptyRun("filters", 4)
	for n := 1; n <= 4; n++ {
		fx.record(run, found(n, store.Molecule{X: 1000 * float64(n), Y: 500, Photons: 100 * float64(n), Uncertainty: 50 - 10*float64(n)}))
	}
	for want, p := range map[string]Processing{
		"23": {KeepFrames: stack.Range{First: 2, Last: 3}}, "34": {MinPhotons: 300}, "1": {MaxPhotons: 150}, "234": {MaxUncertainty: 30},
		"4": {KeepFrames: stack.Range{First: 4}, MaxUncertainty: 30}, "": {MinPhotons: 1e6},
	} {
		s, got := fx.report(run, Request{Settings: Settings{Processing: p}}), ""
		for _, row := range numbers(s.Files.Processed) {
			got += strconv.Itoa(int(row[1]))
		}
		if got != want || (want == "") != (len(s.Warnings) == 1) {
			t.Errorf("%+v keeps frames %q, want %q; warnings %q", p, got, want, s.Warnings)
		}
		near(t, "localizations drawn", total(must(stack.ReadImage(s.Files.Rendering))), float64(len(want)), 1e-3)
		pageOf(t, s)
	}
}

func TestTheRenderingIsCalibrated(t *testing.T) {
	fx := newFixture(t)
	run := fx.create(store.Run{Task: localizeTask, Dataset: "spot", FrameCount: 1, OriginX: 10, PixelSize: 100}, frame.New(8, 4))
	fx.record(run, found(1, store.Molecule{X: 1310, Y: 130, Uncertainty: 20}))
	for _, style := range []string{"histogram", "gaussian"} {
		s := fx.report(run, Request{Settings: Settings{Render: style, RenderPixel: 20}})
		file := must(stack.OpenPath(s.Files.Rendering))
		fx.check(file.Close())
		if file.Width != 40 || file.Height != 20 || file.DType != "float32" {
			t.Fatalf("%s: %+v", style, file.Description)
		}
		near(t, "pixel size", file.PixelSize, 20, 1e-3)
		image := must(stack.ReadImage(s.Files.Rendering))
		near(t, "sum", total(image), 1, 1e-5)
		near(t, "the molecule's pixel", float64(image.Row(6)[15]), map[string]float64{"histogram": 1, "gaussian": 1 / (2 * math.Pi)}[style], 2e-3)
	}
}

func TestAHugeRenderingIsRefusedBeforeAnythingIsWritten(t *testing.T) {
	fx := newFixture(t)
	_, err := Write(t.Context(), fx.db, fx.emptyRun("huge", 1).ID, Request{Out: fx.out(), Settings: Settings{RenderPixel: 0.01}})
	if _, statErr := os.Stat(fx.out()); !errors.As(err, new(*UsageError)) || !strings.Contains(err.Error(), "--render-pixel") || statErr == nil {
		t.Errorf("got %v; the folder: %v", err, statErr)
	}
}

func TestRunsWithLittleInThemGiveASensiblePage(t *testing.T) {
	one := store.Molecule{X: 500, Y: 500, Photons: 900, Uncertainty: 9}
	flat := frame.New(64, 64)
	for name, c := range map[string]struct {
		frames  int
		records []store.Record
		want    string
	}{
		"not begun":    {5, nil, "0 of 5 frames are done"},
		"no molecules": {2, []store.Record{asSample(found(1), flat, flat), found(2)}, "no molecule was found"},
		"one frame":    {1, []store.Record{asSample(found(1, one), flat, frame.Frame{})}, "Frame 1: 1 localization"},
		"all failed":   {2, []store.Record{failed(1, "it is <b>dark</b>"), failed(2, "it is <b>dark</b>")}, "it is &lt;b&gt;dark&lt;/b&gt;</td><td>1, 2"},
	} {
		fx := newFixture(t)
		run := fx.emptyRun(name, c.frames)
		fx.record(run, c.records...)
		everything := Request{Truth: fx.file("truth.csv", "frame,x [nm],y [nm]\n1,500,500\n")}
		everything.Processing = Processing{Drift: true, Merge: true, MinPhotons: 1}
		for _, request := range []Request{{}, everything} {
			s := fx.report(run, request)
			contains(t, name, pageOf(t, s), c.want)
			fx.check(Print(new(strings.Builder), []Summary{s}))
		}
	}
}

func TestAnUnfinishedRunSaysSoInEveryFile(t *testing.T) {
	fx := newFixture(t)
	run := fx.emptyRun("partial", 2)
	fx.record(run, found(1, store.Molecule{X: 500, Y: 500}))
	partial := fx.report(run, Request{})
	files := must(filepath.Glob(filepath.Join(filepath.Dir(partial.Files.Report), "*")))
	for _, path := range files {
		if text := filepath.Base(path) + read(path); !strings.Contains(text, "incomplete") && !strings.Contains(text, "unfinished") {
			t.Errorf("%s passes for a finished result", path)
		}
	}
	fx.record(run, found(2))
	finished := fx.report(run, Request{})
	after := must(filepath.Glob(filepath.Join(filepath.Dir(partial.Files.Report), "*")))
	if finished.State != "complete" || len(files) != 6 || len(after) != 6 || strings.Contains(strings.Join(after, " "), "incomplete") {
		t.Errorf("before: %q\nafter: %q", files, after)
	}
}

func TestTheFilesDoNotDependOnTheNumberOfCores(t *testing.T) {
	fx, sim := newFixture(t), must(simulate.New(simulate.Settings{Frames: 100, BlinkFrames: 3}))
	run, truth := fx.localizedRun("shared", sim, 12), fx.truthFile("truth.csv", sim, nil)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, p := range []Processing{{}, {Merge: true}} {
		var texts [2]string
		for i, cores := range []int{1, 4} {
			runtime.GOMAXPROCS(cores)
			s := fx.report(run, Request{Truth: truth, Settings: Settings{Processing: p}})
			if texts[i] = read(s.Files.Report) + read(s.Files.Summary) + read(s.Files.Localizations); s.Resolution == 0 || s.Precision == 0 {
				t.Errorf("%+v: resolution %g, precision %g", p, s.Resolution, s.Precision)
			}
		}
		if texts[0] != texts[1] {
			t.Errorf("%+v: the files differ", p)
		}
	}
}

func TestIntensitiesAreCalledCountsWhenTheGainIsUnknown(t *testing.T) {
	fx := newFixture(t)
	for origin, unit := range map[frame.Origin]string{frame.Assumed: "counts", frame.Estimated: "photons"} {
		run := fx.create(store.Run{
			Task: localizeTask, Dataset: unit, FrameCount: 1, PixelSize: 100, Quantities: []frame.Quantity{{Name: "camera-gain", Value: 1, Origin: origin}},
		}, frame.New(8, 8))
		fx.record(run, found(1, store.Molecule{X: 400, Y: 400, Photons: 500}))
		s := fx.report(run, Request{Settings: Settings{Processing: Processing{MinPhotons: 400}}})
		contains(t, "the page", pageOf(t, s), "Intensity ("+unit+")", "at least 400 "+unit)
		if warned := strings.Contains(strings.Join(s.Warnings, " "), "--camera-gain"); warned != (unit == "counts") || fx.report(run, Request{}).Warnings != nil {
			t.Errorf("%s: warnings %q, or some without a filter", unit, s.Warnings)
		}
	}
}

func TestStalledFramesAreCounted(t *testing.T) {
	fx := newFixture(t)
	run := fx.emptyRun("a", 3)
	fx.record(run, found(1))
	s := fx.report(run, Request{})
	if text := read(s.Files.Summary) + pageOf(t, s); strings.Contains(text, "stalled short") || strings.Contains(text, "stalled_frames") {
		t.Error("a run without stalled frames speaks of them")
	}
	for _, record := range []store.Record{found(2), found(3)} {
		record.Converged, record.Stalled = false, true
		fx.record(run, record)
	}
	s = fx.report(run, Request{})
	contains(t, "summary", read(s.Files.Summary), `"stalled_frames": 2`)
	contains(t, "page", pageOf(t, s), "1 of 3 frames met the stopping rule", "2 frames stalled short of the tolerance")
}
