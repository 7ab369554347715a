package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/score"
)

const (
	// A truth's z is taken to run the other way if its correlation with the localizations' is below
	// mirroredCorrelation, and to have another zero if their median difference is over shiftedZ, in nm.
	// The plane that a bead stack calls its middle is often a few tens of nm from another program's focus.
	mirroredCorrelation, shiftedZ = -0.5, 50
	// leastDepthPairs is the fewest pairs from which either is judged.
	leastDepthPairs = 20
)

// depthPair is the z of a localization, and that of the true molecule under it.
type depthPair struct{ found, truth float64 }

// sampleDepths pairs the current frame in x and y alone, so that a truth whose z is wrong shows it.
func (s *scorer) sampleDepths() {
	for _, pair := range s.lateral.Match(s.found, s.truth, s.tolerances[s.main]) {
		s.depths.add(depthPair{s.found[pair.Found].Z, s.truth[pair.Truth].Z})
	}
}

// warnOfDepths says if the truth's z follows another convention than the localizations'.
func warnOfDepths(d *document, pairs []depthPair, truth *groundTruth) {
	if len(pairs) < leastDepthPairs {
		return
	}
	found, known, differences := make([]float64, len(pairs)), make([]float64, len(pairs)), make(distribution, len(pairs))
	for i, p := range pairs {
		found[i], known[i] = p.found, p.truth
	}
	mirrored, sign := stat.Correlation(found, known, nil) < mirroredCorrelation, 1.0
	if mirrored {
		sign = -1
	}
	for i, p := range pairs {
		differences[i] = p.found - sign*p.truth
	}
	slices.Sort(differences)
	shift := math.Round(differences.quantile(0.5))
	// The median is trusted beyond about four of its standard errors.
	noise := 4 * (differences.quantile(0.75) - differences.quantile(0.25)) / math.Sqrt(float64(len(pairs)))
	if math.Abs(shift) < max(shiftedZ, noise) {
		shift = 0
	}
	if warning := truth.Reading.DepthWarning(truth.name, mirrored, shift); warning != "" {
		d.warn("%s", warning)
	}
}

func axialScore(t score.Tally, tolerance float64) *AxialScore {
	return &AxialScore{
		AxialTolerance: tolerance, AxialRMSE: t.AxialRMSE(), BiasZ: t.AxialBias(),
		AxialEfficiency: t.AxialEfficiency(), Efficiency3D: (t.Efficiency() + t.AxialEfficiency()) / 2,
	}
}

// axialCells are a score's errors and efficiency in three dimensions, as the table shows them.
func (c Score) axialCells() []string {
	if c.TruePositives == 0 {
		return []string{noValue, noValue, formatFixed(c.Efficiency3D, 1)}
	}
	return []string{
		fmt.Sprintf("%s, %s nm", formatFixed(c.RMSE, 1), formatFixed(c.AxialRMSE, 1)),
		fmt.Sprintf("%s, %s, %s nm", formatFixed(c.BiasX, 1), formatFixed(c.BiasY, 1), formatFixed(c.BiasZ, 1)), formatFixed(c.Efficiency3D, 1),
	}
}

func depthErrorChart(pairs []depthPair) page.Chart {
	const maxDots = 2500
	dots, same := page.Series{Style: page.Dots}, page.Series{Style: page.Reference}
	for i := 0; i < len(pairs); i += len(pairs)/maxDots + 1 {
		dots.Add(pairs[i].truth, pairs[i].found)
	}
	for _, z := range []float64{slices.Min(dots.X), slices.Max(dots.X)} {
		same.Add(z, z)
	}
	return page.Chart{
		Title: "Depth against the truth", Note: "For " + countOf(len(dots.X), "pair") + " matched in x and y alone. Another slope is a wrong z step or --z-scale.",
		Series: []page.Series{dots, same}, X: page.Axis{Label: "True z (nm)"}, Y: page.Axis{Label: "Localization's z (nm)"},
	}
}
