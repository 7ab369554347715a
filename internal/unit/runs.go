package unit

// Runs joins frames into units of several in a row. Each frame keeps its number and has a result of its own, and
// those of a unit are one transaction. With the zero value each frame is a unit.
type Runs struct {
	// Length is the number of frames in a core, and Margin the number that are only looked at on each side of it.
	Length int `json:"length"`
	Margin int `json:"margin"`
}

// A core has about runPixels, within shortestRun and longestRun frames. The margin holds most of a usual blink.
const runPixels, shortestRun, longestRun, runMargin = 1 << 25, 12, 64, 6

// RunsOf returns the runs for frames of a size.
func RunsOf(width, height int) Runs {
	length := min(max(runPixels/max(width*height, 1), shortestRun), longestRun)
	return Runs{length, min(runMargin, length/4)}
}

// Core returns the indexes that bound the core which holds a frame, of so many.
func (r Runs) Core(index, frames int) (first, end int) {
	length := max(r.Length, 1)
	first = index / length * length
	return first, min(first+length, max(frames, index+1))
}

// Count is the number of units in so many frames.
func (r Runs) Count(frames int) int { return (frames + max(r.Length, 1) - 1) / max(r.Length, 1) }

// Whole is how many of so many frames are in units that later frames will not change.
func (r Runs) Whole(frames int) int {
	first, _ := r.Core(max(frames-r.Margin, 0), frames)
	return first
}
