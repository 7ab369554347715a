package report

import (
	"fmt"
	"math"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/residual"
	"github.com/punctum/punctum/internal/simulate"
	"github.com/punctum/punctum/internal/testbed"
	"github.com/punctum/punctum/store"
)

// endless is a source of any length.
type endless struct{ image frame.Frame }

func (endless) Len() int                         { return math.MaxInt32 }
func (s endless) Frame(int) (frame.Frame, error) { return s.image, nil }

// watched is a drifting run with its live page.
func (fx fixture) watched(name string, frames int) (*Live, *simulate.Simulator) {
	sim := must(simulate.New(simulate.Settings{Seed: 5, Frames: frames, Molecules: new(10.0), Drift: 200}))
	var first endless
	for exposure := range sim.Exposures() {
		first.image = exposure.Image
		break
	}
	return NewLive(fx.db, fx.localizedRun(name, sim, 10), first, fx.out()), sim
}

// showUpTo updates a page until it has the first frames of a run that is 70 further.
func (fx fixture) showUpTo(l *Live, done int) {
	for caughtUp := false; !caughtUp; {
		caughtUp = must(l.Update(fx.Context(), LiveProgress{Frames: Frames{Total: done + 70, Done: done}, Leading: done, Growing: true, Held: 50}))
	}
}

func TestALivePageCountsEachMoleculeOnceAndFollowsTheDrift(t *testing.T) {
	fx := newFixture(t)
	live, sim := fx.watched("live", 900)
	for _, done := range []int{0, 3, 3, 400, 900} {
		fx.showUpTo(live, done)
		want := 0
		for number, molecules := range sim.Truth() {
			if number <= done {
				want += len(molecules)
			}
		}
		if live.molecules.count != want || done > 0 && !strings.Contains(read(live.Path()), fmt.Sprintf("Frame %d: ", done)) {
			t.Errorf("after frame %d the page has %d molecules and frame %d, want %d", done, live.molecules.count, live.newest.Frame, want)
		}
	}
	view := must(fx.db.View(t.Context(), live.run.ID))
	defer view.Close()
	drift, m := must(process.Apply(process.Input{Table: must(storedTable(t.Context(), view)).Table}, Processing{Drift: true})).Drift, live.molecules
	xs, ys := m.driftX.series("", 0), m.driftY.series("", 0)
	start := drift.At(xs.X[0])
	for i, at := range xs.X {
		if x, y := drift.At(at).X-start.X, drift.At(at).Y-start.Y; math.Hypot(xs.Y[i]-x, ys.Y[i]-y) > 15 {
			t.Errorf("at frame %g the drift is %.0f, %.0f, and that of the report %.0f, %.0f", at, xs.Y[i], ys.Y[i], x, y)
		}
	}
	if len(xs.X) < 8 || math.Hypot(m.drift.X, m.drift.Y) < 120 || m.check.Poor {
		t.Errorf("the drift has %d points and ends at %+v, and the check is %+v", len(xs.X), m.drift, m.check)
	}
}

func TestALivePageWarnsOfTheFramesInWhichSpotsAreSplit(t *testing.T) {
	fx, sim := newFixture(t), must(simulate.New(simulate.Settings{Frames: 512, Molecules: new(10.0), Structure: simulate.Uniform}))
	m := must(newLiveMolecules(fx.emptyRun("split", 512)))
	for number, truth := range sim.Truth() {
		result := store.Result{Outcome: store.Outcome{Frame: number}}
		for _, at := range truth {
			result.Molecules = append(result.Molecules, store.Molecule{X: at.X, Y: at.Y, Photons: at.Photons})
			if number > 256 {
				result.Molecules = append(result.Molecules, store.Molecule{X: at.X + 230, Y: at.Y, Photons: at.Photons})
			}
		}
		if m.add(result, residual.Grid{}); number == 256 && m.warning != "" {
			t.Fatalf("sound frames gave the warning %q", m.warning)
		}
	}
	if !regexp.MustCompile(`^in frames 4\d\d to 5\d\d, the fit is poor.*elongated`).MatchString(m.warning) || !m.check.Poor {
		t.Errorf("the warning is %q", m.warning)
	}
}

func TestALivePageKeepsNoMoreAtTheMillionthFrame(t *testing.T) {
	m := must(newLiveMolecules(newFixture(t).emptyRun("long", 1)))
	const frames = 1_000_000
	for number := 1; number <= frames; number++ {
		result := store.Result{Outcome: store.Outcome{Frame: number}}
		if number%100 == 0 {
			result.Molecules = []store.Molecule{{X: float64(number % 6397), Y: float64(number % 6389), Photons: 500}}
		}
		m.add(result, residual.Grid{})
	}
	for _, line := range m.timelines() {
		if spans := len((*line).sums); spans > maxSpans {
			t.Errorf("a chart has %d points", spans)
		}
	}
	if means := m.perFrame.series("", 0).Y; len(m.rows) >= leastSegmentPoints || slices.Min(means) < 0.009 || slices.Max(means) > 0.012 {
		t.Errorf("it keeps %d rows, and has the means %v", len(m.rows), means)
	}
}

