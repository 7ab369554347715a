package report

import (
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
)

// A resolution of more than widefieldFWHMs of the PSF is clearly worse than that of the frames themselves.
const widefieldFWHMs = 2

// quality is the resolution by Fourier ring correlation (FRC) of the processed table. The precision by nearest
// neighbours (NeNA) and the check are of the raw one, since merging removes the repeated rows that they read.
type quality struct {
	rings     process.Rings
	precision process.Precision
	check     process.Check
	// moves says that the molecules do, so that they draw no structure.
	moves bool
}

func addQuality(d *document, s Settings, l localized, q quality) {
	rings, precision := q.rings, q.precision
	d.summary.Resolution, d.summary.Precision = rings.Resolution, precision.Sigma
	method := "Fourier ring correlation"
	if rings.AtLattice {
		method = "limited by the grid"
	} else if l.fwhm > 0 && rings.Resolution > widefieldFWHMs*l.fwhm {
		method = "too few localizations, or drift"
	}
	addSelfCheck(d, s, l, q.check)
	addModel(d, l, q.check)
	whyNot, whyNoPrecision := "too little data", "too few long blinks"
	if l.sharesPlaces() {
		whyNoPrecision = "not given, as the rows of a blink share one place"
	}
	if q.moves {
		d.summary.Moving, d.summary.Resolution, d.summary.Precision = true, 0, 0
		rings, precision = process.Rings{}, process.Precision{}
		whyNot, whyNoPrecision = "not given, as the molecules move", "not given; --track follows them"
	} else if check := d.summary.SelfCheck; check != nil && check.Poor {
		// False rows repeat, which is just what the correlation rewards.
		rings, whyNot = process.Rings{}, "not given, as the fit is poor"
		// Summaries of the release's runs and of tables keep the field that they always had.
		if l.model.Fit != nil {
			d.summary.Resolution = 0
		}
	}
	d.headline(
		lengthHeadline("Resolution", rings.Resolution, method, whyNot),
		lengthHeadline("Precision", precision.Sigma, "nearest neighbours", whyNoPrecision))
	section := page.Section{Title: "Resolution and precision"}
	if rings.Correlation != nil {
		section.Charts = append(section.Charts, frcChart(rings))
	}
	if precision.Excess != nil {
		section.Charts = append(section.Charts, precisionChart(precision))
	}
	if section.Charts != nil {
		d.add(section)
	}
	suggestBlinks(d, l, q)
}

func lengthHeadline(label string, nm float64, method, whyNot string) page.Headline {
	if nm == 0 {
		return page.Headline{Label: label, Value: "–", Note: whyNot}
	}
	return page.Headline{Label: label, Value: formatDigits(nm, 2), Unit: "nm", Note: method}
}

func frcChart(rings process.Rings) page.Chart {
	curve, threshold := page.Series{Name: "Two halves"}, page.Series{Name: "1/7", Style: page.Reference}
	for i, correlation := range rings.Correlation {
		frequency := float64(i) * rings.Step
		if frequency*rings.Resolution > 2 {
			break
		}
		curve.Add(1000*frequency, correlation)
	}
	threshold.Add(0, process.RingThreshold)
	threshold.Add(curve.X[len(curve.X)-1], process.RingThreshold)
	note := "The curve does not fall through 1/7, so it gives no resolution."
	if rings.AtLattice {
		note = "The localizations lie on a grid, which can hold no finer period than " + formatDigits(rings.Resolution, 2) + " nm."
	} else if rings.Resolution > 0 {
		note = "The curve falls through 1/7 at a period of " + formatDigits(rings.Resolution, 2) + " nm. Each blink is in one half only."
	}
	return page.Chart{
		Title: "Fourier ring correlation", Note: note, Series: []page.Series{curve, threshold},
		X: page.Axis{Label: "Spatial frequency (1/µm)"}, Y: page.Axis{Label: "Correlation", From: 0, To: 1},
	}
}

func precisionChart(p process.Precision) page.Chart {
	chart := page.Chart{
		Title: "Neighbours in consecutive frames", X: page.Axis{Label: "Distance (nm)"}, Y: page.Axis{Label: "Excess pairs", Zero: true},
		Note: "Pairs beyond those between distant frames. There is no clear excess, so it gives no precision.",
	}
	bars, fit := page.Series{Style: page.Bars}, page.Series{}
	for i, excess := range p.Excess {
		distance := (float64(i) + 0.5) * process.DistanceStep
		if p.Sigma > 0 && distance > max(8*p.Sigma, 10) {
			break
		}
		bars.Add(distance, excess)
		if p.Sigma > 0 {
			fit.Add(distance, p.Fit[i])
		}
	}
	if p.Sigma > 0 {
		fit.Name = "Fit, σ = " + formatDigits(p.Sigma, 2) + " nm"
		chart.Note = "Pairs beyond those between distant frames: one molecule, localized twice."
	}
	chart.Series = []page.Series{bars, fit}
	return chart
}
