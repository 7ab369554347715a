package report

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/localize"
)

// A bead's circle is circleRadii of its radii wide, which holds its bright rings.
const circleRadii = 2.5

// lastUnnumbered is the last version of the method whose rows may lack the numbers of their beads.
const lastUnnumbered = 2

// withBeadNumbers returns a run's rows. Where a release stored them, the beads are found again along their tracks.
func withBeadNumbers(l localized) (locs.Stream, error) {
	if len(l.model.Beads) == 0 || l.run.MethodVersion > lastUnnumbered {
		return l.Rows, nil
	}
	rough := make([]process.Bead, len(l.model.Beads))
	for b, bead := range l.model.Beads {
		first := l.First
		for i, at := range bead.Track { // Each frame gets the nearest position.
			last := l.Last
			if i+1 < len(bead.Track) {
				last = l.First + (at.Index+bead.Track[i+1].Index)/2
			}
			rough[b], first = append(rough[b], process.BeadSpan{First: first, Last: last, X: l.Field.Left + at.X, Y: l.Field.Top + at.Y}), last+1
		}
	}
	return process.MarkBeads(l.Rows, rough)
}

// splitMolecules returns a table with its beads numbered, and the rows that are processed and measured. Those are
// the molecules, without any of an imported table whose frame numbers are far astray.
func splitMolecules(d *document, s Settings, l localized) (_ localized, molecules process.Input, err error) {
	// usualRadius stands in for that of a bead whose rows have no width, in nm.
	const usualRadius = 150
	span, strays := l.Table, 0
	if l.imported() {
		first, last := 0, 0
		if first, last, strays, err = process.FrameSpan(l.Rows); strays > 0 {
			span.First, span.Last = first, last
			d.warn("the frame number of %s lies far from those of all the others, %d to %d, so only the raw table has them; mend the numbers, or pass --frames %[2]d:%[3]d",
				countOf(strays, "row"), first, last)
		}
	}
	// With --track, what stays is a bound molecule, unless the user says that there are beads.
	if l.imported() && (!s.Track || s.DriftFrom == process.FromBeads) && err == nil {
		var found []process.Fiducial
		l.Rows, found, err = process.FindBeads(span)
		for _, bead := range found {
			l.model.Beads = append(l.model.Beads, localize.Bead{Photons: bead.Photons, Radius: cmp.Or(bead.Radius, usualRadius)})
		}
	}
	if err = cmp.Or(err, s.checkBeads(l, d.summary.Dataset)); err != nil {
		return l, molecules, err
	}
	if span.Rows = l.Rows; strays > 0 {
		span.Rows = func(visit locs.Visitor) error {
			return l.Rows(func(frame int, rows []locs.Molecule) error {
				if frame < span.First || frame > span.Last {
					return nil
				}
				return visit(frame, rows)
			})
		}
	}
	molecules, err = process.SplitBeads(span, len(l.model.Beads))
	molecules.FrameTime, molecules.ExposureTime = l.frameTime, l.exposureTime
	return l, molecules, err
}

// checkBeads refuses to follow beads where there are none.
func (s Settings) checkBeads(l localized, dataset string) error {
	switch {
	case s.DriftFrom != process.FromBeads || len(l.model.Beads) > 0:
		return nil
	case l.imported():
		return usagef("--drift-from beads: no place in %s has a row in most frames, as a bead would; use --drift-from molecules", dataset)
	}
	return usagef("--drift-from beads: run %d found no bead that lasts through %s; use --drift-from molecules", l.run.ID, dataset)
}

// beadsOf places each bead by its rows less the drift. One without rows is where the calibration first saw it.
func beadsOf(l localized, tracks *process.BeadTracks, drift process.Drift) (beads []Bead) {
	if tracks == nil {
		return nil
	}
	for i, rows := range tracks.Summaries(drift) {
		bead := l.model.Beads[i]
		if rows.Rows == 0 && len(bead.Track) > 0 {
			rows.X, rows.Y = l.Field.Left+bead.Track[0].X, l.Field.Top+bead.Track[0].Y
		}
		beads = append(beads, Bead{X: rows.X, Y: rows.Y, Radius: bead.Radius, Photons: bead.Photons, Localizations: rows.Rows})
	}
	return beads
}

func beadCircles(beads []Bead, field locs.Field) (circles []page.Circle) {
	for _, bead := range beads {
		circles = append(circles, page.Circle{X: bead.X - field.Left, Y: bead.Y - field.Top, Radius: circleRadii * bead.Radius})
	}
	return circles
}

// withoutBeads blanks the beads and their halos in a copy of an image, so that they do not set its contrast.
func withoutBeads(image frame.Frame, pixel float64, beads []page.Circle) frame.Frame {
	blanked := frame.Frame{Width: image.Width, Height: image.Height, Pix: slices.Clone(image.Pix)}
	for _, bead := range beads {
		x, y, reach := bead.X/pixel, bead.Y/pixel, 2*bead.Radius/pixel
		for row := max(int(y-reach), 0); row <= min(int(y+reach), image.Height-1); row++ {
			for column := max(int(x-reach), 0); column <= min(int(x+reach), image.Width-1); column++ {
				blanked.Row(row)[column] = float32(math.NaN())
			}
		}
	}
	if !slices.ContainsFunc(blanked.Pix, func(v float32) bool { return !math.IsNaN(float64(v)) }) {
		return image
	}
	return blanked
}

// beadRows counts the beads' rows in the raw table.
func (s Summary) beadRows() (rows int) {
	for _, bead := range s.Beads {
		rows += bead.Localizations
	}
	return rows
}

func beadTable(beads []Bead, l localized) page.Table {
	t := page.Table{
		Columns: columns("Bead", "#x (nm)", "#y (nm)", "#Radius (nm)", "#Light a frame ("+l.IntensityUnit()+")", "#Localizations"),
		Note:    "Beads shine through the whole stack. The raw table has their localizations; the processed table, the rendering and all figures leave them out.",
	}
	for i, bead := range beads {
		t.Rows = append(t.Rows, []string{
			strconv.Itoa(i + 1), formatFixed(bead.X, 0), formatFixed(bead.Y, 0), formatFixed(bead.Radius, 0), formatDigits(bead.Photons, 3), formatCount(bead.Localizations),
		})
	}
	return t
}
