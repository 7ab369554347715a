package report

import (
	"fmt"
	"io"
	"math"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
)

// writeDrift writes the drift of each frame that the rows have.
func writeDrift(d *document, rows locs.Stream, result process.Result) (err error) {
	header, furthest := "frame,x [nm],y [nm]", 0.0
	if result.DriftInZ {
		header, d.summary.AxialDrift = header+",z [nm]", new(0.0)
	}
	for _, knot := range result.Drift {
		furthest = max(furthest, math.Hypot(knot.X, knot.Y))
	}
	d.summary.Drift, d.summary.DriftFrom = &furthest, result.DriftFrom
	d.summary.Files.Drift, err = d.folder.write(driftFile, func(w io.Writer) error {
		if _, err := fmt.Fprintln(w, header); err != nil {
			return err
		}
		return rows(func(frame int, _ []locs.Molecule) error {
			at := result.Drift.At(float64(frame))
			row := fmt.Sprintf("%d,%s,%s", d.numbering.frame(frame), formatFixed(at.X, 2), formatFixed(at.Y, 2))
			if result.DriftInZ {
				row, *d.summary.AxialDrift = row+","+formatFixed(at.Z, 2), max(*d.summary.AxialDrift, math.Abs(at.Z))
			}
			_, err := fmt.Fprintln(w, row)
			return err
		})
	})
	return err
}

func driftChart(result process.Result) page.Chart {
	drift := result.Drift
	const mostKnots, mostJumps = 2000, 8
	x, y, z := page.Series{Name: "x"}, page.Series{Name: "y"}, page.Series{Name: "z"}
	for i := 0; i < len(drift); i += len(drift)/mostKnots + 1 {
		x.Add(drift[i].Frame, drift[i].X)
		y.Add(drift[i].Frame, drift[i].Y)
		z.Add(drift[i].Frame, drift[i].Z)
	}
	series := []page.Series{x, y}
	if result.DriftInZ {
		series = append(series, z)
	}
	note := "From the overlap of the blinks, since the first frame."
	if result.DriftFrom == process.FromBeads {
		note = "From the beads, and the molecules where they agree, since the first frame."
	}
	if jumps := drift.Jumps(); len(jumps) > mostJumps {
		note += " The sample jumps " + countOf(len(jumps), "time") + "."
	} else {
		for _, jump := range jumps {
			note += fmt.Sprintf(" The sample jumps by %.0f nm at frame %.0f.", math.Hypot(jump.X, jump.Y), jump.Frame)
		}
	}
	return page.Chart{
		Title: "Drift", Note: note, Series: series,
		X: page.Axis{Label: "Frame", Whole: true}, Y: page.Axis{Label: "Drift (nm)", From: -10, To: 10},
	}
}
