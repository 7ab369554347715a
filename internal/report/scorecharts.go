package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/score"
)

// scoreTable is what the page and the terminal both show of the scores, for either task.
func (s Summary) scoreTable() page.Table {
	if s.Scores == nil {
		t := page.Table{Columns: columns("", "#PSNR (dB)", "#SSIM", "#Relative error")}
		add := func(name string, scores *ImageScores) {
			if scores != nil && *scores != (ImageScores{}) {
				t.Rows = append(t.Rows, []string{name, formatOptional(scores.PSNR, 2), formatOptional(scores.SSIM, 3), formatOptional(scores.RelativeError, 4)})
			}
		}
		add("Before", s.Input)
		add("After", &s.ImageScores)
		return t
	}
	t := page.Table{Columns: columns("#Within", "#Jaccard", "#Chance", "#Recall", "#Precision", "#RMSE", "#Bias x, y", "#Efficiency")}
	for _, c := range s.Scores {
		errors := []string{formatFixed(c.RMSE, 1) + " nm", formatFixed(c.BiasX, 1) + ", " + formatFixed(c.BiasY, 1) + " nm"}
		if c.TruePositives == 0 {
			errors = []string{noValue, noValue}
		}
		cells := append(errors, formatFixed(c.Efficiency, 1))
		if c.AxialScore != nil {
			cells, t.Full = c.axialCells(), true
			copy(t.Columns[len(t.Columns)-len(cells):], columns("#RMSE xy, z", "#Bias x, y, z", "#3-D efficiency"))
		}
		t.Rows = append(t.Rows, append([]string{
			formatDigits(c.Tolerance, 5) + " nm", formatFixed(c.Jaccard, 3), formatOptional(c.Chance, 3), formatFixed(c.Recall, 3), formatFixed(c.Precision, 3),
		}, cells...))
	}
	return t
}

func (g GridScores) sentence() string {
	return fmt.Sprintf("On a grid of %s nm: J0 %.3f, J2 %.3f, J4 %.3f.", formatDigits(g.Pixel, 4), g.J0, g.J2, g.J4)
}

func showScores(d *document, s *scorer, rules score.Rules) {
	main := d.summary.Scores[s.main]
	within := "within " + formatDigits(main.Tolerance, 5) + " nm"
	headline := page.Headline{Label: "Jaccard, " + formatDigits(main.Tolerance, 5) + " nm", Value: formatFixed(main.Jaccard, 3)}
	if main.Chance != nil {
		headline.Note = "chance is " + formatFixed(*main.Chance, 3)
	}
	if d.headline(headline); main.TruePositives > 0 {
		d.headline(page.Headline{Label: "RMSE", Value: formatFixed(main.RMSE, 1), Unit: "nm", Note: "of the matches"})
		if s.inDepth {
			d.page.Headlines[len(d.page.Headlines)-1].Note = "and " + formatFixed(main.AxialRMSE, 1) + " nm in z"
		}
	}

	scores := d.summary.scoreTable()
	scores.Note = "Chance is the Jaccard index of the same localizations against the truth of other frames."
	if s.truthHasBeads {
		scores.Note += " The truth's beads, and their localizations, count neither for nor against."
	}
	if grid := d.summary.GridScores; grid != nil {
		scores.Note += " " + grid.sentence()
	}
	section := page.Section{Title: "Against the truth", Text: "Truth: " + d.summary.Truth + ". " + rulesSentence(rules, s.inDepth), Tables: []page.Table{scores}}
	section.Charts = append(section.Charts, s.toleranceChart())
	if d.summary.Frames.Done > 1 {
		section.Charts = append(section.Charts, s.overTime.chart("Jaccard over frames", page.Axis{Label: "Jaccard " + within, To: 1},
			s.overTime.series("Jaccard", page.Line), s.chanceOverTime.series("Chance", page.Reference)))
	}
	if len(s.errors.items) > 0 {
		section.Charts = append(section.Charts, errorChart(s.errors.items, main.Tolerance))
	}
	if len(s.depths.items) > 0 {
		section.Charts = append(section.Charts, depthErrorChart(s.depths.items))
	}
	if recall := recallSeries(s.trueMolecule.items); len(recall.X) > 1 {
		section.Charts = append(section.Charts, page.Chart{
			Title: "Recall against brightness", Note: "Each point holds an equal share of the true molecules.", Series: []page.Series{recall},
			X: page.Axis{Label: "True intensity"}, Y: page.Axis{Label: "Recall " + within, To: 1},
		})
	}
	d.add(section)
}

