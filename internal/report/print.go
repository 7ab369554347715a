package report

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
)

// printedFailures is the number of failed frames that the terminal lists for a run.
const printedFailures = 5

// Print writes a few lines on each run, for the terminal. It leaves the warnings to the caller.
func Print(w io.Writer, summaries []Summary) error {
	var text strings.Builder
	for i, s := range summaries {
		if i > 0 {
			fmt.Fprintln(&text)
		}
		s.printHead(&text)
		if err := s.printScores(&text); err != nil {
			return err
		}
		s.printFiles(&text)
	}
	_, err := io.WriteString(w, text.String())
	return err
}

func (s Summary) printHead(w io.Writer) {
	origin := fmt.Sprintf("run %d, %s", s.ID, s.Task)
	if s.ID == 0 {
		origin = "a table"
	}
	fmt.Fprintf(w, "%s (%s): %s, %s of %s", oneLine(s.Name()), origin, s.State, formatCount(s.Frames.Done), countOf(s.Frames.Total, s.unit()))
	fmt.Fprintln(w)
	if s.GivenAs != "" {
		fmt.Fprintf(w, "  It holds the same data as %s, so the two share this run and its files.\n", oneLine(s.Dataset))
	}
	for _, alert := range s.alerts() {
		fmt.Fprintln(w, "  "+alert)
	}
	if s.Hint != "" {
		fmt.Fprintln(w, "  "+s.Hint)
	}
	for _, failure := range s.Failures[:min(len(s.Failures), printedFailures)] {
		fmt.Fprintf(w, "    %s %d: %s\n", s.unit(), failure.Frame, oneLine(failure.Reason))
	}
	if s.Localizations == nil {
		return
	}
	fmt.Fprint(w, "  "+countOf(*s.Localizations, "localization"))
	if len(s.Beads) > 0 {
		fmt.Fprintf(w, " (%s from %s)", formatCount(s.beadRows()), countOf(len(s.Beads), "bead"))
	}
	if s.Processed != nil {
		fmt.Fprintf(w, ", %s after processing", formatCount(*s.Processed))
	}
	if s.Drift != nil {
		fmt.Fprintf(w, "; drift %.0f nm, from the %s", *s.Drift, s.DriftFrom)
	}
	if s.AxialDrift != nil {
		fmt.Fprintf(w, ", and %.0f nm in z", *s.AxialDrift)
	}
	if s.SelfCheck != nil && s.SelfCheck.Poor {
		fmt.Fprint(w, "; the fit is poor, so no resolution is given")
	} else if s.Moving {
		fmt.Fprint(w, "; the molecules move, so no resolution is given")
	} else if s.Resolution > 0 {
		fmt.Fprintf(w, "; resolution %s nm", formatDigits(s.Resolution, 2))
	}
	if s.Precision > 0 {
		fmt.Fprintf(w, "; precision %s nm", formatDigits(s.Precision, 2))
	}
	if fmt.Fprintln(w); s.Tracks != nil {
		fmt.Fprint(w, "  "+countOf(*s.Tracks, "track"))
		for _, p := range s.Diffusion {
			fmt.Fprintf(w, "; %.0f %% at %s µm²/s", 100*p.Share, formatDigits(p.Coefficient, 2))
		}
		if s.Diffusion != nil {
			fmt.Fprintf(w, "; with frames of %.4g ms, lit for %.4g ms", s.FrameTime, s.ExposureTime)
		}
		fmt.Fprintln(w)
	}
	for _, a := range s.Alignment {
		fmt.Fprintf(w, "  %s is laid over it by the %s: %sshifted by %.1f, %.1f nm and turned by %.3f°, with an error of %s nm\n",
			oneLine(a.Dataset), a.From, map[bool]string{true: "mirrored, "}[a.Mirrored], a.X, a.Y, a.Rotation, formatDigits(a.Error, 2))
	}
}

func (s Summary) printScores(w io.Writer) error {
	scores := s.scoreTable()
	if len(scores.Rows) == 0 {
		return nil
	}
	fmt.Fprintln(w)
	aligned := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	for _, column := range scores.Columns {
		fmt.Fprint(aligned, column.Name+"\t")
	}
	for _, row := range scores.Rows {
		fmt.Fprint(aligned, "\n"+strings.Join(row, "\t")+"\t")
	}
	fmt.Fprintln(aligned)
	if s.GridScores != nil {
		fmt.Fprintln(aligned, "  "+s.GridScores.sentence())
	}
	fmt.Fprintln(aligned)
	return aligned.Flush()
}

func (s Summary) printFiles(w io.Writer) {
	for _, file := range [][2]string{
		{"table", s.Files.Localizations}, {"", s.Files.LocalizationsParquet}, {"blinks", s.Files.Blinks}, {"processed", s.Files.Processed}, {"", s.Files.ProcessedParquet},
		{"Picasso", s.Files.HDF5}, {"tracks", s.Files.Tracks}, {"combined", s.Files.Combined}, {"", s.Files.CombinedHDF5},
		{"picture", s.Files.Picture}, {"depth", s.Files.DepthPicture}, {"restored", s.Files.Restored}, {"report", s.Files.Report},
	} {
		if file[1] != "" {
			fmt.Fprintf(w, "  %-10s %s\n", file[0], oneLine(file[1]))
		}
	}
	for _, a := range s.Alignment {
		if a.HDF5 != "" {
			fmt.Fprintf(w, "  %-10s %s\n", "aligned", oneLine(a.HDF5))
		}
	}
}
