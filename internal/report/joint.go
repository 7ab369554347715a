package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/calibrate"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/store"
)

// shareBins cut the chart of the channels' shares.
const shareBins = 50

// jointModel is the part of a joint run's calibration that a report shows.
type jointModel struct {
	// Views has those after the first.
	Views []jointView         `json:"views"`
	Calls []calibrate.DyeCall `json:"calls"`
}

type jointView struct {
	Registration calibrate.Registration `json:"registration"`
}

// Dye is one that --dyes tells apart. Its figures are those of the sample from which the run was calibrated.
type Dye struct {
	// FirstShare is the part of its photons that the first channel has.
	FirstShare float64 `json:"channel_1_share"`
	// Share is the part of the molecules that are called so, and Wrong the part of those that are expected to be another dye.
	Share float64 `json:"share"`
	Wrong float64 `json:"wrong_share"`
}

// describe gives a joint run's table its columns.
func (j *jointModel) describe(t *locs.Table) {
	t.Joint, t.Dyes = true, len(j.Calls)
	for v := range len(j.Views) + 1 {
		t.Further = append(t.Further, fmt.Sprintf("intensity_%d [photon]", v+1))
	}
}

// channelOf returns one channel, from 0, of an image that has a run's one below another.
func channelOf(run store.Run, f frame.Frame, channel int) frame.Frame {
	if run.Units.Channels == 0 || f.Height != run.Units.Channels*run.Height {
		return f
	}
	return f.Unstacked(run.Units.Channels).Slice(channel)
}

// furtherChannels shows a sample frame's other channels with the molecules' places there, and their residuals.
func (j *jointModel) furtherChannels(l localized, sample store.Sample, rows []locs.Molecule) (groups [][]page.Sample) {
	run := l.run
	for i, view := range j.Views {
		own := store.Sample{Input: channelOf(run, sample.Input, i+1), Model: channelOf(run, sample.Model, i+1)}
		part := mostVariedRegion(own.Input, detectionSide)
		input := crop(own.Input, part)
		shown := page.Sample{Picture: render.Picture(input, spotRange(input), render.Grey()), Caption: fmt.Sprintf("Frame %d, channel %d%s", sample.Frame, i+2, regionLabel(part, run))}
		for _, m := range rows {
			x, y := view.Registration.Map.Apply(m.X/run.PixelSize-float64(run.OriginX), m.Y/run.PixelSize-float64(run.OriginY))
			if x, y = x-float64(part.X), y-float64(part.Y); x >= 0 && y >= 0 && x <= float64(part.Width) && y <= float64(part.Height) {
				shown.Marks = append(shown.Marks, page.Mark{X: x, Y: y})
			}
		}
		groups = append(groups, append([]page.Sample{shown}, residualSamples(own, part, "Residual", noiseOf(run, "-"+strconv.Itoa(i+2)))...))
	}
	return groups
}

// byDye makes each dye a channel of the picture, and leaves out the undecided molecules.
func byDye(t locs.Table) locs.Table {
	for k := range t.Dyes {
		t.Channels = append(t.Channels, fmt.Sprintf("dye %d", k+1))
	}
	t.Rows = t.Rows.Edit(func(_ int, rows []locs.Molecule) []locs.Molecule {
		for i := range rows {
			rows[i].Channel = rows[i].Dye
		}
		return slices.DeleteFunc(rows, func(m locs.Molecule) bool { return m.Dye == 0 })
	})
	return t
}

// addJoint shows how the channels lie, and how a sample of the molecules divide their light.
func addJoint(d *document, l localized, sample []locs.Molecule) {
	j := l.model.Joint
	section := page.Section{
		Title: "Joint channels", Text: "Each molecule is fitted in all channels at once. Positions are those in channel 1.",
		Tables: []page.Table{j.mapTable(l.cameraPixel)}, Charts: []page.Chart{shareChart(sample, l.Dyes)},
	}
	dyes := page.Table{
		Columns: columns("Dye", "#Light in channel 1 (%)", "#Molecules (%)", "#Expected wrong (%)"),
		Note:    "From the sample on which the run was calibrated. Undecided molecules have dye 0, and are left out of the picture.",
	}
	var called, wrong float64
	for k, c := range j.Calls {
		d.summary.Dyes = append(d.summary.Dyes, Dye{c.FirstShare, c.Share, c.Wrong})
		dyes.Rows = append(dyes.Rows, []string{strconv.Itoa(k + 1), formatFixed(100*c.FirstShare, 1), formatFixed(100*c.Share, 1), formatFixed(100*c.Wrong, 1)})
		called, wrong = called+c.Share, wrong+c.Share*c.Wrong
	}
	if called > 0 {
		section.Tables = append(section.Tables, dyes)
		d.headline(page.Headline{Label: "Wrong dyes", Value: formatFixed(100*wrong/called, 1) + " %", Note: "expected; " + formatFixed(100*max(1-called, 0), 1) + " % undecided"})
	}
	d.add(section)
}

func (j *jointModel) mapTable(pixel float64) page.Table {
	t := page.Table{
		Columns: columns("Channel", "Mirrored", "#Turn (°)", "#Magnification", "Map", "#Pairs", "#Paired (%)", "#Miss (nm)", "#Field covered (%)"), Wide: true,
		Note: "Each map is learnt from molecules that were localized in both channels apart. The miss is that of pairs left out of the fit, so most of it is their own error.",
	}
	for i, view := range j.Views {
		r := view.Registration
		magnification, turn, mirrored := orientation(r.Map)
		t.Rows = append(t.Rows, []string{
			strconv.Itoa(i + 2), mirrored, formatFixed(turn*180/math.Pi, 2), formatFixed(magnification, 4), r.Model,
			formatCount(r.Paired), formatFixed(100*r.Share, 0), formatDigits(r.Error*pixel, 2), formatFixed(100*r.Coverage, 0),
		})
	}
	return t
}

// shareChart is a histogram, for each dye, of the first channel's share of a molecule's photons.
func shareChart(sample []locs.Molecule, dyes int) page.Chart {
	series := make([]page.Series, dyes+1)
	for k := range series {
		series[k] = page.Series{Name: fmt.Sprintf("Dye %d", k+1), Style: page.Bars}
		for bin := range shareBins {
			series[k].Add(100*(float64(bin)+0.5)/shareBins, 0)
		}
	}
	series[dyes].Name = "Undecided" // Dye 0 is drawn last.
	if dyes == 0 {
		series[dyes].Name = ""
	}
	for _, m := range sample {
		if photons := locs.Unpack(nil, m.Extra); m.Photons > 0 && m.Dye <= dyes && len(photons) > 0 && !slices.Contains(photons, locs.NoValue) {
			series[(m.Dye+dyes)%(dyes+1)].Y[min(int(photons[0]/m.Photons*shareBins), shareBins-1)] += 100 / float64(len(sample))
		}
	}
	return page.Chart{
		Title: "Ratio of photons", Series: series, Note: "Each dye should make one peak. Between the peaks lie dim molecules, and spots of two dyes.",
		X: page.Axis{Label: "Light in channel 1 (%)", From: 0, To: 100}, Y: page.Axis{Label: "Localizations (%)", Zero: true},
	}
}
