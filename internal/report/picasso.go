package report

import (
	"io"
	"strings"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/table"
)

const hdf5Format = "hdf5"

func hdf5Name(name string) string { return strings.TrimSuffix(name, "csv") + hdf5Format }

// addPicassoFiles writes what --picasso and --format hdf5 ask for: the last table that the steps made.
func addPicassoFiles(d *document, s Settings, l localized, result process.Result) (err error) {
	files := &d.summary.Files
	if (s.Picasso || s.Format == hdf5Format) && l.finePixel == 0 {
		d.warn("Picasso counts in camera pixels, which are taken to be %g nm; pass --pixel-size if they are not", l.cameraPixel)
	}
	if s.Picasso {
		// Its importer only divides by the pixel size, though its 0 is the centre of a pixel. It needs two widths beside z.
		t, sigma := result.Table, func(m locs.Molecule) float64 { return m.Sigma }
		t.Merged, t.Numbered, t.Further, t.Rows = false, false, nil, t.Rows.Edit(func(_ int, rows []locs.Molecule) []locs.Molecule {
			for i := range rows {
				rows[i].X, rows[i].Y, rows[i].Extra = rows[i].X-l.cameraPixel/2, rows[i].Y-l.cameraPixel/2, ""
			}
			return rows
		})
		files.Picasso, _, err = d.writeTable(picassoFile, t, nil, extraColumn{"sigma1 [nm]", sigma}, extraColumn{"sigma2 [nm]", sigma})
	}
	switch {
	case err != nil || s.Format != hdf5Format:
	case s.Processing == (Processing{}) && l.Numbered:
		files.HDF5, err = d.writeHDF5(blinksFile, l, result.Table, nil)
	case s.Processing == (Processing{}):
		files.HDF5, err = d.writeHDF5(tableFile, l, l.Table, nil)
	default:
		files.HDF5, err = d.writeHDF5(processedFile, l, result.Table, result.Done)
	}
	return err
}

// writeHDF5 writes a table that some steps made of l as Picasso's two files, which are named for its CSV file.
func (d *document) writeHDF5(name string, l localized, t locs.Table, steps []string, extras ...extraColumn) (string, error) {
	out, err := table.NewPicassoWriter(d.numbering.table(t), l.picasso, l.cameraPixel, addedColumns(t, extras))
	if err != nil {
		return "", err
	}
	if name = hdf5Name(name); out.Outside > 0 {
		d.warn("%s holds every row, but Picasso will show all except %s of them: it drops a row with a negative position, or a value that is negative or no number",
			name, formatCount(out.Outside))
	}
	if out.Unknown > 0 {
		d.warn("%s: the uncertainty of %s is unknown, and is written as %g nm; in Picasso, render without blur", name, countOf(out.Unknown, "row"), table.UnknownUncertainty)
	}
	if _, err := d.folder.write(table.YAMLPath(name), func(w io.Writer) error { return out.WriteYAML(w, steps) }); err != nil {
		return "", err
	}
	return d.folder.write(name, out.WriteHDF5)
}
