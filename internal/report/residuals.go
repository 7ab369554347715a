package report

import (
	"context"
	"fmt"
	"image"
	"slices"
	"strings"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/internal/residual"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/store"
)

// A part of the field is named if its false rows alone are localShare of those that make a fit poor, and each of its
// regions has leastDoubtful of them.
const localShare, leastDoubtful = 0.25, 10

// movieResiduals is what the model left of a run's frames, through time and across the field.
type movieResiduals struct {
	// first is the number of the frame of the first step.
	first  int
	steps  []residual.Sums
	phases []residual.Phase
	// field is summed over the frames that the picture shows.
	field residual.Grid
}

// eachResidual visits the sums of every frame that stored some.
func eachResidual(ctx context.Context, view *store.View, visit func(frame int, g residual.Grid)) error {
	for stored, err := range view.Residuals(ctx) {
		if err != nil {
			return err
		}
		g, err := residual.Decode(stored.Sums)
		if err != nil {
			return fmt.Errorf("run %d, frame %d: %w; run the stack again with another --out", view.Run.ID, stored.Frame, err)
		}
		visit(stored.Frame, g)
	}
	return nil
}

// readPhases returns a run's residuals through time, without the field. It is nil for a run that stored none.
func readPhases(ctx context.Context, view *store.View) (*movieResiduals, error) {
	run := view.Run
	r, done := &movieResiduals{first: run.FirstFrame, steps: make([]residual.Sums, run.FrameCount)}, make([]bool, run.FrameCount)
	err := eachResidual(ctx, view, func(frame int, g residual.Grid) {
		if i := frame - r.first; i < len(done) {
			r.steps[i], done[i] = g.Total(), len(g.Cells) > 0
		}
	})
	if err != nil || !slices.Contains(done, true) {
		return nil, err
	}
	r.phases = residual.Phases(r.steps, done)
	return r, nil
}

// readResiduals is readPhases with the field, which takes a second pass.
func readResiduals(ctx context.Context, view *store.View, keep process.Settings) (*movieResiduals, error) {
	r, err := readPhases(ctx, view)
	if r == nil {
		return nil, err
	}
	record, apart := residual.NewRecord(view.Run.Width, view.Run.Height), r.poorFrames()
	err = eachResidual(ctx, view, func(frame int, g residual.Grid) {
		if keep.Keeps(frame, apart) {
			record.Add(0, image.Point{}, g)
		}
	})
	r.field = record.Field
	return r, err
}

// poorFrames returns the first and last frame numbers of the phases, and joins those that follow one another.
// A run without residuals has none.
func (r *movieResiduals) poorFrames() (stretches [][2]int) {
	if r == nil {
		return nil
	}
	for i, p := range r.phases {
		if i > 0 && p.First <= r.phases[i-1].Last+1 {
			stretches[len(stretches)-1][1] = r.first + p.Last
		} else {
			stretches = append(stretches, [2]int{r.first + p.First, r.first + p.Last})
		}
	}
	return stretches
}

// phaseWarning names the poor frames, and says what became of them.
func (r *movieResiduals) phaseWarning(keep process.Settings) string {
	const mostNamed = 6
	reasons := map[residual.Kind]string{
		residual.Blank: "blank", residual.Dark: "dark", residual.Misfit: "not explained by the model",
		residual.Crowded: "too crowded to localize, as in widefield or while the labels bleach",
	}
	var named []string
	for _, p := range r.phases[:min(len(r.phases), mostNamed)] {
		frames := fmt.Sprintf("frames %d to %d are", r.first+p.First, r.first+p.Last)
		if p.First == p.Last {
			frames = fmt.Sprintf("frame %d is", r.first+p.First)
		}
		named = append(named, frames+" "+reasons[p.Kind])
	}
	if more := len(r.phases) - mostNamed; more > 0 {
		named = append(named, "the summary's poor_frames has "+countOf(more, "more poor part"))
	}
	keptPoor := 0
	for _, p := range r.phases {
		for frame := r.first + p.First; frame <= r.first+p.Last; frame++ {
			if keep.Keeps(frame, nil) {
				keptPoor++
			}
		}
	}
	outcome := "these stay in the raw table, but are left out of the picture, the drift and the resolution"
	if keep.KeepFrames == (stack.Range{}) {
		outcome += "; --keep-frames 1: brings them back"
	} else if keptPoor > 0 {
		outcome = "the kept frames put " + countOf(keptPoor, "poor frame") + " into the picture, the drift and the resolution"
	}
	return strings.Join(append(named, outcome), "; ")
}

