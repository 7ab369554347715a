package report

import (
	"fmt"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
)

// tableStats gathers the counts and a sample of the molecules of the raw table, for the charts.
type tableStats struct {
	// focus has the depth in 3-D, and otherwise the spots' width.
	perFrame, photons, focus *timeline
	sample                   subsample[locs.Molecule]
}

// addRawTable writes every row, and counts them on the way.
func addRawTable(d *document, s Settings, l localized) (stats tableStats, err error) {
	stats.perFrame, stats.photons, stats.focus = newTimeline(l.First, l.Last), newTimeline(l.First, l.Last), newTimeline(l.First, l.Last)
	counted, files, all := l.Table, &d.summary.Files, 0
	counted.Rows = func(visit locs.Visitor) error {
		return l.Rows(func(frame int, rows []locs.Molecule) error {
			before := stats.sample.seen
			for _, m := range rows {
				if all++; m.Bead == 0 {
					stats.add(frame, m, l.HasZ)
				}
			}
			stats.perFrame.add(frame, float64(stats.sample.seen-before), 1)
			return visit(frame, rows)
		})
	}
	if files.Localizations, files.LocalizationsParquet, err = d.writeTable(tableFile, counted, s.parquetMetadata(l.run, false)); err != nil {
		return stats, err
	}
	if l.SkipsEmpty {
		stats.perFrame.countAllFrames(l.Last)
	}
	molecules, frames := stats.sample.seen, d.summary.Frames.Done
	note := formatDigits(float64(molecules)/float64(max(frames, 1)), 3) + " a frame"
	if all > molecules {
		note += ", besides " + formatCount(all-molecules) + " of beads"
	}
	d.summary.Localizations = &all
	d.headline(page.Headline{Label: "Localizations", Value: formatCount(molecules), Note: note})
	if molecules == 0 && frames > 0 {
		d.warn("no molecule was found in any frame")
	}
	if l.imported() && !l.cropped {
		warnOfOutliers(d, l, stats.sample.items)
	}
	return stats, nil
}

func (c *tableStats) add(frame int, m locs.Molecule, hasZ bool) {
	c.sample.add(m)
	if m.Photons > 0 {
		c.photons.add(frame, m.Photons, 1)
	}
	if hasZ {
		c.focus.add(frame, m.Z, 1)
	} else if m.Sigma > 0 {
		c.focus.add(frame, m.Sigma, 1)
	}
}

func (c *tableStats) section(t locs.Table) page.Section {
	charts := []page.Chart{c.perFrame.chart("Molecules a frame", page.Axis{Label: "Localizations", Zero: true}, c.perFrame.series("", page.Line))}
	if focus := c.focus.series("", page.Line); len(focus.X) > 1 && t.HasZ {
		charts = append(charts, c.focus.chart("Focus", page.Axis{Label: "Mean z (nm)", From: -50, To: 50}, focus))
	} else if len(focus.X) > 1 {
		chart := c.focus.chart("Focus", page.Axis{Label: "Mean sigma (nm)", Zero: true}, focus)
		chart.Note = "Spots widen as the sample drifts out of focus, to either side."
		charts = append(charts, chart)
	}
	if photons := c.photons.series("", page.Line); len(photons.X) > 1 {
		charts = append(charts, c.photons.chart("Brightness through time", page.Axis{Label: "Mean intensity (" + t.IntensityUnit() + ")", Zero: true}, photons))
	}
	if photons := newDistribution(c.sample.items, func(m locs.Molecule) float64 { return m.Photons }); len(photons) > 0 {
		chart := photons.chart("Brightness", "Intensity", t.IntensityUnit())
		if t.InCounts {
			chart.Note += " The tables hold counts too, although their header says photon."
		}
		charts = append(charts, chart)
	}
	if errors := newDistribution(c.sample.items, func(m locs.Molecule) float64 { return m.Uncertainty }); len(errors) > 0 {
		charts = append(charts, errors.chart("Stated uncertainty", "Uncertainty", "nm"))
	}
	if t.HasZ {
		charts = append(charts, depthCharts(c.sample.items)...)
	}
	return page.Section{Title: "Molecules", Charts: charts}
}

// warnOfOutliers warns if a few distant rows make the bounding box many times larger than the others need.
func warnOfOutliers(d *document, l localized, sample []locs.Molecule) {
	const minRows, maxStretch, minPixels = 10, 5, 10
	if len(sample) < minRows {
		return
	}
	left, right := process.InlierRange(sample, func(p locs.Molecule) float64 { return p.X })
	top, bottom := process.InlierRange(sample, func(p locs.Molecule) float64 { return p.Y })
	pixel, side := l.cameraPixel, max(l.Field.Width, l.Field.Height)
	span := max(right-left, bottom-top)
	if side <= maxStretch*max(span, minPixels*pixel) {
		return
	}
	advice := "delete them"
	if left >= -pixel && top >= -pixel {
		x, width := wholePixels(max(left-span/20, 0), right+span/20, pixel)
		y, height := wholePixels(max(top-span/20, 0), bottom+span/20, pixel)
		advice += fmt.Sprintf(", or pass --pixel-size %g --roi %.0f,%.0f,%.0f,%.0f", pixel, x/pixel, y/pixel, width/pixel, height/pixel)
	}
	d.warn("a few rows lie far from the others, and stretch the picture from %s to %s µm; %s", formatDigits(span/1000, 3), formatDigits(side/1000, 3), advice)
}
