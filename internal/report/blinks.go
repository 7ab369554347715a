package report

import (
	"slices"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
)

// CheckBlinks refuses what cannot be done with a run that fits blinks.
func (s Settings) CheckBlinks(fitsBlinks bool) error {
	if s.Track && fitsBlinks {
		return usagef("--track follows molecules from frame to frame, and --fit blinks gives each blink one place; leave out one of them")
	}
	return nil
}

// addBlinks writes the table of the blinks of a run that fitted them, and returns it. Since the rows of one blink
// are not independent, all that follows uses this table.
func addBlinks(d *document, s Settings, l localized, rows locs.Table) (blinks locs.Table, err error) {
	blinks = process.Blinks(rows)
	counted, count, frames := blinks, 0, 0
	counted.Rows = blinks.Rows.Filter(func(m locs.Molecule) bool {
		count, frames = count+1, frames+m.Detections
		return true
	})
	d.summary.Files.Blinks, _, err = d.writeTable(blinksFile, counted, s.parquetMetadata(l.run, false))
	d.headline(page.Headline{Label: "Blinks", Value: formatCount(count), Note: formatDigits(float64(frames)/float64(max(count, 1)), 2) + " frames on average"})
	return blinks, err
}

// sharesPlaces is true if the rows of a blink were fitted together, in this run or in the one that wrote the table.
func (l localized) sharesPlaces() bool {
	return l.Numbered || slices.Contains(l.Further, process.BlinkColumn)
}

// suggestBlinks says so if a fit through time would help: the molecules stay, and many shine in consecutive frames.
func suggestBlinks(d *document, l localized, q quality) {
	if l.imported() || l.paper || l.Numbered || q.moves || q.precision.Sigma == 0 || q.precision.Repeated < helpfulRepeats {
		return
	}
	d.summary.Hint = "Many molecules shine for several frames. Run again with --fit blinks to fit each through all of them: " +
		"that finds more and places them better, in two to three times as long."
	d.add(page.Section{Title: "A better fit", Text: d.summary.Hint})
}

// helpfulRepeats is the share of rows that the next frame must repeat. Below it a fit through time gains little.
const helpfulRepeats = 0.3
