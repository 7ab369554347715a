package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/internal/residual"
	"github.com/punctum/punctum/store"
)

const (
	// Drift and the self-check are measured over segments of frames. One has at least leastSegmentPoints, and a
	// tenth of the frames before it within these bounds. At mostSegmentPoints it ends early.
	leastSegmentFrames, mostSegmentFrames = 64, 1000
	leastSegmentPoints, mostSegmentPoints = 500, 200_000
)

// liveMolecules sums up the localizations of a run in progress, in memory that does not grow with their number.
type liveMolecules struct {
	// table describes the run. It has no rows.
	table  localized
	canvas *render.Canvas
	count  int
	// These are against time.
	perFrame, photons, background, uncertainty, driftX, driftY, falseShare *timeline

	// segment holds the frames since the last measurement that have molecules, and all the rows of those and of beads.
	segment []segmentFrame
	rows    []locs.Molecule
	// sums are the segment's residuals, or nil if the run stores none.
	sums *residual.Sums
	// measured is the last frame of the last segment. drift and check are the newest results, or nil.
	measured int
	tracker  *process.DriftTracker
	drift    *process.Knot
	check    *SelfCheck
	// warning is that of the newest segment whose fit was poor.
	warning string
}

type segmentFrame struct {
	number int
	points []locs.Molecule
}

func newLiveMolecules(run store.Run) (*liveMolecules, error) {
	table, err := tableOf(run)
	if err != nil {
		return nil, err
	}
	grid, err := render.NewGrid(table.Field, max(run.PixelSize/10, max(table.Field.Width, table.Field.Height)/liveSide), run.PixelSize)
	if err != nil {
		return nil, err
	}
	m := &liveMolecules{table: table, canvas: render.NewCanvas(grid), measured: table.First - 1, tracker: new(process.DriftTracker)}
	for _, t := range m.timelines() {
		*t = newTimeline(table.First, table.First)
	}
	return m, nil
}

func (m *liveMolecules) timelines() []**timeline {
	return []**timeline{&m.perFrame, &m.photons, &m.background, &m.uncertainty, &m.driftX, &m.driftY, &m.falseShare}
}

// add takes in the next frame that is done, with what the model left of it.
func (m *liveMolecules) add(result store.Result, left residual.Grid) {
	if len(left.Cells) > 0 {
		m.sums = cmp.Or(m.sums, new(residual.Sums))
		m.sums.Add(left.Total())
	}
	number, points := result.Frame, slices.Clone(result.Molecules)
	m.rows = append(m.rows, points...)
	points = slices.DeleteFunc(points, func(p locs.Molecule) bool { return p.Bead != 0 })
	m.count += len(points)
	m.perFrame.add(number, float64(len(points)), 1)
	for _, p := range points {
		m.canvas.Spread(p)
		m.photons.add(number, p.Photons, 1)
		m.background.add(number, p.Background, 1)
		m.uncertainty.add(number, p.Uncertainty, 1)
	}
	if len(points) > 0 {
		m.segment = append(m.segment, segmentFrame{number, points})
	}
	frames := min(max((m.measured-m.table.First)/10, leastSegmentFrames), mostSegmentFrames)
	if len(m.rows) >= mostSegmentPoints || len(m.rows) >= leastSegmentPoints && number-m.measured >= frames {
		m.measure(m.measured+1, number)
		m.measured, m.segment, m.rows, m.sums = number, m.segment[:0], m.rows[:0], nil
	}
}

// measure finds the drift and the share of false rows in the segment.
func (m *liveMolecules) measure(first, last int) {
	middle := (first + last) / 2
	if x, y, found := m.tracker.Add(m.rows); found {
		m.drift = &process.Knot{X: x, Y: y}
		m.driftX.add(middle, x, 1)
		m.driftY.add(middle, y, 1)
	} else {
		m.drift = nil
	}
	if m.table.paper {
		return
	}
	count := 0
	for _, f := range m.segment {
		count += len(f.points)
	}
	rows, _ := process.CheckRows(func(visit locs.Visitor) (err error) { // the check's visitor never fails
		for _, f := range m.segment {
			err = cmp.Or(err, visit(f.number, f.points))
		}
		return err
	}, first, last, count, m.table.fwhm)
	in := m.table.checkInput(rows)
	in.sums = m.sums
	check, warning := selfCheck(in)
	if check == nil {
		return
	}
	m.check = check
	m.falseShare.add(middle, 100*m.check.FalseShare, 1)
	if warning != "" {
		m.warning = fmt.Sprintf("in frames %d to %d, %s", first, last, warning)
	}
}

// describe adds the pictures, figures and charts to a page.
func (m *liveMolecules) describe(out *page.Page, newest page.Sample) {
	unit := m.table.IntensityUnit()
	drift, check := page.Headline{Label: "Drift", Value: "–", Note: "too little structure so far"}, page.Headline{Label: "Self-check", Value: "–", Note: "too little data so far"}
	if m.drift != nil {
		drift.Value, drift.Unit, drift.Note = formatFixed(math.Hypot(m.drift.X, m.drift.Y), 0), "nm", "since the first frames"
	}
	if m.check != nil {
		check = m.check.headline()
		check.Note += " in recent frames"
	}
	out.Headlines = append(out.Headlines, page.Headline{Label: "Localizations", Value: formatCount(m.count), Note: formatDigits(m.perFrame.latest(), 3) + " a frame now"}, drift, check)
	if m.warning != "" {
		out.Warnings = append(slices.Clip(out.Warnings), m.warning)
	}
	picture := page.Sample{
		Caption: fmt.Sprintf("All localizations so far, in pixels of %s nm, with no correction for drift", formatDigits(m.canvas.Pixel, 3)),
		Picture: render.Picture(m.canvas.Image, render.Scale{High: render.WhiteLevel(m.canvas.Image)}, render.BlackBody()),
	}
	mean := func(t *timeline, title, label string) page.Chart {
		return t.chart(title, page.Axis{Label: label, Zero: true}, t.series("", page.Line))
	}
	limit := page.Series{Name: "Poor fit", Style: page.Reference}
	limit.Add(float64(m.table.First), 100*residual.PoorShare)
	limit.Add(float64(m.measured+1), 100*residual.PoorShare)
	driftChart := m.driftX.chart("Drift", page.Axis{Label: "Drift (nm)", From: -10, To: 10}, m.driftX.series("x", page.Line), m.driftY.series("y", page.Line))
	checkChart := m.falseShare.chart("Self-check", page.Axis{Label: "Estimated false (%)", Zero: true}, m.falseShare.series("", page.Line), limit)
	driftChart.Note, checkChart.Note = "Rough. The report's --drift measures it better, and removes it.", "Above the line, the image may show structures that are not there."
	out.Sections = []page.Section{{Pair: withPictures(picture, newest), Charts: []page.Chart{
		mean(m.perFrame, "Molecules a frame", "Localizations"), mean(m.photons, "Brightness", "Mean intensity ("+unit+")"),
		mean(m.background, "Background", "Mean background ("+unit+" a pixel)"), mean(m.uncertainty, "Stated uncertainty", "Mean uncertainty (nm)"), driftChart, checkChart,
	}}}
}
