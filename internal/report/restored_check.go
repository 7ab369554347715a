package report

import (
	"context"
	"encoding/json"
	"fmt"
	"image"
	"strings"

	"github.com/punctum/punctum/internal/fidelity"
	"github.com/punctum/punctum/internal/page"
)

// mostNamed is how many pixels, regions or stretches a warning lists, and chartedSteps how many points a chart has.
const mostNamed, chartedSteps = 8, 400

// RestorationCheck is the part of the self-check that restorations have.
type RestorationCheck struct {
	// Tested is false for inpainting and noise with outliers, which have no noise law to test, and for earlier releases' runs.
	Tested bool `json:"tested"`
	// Residual is the mean square of what the model leaves of blocks of the PSF's size, in variances.
	Residual float64 `json:"residual,omitzero"`
	// LightKept is the result's light as a share of the input's.
	LightKept float64 `json:"light_kept,omitzero"`
	BadPixels int     `json:"bad_pixels,omitzero"`
	// The widths of the finest detail, across and along the axis, are absent without a pixel size or z step.
	WidthBefore  float64 `json:"width_before_nm,omitzero"`
	WidthAfter   float64 `json:"width_after_nm,omitzero"`
	LengthBefore float64 `json:"length_before_nm,omitzero"`
	LengthAfter  float64 `json:"length_after_nm,omitzero"`
}

func (r restoredReport) verdict(ctx context.Context) (fidelity.Verdict, error) {
	run := r.view.Run
	judge := fidelity.NewJudge(run.Width, run.Height)
	for stored, err := range r.view.Residuals(ctx) {
		if err != nil {
			return fidelity.Verdict{}, err
		}
		evidence, err := fidelity.Decode(stored.Sums)
		if err != nil {
			return fidelity.Verdict{}, fmt.Errorf("run %d: the self-check of %s %d cannot be read (%w); the database is damaged", run.ID, r.summary.unit(), stored.Frame, err)
		}
		area, _ := run.Units.Unit(stored.Frame - run.FirstFrame)
		judge.Add(run.Units.Frame(area, 0), image.Pt(area.Start.X, area.Start.Y), evidence)
	}
	return judge.Verdict(), nil
}

// addSelfCheck judges the run by its residuals, and names the pixels and slices that were ignored.
func (r restoredReport) addSelfCheck(ctx context.Context) error {
	v, err := r.verdict(ctx)
	check := &SelfCheck{Poor: v.Poor(), RestorationCheck: &RestorationCheck{Tested: v.Total.Pixels > 0}}
	if r.summary.SelfCheck = check; err != nil || !check.Tested {
		r.headline(page.Headline{Label: "Self-check", Value: "Not made", Note: "not for inpainting, noise with outliers or runs of earlier releases"})
		return err
	}
	check.Residual, check.LightKept, check.BadPixels = v.Total.BlockChiSquared(), v.RestoredLight, len(v.BadPixels)
	for _, step := range v.BadSteps {
		if last := len(check.PoorFrames) - 1; last >= 0 && check.PoorFrames[last][1] == step {
			check.PoorFrames[last][1]++
		} else {
			check.PoorFrames = append(check.PoorFrames, [2]int{step + 1, step + 1})
		}
	}
	r.warnOfFaults(v, check.PoorFrames)
	verdict := page.Headline{Label: "Self-check", Value: "Passed", Note: "residual " + formatFixed(check.Residual, 1) + " times the noise"}
	if check.Poor {
		verdict.Value = "Poor fit"
	}
	r.headline(verdict)
	r.addWidths(v, check)
	r.add(r.checkSection(v))
	return nil
}

func (r restoredReport) warnOfFaults(v fidelity.Verdict, badSlices [][2]int) {
	if badSlices != nil {
		r.warn("the restoration ignores %s, as blank or unlike the slices beside (a closed shutter, or slices out of order): %s. The result there is estimated from the others",
			countOf(len(v.BadSteps), "slice"), listed(badSlices, func(s [2]int) string { return r.stepNames(s[0]-1, s[1]-1) }))
	}
	if v.BadPixels != nil {
		count := countOf(len(v.BadPixels), "pixel")
		if len(v.BadPixels) >= fidelity.MostListed {
			count = "at least " + count
		}
		r.warn("the restoration ignores %s, as hot, dead or hit by cosmic rays, at %s", count, r.placeNames(v.BadPixels))
	}
	if v.Misfits() {
		r.warn("the fit is poor: the result does not explain the data%s, so it may show structures that are not there. Check the PSF or the optics, the pixel size, any z step and --weight, and that the sample kept still",
			r.misfitPlaces(v))
	} else if v.LosesLight() {
		r.warn("the fit is poor: the result explains %s %% of the data's light; check --lower, --upper and --camera-offset", formatFixed(100*v.ModelLight, 0))
	}
}

// misfitPlaces says when and where the residual is too large, unless that is nearly everywhere.
func (r restoredReport) misfitPlaces(v fidelity.Verdict) (text string) {
	var names []string
	steps := 0
	for _, s := range v.PoorSteps {
		names, steps = append(names, r.stepNames(s.First, s.Last)), steps+s.Last-s.First+1
	}
	if steps > 0 && 4*steps < 3*len(v.Steps) {
		text = " in " + listed(names, func(name string) string { return name })
	}
	if n := len(v.PoorRegions); n > 0 && 2*n < len(v.Field.Cells) {
		var middles []image.Point
		for _, region := range v.PoorRegions {
			middles = append(middles, region.Min.Add(region.Max).Div(2))
		}
		text += " around " + r.placeNames(middles)
	}
	return text
}

