package process

import (
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
)

// Light that the background model misses is fitted with rows in every frame. Weigh the rows about a place
// by a Gaussian, and let L be the sum of their weighted photons in a frame and Q the sum of the squares.
// For molecules that blink independently the variance of L is the mean of Q, however dense they are
// (Campbell's theorem), so the turnover between frames a lag apart,
//
//	Σ (L - L')² / Σ (Q + Q'),
//
// is 1 once the lag outlasts the blinks. Steady light has a low turnover at every lag. A long blink has a
// low one too, but it grows with the lag. A row brighter than the median may be several molecules, so Q
// counts it as that many.

const (
	// The stack is cut into windows of at most steadyWindow frames, and steadyFrames evenly spaced ones
	// of each are compared. With fewer than leastSteadyFrames, blinks are too like steady light.
	steadyWindow, steadyFrames, leastSteadyFrames = 2048, 64, 48
	// The long lag is this part of a window, and the short one is a single step.
	steadyLags = 8
	// steadyTurnover is the most that steady light has. On simulated molecules, up to 6 to the µm², fewer
	// than 1 row in 100 is below it.
	steadyTurnover = 0.4
	// steadyGrowth is the most by which its turnover grows from the short lag to the long. That of a blink
	// grows by up to steadyLags.
	steadyGrowth = 2
	// steadyRows are tested in all, and at least leastSteadyRows in a window.
	steadyRows, leastSteadyRows = 1024, 16
)

// steadyWidths are the Gaussians' standard deviations in nm, in rising order: one for a sharp edge, and
// one for a patch of light that is fitted differently in each frame.
var steadyWidths = [...]float64{100, 250}

// Steady describes the localizations in places whose light does not blink.
type Steady struct {
	// Share is that of all localizations.
	Share float64
	// Places holds a sample of them.
	Places []locs.Molecule
	// Tested is false if the frames were too few.
	Tested bool
}

type steadyCounter struct {
	first, frames, windows int
	// window is the current one. It has had rows so far, and held[:count] are its frames that are compared.
	window, rows, count int
	held                [steadyFrames]heldFrame
	// These count rows, as the tested ones stand for them.
	all, steady, slow float64
	places            []locs.Molecule
}

func newSteadyCounter(first, last int) *steadyCounter {
	frames := last - first + 1
	return &steadyCounter{first: first, frames: frames, windows: (frames + steadyWindow - 1) / steadyWindow}
}

func (c *steadyCounter) add(frame int, points []locs.Molecule) {
	step := func(frame int) int { return (frame - c.first) * c.windows * steadyFrames / c.frames }
	if window := step(frame) / steadyFrames; window != c.window {
		c.testWindow()
		c.window = window
	}
	if c.rows += len(points); c.count == 0 || step(frame) != step(c.held[c.count-1].number) {
		c.held[c.count].hold(frame, points)
		c.count++
	}
}

func (c *steadyCounter) testWindow() {
	held, rows := c.held[:c.count], float64(c.rows)
	if c.count, c.rows = 0, 0; len(held) < leastSteadyFrames {
		return
	}
	var positions []position
	var photons []float64
	for i := range held {
		positions, photons = append(positions, held[i].positions...), append(photons, held[i].photons...)
	}
	slices.Sort(photons)
	tested := min(max(steadyRows/c.windows, leastSteadyRows), len(positions))
	for i := range tested {
		// The golden ratio spreads the sample whatever the order of a frame's rows.
		at := positions[int((float64(i)+math.Mod(float64(i)*math.Phi, 1))*float64(len(positions))/float64(tested))]
		weight := rows / float64(tested)
		c.all += weight
		if steady, slow := classifyLight(held, at, photons[len(photons)/2]); steady {
			if c.steady += weight; len(c.places) < steadyRows {
				c.places = append(c.places, locs.Molecule{X: at.x, Y: at.y})
			}
		} else if slow {
			c.slow += weight
		}
	}
}

// light is L and Q of one place in one frame.
type light struct{ sum, squares float64 }

// classifyLight says whether the light about a place is steady, and whether it changes slowly if at all.
func classifyLight(frames []heldFrame, at position, median float64) (steady, slow bool) {
	var series [len(steadyWidths)][steadyFrames]light
	for t := range frames {
		frames[t].near(at, 3*steadyWidths[len(steadyWidths)-1], func(i int, squared float64) {
			for w, width := range steadyWidths {
				if squared < 16*width*width {
					photons, weight := frames[t].photons[i], math.Exp(-squared/(2*width*width))
					series[w][t] = light{series[w][t].sum + weight*photons, series[w][t].squares + weight*weight*photons*min(photons, median)}
				}
			}
		})
	}
	for w := range series {
		lights := series[w][:len(frames)]
		if long := turnover(lights, len(frames)/steadyLags); long < steadyTurnover {
			steady, slow = steady || long <= steadyGrowth*turnover(lights, 1), true
		}
	}
	return steady, slow
}

func turnover(lights []light, lag int) float64 {
	var change, squares float64
	for t, later := range lights[lag:] {
		change += (later.sum - lights[t].sum) * (later.sum - lights[t].sum)
		squares += later.squares + lights[t].squares
	}
	return change / squares
}

func (c *steadyCounter) result() Steady {
	if c.testWindow(); c.all == 0 {
		return Steady{}
	}
	// A blink that outlasts the window looks steady. Unless blinks are longer than that on average, they
	// are fewer than those that last through much of it.
	return Steady{Share: max(c.steady-c.slow, 0) / c.all, Places: c.places, Tested: true}
}
