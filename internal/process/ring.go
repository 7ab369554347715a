package process

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/punctum/punctum/internal/locs"
)

// Fourier ring correlation, after Nieuwenhuizen et al., "Measuring image resolution in optical
// nanoscopy". With A and B the transforms of two independent halves of the table,
//
//	FRC(q) = Σ A conj(B) / sqrt(Σ |A|² Σ |B|²), each sum over the ring of frequency q.

// RingThreshold is the correlation at which resolution is read off.
const RingThreshold = 1.0 / 7

const (
	ringSize        = 512
	ringFirstPixel  = 10.0 // nm
	ringLeastPoints = 100
	// ringBlocks is the number of blocks of frames that go to the two halves in turn.
	ringBlocks = 20
	// ringFollow is the most frames for which a blink is followed into a block.
	ringFollow = 100
	// latticeSample is the number of points that show whether all lie on a lattice.
	latticeSample = 2000
)

// Rings is a Fourier ring correlation.
type Rings struct {
	// Step is the frequency between rings, in 1/nm.
	Step float64
	// Correlation is smoothed over neighbouring rings, and starts at frequency zero.
	Correlation []float64
	// Resolution is in nm, and zero where the curve does not fall through the threshold.
	Resolution float64
	// AtLattice says that the points lie on a lattice, and that the resolution is only twice its step.
	AtLattice bool
}

// MeasureRings measures the resolution. It is empty for a table of very few points.
func MeasureRings(s locs.Stream, field locs.Field) (Rings, error) {
	s = withoutLongGaps(s)
	first, last, total := math.MaxInt, 0, 0
	var columns []float64
	err := s(func(frame int, points []locs.Molecule) error {
		if len(points) > 0 {
			first, last, total = min(first, frame), frame, total+len(points)
		}
		for _, p := range points[:min(len(points), latticeSample-len(columns))] {
			columns = append(columns, p.X)
		}
		return nil
	})
	if err != nil || total < ringLeastPoints {
		return Rings{}, err
	}
	finest := 2 * latticeStep(columns)
	extent := max(field.Width, field.Height)
	pixel := min(ringFirstPixel, extent/ringSize)
	halves := newTorus(ringSize, pixel)
	for tries := 1; ; tries++ {
		if err := split(s, halves, field, first, last); err != nil {
			return Rings{}, err
		}
		rings := correlateRings(halves).limit(finest)
		// The crossing is read best well inside the range of frequencies.
		switch pixels := rings.Resolution / pixel; {
		case tries == 3:
			return rings, nil
		case pixels < 2.5:
			pixel /= 3
		case pixels > 16 && pixel*ringSize < extent/1.5:
			pixel = min(rings.Resolution/6, extent/ringSize)
		default:
			return rings, nil
		}
		clear(halves.values)
		halves.pixel = pixel
	}
}

// withoutLongGaps renumbers frames so that a gap in the numbering, as between two acquisitions, does not fill the blocks.
func withoutLongGaps(s locs.Stream) locs.Stream {
	return func(visit locs.Visitor) error {
		before, skipped := 0, 0
		return s(func(frame int, rows []locs.Molecule) error {
			before, skipped = frame, skipped+max(frame-before-ringFollow, 0)
			return visit(frame-skipped, rows)
		})
	}
}

// latticeStep is the least distance between two different values. It is tiny unless they lie on a lattice.
func latticeStep(values []float64) (step float64) {
	slices.Sort(values)
	for i := 1; i < len(values); i++ {
		if gap := values[i] - values[i-1]; gap > 1e-6 && (step == 0 || gap < step) {
			step = gap
		}
	}
	return step
}

// limit cuts the curve at the finest period that a lattice can hold. Beyond it the lattice itself
// would pass for detail that the two halves share.
func (r Rings) limit(period float64) Rings {
	if last := 1 / (period * r.Step); last < float64(len(r.Correlation)) && r.Resolution < period {
		r.Correlation = r.Correlation[:int(last)+1]
		if r.Resolution, r.AtLattice = 0, r.Correlation[int(last)] >= RingThreshold; r.AtLattice {
			r.Resolution = period
		}
	}
	return r
}

// split draws one half of the table in the real part of the image and the other in the imaginary
// part. Blocks of frames go to the halves in turn, and a blink stays with the block in which it
// began: its localizations in both halves would correlate where the sample has no such detail.
func split(s locs.Stream, halves *torus, field locs.Field, first, last int) error {
	block := max((last-first+1)/ringBlocks, 1)
	weights := [2]complex128{1, 1i}
	blinks := linker{Linking: Linking{Gap: 1}}
	return s(func(frame int, points []locs.Molecule) error {
		var owners []*blink
		// Blinks are followed from just before a block starts, for as long as one of those lasts.
		into := (frame - first) % block
		if into >= block-2 || into < ringFollow && len(blinks.open) > 0 && blinks.open[0].first < frame-into {
			owners, _ = blinks.link(frame, points)
		}
		for i, p := range points {
			half := (frame - first) / block
			if first == last {
				half = int(uint32(i) * 2654435761 >> 16) // Any order of the rows is well shuffled.
			} else if owners != nil {
				half = (owners[i].first - first) / block
			}
			edge := taper((p.X-field.Left)/field.Width) * taper((p.Y-field.Top)/field.Height)
			halves.add(position{p.X, p.Y}, weights[half&1]*complex(edge, 0))
		}
		return nil
	})
}

// taper fades the outer eighth of each side, since the field's edge is sharp but is no detail of the sample.
func taper(share float64) float64 {
	t := 8 * min(share, 1-share)
	if t >= 1 {
		return 1
	}
	t = max(t, 0)
	return t * t * (3 - 2*t)
}

func correlateRings(halves *torus) Rings {
	halves.transform()
	const count = ringSize / 2
	var cross, powerA, powerB [count]float64
	for row := range count {
		for column := range ringSize {
			u := halves.signed(column)
			ring := int(math.Sqrt(float64(u*u+row*row)) + 0.5)
			if ring >= count {
				continue
			}
			here, opposite := halves.values[halves.index(u, row)], cmplx.Conj(halves.values[halves.index(-u, -row)])
			a, b := here+opposite, (here-opposite)*-1i
			cross[ring] += real(a)*real(b) + imag(a)*imag(b)
			powerA[ring] += real(a)*real(a) + imag(a)*imag(a)
			powerB[ring] += real(b)*real(b) + imag(b)*imag(b)
		}
	}
	for ring := range cross {
		cross[ring] /= max(math.Sqrt(powerA[ring]*powerB[ring]), math.SmallestNonzeroFloat64)
	}
	rings := Rings{Step: 1 / (ringSize * halves.pixel), Correlation: smoothRings(cross[:])}
	for ring := 1; ring < count; ring++ {
		if before, here := rings.Correlation[ring-1], rings.Correlation[ring]; here < RingThreshold && before >= RingThreshold {
			rings.Resolution = 1 / (rings.Step * (float64(ring) - (RingThreshold-here)/(before-here)))
			break
		}
	}
	return rings
}

// smoothRings averages each ring with those within about a tenth of its frequency.
func smoothRings(raw []float64) []float64 {
	smooth := make([]float64, len(raw))
	for ring := range raw {
		reach := min(2+ring/10, ring, len(raw)-1-ring)
		for offset := -reach; offset <= reach; offset++ {
			smooth[ring] += raw[ring+offset] * float64(reach+1-max(offset, -offset))
		}
		smooth[ring] /= float64((reach + 1) * (reach + 1))
	}
	return smooth
}
