package report

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/store"
)

// addRunInfo adds how the run was made: the solver's progress, the calibration and the settings.
func addRunInfo(ctx context.Context, d *document, view *store.View, samples []store.Sample) (err error) {
	run := view.Run
	length := countOf(run.FrameCount, "frame")
	if run.Units.Blocked() {
		length = fmt.Sprintf("%s of %d slices", countOf(d.summary.Volumes, "volume"), run.Units.Depth)
	}
	d.page.Subtitle = fmt.Sprintf("Run %d · %s · %s of %d × %d pixels", run.ID, run.Task, length, run.Width, run.Height)
	if run.PixelSize > 0 {
		d.page.Subtitle += " of " + formatDigits(run.PixelSize, 5) + " nm"
	}
	d.page.Subtitle += " · " + run.Created.Format("2 January 2006")
	if d.summary.Frames.Done > 0 {
		section, err := solverSection(ctx, view, samples, d.summary.StalledFrames, d.summary.unit())
		if err != nil {
			return err
		}
		d.add(section)
	}
	d.add(settingsSection(run))
	d.summary.Files.Settings, err = d.folder.write(settingsFile, func(w io.Writer) error {
		note := ""
		if d.summary.State == incomplete {
			note = "# This run was " + incomplete + " when this file was written.\n"
		}
		_, err := io.WriteString(w, note+run.Config)
		return err
	})
	return err
}

func lastFrame(run store.Run) int { return run.FirstFrame + run.FrameCount - 1 }

func solverSection(ctx context.Context, view *store.View, samples []store.Sample, stalled int, unit string) (page.Section, error) {
	iterations := newTimeline(view.Run.FirstFrame, lastFrame(view.Run))
	done, converged, stepName := 0, 0, "Iteration"
	for outcome, err := range view.Outcomes(ctx) {
		if err != nil {
			return page.Section{}, err
		}
		if outcome.Failure == "" {
			iterations.add(outcome.Frame, float64(outcome.Iterations), 1)
			done++
		}
		// A trace is shorter than the count if the solver has an inner loop, or makes several passes.
		if len(samples) > 0 && outcome.Frame == samples[0].Frame && outcome.Iterations > len(samples[0].Trace) {
			stepName = "Outer iteration, in the last pass"
		}
		if outcome.Converged {
			converged++
		}
	}
	section := page.Section{
		Title: "Solver",
		Text:  fmt.Sprintf("%s of %s met the stopping rule before the limit on iterations.", formatCount(converged), countOf(done, unit)),
	}
	if stalled > 0 {
		section.Text += fmt.Sprintf(" %s stalled short of the tolerance: the line search found no step that lowers the objective, and the last estimate is the result.",
			countOf(stalled, unit))
	}
	if chart := convergenceChart(samples, stepName); len(chart.Series) > 0 {
		section.Charts = append(section.Charts, chart)
	}
	if done > 1 {
		section.Charts = append(section.Charts,
			iterations.chart("Iterations a "+unit, page.Axis{Label: "Iterations", Zero: true}, iterations.series("", page.Line)))
	}
	return section, nil
}

func convergenceChart(samples []store.Sample, stepName string) page.Chart {
	chart := page.Chart{
		Title: "Convergence", Note: "How far the objective is above its lowest value, as a share of where it began.",
		X: page.Axis{Label: stepName, Whole: true, Zero: true}, Y: page.Axis{Label: "Objective gap", Log: true},
	}
	for _, sample := range pickEvenly(samples, 3) {
		if len(sample.Trace) < 2 {
			continue
		}
		lowest, series := slices.Min(sample.Trace), page.Series{Name: "Frame " + strconv.Itoa(sample.Frame)}
		for i := 0; i < len(sample.Trace); i += len(sample.Trace)/200 + 1 {
			if gap := (sample.Trace[i] - lowest) / math.Abs(sample.Trace[0]-lowest); gap > 0 {
				series.Add(float64(i), gap)
			}
		}
		chart.Series = append(chart.Series, series)
	}
	return chart
}

func settingsSection(run store.Run) page.Section {
	settings := page.Table{Columns: columns("Setting", "Value", "Origin", "Note"), Note: "Input: " + run.Input}
	listed := map[string]bool{}
	for _, q := range run.Quantities {
		digits := 7
		if q.Origin == frame.Estimated {
			digits = 3
		}
		settings.Rows = append(settings.Rows, []string{q.Name, formatDigits(q.Value, digits) + " " + q.Unit, string(q.Origin), q.Note})
		listed[q.Name] = true
	}
	for _, o := range run.Options {
		origin := "default"
		if o.Given {
			origin = "given"
		}
		if !listed[o.Name] {
			settings.Rows = append(settings.Rows, []string{o.Name, o.Value, origin, ""})
		}
	}
	return page.Section{Title: "Calibration and settings", Tables: []page.Table{settings}}
}

// columns names a table's columns. A leading # marks one that holds numbers.
func columns(names ...string) []page.Column {
	list := make([]page.Column, len(names))
	for i, name := range names {
		list[i].Name, list[i].Numbers = strings.CutPrefix(name, "#")
	}
	return list
}

// failureTable lists the failed frames by reason.
func failureTable(s Summary) *page.Table {
	const maxReasons = 10
	t := page.Table{Columns: columns("Reason", "Frames")}
	listed := 0
	for _, failure := range s.Failures {
		number := strconv.Itoa(failure.Frame)
		if i := slices.IndexFunc(t.Rows, func(row []string) bool { return row[0] == failure.Reason }); i >= 0 {
			t.Rows[i][1] += ", " + number
		} else if len(t.Rows) < maxReasons {
			t.Rows = append(t.Rows, []string{failure.Reason, number})
		} else {
			break
		}
		listed++
	}
	if listed < s.Frames.Failed {
		t.Note = "punctum status --json lists the other " + formatCount(s.Frames.Failed-listed) + "."
	}
	return &t
}
