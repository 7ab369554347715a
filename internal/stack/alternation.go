package stack

import (
	"fmt"
	"image"

	"github.com/punctum/punctum/internal/stack/format"
)

const (
	// alternationFrames in a row are compared, each in bins of binSide pixels within the middle alternationSide.
	alternationFrames, alternationSide, binSide = 20, 512, 4
	// mostAlternating is the most channels that are looked for, and leastComparisons the fewest that show them.
	mostAlternating, leastComparisons = 4, 6
	// Frames a period apart must differ by under closerShare of what nearer ones do, in the sum of squares. In
	// a movie or a z-stack they differ by as much or more.
	closerShare = 0.7
)

// AlternationWarning returns a warning if a movie that has no channels seems to hold several in turn, else "".
func (m *Movie) AlternationWarning() string {
	if m.dataset.sizes[format.Channel] > 1 || m.Len() <= leastComparisons+1 {
		return ""
	}
	middle := *m
	middle.Region.Width, middle.Region.Height = min(m.Region.Width, alternationSide), min(m.Region.Height, alternationSide)
	middle.Region.X, middle.Region.Y = m.Region.X+(m.Region.Width-middle.Region.Width)/2, m.Region.Y+(m.Region.Height-middle.Region.Height)/2
	size := image.Pt(middle.Region.Width/binSide+1, middle.Region.Height/binSide+1)
	binned := make([][]float64, min(m.Len(), alternationFrames))
	for i := range binned {
		f, err := middle.Frame((m.Len()-len(binned))/2 + i)
		if err != nil {
			return "" // the run reports it
		}
		binned[i] = make([]float64, size.X*size.Y)
		for y := range f.Height {
			bins := binned[i][y/binSide*size.X:]
			for x, v := range f.Row(y) {
				bins[x/binSide] += float64(v)
			}
		}
	}
	period := periodOf(binned)
	if period == 0 {
		return ""
	}
	return fmt.Sprintf("%s: its frames repeat in a cycle of %d, so they seem to be %[2]d channels in turn, and its metadata name none; "+
		"if they are, pass --frames 1::%[2]d --channel all", m.dataset.Path, period)
}

// periodOf returns the distance at which nearly every frame is more like another than at any shorter one, or 0.
func periodOf(frames [][]float64) int {
	difference := func(i, k int) (sum float64) {
		for p, v := range frames[i] {
			sum += (v - frames[k][p]) * (v - frames[k][p])
		}
		return sum
	}
	for period := 2; period <= min(mostAlternating, len(frames)-leastComparisons); period++ {
		closer, comparisons := 0, len(frames)-period
		for i := range comparisons {
			nearest := difference(i, i+1)
			for k := 2; k < period; k++ {
				nearest = min(nearest, difference(i, i+k))
			}
			if difference(i, i+period) < closerShare*nearest {
				closer++
			}
		}
		if 5*closer >= 4*comparisons {
			return period
		}
	}
	return 0
}
