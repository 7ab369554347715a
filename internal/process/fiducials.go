package process

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/punctum/punctum/internal/locs"
)

// A fiducial of an imported table is a place that has a row in most frames, and few others near it. Beside one such,
// a place that flickers through half of them counts too, as gold does when it shines near the limit of detection.

const (
	// At most sampledFrames are searched, and a table with fewer than leastBeadFrames is not.
	sampledFrames, leastBeadFrames = 512, 50
	// A fiducial spans leastBeadSpan of the frames. It has a row in steadyBead of all, or in flickeringBead.
	leastBeadSpan, steadyBead, flickeringBead = 0.5, 0.6, 0.15
	// In a crowd of molecules some place is always lit. A fiducial has on average fewer than mostCrowd other rows within
	// beadReach, or than certainCrowd if it has a row in certainBead of the frames.
	mostCrowd, certainCrowd, certainBead = 0.5, 4, 0.95
	// mostBeadRows is the share of the rows from which a table is one of beads, which are then what it shows.
	mostBeadRows = 0.9
)

// Fiducial is a bead that was found in a table. Its Radius, in nm, is zero if the rows have no width.
type Fiducial struct{ Photons, Radius float64 }

// lastingPlace is rows of the sampled frames that lie at one place.
type lastingPlace struct {
	rows                  []event
	at                    position
	reach, photons, sigma float64
	crowd                 int
}

func (p *lastingPlace) last() int { return p.rows[len(p.rows)-1].frame }

// FindBeads returns a table's fiducials, the brightest first, and its rows with their numbers.
func FindBeads(t locs.Table) (locs.Stream, []Fiducial, error) {
	frames := t.Last - t.First + 1
	if frames < leastBeadFrames {
		return t.Rows, nil, nil
	}
	stride := frames/sampledFrames | 1
	places, rows, err := lastingPlaces(t, stride)
	lit := func(p *lastingPlace) float64 { return float64(len(p.rows)*stride) / float64(frames) }
	places = slices.DeleteFunc(joinedAtJumps(places, stride), func(p *lastingPlace) bool {
		crowd := float64(p.crowd) / float64(len(p.rows))
		crowded := crowd > certainCrowd || crowd > mostCrowd && lit(p) < certainBead
		return crowded || lit(p) < flickeringBead || float64(p.last()-p.rows[0].frame) < leastBeadSpan*float64(frames)
	})
	slices.SortStableFunc(places, func(a, b *lastingPlace) int {
		return cmp.Compare(b.photons/float64(len(b.rows)), a.photons/float64(len(a.rows)))
	})
	var beads []Fiducial
	var beadRows float64
	for _, p := range places {
		n := float64(len(p.rows))
		beads, beadRows = append(beads, Fiducial{p.photons / n, math.Sqrt(2*math.Ln2) * p.sigma / n}), beadRows+n
	}
	if err != nil || beadRows > mostBeadRows*float64(rows) || !slices.ContainsFunc(places, func(p *lastingPlace) bool { return lit(p) >= steadyBead }) {
		return t.Rows, nil, err
	}
	return t.Rows.Edit(func(frame int, rows []locs.Molecule) []locs.Molecule {
		for i, p := range places {
			p.mark(i+1, frame, rows)
		}
		return rows
	}), beads, nil
}

// mark gives a number to the row that is nearest to the place in the sampled frame before or after.
func (p *lastingPlace) mark(number, frame int, rows []locs.Molecule) {
	k := sort.Search(len(p.rows)-1, func(i int) bool { return p.rows[i].frame >= frame })
	before, after, nearest, least := p.rows[max(k-1, 0)], p.rows[k], -1, 2*p.reach
	for i := range rows {
		at := position{rows[i].X, rows[i].Y}
		if squared := min(at.minus(before.position).squared(), at.minus(after.position).squared()); squared < least && rows[i].Bead == 0 {
			nearest, least = i, squared
		}
	}
	if nearest >= 0 {
		rows[nearest].Bead = number
	}
}

