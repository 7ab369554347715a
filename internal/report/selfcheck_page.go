package report

import (
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/residual"
)

// How the page shows the self-check.

func (c *SelfCheck) headline() page.Headline {
	h := page.Headline{Label: "Self-check", Value: "Passed", Note: formatPercent(c.FalseShare) + " % estimated false"}
	switch {
	case c.Poor && c.FalseShare < causeShare:
		h.Value, h.Note = "Poor fit", "the model does not explain the pixels"
	case c.Poor:
		h.Value = "Poor fit"
	case c.Incomplete:
		h.Value, h.Note = "Incomplete", "too little data for some checks"
	case c.PoorFrames != nil:
		h.Note += ", in the frames kept"
	}
	return h
}

func selfCheckTable(check SelfCheck) page.Table {
	t := page.Table{
		Columns: columns("Check", "#Found", "What it means"), Wide: true,
		Note: "A false localization that looks just like a molecule passes unseen.",
	}
	add := func(name string, share *float64, meaning string) {
		found := "too little data"
		if share != nil {
			found = formatPercent(*share) + " %"
		}
		t.Rows = append(t.Rows, []string{name, found, meaning})
	}
	add("Paired", check.PairedShare, "Localizations beside another in the same frame, beyond what other frames predict: one molecule taken for several.")
	if check.DoubtfulShare != nil {
		add("Doubtful", check.DoubtfulShare, "Localizations that are expected to be misplaced, noise, or a part of something that the model cannot draw.")
	} else {
		add("Steady", check.SteadyShare, "Localizations where the light never blinks: background or a bead taken for molecules.")
	}
	if check.CopiedShare > 0 {
		add("Copied", &check.CopiedShare, "Localizations that repeat another at a fixed offset: a reflection, or a second view.")
	}
	if check.NoiseShare != nil {
		add("Noise", check.NoiseShare, "Noise taken for molecules, counted by the dark spots that are just as strong.")
	}
	limit := poorTableShare
	if check.DoubtfulShare != nil {
		limit = residual.PoorShare
	}
	add("Together", &check.FalseShare, "The estimated share of false localizations. From "+formatPercent(limit)+" % on, the fit is poor.")
	if check.Misfit != nil {
		add("Misfit", check.Misfit, "How far bright pixels differ from the model beyond their noise, as a share of their light.")
	}
	return t
}

func pairChart(pairs process.Pairs) page.Chart {
	own, other := page.Series{Name: "Same frame"}, page.Series{Name: "Other frames"}
	for i := range pairs.Own {
		distance := (float64(i) + 0.5) * process.PairStep
		own.Add(distance, 100*pairs.Own[i])
		other.Add(distance, 100*pairs.Other[i])
	}
	return page.Chart{
		Title: "Distance to a neighbour", Series: []page.Series{own, other},
		Note: "Molecules blink independently, so the curves should agree, except within the PSF's width, where those of one frame merge or are fitted apart. Beyond that, a peak in the same frame alone is false localizations.",
		X:    page.Axis{Label: "Distance (nm)", Zero: true}, Y: page.Axis{Label: "Localizations (%)", Zero: true},
	}
}
