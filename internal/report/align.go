package report

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/register"
	"github.com/punctum/punctum/internal/table"
)

// poorAlignment is the error that gets a warning, in nm: about the width of a labelled structure.
const poorAlignment = 30

// Overlay gathers the runs or tables that are laid over one. Their reports are written first, each with this in
// its Request.Joins, and then that of the one, with this in its Request.Shows. Their rows stay open until Close.
type Overlay struct {
	// Registrations has one for each table that joins. If it is nil they are aligned by what they show.
	Registrations []register.Registration
	layers        []layer
	release       []func()
}

// layer is a processed table with its name.
type layer struct {
	process.Result
	raw  locs.Table
	name string
	// picasso is nil unless it came from Picasso's files.
	picasso *table.Picasso
}

// registration returns that of a layer: the one that was given, or else its own if it and the first are tables of the same
// beads, frame by frame. It is nil if there is neither.
func (o *Overlay) registration(i int, next layer, first localized) *register.Registration {
	const leastShared = 0.5
	if o.Registrations != nil {
		return &o.Registrations[i]
	}
	if !process.OfBeads(next.raw) {
		return nil
	}
	r, err := process.RegisterTables(next.raw, first.Table, locs.Field{})
	if err != nil || r.Shared < leastShared || len(r.Pairs) < enoughBeads {
		return nil
	}
	return &r
}

// Close releases the tables.
func (o *Overlay) Close() {
	for _, release := range o.release {
		release()
	}
}

// closeAfter is deferred by whoever opens a table's rows. Those of a table that joins an overlay outlive its report.
func (r Request) closeAfter(release func()) {
	if r.Joins == nil {
		release()
	} else {
		r.Joins.release = append(r.Joins.release, release)
	}
}

func (d *document) layerName() string {
	if d.summary.ID != 0 {
		return fmt.Sprintf("%s (run %d)", d.summary.Dataset, d.summary.ID)
	}
	return d.summary.Dataset
}

// addOverlay aligns the layers with a processed table, and writes and returns them all as one.
func addOverlay(d *document, s Settings, l localized, first process.Result, layers []layer) (combined locs.Table, err error) {
	landmarks, tables, names := process.LandmarksOf(first), []locs.Table{first.Table}, []string{d.layerName()}
	middleX, middleY := l.Field.Left+l.Field.Width/2, l.Field.Top+l.Field.Height/2
	shown := page.Table{
		Columns: columns("Channel", "Table", "Aligned by", "#Shift x, y, z (nm)", "#Rotation (°)", "#Error that remains (nm)"), Full: true,
		Note: "Each table is turned about the middle of the first one's field, and then shifted. The error is the RMS distance between the beads, or between the parts of the field.",
	}
	section := page.Section{Title: "Alignment", Text: "The image shows all the tables, and the other figures " + names[0] + " alone, which is channel 1."}
	for i, next := range layers {
		names = append(names, next.name)
		var inDepth bool
		if r := d.shows.registration(i, next, l); r != nil {
			tables, inDepth = append(tables, process.Registered(next.Table, r.Map, l.Field)), r.Map.Axial != nil
			addRegistration(d, &section, Channel{Number: len(names), Name: next.name, Registration: r}, middleX, middleY)
		} else {
			a, err := process.Align(landmarks, process.LandmarksOf(next.Result))
			if errors.Is(err, process.ErrNothingShared) {
				return combined, fmt.Errorf("--align: %s cannot be laid over %s, since %w; check that they show the same field, and add --drift if either drifts", next.name, names[0], err)
			} else if err != nil {
				return combined, err
			}
			tables, inDepth = append(tables, a.Apply(next.Table)), a.InDepth
			x, y := a.Place(middleX, middleY)
			found := Alignment{Channel: len(names), Dataset: next.name, From: "structure", Beads: a.Beads, X: x - middleX, Y: y - middleY, Z: a.Z, Rotation: a.Angle * 180 / math.Pi, Error: a.Error}
			by := found.From
			if a.Beads > 0 {
				found.From, by = process.FromBeads, countOf(a.Beads, "bead")
			}
			if a.Error > poorAlignment {
				d.warn("%s still lies about %.0f nm from %s, so a shift and a rotation do not align them well; they may differ in magnification or drift", next.name, a.Error, names[0])
			}
			d.summary.Alignment = append(d.summary.Alignment, found)
			d.headline(page.Headline{Label: "Alignment error", Value: formatDigits(a.Error, 2), Unit: "nm", Note: next.name + ", by " + by})
			shown.Rows = append(shown.Rows, []string{
				strconv.Itoa(found.Channel), next.name, by, formatFixed(found.X, 1) + ", " + formatFixed(found.Y, 1) + ", " + formatFixed(a.Z, 1), formatFixed(found.Rotation, 4), formatDigits(a.Error, 2),
			})
		}
		found := &d.summary.Alignment[i]
		if next.HasZ != first.HasZ {
			d.warn("only one of %s and %s has z; the other is given a z of 0", names[0], next.name)
		} else if first.HasZ && !inDepth {
			d.warn("%s is not aligned in z, since no bead that it shares with %s is sharp enough to show its depth", next.name, names[0])
		}
		if s.Format == hdf5Format { // Picasso keeps each channel in a file of its own.
			source, steps := localized{picasso: next.picasso, cameraPixel: l.cameraPixel}, append(slices.Clip(next.Done), "aligned with "+names[0])
			if found.HDF5, err = d.writeHDF5(fmt.Sprintf("channel%d.csv", found.Channel), source, tables[found.Channel-1], steps); err != nil {
				return combined, err
			}
			shown.Links = append(shown.Links, page.Path(filepath.Base(found.HDF5)))
		}
	}
	if shown.Rows != nil {
		section.Tables = append(section.Tables, shown)
	}
	d.add(section)
	combined = process.Combine(tables, names)
	files, channel := &d.summary.Files, extraColumn{"channel", func(m locs.Molecule) float64 { return float64(m.Channel) }}
	if files.Combined, _, err = d.writeTable(combinedFile, combined, s.parquetMetadata(l.run, true), channel); err == nil && s.Format == hdf5Format {
		files.CombinedHDF5, err = d.writeHDF5(combinedFile, l, combined, append(first.Done, "aligned"), channel)
	}
	combined.Field = l.Field // The pictures show the first one's field.
	return combined, err
}
