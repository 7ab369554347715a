package process

import (
	"cmp"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
)

// Tracks are linked frame by frame. A link is worth the log of its odds: the chance that the track goes on after its gap
// and makes this step, over the chance that it does not and that a new molecule appears there. In each frame the
// links with the greatest sum are taken. The chances are learnt from the table, by linking and fitting in turn. Only x and y count.

const (
	usualTrackGap = 2
	// The model is learnt in learningRounds from the first learningRows.
	learningRounds, learningRows = 4, 30_000
	// longestStep bounds a link, in nm.
	longestStep = 3000
	// A track keeps this share of doubt about its population at each step, since a molecule may bind or let go.
	switching = 0.03
	// With over mostTrackCrowd unrelated molecules within a usual step, about one link in twenty is wrong.
	mostTrackCrowd = 0.3
	// Steps under leastTrustedJump, in nm, are those that --merge takes for one still molecule.
	leastTrustedJump = leastRadius
	// densityCell is the side of the squares, in nm, by whose counts the area that the molecules use is measured.
	densityCell = 2000
)

// trackModel is what links are judged by.
type trackModel struct {
	diffusion
	// goesOn is the chance that a track which was last seen 1, 2, ... frames ago has a row in this one.
	goesOn []float64
	// newPerRow is the density of new tracks in a frame, in 1/nm², over the frame's number of rows.
	newPerRow float64
}

// Tracking is what linking found.
type Tracking struct {
	// Tracks counts those with more than one row. Lengths counts them by their rows; its last bin holds all the longer ones.
	Tracks  int
	Lengths [101]int
	// Jumps is a sample of the distances from one frame to the next, in nm.
	Jumps []float64
	// Paths is a sample of the tracks, in pieces.
	Paths []Path
	// Populations are in the order of their speed. There are none if the steps were too few.
	Populations []Population
	// FrameTime and ExposureTime are those that the fit took, in ms. Both are zero if the first is unknown.
	FrameTime, ExposureTime float64
}

// Path is a piece of a track, in nm, with the index of its likeliest population.
type Path struct {
	X, Y       []float64
	Population int
}

func trackMolecules(r *Result, s Settings) error {
	if !s.Track {
		return nil
	}
	frameTime, blur := cmp.Or(s.FrameTime, r.FrameTime), fullBlur
	exposure := min(cmp.Or(s.ExposureTime, r.ExposureTime, frameTime), frameTime)
	if frameTime > 0 {
		blur *= exposure / frameTime
	}
	// The first guess spans steps of 20 to 400 nm.
	model := trackModel{diffusion{[]component{{20 * 20, 1.0 / 3}, {120 * 120, 1.0 / 3}, {400 * 400, 1.0 / 3}}, 1, blur}, []float64{0.6}, 0}
	for range *cmp.Or(s.TrackGap, new(usualTrackGap)) {
		model.goesOn = append(model.goesOn, 0.05)
	}
	area, err := usedArea(r.Rows)
	model.newPerRow = (1 - model.goesOn[0]) / area
	for round := 0; round < learningRounds && err == nil; round++ {
		var found trackCensus
		if found, err = censusOf(model.link(r.Rows), len(model.goesOn), learningRows); len(found.pieces) >= leastPieces {
			model = found.model(blur, area)
		}
	}
	if err != nil {
		return err
	}
	r.Rows = model.link(r.Rows)
	found, err := censusOf(r.Rows, len(model.goesOn), math.MaxInt)
	r.Tracking = found.describe(blur, frameTime)
	r.Tracking.ExposureTime = exposure
	r.did("tracks linked")
	if r.Tracking.Populations == nil {
		r.warn("only %d molecules last for more than a frame, which is too few for their diffusion", r.Tracking.Tracks)
	} else if frameTime == 0 {
		r.warn("the time between frames is unknown, so there are no diffusion coefficients; pass --frame-time in ms")
	}
	if p := r.Tracking.Populations; p != nil && p[len(p)-1].Jump < leastTrustedJump {
		r.warn("even the fastest molecules move by only %.0f nm a frame. Still ones can seem to, through drift or by blinking beside each other, so these populations may not be real", p[len(p)-1].Jump)
	}
	// This is how many unrelated molecules lie within a usual step, two standard deviations, of the fastest.
	if fastest := model.components[len(model.components)-1]; r.Tracking.Populations != nil {
		if crowd := 4 * math.Pi * fastest.variance * float64(found.rows) / float64(found.frames) / area; crowd > mostTrackCrowd {
			r.warn("the molecules are so dense for their speed that many links of the fastest are wrong, and so is its coefficient; record fewer at once, or faster")
		}
	}
	return err
}