// placeNames names pixels of the run's slices by their places in the input. The rows of an upright xz scan are the input's slices.
func (r restoredReport) placeNames(pixels []image.Point) string {
	run := r.view.Run
	axes, origin := "the column and row (from 0) ", image.Pt(run.OriginX, run.OriginY)
	if run.Units.ScanStep > 0 {
		axes, origin.Y = "the column (from 0) and slice (from 1) ", 1
	}
	return axes + listed(pixels, func(p image.Point) string { return p.Add(origin).String() })
}

// stepNames names the frames or slices from first to last, which count from 0 within the run. The slices of an upright
// xz scan are the input's rows.
func (r restoredReport) stepNames(first, last int) string {
	run := r.view.Run
	span := func(noun string, first, last int) string {
		if first == last {
			return fmt.Sprintf("%s %d", noun, first)
		}
		return fmt.Sprintf("%ss %d to %d", noun, first, last)
	}
	noun, start := "slice", 1
	if run.Units.ScanStep > 0 {
		noun, start = "row", run.OriginY
	}
	switch depth := run.Units.Depth; {
	case !run.Units.Blocked():
		return span("frame", run.FirstFrame+first, run.FirstFrame+last)
	case r.summary.Volumes == 1:
		return span(noun, start+first, start+last)
	case first/depth == last/depth:
		return span(noun, start+first%depth, start+last%depth) + fmt.Sprintf(" of volume %d", first/depth+1)
	default:
		return span("volume", first/depth+1, last/depth+1)
	}
}

func listed[T any](items []T, name func(T) string) string {
	var names []string
	for _, item := range items[:min(len(items), mostNamed)] {
		names = append(names, name(item))
	}
	if len(items) > mostNamed {
		names = append(names, fmt.Sprintf("and %s more", formatCount(len(items)-mostNamed)))
	}
	return strings.Join(names, ", ")
}

// addWidths gives the resolution before and after, unless the fit is poor: specks are narrow too.
func (r restoredReport) addWidths(v fidelity.Verdict, check *SelfCheck) {
	if check.Poor {
		r.headline(page.Headline{Label: "Resolution", Value: noValue, Note: "not given, as the fit is poor"})
		return
	}
	show := func(label string, before, after, size float64, unit string) {
		if size > 0 {
			before, after, unit = before*size, after*size, "nm"
		}
		if before > 0 && after > 0 {
			r.headline(page.Headline{Label: label, Value: formatDigits(after, 2), Unit: unit, Note: fmt.Sprintf("from %s %s before", formatDigits(before, 2), unit)})
		}
	}
	acrossBefore, alongBefore := v.Before.Widths()
	across, along := v.After.Widths()
	pixel := r.view.Run.PixelSize
	check.WidthBefore, check.WidthAfter, check.LengthBefore, check.LengthAfter = acrossBefore*pixel, across*pixel, alongBefore*r.zStep, along*r.zStep
	show("Resolution", acrossBefore, across, pixel, "pixels")
	show("Resolution in z", alongBefore, along, r.zStep, "slices")
}

func (r restoredReport) checkSection(v fidelity.Verdict) page.Section {
	var worst float64
	for _, region := range v.Field.Cells {
		worst = max(worst, region.BlockChiSquared())
	}
	section := page.Section{Title: "Self-check", Tables: []page.Table{{
		Columns: columns("Check", "#Found", "What it means"), Wide: true,
		Rows: [][]string{
			{"Residual", formatFixed(v.Total.BlockChiSquared(), 2), fmt.Sprintf("The variance of what the result leaves of the data, in blocks of the PSF's size, over that of the noise and of %g %% of the light. Above %g the fit is poor.",
				100*fidelity.Tolerance, float64(fidelity.MostMisfit))},
			{"Worst region", formatFixed(worst, 2), fmt.Sprintf("The same in one part of the field, where the limit is %d.", fidelity.MostLocalMisfit)},
			{"Light explained", formatFixed(100*v.ModelLight, 0) + " %", "The light of the result once it is blurred again, as a share of the input's."},
			{"Light kept", formatFixed(100*v.RestoredLight, 0) + " %", "The light of the result itself. A volume loses the haze from beyond its faces, and regains what left it."},
		},
		Note: "The resolution is the width at half maximum of the finest points and lines, without noise. It includes their own size.",
	}}}
	if len(v.Steps) > 1 {
		steps, limit, label, first := page.Series{}, page.Series{Style: page.Reference}, "Frame", r.view.Run.FirstFrame
		if r.view.Run.Units.Blocked() {
			label, first = "Slice", 1
		}
		for group := (len(v.Steps) + chartedSteps - 1) / chartedSteps; len(steps.X)*group < len(v.Steps); {
			at, most := len(steps.X)*group, 0.0
			for _, s := range v.Steps[at:min(at+group, len(v.Steps))] {
				most = max(most, s.BlockChiSquared())
			}
			steps.Add(float64(first+at), most)
		}
		limit.Add(steps.X[0], fidelity.MostLocalMisfit)
		limit.Add(steps.X[len(steps.X)-1], fidelity.MostLocalMisfit)
		section.Charts = []page.Chart{{
			Title: "Residual by " + strings.ToLower(label), Note: "The dashed line is the limit. One that was ignored is at zero.", Series: []page.Series{steps, limit},
			X: page.Axis{Label: label, Whole: true}, Y: page.Axis{Label: "Residual over noise", Zero: true},
		}}
	}
	return section
}

// MarshalJSON leaves the shares of rows out of a restoration's self-check.
func (c SelfCheck) MarshalJSON() ([]byte, error) {
	type all SelfCheck
	if c.RestorationCheck == nil {
		return json.Marshal(all(c))
	}
	return json.Marshal(struct {
		all
		FalseShare float64 `json:"false_share,omitzero"`
	}{all: all(c)})
}
