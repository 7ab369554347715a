package table

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/punctum/punctum/internal/hdf5"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/setting"
)

// The types of Picasso's columns, and those for values that they do not hold.
var (
	frameType, singleType = hdf5.Type{Kind: hdf5.Unsigned, Size: 4}, hdf5.Type{Kind: hdf5.Float, Size: 4}
	wholeType, doubleType = hdf5.Type{Kind: hdf5.Signed, Size: 4}, hdf5.Type{Kind: hdf5.Float, Size: 8}
)

// PicassoWriter writes a table as Picasso's two files. Lengths in x and y are in pixels, with 0 at the centre of the first,
// z is in nm, and frames count from 0.
type PicassoWriter struct {
	// Rows counts the rows. Picasso's loader passes over those that are Outside its field or have a negative or missing value,
	// and Unknown have no uncertainty.
	Rows, Outside, Unknown int

	table   locs.Table
	source  Picasso
	columns []picassoColumn
}

type picassoColumn struct {
	hdf5.Column
	value func(m *Row, further []float64) float64
	// isExact says that the type is widened rather than the values rounded.
	isExact bool
}

// NewPicassoWriter reads a table once, for its extent and the types of its columns. The source is nil unless the table
// came from Picasso; then its columns keep their order and types.
func NewPicassoWriter(t locs.Table, source *Picasso, pixelSize float64, extras []ExtraColumn) (*PicassoWriter, error) {
	w := &PicassoWriter{table: t, source: *cmp.Or(source, &Picasso{})}
	p := &w.source
	p.PixelSize, p.Frames = pixelSize, max(p.Frames, float64(t.Last))
	p.Width, p.Height = max(p.Width, math.Round((t.Field.Left+t.Field.Width)/pixelSize), 1), max(p.Height, math.Round((t.Field.Top+t.Field.Height)/pixelSize), 1)
	w.chooseColumns(extras)
	mustBePositive := make([]bool, len(w.columns))
	for i, c := range w.columns {
		mustBePositive[i] = slices.Contains([]string{"x", "y", "lpx", "lpy", "lpz", "photons", "ellipticity", "sx", "sy"}, c.Name)
	}
	return w, w.each(func(m *Row, values []float64) error {
		isOutside := false
		for i, v := range values {
			c := &w.columns[i]
			if !c.Type.Holds(v) || c.isExact && c.Type == singleType && float64(float32(v)) != v && v-v == 0 {
				c.Type = doubleType
			}
			isOutside = isOutside || v-v != 0 || v < 0 && mustBePositive[i]
		}
		if w.Rows++; isOutside {
			w.Outside++
		}
		if m.Uncertainty <= 0 {
			w.Unknown++
		}
		if x, y := float64(float32(m.X/pixelSize-0.5)), float64(float32(m.Y/pixelSize-0.5)); x >= p.Width || y >= p.Height {
			p.Width, p.Height = max(p.Width, math.Floor(x)+1), max(p.Height, math.Floor(y)+1)
		}
		return nil
	})
}

func (w *PicassoWriter) chooseColumns(extras []ExtraColumn) {
	t, pixel := w.table, w.source.PixelSize
	sourceIndex := func(name string) int {
		return slices.IndexFunc(w.source.Columns, func(c hdf5.Column) bool { return c.Name == name })
	}
	add := func(name string, wanted bool, value func(*Row, []float64) float64) {
		if wanted || sourceIndex(name) >= 0 {
			w.columns = append(w.columns, picassoColumn{Column: hdf5.Column{Name: name, Type: singleType}, value: value})
		}
	}
	isNew := w.source.Columns == nil
	sigma, uncertainty := func(m *Row) float64 { return m.Sigma }, func(m *Row) float64 { return statedUncertainty(m.Uncertainty) }
	add("frame", true, func(m *Row, _ []float64) float64 { return float64(m.Frame - 1) })
	add("x", true, func(m *Row, _ []float64) float64 { return m.X/pixel - 0.5 })
	add("y", true, func(m *Row, _ []float64) float64 { return m.Y/pixel - 0.5 })
	add("z", t.HasZ, func(m *Row, _ []float64) float64 { return m.Z })
	add("photons", isNew, func(m *Row, _ []float64) float64 { return m.Photons })
	add("sx", isNew, w.along("sx", "sx", sigma))
	add("sy", isNew, w.along("sy", "sx", sigma))
	add("bg", isNew, func(m *Row, _ []float64) float64 { return m.Background })
	add("lpx", true, w.along("lpx", "lpx", uncertainty))
	add("lpy", true, w.along("lpy", "lpx", uncertainty))
	add("lpz", isNew && t.HasZ, func(m *Row, _ []float64) float64 { return statedZUncertainty(m.ZUncertainty) })
	add("bkgstd", isNew, func(m *Row, _ []float64) float64 { return m.BackgroundStd })
	w.columns[0].Type = frameType
	addExact := func(name string, value func(*Row, []float64) float64) {
		for slices.ContainsFunc(w.columns, func(c picassoColumn) bool { return c.Name == name }) {
			name += "_imported"
		}
		w.columns = append(w.columns, picassoColumn{hdf5.Column{Name: name, Type: wholeType}, value, true})
	}
	for _, extra := range extras {
		addExact(extra.Name, func(m *Row, _ []float64) float64 { return extra.Value(*m) })
	}
	for i, name := range t.Further {
		// The widths and uncertainties are written above, except one along y that has none along x to give its unit.
		if name == "sx" || name == "lpx" || name == "sy" && slices.Contains(t.Further, "sx") || name == "lpy" && slices.Contains(t.Further, "lpx") {
			continue
		}
		name = strings.NewReplacer("\x00", "_", "/", "_").Replace(name)
		addExact(name, func(_ *Row, further []float64) float64 {
			// Picasso would drop a row for a missing value, or a negative ellipticity.
			switch v := further[i]; {
			case name == "ellipticity" && (v == locs.NoValue || isNew && v-v != 0):
				return 0
			case isNew && v-v != 0:
				return locs.NoValue
			default:
				return v
			}
		})
	}
	for i := range w.columns {
		if at := sourceIndex(w.columns[i].Name); at >= 0 {
			if w.columns[i].Type = w.source.Columns[at].Type; w.columns[i].Type == (hdf5.Type{Kind: hdf5.Float, Size: 2}) {
				w.columns[i].Type = singleType
			}
		}
	}
	// As an unsigned number, the -1 of a new column comes last.
	slices.SortStableFunc(w.columns, func(a, b picassoColumn) int { return cmp.Compare(uint(sourceIndex(a.Name)), uint(sourceIndex(b.Name))) })
}

