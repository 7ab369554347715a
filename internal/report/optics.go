package report

import (
	"fmt"

	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/localize"
)

// opticsSection shows the aberrations, and maps of what varies across the field.
func opticsSection(field *localize.FieldCalibration) page.Section {
	section := page.Section{Title: "Optics", Text: "The PSF was not seen to vary across the field."}
	maps := page.Thumbnails{Title: "Across the field", Note: "Each map shows the whole field, from its least value in black to its greatest in white. " +
		"The precision is the Cramér-Rao bound for a lone molecule of the usual brightness and depth there."}
	for _, m := range field.Maps {
		if len(m.Values.Pix) == 0 {
			continue
		}
		least, most := kernel.FiniteExtremes(m.Values.Pix)
		maps.Samples = append(maps.Samples, page.Sample{
			Caption: fmt.Sprintf("%s: %s to %s %s", m.Name, formatDigits(float64(least), 2), formatDigits(float64(most), 2), m.Unit),
			Picture: render.Picture(m.Values, render.Scale{Low: float64(least), High: float64(most)}, render.BlackBody()),
		})
	}
	if maps.Samples != nil {
		section.Text, section.Thumbnails = "Each molecule is fitted with the PSF of its own place. What has no map was not seen to vary.", []page.Thumbnails{maps}
	}
	table := page.Table{
		Columns: columns("Aberration", "#Mean (waves)", "#From place to place (waves)"),
		Note:    "Root mean square over the pupil. A well-aligned microscope has under 0.07 in all, and a cylindrical lens adds about 0.1 of astigmatism.",
	}
	for _, a := range field.Aberrations {
		table.Rows = append(table.Rows, []string{a.Name, formatFixed(a.Mean, 3), formatFixed(a.Variation, 3)})
	}
	if table.Rows != nil {
		section.Tables = []page.Table{table}
	}
	return section
}