// usedArea is the area, in nm², over which an even spread would give the first rows as many neighbours as they have.
func usedArea(s locs.Stream) (float64, error) {
	counts, rows := map[[2]int]float64{}, 0.0
	err := s(func(_ int, all []locs.Molecule) error {
		for _, m := range all {
			counts[[2]int{int(math.Floor(m.X / densityCell)), int(math.Floor(m.Y / densityCell))}]++
		}
		if rows += float64(len(all)); rows > learningRows {
			return errEnough
		}
		return nil
	})
	squares := 1.0
	for _, count := range counts {
		squares += count * count
	}
	return max(rows*rows/squares, 1) * densityCell * densityCell, unlessEnough(err)
}

// openTrack is a track that may go on. belief has its chance of being of each population.
type openTrack struct {
	event
	number, channel int
	variance        float64
	belief          [mostPopulations]float64
}

func rowVariance(m *locs.Molecule) float64 {
	u := cmp.Or(m.Uncertainty, unknownUncertainty)
	return u * u
}

// density returns the probability density of a track's step to a row, in 1/nm², and the track's belief after it.
func (model *trackModel) density(t *openTrack, frame int, m *locs.Molecule) (sum float64, belief [mostPopulations]float64) {
	squared, errors := t.minus(position{m.X, m.Y}).squared(), model.errorScale*(t.variance+rowVariance(m))
	for k, c := range model.components {
		variance := c.variance*(float64(frame-t.frame)-2*model.blur) + errors
		belief[k] = t.belief[k] * math.Exp(-squared/(2*variance)) / (2 * math.Pi * variance)
		sum += belief[k]
	}
	for k, c := range model.components {
		belief[k] = (1-switching)*belief[k]/sum + switching*c.share
	}
	return sum, belief
}

// link numbers the rows' tracks from 1.
func (model trackModel) link(s locs.Stream) locs.Stream {
	fastest := model.components[len(model.components)-1].variance
	reach := min(5*math.Sqrt(fastest*float64(len(model.goesOn)))+largestRadius, longestStep)
	return func(visit locs.Visitor) error {
		var open []openTrack
		var search locs.Index
		var links auction
		tracks := 0
		return s.Edit(func(frame int, rows []locs.Molecule) []locs.Molecule {
			open = slices.DeleteFunc(open, func(t openTrack) bool { return frame-t.frame > len(model.goesOn) })
			search.Build(len(open), func(i int) (x, y float64) { return open[i].x, open[i].y }, reach)
			links.reset(len(open))
			for j := range rows {
				m := &rows[j]
				search.NearSome(m.X, m.Y, mostTried, func(i int, _ float64) {
					density, _ := model.density(&open[i], frame, m)
					goesOn := model.goesOn[frame-open[i].frame-1]
					if odds := density * goesOn / (1 - goesOn) / (model.newPerRow * float64(len(rows))); odds > 1 && open[i].channel == m.Channel {
						links.offer(i, math.Log(odds))
					}
				})
				links.endBidder()
			}
			for j, i := range links.solve() {
				m := &rows[j]
				next := openTrack{event: event{frame, position{m.X, m.Y}}, channel: m.Channel, variance: rowVariance(m)}
				if i >= 0 {
					_, next.belief = model.density(&open[i], frame, m)
					next.number = open[i].number
					open[i] = next
				} else {
					for k, c := range model.components {
						next.belief[k] = c.share
					}
					tracks++
					next.number = tracks
					open = append(open, next)
				}
				m.Track = next.number
			}
			return rows
		})(visit)
	}
}
