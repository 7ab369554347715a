package process

import (
	"cmp"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
)

// Linking says which localizations belong to one blink.
type Linking struct {
	// Radius is the furthest that a molecule seems to move, in nm. Zero takes it, for each pair,
	// from the uncertainties of the two.
	Radius float64
	// Gap is the number of frames for which a molecule may go unseen.
	Gap int
	// InDepth keeps apart those whose z differs by more than its uncertainties allow.
	InDepth bool
	// Joint says that the rows' further columns are photons, which add up.
	Joint bool
	// Longest is the most frames of a blink, after which another begins. Zero is no limit.
	Longest int
	// ByNumber links the rows that have the same Blink, and no others.
	ByNumber bool
	// Repeats says that a row at the very place of its blink was fitted together with it, as in a table of --fit blinks that is read again.
	Repeats bool
}

// The automatic radius is linkSigmas standard deviations of the pair's distance, which misses one
// true link in 3,000, kept within bounds in case the uncertainties are wrong.
const (
	linkSigmas                 = 4
	leastRadius, largestRadius = 30.0, 150.0
	radiusWithoutUncertainty   = 60.0
)

// axialRatio is how much further apart than in x and y two may be in z, where errors are about that much larger.
const axialRatio = 2.5

// A row is tried against mostTried of the blinks about it, and may join the mostCandidates nearest. Both bound the cost
// of rows so crowded that no link between them means anything.
const mostTried, mostCandidates = 256, 8

// mostWaiting bounds the blinks that wait behind one that never ends, such as a bead's. Past it the
// oldest are cut.
const mostWaiting = 500_000

// Merge joins the localizations of each blink into one, in the blink's first frame. Its position is
// their mean weighted by precision, and its photons and detections are their sums.
func Merge(s locs.Stream, linking Linking) locs.Stream {
	return func(visit locs.Visitor) error {
		m := merger{linker: linker{Linking: linking}, visit: visit}
		if err := s(m.add); err != nil {
			return err
		}
		return m.release(math.MaxInt)
	}
}

func mergeBlinks(r *Result, s Settings) error {
	if s.Merge && r.Numbered {
		r.warn("--merge changes nothing, since --fit blinks has given each blink one row already")
	} else if s.Merge {
		linking := Linking{Radius: s.MergeRadius, Gap: s.MergeGap, InDepth: r.HasZ, Joint: r.Joint, Repeats: slices.Contains(r.Further, BlinkColumn)}
		r.Rows, r.Merged = Merge(r.Rows, linking), true
		r.did("blinks merged")
	}
	return nil
}

// merger holds blinks back until all that began in the same frame have ended, to keep frames in order.
type merger struct {
	linker
	visit   locs.Visitor
	waiting [][]blink
	held    int
	points  []locs.Molecule
}

func (m *merger) add(frame int, points []locs.Molecule) error {
	if _, begun := m.link(frame, points); len(begun) > 0 {
		m.waiting, m.held = append(m.waiting, begun), m.held+len(begun)
	}
	oldestOpen := frame + 1
	if len(m.open) > 0 {
		oldestOpen = m.open[0].first
	}
	if m.held > mostWaiting && oldestOpen < frame-m.Gap-1 {
		m.open = slices.DeleteFunc(m.open, func(b *blink) bool { return b.first == oldestOpen })
		oldestOpen++
	}
	return m.release(oldestOpen)
}

// release passes on the blinks that began before the given frame.
func (m *merger) release(before int) error {
	for len(m.waiting) > 0 && m.waiting[0][0].first < before {
		blinks := m.waiting[0]
		m.waiting[0] = nil
		m.waiting, m.held = m.waiting[1:], m.held-len(blinks)
		m.points = m.points[:0]
		for _, b := range blinks {
			m.points = append(m.points, b.Molecule)
		}
		if err := m.visit(blinks[0].first, m.points); err != nil {
			return err
		}
	}
	return nil
}

// blink is the merged point so far, and the frames that it spans.
type blink struct {
	locs.Molecule
	first, last int
}

// extend adds a row. One that was fitted together with the blink adds only its light.
func (b *blink) extend(frame int, p locs.Molecule, fitted bool) {
	detections := max(p.Detections, 1)
	b.Detections += detections
	b.last = frame
	b.Photons += p.Photons
	b.Background += p.Background
	b.BackgroundStd = math.Hypot(b.BackgroundStd, p.BackgroundStd)
	if fitted {
		return
	}
	share := float64(detections) / float64(b.Detections)
	zShare := share
	if b.ZUncertainty > 0 && p.ZUncertainty > 0 {
		zShare = b.ZUncertainty * b.ZUncertainty / (b.ZUncertainty*b.ZUncertainty + p.ZUncertainty*p.ZUncertainty)
		b.ZUncertainty = p.ZUncertainty * math.Sqrt(zShare)
	}
	b.Z += zShare * (p.Z - b.Z)
	if b.Uncertainty > 0 && p.Uncertainty > 0 {
		share = b.Uncertainty * b.Uncertainty / (b.Uncertainty*b.Uncertainty + p.Uncertainty*p.Uncertainty)
		b.Uncertainty = p.Uncertainty * math.Sqrt(share)
	}
	b.X += share * (p.X - b.X)
	b.Y += share * (p.Y - b.Y)
	b.Sigma += share * (p.Sigma - b.Sigma)
}

