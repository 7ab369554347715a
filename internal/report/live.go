package report

import (
	"context"
	"fmt"
	"math"
	"os"
	"time"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/internal/residual"
	"github.com/punctum/punctum/store"
)

const (
	// LiveFinished is the LiveProgress.Ended of a run whose report comes next.
	LiveFinished = "All frames are done, and the report is being written."
	// liveRefresh is how often the browser reads the page again, in seconds.
	liveRefresh = 2
	// liveSide is the longest side of the page's pictures.
	liveSide = 1024
	// liveMarks is the most molecules that are marked on the newest frame.
	liveMarks = 5000
	// An update reads results for at most liveTurn.
	liveTurn = 500 * time.Millisecond
	// rateSpan is the least time over which the pace is measured, once the page has run that long.
	rateSpan = 15 * time.Second
)

// LiveProgress is how far a run has come.
type LiveProgress struct {
	Frames
	// Leading is how many frames in a row from the first are done or have failed.
	Leading int
	// Growing says that more frames may come, and Held how many wait for those.
	Growing bool
	Held    int
	// Ended is empty while the run goes on, and else a sentence on why it does not.
	Ended string
}

// Live is the page that shows a run in progress. It reads each result once and keeps only sums of a fixed size,
// so an update costs the same however many frames have gone before.
type Live struct {
	db     *store.DB
	run    store.Run
	frames frame.Source
	folder folder
	// read is how many frames from the first have been taken in, and newest the last of them that is done.
	read   int
	newest store.Result
	// molecules is nil for a restoration, and until the first update.
	molecules *liveMolecules
	objective *timeline
	rate      recentRate
}

// recentRate measures the pace of a run over the last one or two rateSpans.
type recentRate struct{ older, newer progressMark }

// progressMark is how many frames were finished at a time.
type progressMark struct {
	at       time.Time
	finished int
}

// update returns the frames a second up to now, or 0 at the first call.
func (r *recentRate) update(now progressMark) float64 {
	if r.newer.at.IsZero() {
		r.older, r.newer = now, now
		return 0
	}
	if now.at.Sub(r.newer.at) > rateSpan {
		r.older, r.newer = r.newer, now
	}
	return float64(now.finished-r.older.finished) / now.at.Sub(r.older.at).Seconds()
}

// NewLive returns the live page of a run with these frames, which are nil if the run's are the blocks of volumes.
// It writes nothing yet.
func NewLive(db *store.DB, run store.Run, frames frame.Source, out string) *Live {
	return &Live{db: db, run: run, frames: frames, folder: runFolder(out, run, false), objective: newTimeline(run.FirstFrame, run.FirstFrame)}
}

// Path is where the page is.
func (l *Live) Path() string { return l.folder.path(liveFile) }

// Update takes in new results and writes the page. It reports false if there are more than it had time for.
func (l *Live) Update(ctx context.Context, p LiveProgress) (caughtUp bool, err error) {
	if l.molecules == nil && l.run.Results == store.RowResults {
		if l.molecules, err = newLiveMolecules(l.run); err != nil {
			return false, err
		}
	}
	if l.read < p.Leading {
		if err := l.readResults(ctx, p.Leading, time.Now().Add(liveTurn)); err != nil {
			return false, err
		}
	}
	_, err = l.folder.write(liveFile, l.page(p).Write)
	return l.read >= p.Leading, err
}

// readResults takes in the frames up to a count from the first, or as many as there is time for.
func (l *Live) readResults(ctx context.Context, count int, until time.Time) error {
	view, err := l.db.View(ctx, l.run.ID)
	if err != nil {
		return err
	}
	defer view.Close()
	first := l.run.FirstFrame
	if l.molecules == nil { // of restored frames, which are large, only the newest is read
		l.read = count - 1
	}
	left := map[int]residual.Grid{}
	for stored, err := range view.ResidualsBetween(ctx, first+l.read, first+count-1) {
		if err == nil {
			left[stored.Frame], err = residual.Decode(stored.Sums)
		}
		if err != nil {
			return err
		}
	}
	for result, err := range view.ResultsBetween(ctx, first+l.read, first+count-1) {
		if err != nil {
			return err
		}
		l.newest, l.read = result, result.Frame-first+1
		if l.molecules != nil {
			l.molecules.add(result, left[result.Frame])
		} else {
			l.objective.add(result.Frame, result.Objective, 1)
		}
		if time.Now().After(until) {
			return nil
		}
	}
	l.read = count
	return nil
}

