package report

import (
	"encoding/json"
	"io"
	"strings"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/table"
	"github.com/punctum/punctum/store"
)

const parquetFormat = "parquet"

func parquetName(name string) string { return strings.TrimSuffix(name, "csv") + parquetFormat }

// extraColumn follows the usual columns of a table.
type extraColumn struct {
	name  string
	value func(locs.Molecule) float64
}

// timeColumn is in seconds. Rounded as the others are, to the millisecond, it would misstate the time between frames.
const timeColumn = "t"

// addedColumns are those that steps have added to a table.
func addedColumns(t locs.Table, extras []extraColumn) (columns []table.ExtraColumn) {
	for _, extra := range extras {
		columns = append(columns, table.ExtraColumn{Name: extra.name, Value: extra.value, Exact: extra.name == timeColumn})
	}
	if t.Numbered {
		columns = append(columns, table.ExtraColumn{Name: process.BlinkColumn, Value: func(m locs.Molecule) float64 { return float64(m.Blink) }})
	}
	if t.Dyes > 0 {
		columns = append(columns, table.ExtraColumn{Name: "dye", Value: func(m locs.Molecule) float64 { return float64(m.Dye) }})
	}
	if t.Merged {
		columns = append(columns, table.ExtraColumn{Name: "detections", Value: func(m locs.Molecule) float64 { return float64(m.Detections) }})
	}
	return columns
}

// writeTable writes a table as CSV and, unless the metadata are nil, in the same pass as Parquet.
func (d *document) writeTable(name string, t locs.Table, metadata map[string]string, extras ...extraColumn) (csvPath, parquetPath string, err error) {
	t = d.numbering.table(t)
	csvPath, err = d.folder.write(name, func(w io.Writer) (err error) {
		out := table.NewWriter(w, t.HasZ, addedColumns(t, extras), t.Further)
		if metadata == nil {
			return writeRows(out, t.Rows)
		}
		parquetPath, err = d.folder.write(parquetName(name), func(w io.Writer) error {
			out.AlsoParquet(w, metadata, t.InCounts)
			return writeRows(out, t.Rows)
		})
		return err
	})
	return csvPath, parquetPath, err
}

func writeRows(out *table.Writer, s locs.Stream) error {
	err := s(func(_ int, rows []locs.Molecule) error {
		for _, m := range rows {
			if err := out.Write(m); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return out.Flush()
}

// parquetMetadata says how a table was made. It is nil unless Parquet is asked for.
func (s Settings) parquetMetadata(run store.Run, processed bool) map[string]string {
	if s.Format != parquetFormat {
		return nil
	}
	metadata := map[string]string{}
	if run.Config != "" {
		calibration, _ := json.Marshal(run.Quantities) // they were read from JSON
		metadata["punctum.settings"], metadata["punctum.calibration"] = run.Config, string(calibration)
	}
	if processed {
		flags := map[string]string{}
		for _, f := range setting.Fields(&s.Processing) {
			if f.Given() {
				flags[f.Name] = strings.Join(f.Texts(), ",")
			}
		}
		encoded, _ := json.Marshal(flags) // strings always encode
		metadata["punctum.processing"] = string(encoded)
	}
	return metadata
}
