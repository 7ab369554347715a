package report

import (
	"cmp"
	"strings"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
)

// addProcessed writes and shows what the steps returned.
func addProcessed(d *document, s Settings, l localized, result process.Result) (err error) {
	files := &d.summary.Files
	if err := addPicassoFiles(d, s, l, result); err != nil || s.Processing == (Processing{}) {
		return err
	}
	d.summary.Warnings = append(d.summary.Warnings, result.Warnings...)
	done, rows := cmp.Or(strings.Join(result.Done, ", "), "nothing changed"), 0
	section := page.Section{Title: "Processing", Text: "In order: " + done + ". Only the image and its resolution show the processed table."}
	if result.Drift != nil {
		section.Charts = []page.Chart{driftChart(result)}
		if err := writeDrift(d, l.Rows, result); err != nil {
			return err
		}
	}
	if flag := s.FilterOn(process.PhotonsColumn); flag != "" && l.InCounts && l.imported() {
		d.warn("%s is applied to counts, not photons, since the table's header gives intensities in counts; multiply the limit by the camera's gain", flag)
	} else if flag != "" && l.InCounts {
		d.warn("%s is applied to counts, not photons, since the camera's gain is unknown; for photons, pass --camera-gain to punctum run", flag)
	}
	counted := result.Table
	counted.Rows = result.Rows.Filter(func(locs.Molecule) bool { rows++; return true })
	files.Processed, files.ProcessedParquet, err = d.writeTable(processedFile, counted, s.parquetMetadata(l.run, true))
	if d.summary.Processed = &rows; rows == 0 && *d.summary.Localizations > d.summary.beadRows() {
		d.warn("the filters keep no localization (%s); loosen them", done)
	}
	d.headline(page.Headline{Label: "After processing", Value: formatCount(rows), Note: done})
	if d.add(section); err != nil || result.Tracking == nil {
		return err
	}
	return addTracks(d, result)
}
