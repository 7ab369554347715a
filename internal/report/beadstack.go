package report

import (
	"cmp"
	"encoding/json"
	"image"
	"io"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/tiff"
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/store"
)

// PSFMapsKey starts the line of a PSF's description that says how it varies across the field.
const PSFMapsKey = "punctum_maps="

// addMeasuredPSF writes the PSF of a 3-D run as a stack that --psf takes back.
func addMeasuredPSF(d *document, run store.Run) error {
	var c localize.Calibration
	readable := json.Unmarshal(run.Calibration, &c) == nil
	planes, zStep := c.PSFPlanes()
	if !readable || len(planes) == 0 {
		d.warn("%s is not written, since another version of Punctum stored this run's PSF; repeat punctum run", psfFile)
		return nil
	}
	series := tiff.Series{PixelSize: run.PixelSize, ZStep: zStep, FirstZ: -zStep * float64(len(planes)-1) / 2}
	if maps := c.PSFMaps(image.Pt(run.OriginX, run.OriginY)); maps != "" {
		series.Remark = PSFMapsKey + maps
	}
	return d.writePSF(planes, series)
}

func (d *document) writePSF(planes []frame.Frame, series tiff.Series) (err error) {
	series.Type, series.Slices = tiff.Float32, len(planes)
	d.summary.Files.PSF, err = d.folder.write(psfFile, func(w io.Writer) error { return tiff.WriteVolume(w, planes, series) })
	return err
}

// listedBeads is the number of a bead stack's beads that the page lists.
const listedBeads = 20

// beadStackSection shows the PSF of a 3-D run, the beads from which it comes, and how well it tells depth.
func beadStackSection(l localized) page.Section {
	depth := l.model.Depth
	section := page.Section{
		Title: "Bead stack", Text: "The PSF comes from these beads. Depths here are before any --z-scale.",
		Tables: []page.Table{stackBeadTable(depth.Beads)}, Charts: append([]page.Chart{boundChart(depth.Planes)}, stageCharts(depth.Planes)...),
	}
	if fit := l.model.Fit; fit != nil {
		section.Thumbnails = []page.Thumbnails{psfThumbnails(fit, l.cameraPixel)}
	}
	return section
}

func stackBeadTable(beads []localize.StackBead) page.Table {
	t := page.Table{Columns: columns("Bead", "#Stack", "#x (nm)", "#y (nm)", "#Height (nm)", "Used")}
	counts, verdicts := map[string]int{}, []string(nil)
	for i, bead := range beads {
		height, used := formatFixed(bead.Z, 0), "yes"
		if bead.Fault != "" {
			height, used = noValue, "no: "+bead.Fault
		}
		if i < listedBeads {
			t.Rows = append(t.Rows, []string{strconv.Itoa(i + 1), strconv.Itoa(bead.Stack + 1), formatFixed(bead.X, 0), formatFixed(bead.Y, 0), height, used})
		}
		verdict := cmp.Or(bead.Fault, "used")
		if counts[verdict]++; counts[verdict] == 1 {
			verdicts = append(verdicts, verdict)
		}
	}
	for i, verdict := range verdicts {
		verdicts[i] = formatCount(counts[verdict]) + " " + verdict
	}
	t.Note = "Of " + countOf(len(beads), "bead") + ": " + strings.Join(verdicts, "; ") + "."
	if len(beads) > listedBeads {
		t.Note += " The brightest are listed."
	}
	return t
}

func boundChart(planes []localize.DepthPlane) page.Chart {
	lateral, axial := page.Series{Name: "x, y"}, page.Series{Name: "z"}
	// The bound in z has no limit where the PSF does not change with depth.
	const highest = 250
	for _, p := range planes {
		lateral.Add(p.Z, min(p.LateralBound, highest))
		axial.Add(p.Z, min(p.AxialBound, highest))
	}
	note := "The Cramér-Rao bound, for a lone molecule of this movie's median brightness on its background."
	if slices.Contains(axial.Y, highest) {
		note += " It is cut at " + strconv.Itoa(highest) + " nm."
	}
	return page.Chart{
		Title: "Best precision against depth", Note: note, Series: []page.Series{lateral, axial},
		X: page.Axis{Label: "z (nm)"}, Y: page.Axis{Label: "Standard error (nm)", Zero: true},
	}
}

// stageCharts show the depths that are fitted to the beads, and their errors.
func stageCharts(planes []localize.DepthPlane) []page.Chart {
	if len(planes) == 0 || planes[0].Fitted == nil { // A joint run fits no beads.
		return nil
	}
	fitted, misses := page.Series{Style: page.Dots}, page.Series{Style: page.Dots}
	same, mean := page.Series{Style: page.Reference}, page.Series{Name: "Mean"}
	for _, p := range planes {
		same.Add(p.Z, p.Z)
		for _, z := range p.Fitted {
			fitted.Add(p.Z, z)
			misses.Add(p.Z, z-p.Z)
		}
		mean.Add(p.Z, stat.Mean(p.Fitted, nil)-p.Z)
	}
	stage := page.Axis{Label: "Stage's z (nm)"}
	return []page.Chart{{
		Title: "Beads' fitted z against the stage's", Note: "Each bead is fitted as a molecule is. Where the dots leave the line, z cannot be trusted.",
		Series: []page.Series{fitted, same}, X: stage, Y: page.Axis{Label: "Fitted z (nm)"},
	}, {
		Title: "Beads' error in z", Note: "The beads made the PSF, so this does not show how a molecule in the sample differs from them.",
		Series: []page.Series{misses, mean}, X: stage, Y: page.Axis{Label: "Fitted less stage's z (nm)", From: -20, To: 20},
	}}
}