// addChannels adds a joint fit's photons in each channel, and takes its dye if the blink has none.
func (b *blink) addChannels(p locs.Molecule) {
	sums := locs.Unpack(nil, b.Extra)
	for k, photons := range locs.Unpack(nil, p.Extra) {
		if min(photons, sums[k]) < 0 {
			sums[k] = locs.NoValue
		} else {
			sums[k] = math.Round(1000*(sums[k]+photons)) / 1000
		}
	}
	b.Extra, b.Dye = locs.Pack(sums), cmp.Or(b.Dye, p.Dye)
}

// apart reports whether two rows are of different channels or dyes.
func apart(a, b *locs.Molecule) bool {
	return a.Channel != b.Channel || a.Dye != b.Dye && min(a.Dye, b.Dye) > 0
}

// linker follows blinks from frame to frame.
type linker struct {
	Linking
	// open holds the blinks that may yet go on, oldest first.
	open      []*blink
	positions []position
	search    neighbours
	pairs     []pair
	owners    []*blink
}

type pair struct {
	blink, point int32
	squared      float64
}

// link gives each point to an open blink, nearest pairs first, or begins a blink with it. It returns
// the blink of each point, in a slice that it reuses, and the blinks that it began.
func (l *linker) link(frame int, points []locs.Molecule) (owners []*blink, begun []blink) {
	l.open = slices.DeleteFunc(l.open, func(b *blink) bool { return frame-b.last > l.Gap+1 || l.Longest > 0 && frame-b.first >= l.Longest })
	l.owners = append(l.owners[:0], make([]*blink, len(points))...)
	unlinked := len(points)
	for _, pair := range l.candidates(points) {
		if b := l.open[pair.blink]; b.last != frame && l.owners[pair.point] == nil {
			p := points[pair.point]
			b.extend(frame, p, l.ByNumber || l.Repeats && p.X == b.X && p.Y == b.Y)
			if l.Joint {
				b.addChannels(p)
			}
			l.owners[pair.point] = b
			unlinked--
		}
	}
	begun = make([]blink, 0, unlinked)
	for i, p := range points {
		if l.owners[i] == nil {
			p.Detections = max(p.Detections, 1)
			p.Frame = frame
			begun = append(begun, blink{Molecule: p, first: frame, last: frame})
			l.owners[i] = &begun[len(begun)-1]
			l.open = append(l.open, l.owners[i])
		}
	}
	return l.owners, begun
}

func (l *linker) candidates(points []locs.Molecule) []pair {
	if l.ByNumber {
		return l.sameNumbers(points)
	}
	l.positions = l.positions[:0]
	for _, b := range l.open {
		l.positions = append(l.positions, position{b.X, b.Y})
	}
	l.search.index(l.positions, cmp.Or(l.Radius, largestRadius))
	l.pairs = l.pairs[:0]
	nearer := func(a, b pair) int { return cmp.Compare(a.squared, b.squared) }
	for j, p := range points {
		first := len(l.pairs)
		l.search.NearSome(p.X, p.Y, mostTried, func(i int, squared float64) {
			if len(l.pairs) == first+mostCandidates && squared >= l.pairs[len(l.pairs)-1].squared {
				return
			}
			if dz := (p.Z - l.open[i].Z) / axialRatio; apart(&p, &l.open[i].Molecule) || l.InDepth && dz*dz > squaredRadius(l.open[i].ZUncertainty/axialRatio, p.ZUncertainty/axialRatio) {
				return
			}
			if l.Radius > 0 || squared <= squaredRadius(l.open[i].Uncertainty, p.Uncertainty) {
				found := pair{int32(i), int32(j), squared}
				at, _ := slices.BinarySearchFunc(l.pairs[first:], found, nearer)
				l.pairs = slices.Insert(l.pairs[:min(len(l.pairs), first+mostCandidates-1)], first+at, found)
			}
		})
	}
	slices.SortFunc(l.pairs, nearer)
	return l.pairs
}

func squaredRadius(a, b float64) float64 {
	if a <= 0 || b <= 0 {
		return radiusWithoutUncertainty * radiusWithoutUncertainty
	}
	return max(linkSigmas*linkSigmas*(a*a+b*b), leastRadius*leastRadius)
}
