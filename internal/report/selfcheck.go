package report

import (
	"fmt"
	"math"
	"strings"

	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/localize"
)

const (
	// poorShare is the estimated share of false rows from which a fit is poor. Of 900 simulated tables
	// of true molecules, with blinks of 2 to 100 frames and up to 80 molecules a frame, none reached 0.08.
	poorShare = 0.12
	// causeShare is the share from which a kind of false row is named as a cause.
	causeShare = 0.05
	// leastAlignment is that of pairs that are said to have a direction. Astigmatism for 3-D gives over 0.7,
	// and the aberrations of a plain microscope mostly under 0.5.
	leastAlignment = 0.6
	// chanceDarkSpots is the largest count that is within two standard deviations of none.
	chanceDarkSpots = 4
)

// checkInput is all that the self-check rests on.
type checkInput struct {
	rows process.Check
	// fit is nil unless the run learnt a model.
	fit            *localize.ModelFit
	hasZ, imported bool
}

// selfCheck joins what the rows show to what the calibration does. It is nil if there is nothing to judge from.
func selfCheck(in checkInput) (_ *SelfCheck, warnings []string) {
	rows, fit := in.rows, in.fit
	if fit == nil && rows.Pairs.Own == nil && !rows.Steady.Tested {
		return nil, nil
	}
	check, noise := &SelfCheck{FalseShare: rows.FalseShare(), PairDistance: rows.Pairs.Distance}, 0.0
	if rows.Pairs.Own != nil {
		check.PairedShare = &rows.Pairs.Share
	}
	if rows.Steady.Tested {
		check.SteadyShare = &rows.Steady.Share
	}
	if fit != nil {
		check.Misfit, check.Poor = &fit.Misfit, fit.Poor // A calibration that is poor has given its own warning.
		// Among a handful of molecules, one dark spot would be a large share.
		if fit.FalseShare < causeShare || math.Round(fit.FalseShare*float64(fit.Molecules)) > chanceDarkSpots {
			noise = min(fit.FalseShare, 1)
			check.NoiseShare, check.FalseShare = &noise, 1-(1-check.FalseShare)*(1-noise)
		}
	}
	if check.FalseShare >= poorShare {
		check.Poor = true
		warnings = append(warnings, fmt.Sprintf("the fit is poor: about %s %% of the localizations are false, so the image may show structures that are not there, and no resolution is given. %s",
			formatPercent(check.FalseShare), strings.Join(in.causes(noise), " ")))
	}
	return check, warnings
}

func (c *SelfCheck) headline() page.Headline {
	h := page.Headline{Label: "Self-check", Value: "Passed", Note: formatPercent(c.FalseShare) + " % found false"}
	switch {
	case c.Poor && c.Misfit != nil && c.FalseShare < causeShare: // Misfit splits spots in ways that the counts miss.
		h.Value, h.Note = "Poor fit", formatPercent(*c.Misfit)+" % misfit"
	case c.Poor:
		h.Value = "Poor fit"
	case c.PairedShare == nil || c.SteadyShare == nil || c.Misfit != nil && c.NoiseShare == nil:
		h.Value, h.Note = "Incomplete", "too little data for some checks"
	}
	return h
}

// causes names each kind of false row that matters, with its likely cause and the way out.
func (in checkInput) causes(noise float64) (causes []string) {
	pairs, steady := in.rows.Pairs, in.rows.Steady.Share
	if steady >= causeShare {
		causes = append(causes, "Many lie where the light never blinks: on an edge in the background, a bright patch, a bead, or molecules too dense to tell apart. The report shows where; leave that part out with --roi.")
	}
	// Rows on steady light keep their distance from each other, which passes for pairs.
	if pairs.Share >= causeShare && steady < poorShare {
		cause := fmt.Sprintf("Many lie about %.0f nm from another in the same frame", pairs.Distance)
		if in.hasZ {
			cause += ": the PSF does not describe the spots, so one is taken for several. Check that the beads were recorded with the same optics and colour, over all the sample's depths."
		} else if pairs.Alignment >= leastAlignment {
			cause += ", in a fixed direction: the spots are elongated or have lobes, and each is taken for several molecules. If the optics are meant for 3-D, give punctum run a bead stack with --psf; if not, check their alignment."
		} else {
			cause += ": the rings or the blur of one spot are taken for more molecules. Check the focus, --pixel-size and any --fwhm, or give punctum run a bead stack with --psf."
		}
		causes = append(causes, cause)
	}
	if noise >= causeShare {
		causes = append(causes, "Many are noise. Check any --camera-gain and --camera-offset, give an sCMOS camera's dark movie with --dark, or lower --sensitivity.")
	}
	if in.fit == nil && !in.imported {
		causes = append(causes, "This run has no learnt PSF or background; repeat punctum run to learn them.")
	}
	return causes
}

func formatPercent(share float64) string {
	if share < 0.01 {
		return "< 1"
	}
	return formatFixed(100*share, 0)
}

func selfCheckTable(check SelfCheck) page.Table {
	t := page.Table{
		Columns: columns("Check", "#Found", "What it means"), Wide: true,
		Note: "A false localization that comes alone, in a place that blinks, may pass unseen. From " +
			formatPercent(poorShare) + " % on, the fit counts as poor.",
	}
	add := func(name string, share *float64, meaning string) {
		found := "too little data"
		if share != nil {
			found = formatPercent(*share) + " %"
		}
		t.Rows = append(t.Rows, []string{name, found, meaning})
	}
	add("Paired", check.PairedShare, "Localizations beside another in the same frame, beyond what other frames predict: one molecule taken for several.")
	add("Steady", check.SteadyShare, "Localizations where the light never blinks: background or a bead taken for molecules.")
	if check.Misfit != nil {
		add("Noise", check.NoiseShare, "Noise taken for molecules, counted by the dark spots that are just as strong.")
	}
	add("Together", &check.FalseShare, "The estimated share of false localizations.")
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