func (l *Live) page(p LiveProgress) *page.Page {
	now := time.Now()
	work := l.run.Task
	if l.frames != nil {
		work += fmt.Sprintf(" · %d × %d pixels", l.run.Width, l.run.Height)
	}
	out := &page.Page{
		Title: l.run.Dataset, Warnings: l.run.Warnings, Headlines: l.progressHeadlines(p, now),
		Subtitle: fmt.Sprintf("Run %d · %s · as it stood at %s", l.run.ID, work, now.Format(time.TimeOnly)),
		Refresh:  &page.Refresh{Seconds: liveRefresh},
	}
	switch p.Ended {
	case "":
		out.Refresh.Written = now
	case LiveFinished:
		out.Subtitle += " · " + p.Ended
	default: // it goes on refreshing, and so shows the run again once that is continued
		out.Alerts = []string{p.Ended}
	}
	if p.Failed > 0 {
		out.Alerts = append(out.Alerts, countOf(p.Failed, "frame")+" failed; punctum status says why.")
	}
	if l.newest.Frame == 0 {
		out.Sections = []page.Section{{Text: "No frame is done yet."}}
	} else if l.molecules != nil {
		l.molecules.describe(out, l.newestFrame())
	} else {
		l.describeRestored(out)
	}
	return out
}

func (l *Live) progressHeadlines(p LiveProgress, now time.Time) []page.Headline {
	finished := p.Done + p.Failed
	unit, count := "frames", max(p.Total-p.Held-finished, 0)
	if l.frames == nil {
		unit = "blocks"
	}
	left := page.Headline{Label: "Left to do", Value: formatCount(count), Unit: unit}
	if rate := l.rate.update(progressMark{now, finished}); rate > 0 && p.Ended == "" {
		left.Note = fmt.Sprintf("%v at %s %s/s", time.Duration(math.Ceil(float64(count)/rate))*time.Second, formatDigits(rate, 3), unit)
	}
	done := page.Headline{Label: "Done", Value: formatCount(p.Done), Unit: unit, Note: "of " + formatCount(p.Total)}
	if p.Growing {
		left.Label, done.Note = "Behind the camera", done.Note+" so far"
		if p.Held > 1 {
			done.Note += "; " + formatCount(p.Held) + " wait for their background"
		}
	}
	return []page.Headline{done, left}
}

// newestFrame shows the input of the newest result, with its molecules. It has no picture if that cannot be read.
func (l *Live) newestFrame() page.Sample {
	shown := page.Sample{Caption: fmt.Sprintf("Frame %d", l.newest.Frame)}
	input, err := l.frames.Frame(l.newest.Frame - l.run.FirstFrame)
	if err != nil {
		return shown
	}
	input, block := render.Shrink(input, liveSide)
	shown.Picture = render.Picture(input, spotRange(input), render.Grey())
	for _, i := range frame.Spread(len(l.newest.Molecules), liveMarks) {
		m, nm := l.newest.Molecules[i], l.run.PixelSize
		shown.Marks = append(shown.Marks, page.Mark{X: (m.X/nm - float64(l.run.OriginX)) / float64(block), Y: (m.Y/nm - float64(l.run.OriginY)) / float64(block)})
	}
	if l.molecules != nil {
		shown.Caption += ": " + countOf(len(l.newest.Molecules), "localization")
	}
	return shown
}

func (l *Live) describeRestored(out *page.Page) {
	section := page.Section{Charts: []page.Chart{l.objective.chart("Objective", page.Axis{}, l.objective.series("", page.Line))}}
	section.Charts[0].Note = "Of the newest result at each update."
	if l.frames == nil {
		section.Charts[0].X.Label = "Block"
	} else {
		image, _ := render.Shrink(l.newest.Image, liveSide)
		section.Pair = withPictures(l.newestFrame(), page.Sample{Caption: "Restored", Picture: render.Picture(image, spotRange(image), render.Grey())})
	}
	out.Sections = []page.Section{section}
}

func withPictures(samples ...page.Sample) (shown []page.Sample) {
	for _, s := range samples {
		if s.Picture != nil {
			shown = append(shown, s)
		}
	}
	return shown
}

// spotRange is displayRange, on a square-root scale where that shows dim molecules beside bright ones. It does
// not in a faint frame, where it would amplify the noise.
func spotRange(f frame.Frame) render.Scale {
	scale := displayRange(f)
	if dark := render.SampleLevels(f, math.Inf(-1)).Quantile(0.3); scale.High-dark > 10*(dark-scale.Low) {
		scale.Low, scale.Root = dark, true
	}
	return scale
}

// retireLive makes the live page of a finished run, if it has one, lead to the report.
func (d *document) retireLive() {
	if _, err := os.Stat(d.folder.path(liveFile)); err != nil || d.folder.unfinished {
		return
	}
	p := page.Page{
		Title: d.summary.Dataset, Subtitle: "The run is finished.", Refresh: &page.Refresh{To: pageFile}, Files: []page.Link{{Path: pageFile, Note: "the report"}},
	}
	_, _ = d.folder.write(liveFile, p.Write) // the report is whole without it
}