func TestALivePageLeavesOutADriftingBead(t *testing.T) {
	run := newFixture(t).emptyRun("bead", 300)
	m := must(newLiveMolecules(run))
	for number := 1; number <= 300; number++ {
		x := 1000 + 10*float64(number)
		m.add(store.Result{Outcome: store.Outcome{Frame: number}, Molecules: []store.Molecule{{X: x - 5, Y: 1000, Photons: 800}, {X: x, Y: 1000, Photons: 8000, Bead: 1}}}, residual.Grid{})
	}
	if m.count != 300 || m.photons.latest() != 800 {
		t.Errorf("it counts %d molecules, of %v photons", m.count, m.photons.latest())
	}
}

func TestALivePageOfVolumesCountsBlocks(t *testing.T) {
	fx := newFixture(t)
	run := fx.emptyRun("volume", 18)
	run.Task = "deblur"
	live := NewLive(fx.db, run, nil, fx.out())
	must(live.Update(t.Context(), LiveProgress{Frames: Frames{Total: 18}}))
	if page := live.page(LiveProgress{}); strings.Contains(page.Subtitle, "pixels") || !strings.Contains(read(live.Path()), "18 <small>blocks") {
		t.Errorf("the page has the subtitle %q and the headlines %+v", page.Subtitle, page.Headlines)
	}
}

func TestALivePageInABrowser(t *testing.T) {
	if testing.Short() {
		t.Skip("starts a browser")
	}
	const name = `<img src=x onerror="alert(1)">`
	b, fx := newBrowser(t), newFixture(t)
	live, _ := fx.watched(name, 400)
	// An expression fails if the page is read anew meanwhile.
	await := func(expression string) {
		testbed.Eventually(t, expression, func() bool {
			holds, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool](expression))
			return holds
		})
	}
	fx.showUpTo(live, 100)
	b.open(live.Path())
	await(`document.querySelector("h1").textContent === '` + name + `' && document.body.innerText.includes("Frame 100: ")`)
	await(`[...document.querySelectorAll(".pair img")].filter(i => i.naturalWidth > 0).length === 2 && document.querySelectorAll(".chart").length === 6`)
	await(`(scrollTo(0, 300), scrollY === 300)`)
	fx.showUpTo(live, 300)
	await(`document.body.innerText.includes("Frame 300: ") && scrollY === 300 && document.getElementById("stale").hidden`)

	old := regexp.MustCompile(`data-written="\d+"`).ReplaceAllString(read(live.Path()), fmt.Sprintf(`data-written="%d"`, time.Now().Add(-time.Hour).UnixMilli()))
	fx.check(os.Rename(fx.file("old.html", old), live.Path()))
	await(`document.body.innerText.includes("no longer being updated")`)

	fx.report(live.run, Request{})
	await(`location.href.endsWith("report.html") && document.readyState === "complete"`)
	if faults := slices.DeleteFunc(b.takeFaults(), func(f string) bool { return strings.HasSuffix(f, pageFile) }); len(faults) > 0 {
		t.Errorf("%q", faults)
	}
}

// BenchmarkLiveUpdate takes in 100 frames and writes the page, after few frames and after many.
func BenchmarkLiveUpdate(b *testing.B) {
	for _, before := range []int{1000, 1_000_000} {
		b.Run(fmt.Sprint(before), func(b *testing.B) {
			fx := newFixture(b)
			short, _ := fx.watched("short", 100)
			view := must(fx.db.View(b.Context(), short.run.ID))
			var frames [][]store.Molecule
			for result, err := range view.Results(b.Context()) {
				fx.check(err)
				frames = append(frames, result.Molecules[:min(len(result.Molecules), 5)])
			}
			view.Close()
			live, done := NewLive(fx.db, fx.emptyRun("long", 1), short.frames, fx.out()), 0
			record := func(count int) {
				var records []store.Record
				for range count {
					done++
					records = append(records, found(done, frames[done%len(frames)]...))
				}
				fx.record(live.run, records...)
			}
			for done < before {
				record(1000)
			}
			for fx.showUpTo(live, done); b.Loop(); fx.showUpTo(live, done) {
				b.StopTimer()
				record(100)
				b.StartTimer()
			}
		})
	}
}