// lastingPlaces links the rows of one frame in every stride, and counts them. A place waits for its next row about twice as long as it has been lit.
func lastingPlaces(t locs.Table, stride int) (ended []*lastingPlace, count int, err error) {
	const leastRows = 8
	var open []*lastingPlace
	var search locs.Index
	closeBefore := func(frame int) {
		open = slices.DeleteFunc(open, func(p *lastingPlace) bool {
			over := frame-p.last() > stride*(1+2*len(p.rows))
			if over && len(p.rows) >= leastRows {
				ended = append(ended, p)
			}
			return over
		})
	}
	err = t.Rows(func(frame int, rows []locs.Molecule) error {
		if (frame-t.First)%stride != 0 {
			return nil
		}
		closeBefore(frame)
		search.Build(len(rows), func(i int) (x, y float64) { return rows[i].X, rows[i].Y }, beadReach)
		taken := make([]bool, len(rows))
		extend := func(p *lastingPlace, m *locs.Molecule) {
			at := position{m.X, m.Y}
			p.rows, p.at = append(p.rows, event{frame, at}), p.at.plus(at.minus(p.at), 0.5)
			p.reach += (min(squaredRadius(m.Uncertainty, m.Uncertainty), largestRadius*largestRadius) - p.reach) / float64(len(p.rows))
			p.photons, p.sigma = p.photons+m.Photons, p.sigma+m.Sigma
		}
		for _, p := range open { // The oldest choose first.
			nearest, least, about := -1, p.reach, 0
			search.NearSome(p.at.x, p.at.y, mostTried, func(i int, squared float64) {
				if about++; squared < least && !taken[i] {
					nearest, least = i, squared
				}
			})
			if nearest >= 0 {
				taken[nearest], p.crowd = true, p.crowd+about-1
				extend(p, &rows[nearest])
			}
		}
		for i := range rows {
			if count++; !taken[i] {
				open = append(open, &lastingPlace{at: position{rows[i].X, rows[i].Y}})
				extend(open[len(open)-1], &rows[i])
			}
		}
		return nil
	})
	closeBefore(math.MaxInt)
	return ended, count, err
}

// joinedAtJumps joins a steady place to the nearest as bright that begins as it ends, within a jump of the stage.
func joinedAtJumps(places []*lastingPlace, stride int) (joined []*lastingPlace) {
	steady := func(p *lastingPlace) bool { return float64(len(p.rows)*stride) > 0.8*float64(p.last()-p.rows[0].frame) }
	slices.SortStableFunc(places, func(a, b *lastingPlace) int { return a.rows[0].frame - b.rows[0].frame })
	// Molecules that shine for long also follow each other by chance, so only long stretches are joined.
	long := 0
	for _, p := range places {
		long = max(long, (p.last()-places[0].rows[0].frame)/8)
	}
	joins := func(p *lastingPlace) bool { return steady(p) && p.last()-p.rows[0].frame >= long }
	var ends []*lastingPlace
	for _, p := range places {
		if !joins(p) {
			joined = append(joined, p)
			continue
		}
		var before *lastingPlace
		least := float64(largestJump * largestJump)
		for _, q := range ends {
			gap, ratio := p.rows[0].frame-q.last(), (p.photons/float64(len(p.rows))+1)/(q.photons/float64(len(q.rows))+1)
			if squared := p.rows[0].minus(q.at).squared(); gap > 0 && gap <= 2*stride && max(ratio, 1/ratio) < brightnessRatio && squared < least {
				before, least = q, squared
			}
		}
		if before == nil {
			joined, ends = append(joined, p), append(ends, p)
		} else {
			*before = lastingPlace{append(before.rows, p.rows...), p.at, before.reach, before.photons + p.photons, before.sigma + p.sigma, before.crowd + p.crowd}
		}
	}
	return joined
}