// worstPlace names the part of the field in which the false rows gather, if there is one.
func (r *movieResiduals) worstPlace(run store.Run) string {
	all := r.field.Total()
	var area image.Rectangle
	var there residual.Sums
	for cell, s := range r.field.Cells {
		if s.FalseShare() > 2*max(all.FalseShare(), residual.PoorShare) && s.Doubtful > leastDoubtful {
			area = area.Union(r.field.Region(cell))
			there.Add(s)
		}
	}
	if there.Doubtful < localShare*residual.PoorShare*all.Rows || 2*area.Dx()*area.Dy() > run.Width*run.Height || area.Empty() {
		return ""
	}
	area = area.Add(image.Pt(run.OriginX, run.OriginY))
	return fmt.Sprintf("about %s %% of the localizations in columns %d to %d of rows %d to %d are false", formatPercent(there.FalseShare()), area.Min.X, area.Max.X-1, area.Min.Y, area.Max.Y-1)
}

// charts show when the model fits.
func (r *movieResiduals) charts() []page.Chart {
	last := r.first + len(r.steps) - 1
	doubtful, blocks := newTimeline(r.first, last), newTimeline(r.first, last)
	for i, s := range r.steps {
		doubtful.add(r.first+i, 100*s.Doubtful, s.Rows)
		blocks.add(r.first+i, s.BlockSquares, s.Blocks)
	}
	level := func(name string, y float64) page.Series {
		return page.Series{Name: name, Style: page.Reference, X: []float64{float64(r.first), float64(last)}, Y: []float64{y, y}}
	}
	shares := doubtful.chart("When localizations are doubtful", page.Axis{Label: "Expected false (%)", Zero: true}, doubtful.series("", page.Line), level("Poor", 100*residual.PoorShare))
	noise := blocks.chart("When the model fits", page.Axis{Label: "Residual (noise variances)", Zero: true}, blocks.series("", page.Line), level("Noise alone", 1))
	noise.Note = "What the model leaves at the size of a spot. It is below 1 where many molecules were fitted."
	return []page.Chart{shares, noise}
}

// maps show where the model fits.
func (r *movieResiduals) maps() page.Thumbnails {
	draw := func(caption string, high float64, value func(residual.Sums) float64) page.Sample {
		block := max(r.field.Width, r.field.Height)/thumbnailSide + 1
		shown := frame.New((r.field.Width+block-1)/block, (r.field.Height+block-1)/block)
		for i := range shown.Pix {
			shown.Pix[i] = float32(value(*r.field.At(i%shown.Width*block, i/shown.Width*block)))
		}
		return page.Sample{Caption: caption, Picture: render.Picture(shown, render.Scale{Low: -high, High: high}, render.BlueRed())}
	}
	return page.Thumbnails{Title: "Where the model fits", Note: "The whole field, by region, over the frames that are kept. A good fit is pale.", Samples: []page.Sample{
		draw("Expected false: red is 20 %", 0.2, func(s residual.Sums) float64 { return s.Doubtful / max(s.Rows, leastDoubtful) }),
		draw("Residual: red is 3 noise variances", 2, func(s residual.Sums) float64 { return max(s.BlockChiSquared()-1, 0) }),
	}}
}
