package report

import (
	"context"
	"fmt"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/register"
)

const (
	// Fewer than enoughBeads cannot show that a field is bent, and beads should enclose enoughCoverage of it.
	enoughBeads, enoughCoverage = 10, 0.4
	// mostShownBeads are drawn, with misses that are magnified until the usual one is missShare of the field.
	mostShownBeads, missShare = 400, 0.04
)

// orientation returns a map's magnification, its turn in radians and its mirror in words. Of the two mirrors it takes
// the one that leaves the smaller turn.
func orientation(m register.Map) (magnification, turn float64, mirror string) {
	magnification, turn = m.Similarity()
	switch {
	case !m.Mirrored:
		return magnification, turn, "no"
	case math.Abs(turn) > math.Pi/2:
		return magnification, turn - math.Copysign(math.Pi, turn), "left to right"
	}
	return magnification, turn, "top to bottom"
}

// addRegistration shows how a channel lies over the first, whose field has its middle at x and y, and what remains.
func addRegistration(d *document, section *page.Section, c Channel, x, y float64) {
	r := c.Registration
	fromX, fromY := r.Map.Invert(x, y)
	magnification, turn, _ := orientation(r.Map)
	a := Alignment{
		Channel: c.Number, Dataset: c.Name, From: "beads", Beads: len(r.Pairs), X: x - fromX, Y: y - fromY, Z: r.Map.ZShift(fromX, fromY), Rotation: turn * 180 / math.Pi,
		Error: r.Error, AxialError: r.AxialError, Mirrored: r.Map.Mirrored, Magnification: magnification, Model: r.Model, Coverage: r.Coverage,
	}
	d.summary.Alignment = append(d.summary.Alignment, a)
	beads, remains := countOf(a.Beads, "bead"), formatDigits(a.Error, 2)
	if a.Beads == 1 {
		remains = "unknown"
	}
	d.headline(page.Headline{Label: "Registration error", Value: remains, Unit: "nm", Note: c.Name + ", on " + beads})
	const advice = "give --register more fields of beads, spread over the whole frame"
	switch {
	case a.Beads < enoughBeads:
		d.warn("%q is registered on only %s, too few to show how it is bent or how large its error is; %s", c.Name, beads, advice)
	case a.Coverage < enoughCoverage:
		d.warn("the beads that register %q enclose only %.0f %% of the field, and outside them its error may be far above %s nm; %s", c.Name, 100*a.Coverage, remains, advice)
	}
	if a.Error > poorAlignment {
		d.warn("the beads of %q still lie %s nm from those of the first channel; use single, bright beads that do not move", c.Name, remains)
	}
	if r.Outliers > a.Beads/4 {
		d.warn("%d beads fit the registration of %q far worse than the other %d, and are left out; check that all were recorded with the same optics", r.Outliers, c.Name, a.Beads)
	}
	kind := a.Model
	if a.Mirrored {
		kind = "mirrored, " + kind
	}
	rows := [][]string{
		{"Beads", fmt.Sprintf("%d, enclosing %.0f %% of the field; %d left out", a.Beads, 100*a.Coverage, r.Outliers)},
		{"Map", kind},
		{"Shift x, y, z (nm)", formatFixed(a.X, 1) + ", " + formatFixed(a.Y, 1) + ", " + formatFixed(a.Z, 1)},
		{"Rotation (°)", formatFixed(a.Rotation, 3)}, {"Magnification", formatFixed(magnification, 4)}, {"Error that remains (nm)", remains},
	}
	if r.Map.Axial != nil && a.Beads > 1 {
		rows = append(rows, []string{"Error in z (nm)", formatDigits(a.AxialError, 2)})
	}
	section.Tables = append(section.Tables, page.Table{
		Columns: columns("Registration of", c.Name), Rows: rows, Note: "The error is the RMS distance at which each bead lies when the map is fitted to all the others.",
	})
	if a.Error == 0 {
		return
	}
	places, misses, scale := page.Series{Style: page.Dots}, page.Series{}, math.Ceil(missShare*2*r.Map.Radius/a.Error)
	for _, i := range frame.Spread(len(r.Pairs), mostShownBeads) {
		p := r.Pairs[i]
		places.Add(p.To.X/1000, p.To.Y/1000)
		misses.Add(p.To.X/1000, p.To.Y/1000)
		misses.Add((p.To.X+scale*p.Miss.X)/1000, (p.To.Y+scale*p.Miss.Y)/1000)
		misses.Add(math.NaN(), math.NaN())
	}
	section.Charts = append(section.Charts, page.Chart{
		Title: "What remains of " + c.Name, Square: true, X: page.Axis{Label: "x (µm)"}, Y: page.Axis{Label: "y (µm)"}, Series: []page.Series{places, misses},
		Note: fmt.Sprintf("Each bead's error when it is left out of the fit, %.0f times as long. Neighbours that point the same way show a bend that is not corrected.", scale),
	})
}

// RegisterTables reads a table of beads for each of so many channels, and returns the registration of each after the
// first. The field is where it will be used, or zero.
func RegisterTables(ctx context.Context, paths []string, channels int, f Foreign, field locs.Field) (found []register.Registration, err error) {
	if len(paths) != channels {
		return nil, usagef("it takes one table of beads for each of the %d channels, in their order, and has %d", channels, len(paths))
	}
	var first locs.Table
	for i, path := range paths {
		rows, err := f.Open(ctx, path, f.PixelSize)
		if err != nil {
			return nil, err
		}
		defer rows.Close() //nolint:errcheck,gocritic // only read, and the first is needed to the end
		t := locs.Table{Rows: tableRows(ctx, rows, rows.First, rows.Last), HasZ: rows.HasZ, Further: rows.Further}
		if i == 0 {
			first = t
			continue
		}
		r, err := process.RegisterTables(t, first, field)
		if err != nil {
			return nil, fmt.Errorf("the beads of %s cannot be paired with those of %s, since %w; give tables of the same beads, with the same frame numbers", path, paths[0], err)
		}
		found = append(found, r)
	}
	return found, nil
}
