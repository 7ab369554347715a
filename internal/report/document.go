package report

import (
	"encoding/json"
	"fmt"
	"io"

	"github.com/punctum/punctum/internal/page"
)

// document is a report in the making: its folder, and the page and the summary that are written last.
type document struct {
	folder  folder
	summary Summary
	page    page.Page
	// These are those of the request.
	joins, shows *Overlay
	among        membership
	numbering    numbering
}

func (d *document) add(sections ...page.Section) {
	d.page.Sections = append(d.page.Sections, sections...)
}

func (d *document) headline(figures ...page.Headline) {
	d.page.Headlines = append(d.page.Headlines, figures...)
}

func (d *document) warn(format string, args ...any) {
	d.summary.Warnings = append(d.summary.Warnings, fmt.Sprintf(format, args...))
}

func (d *document) noteTruth(truth *groundTruth) {
	d.summary.Truth, d.summary.Warnings = truth.name, append(d.summary.Warnings, truth.Warnings...)
}

// alerts say which frames have no result.
func (s Summary) alerts() (alerts []string) {
	if s.State == incomplete {
		alerts = append(alerts, fmt.Sprintf("This run is unfinished: %s of %s are done, and the results cover only those. Repeat its command to finish it.",
			formatCount(s.Frames.Done), countOf(s.Frames.Total, s.unit())))
	}
	if s.Frames.Failed > 0 {
		alerts = append(alerts, fmt.Sprintf("%s of %s failed, and the results leave them out. --retry-failed tries them again.",
			formatCount(s.Frames.Failed), countOf(s.Frames.Total, s.unit())))
	}
	return alerts
}

// finish writes the page, and the summary last, since the index lists every folder that has one.
func (d *document) finish() (Summary, error) {
	s, p := &d.summary, &d.page
	if s.SelfCheck != nil {
		for i, stretch := range s.SelfCheck.PoorFrames {
			s.SelfCheck.PoorFrames[i] = [2]int{d.numbering.frame(stretch[0]), d.numbering.frame(stretch[1])}
		}
	}
	if n := d.numbering; n.step > 1 {
		p.Subtitle += fmt.Sprintf(" · The files keep the frames' numbers; the charts and the text count them one by one from %d", n.first)
	}
	s.Files.Report, s.Files.Summary = d.folder.path(pageFile), d.folder.path(summaryFile)
	p.Title, p.Alerts, p.Warnings, p.Files = s.Dataset, s.alerts(), s.Warnings, s.Files.links()
	if len(s.Failures) > 0 {
		p.Failures = failureTable(*s)
	}
	if _, err := d.folder.write(pageFile, p.Write); err != nil {
		return Summary{}, err
	}
	_, err := d.folder.write(summaryFile, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(s)
	})
	if err != nil {
		return Summary{}, err
	}
	d.retireLive()
	return *s, d.folder.removeSuperseded()
}
