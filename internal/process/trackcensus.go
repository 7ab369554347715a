package process

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/punctum/punctum/internal/locs"
)

const (
	// Tracks are fitted in pieces of at most longestPiece rows, within which a molecule seldom changes its speed.
	longestPiece = 20
	// A fit takes from leastPieces to mostPieces.
	leastPieces, mostPieces = 10, 8192
)

// trackCensus counts the tracks of a table, and keeps an even sample of their pieces.
type trackCensus struct {
	Tracking
	pieces       []piece
	rows, frames int
	// gaps counts the links over 1, 2, ... frames. One in every 1<<halvings of the pieces that were seen is kept.
	gaps           []int
	seen, halvings int
}

// censusOf reads about so many rows of tracks whose links span at most so many frames.
func censusOf(s locs.Stream, span, mostRows int) (trackCensus, error) {
	type growing struct {
		piece
		rows int
	}
	c, open := trackCensus{gaps: make([]int, span)}, map[int]*growing{}
	var order []int // of the open tracks, so that the sample does not depend on that of a map
	closeBefore := func(frame int) {
		order = slices.DeleteFunc(order, func(number int) bool {
			t := open[number]
			if frame-t.piece[len(t.piece)-1].frame <= span {
				return false
			}
			if c.keep(t.piece); t.rows > 1 {
				c.Tracks++
				c.Lengths[min(t.rows, len(c.Lengths)-1)]++
			}
			delete(open, number)
			return true
		})
	}
	err := s(func(frame int, rows []locs.Molecule) error {
		closeBefore(frame)
		for i := range rows {
			m := &rows[i]
			t := open[m.Track]
			if t == nil {
				t, order = new(growing), append(order, m.Track)
				open[m.Track] = t
			} else {
				c.gaps[frame-t.piece[len(t.piece)-1].frame-1]++
			}
			if len(t.piece) == longestPiece {
				c.keep(t.piece)
				t.piece = piece{t.piece[longestPiece-1]}
			}
			t.piece, t.rows = append(t.piece, trackRow{event{frame, position{m.X, m.Y}}, rowVariance(m)}), t.rows+1
		}
		if c.rows, c.frames = c.rows+len(rows), c.frames+1; c.rows > mostRows && c.frames > longestPiece {
			return errEnough
		}
		return nil
	})
	closeBefore(math.MaxInt)
	return c, unlessEnough(err)
}

func (c *trackCensus) keep(p piece) {
	if len(p) < 2 {
		return
	}
	if c.seen++; (c.seen-1)&(1<<c.halvings-1) == 0 {
		c.pieces = append(c.pieces, p)
	}
	if len(c.pieces) == mostPieces {
		for i := range mostPieces / 2 {
			c.pieces[i] = c.pieces[2*i]
		}
		c.pieces, c.halvings = c.pieces[:mostPieces/2], c.halvings+1
	}
}

// model is the one that these tracks suggest, for molecules that use an area.
func (c *trackCensus) model(blur, area float64) trackModel {
	m := trackModel{diffusion: fitDiffusion(c.pieces, blur)}
	waiting := c.rows
	for _, links := range c.gaps {
		m.goesOn, waiting = append(m.goesOn, float64(links+1)/float64(waiting+2)), waiting-links
	}
	m.newPerRow = float64(waiting) / float64(c.rows) / area
	return m
}

func (c *trackCensus) describe(blur, frameTime float64) *Tracking {
	t := &c.Tracking
	if t.FrameTime = frameTime; len(c.pieces) < leastPieces {
		return t
	}
	d := fitDiffusion(c.pieces, blur)
	chances, _ := d.chances(c.pieces)
	var errors [mostPopulations][]float64 // of the jumps. Slow molecules are sharper, and so have smaller ones.
	for i, p := range c.pieces {
		path := Path{Population: floats.MaxIdx(chances[i][:])}
		for k, row := range p {
			if path.X, path.Y = append(path.X, row.x), append(path.Y, row.y); k > 0 && row.frame == p[k-1].frame+1 {
				t.Jumps = append(t.Jumps, math.Sqrt(row.minus(p[k-1].position).squared()))
				errors[path.Population] = append(errors[path.Population], row.variance+p[k-1].variance)
			}
		}
		t.Paths = append(t.Paths, path)
	}
	for k, share := range stepShares(c.pieces, chances)[:len(d.components)] {
		variance := d.components[k].variance
		usualError := d.errorScale * quantileOf(append(errors[k], 0), 0.5, func(v float64) float64 { return v })
		p := Population{Share: share, Jump: math.Sqrt(variance*(1-2*blur) + usualError)}
		if frameTime > 0 {
			p.Coefficient = variance / (2 * frameTime) / 1000 // 1 µm²/s is 1000 nm²/ms
		}
		t.Populations = append(t.Populations, p)
	}
	return t
}