// along returns a width or an uncertainty along one axis, in pixels. A row has one value for both axes. Where Picasso's two are among its
// further columns, they are changed by the factor that the steps have changed the row's by.
func (w *PicassoWriter) along(name, alongX string, value func(*Row) float64) func(*Row, []float64) float64 {
	own, reference, pixel := slices.Index(w.table.Further, name), slices.Index(w.table.Further, alongX), w.source.PixelSize
	return func(m *Row, further []float64) float64 {
		if own < 0 || reference < 0 || !(further[reference] > 0 && further[own] > 0) {
			return value(m) / pixel
		}
		const rounding = 1e-6
		if factor := value(m) / pixel / further[reference]; math.Abs(factor-1) > rounding {
			return factor * further[own]
		}
		return further[own]
	}
}

func (w *PicassoWriter) each(visit func(m *Row, values []float64) error) error {
	var further []float64
	values := make([]float64, len(w.columns))
	return w.table.Rows(func(_ int, rows []Row) error {
		for i := range rows {
			further = locs.Unpack(further[:0], rows[i].Extra)
			for j := range w.columns {
				values[j] = w.columns[j].value(&rows[i], further)
			}
			if err := visit(&rows[i], values); err != nil {
				return err
			}
		}
		return nil
	})
}

// WriteHDF5 writes the rows.
func (w *PicassoWriter) WriteHDF5(out io.Writer) error {
	var columns []hdf5.Column
	for _, c := range w.columns {
		columns = append(columns, c.Column)
	}
	file, err := hdf5.NewWriter(out, picassoDataset, columns, int64(w.Rows))
	if err != nil {
		return err
	}
	if err := w.each(func(_ *Row, values []float64) error { return file.Write(values) }); err != nil {
		return err
	}
	return file.Flush()
}

// WriteYAML writes the documents that the table came with and then one of ours, as each of Picasso's steps does. It is in ASCII,
// since Picasso reads it in the system's encoding.
func (w *PicassoWriter) WriteYAML(out io.Writer, steps []string) error {
	p := w.source
	var b strings.Builder
	if strings.TrimSpace(p.YAML) != "" {
		b.WriteString(strings.TrimSuffix(strings.TrimSpace(p.YAML), "\n---") + "\n---\n")
	}
	fmt.Fprintf(&b, "Generated by: Punctum\nWidth: %.0f\nHeight: %.0f\nFrames: %.0f\nPixelsize: %s\n", p.Width, p.Height, p.Frames, setting.FormatNumber(p.PixelSize))
	note := func(key, text string) {
		fmt.Fprintf(&b, "%s: %s\n", key, strconv.QuoteToASCII(strings.ToValidUTF8(text, "?")))
	}
	if len(steps) > 0 {
		note("Steps", strings.Join(steps, ", "))
	}
	if w.table.InCounts {
		note("Intensity unit", "counts")
	}
	if w.Unknown > 0 {
		note("Unknown precision", fmt.Sprintf("%d rows, written as %g nm", w.Unknown, UnknownUncertainty))
	}
	_, err := io.WriteString(out, b.String())
	return err
}