func rulesSentence(rules score.Rules, inDepth bool) string {
	sentence := "In each frame, the largest one-to-one matching counts."
	if rules.Matching == score.Nearest {
		sentence = "In each frame, the nearest pairs are matched first."
	}
	if inDepth {
		sentence += " A pair must also lie within " + formatDigits(rules.AxialTolerance, 5) + " nm in z."
	}
	if rules.Border > 0 {
		sentence += " A border of " + formatDigits(rules.Border, 5) + " nm is left out."
	}
	return sentence
}

func (s *scorer) toleranceChart() page.Chart {
	jaccard, chance := page.Series{Name: "Jaccard"}, page.Series{Name: "Chance", Style: page.Reference}
	for i, tolerance := range s.curve.tolerances {
		jaccard.Add(tolerance, s.curve.actual[i].Jaccard())
		chance.Add(tolerance, s.curve.chance[i].Jaccard())
	}
	chart := page.Chart{
		Title: "Jaccard against tolerance", Series: []page.Series{jaccard},
		X: page.Axis{Label: "Tolerance (nm)", Zero: true}, Y: page.Axis{Label: "Jaccard", To: 1},
	}
	if s.curve.chance[0].Found > 0 {
		chart.Series = append(chart.Series, chance)
	}
	if s.curve.stride > 1 {
		chart.Note = "From one frame in every " + formatCount(s.curve.stride) + "."
	}
	return chart
}

func errorChart(pairs []score.Pair, tolerance float64) page.Chart {
	const maxDots = 2500
	dots := page.Series{Style: page.Dots}
	// The axes leave out the furthest few, so that a tight cluster fills them.
	reach := tolerance
	if errors := newDistribution(pairs, func(p score.Pair) float64 { return max(math.Abs(p.DX), math.Abs(p.DY)) }); len(errors) > 0 {
		reach = min(reach, page.RoundStep(errors.quantile(0.99)))
	}
	for i := 0; i < len(pairs); i += len(pairs)/maxDots + 1 {
		if p := pairs[i]; max(math.Abs(p.DX), math.Abs(p.DY)) <= reach {
			dots.Add(p.DX, p.DY)
		}
	}
	return page.Chart{
		Title: "Errors", Note: "Localization less truth, for " + countOf(len(dots.X), "matched pair") + ".", Series: []page.Series{dots}, Square: true,
		X: page.Axis{Label: "x (nm)", From: -reach, To: reach}, Y: page.Axis{Label: "y (nm)", From: -reach, To: reach},
	}
}

// recallSeries is empty if the truth has no brightness, or only one.
func recallSeries(molecules []trueMolecule) (series page.Series) {
	slices.SortFunc(molecules, func(a, b trueMolecule) int { return cmp.Compare(a.photons, b.photons) })
	if len(molecules) == 0 || molecules[0].photons == molecules[len(molecules)-1].photons {
		return series
	}
	groups := min(int(math.Sqrt(float64(len(molecules)))/4), 16)
	for g := range groups {
		group, found := molecules[g*len(molecules)/groups:(g+1)*len(molecules)/groups], 0.0
		for _, m := range group {
			if m.found {
				found++
			}
		}
		series.Add(group[len(group)/2].photons, found/float64(len(group)))
	}
	return series
}
