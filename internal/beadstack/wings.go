package beadstack

import (
	"image"
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// A measured PSF ends where its tails are smooth enough to be a fitter's background. In a widefield microscope those
// tails are the haze that deconvolution is to remove, so it needs them. They are faint, so each pixel has the mean
// of its ring, plus as much of its own difference from that as stands out of the noise.

// The differences are sought under blurs of these widths, in pixels, and count from wingDeviations of their noise on.
var wingScales = [...]float64{4, 1.6, 0.6}

const wingDeviations = 3.5

// WithWings returns the PSF's images, continued to at most the given number of pixels from their centre. It takes
// the stacks and the step that were measured.
func (m Measurement) WithWings(stacks []frame.Frames, zStep float64, mostReach int) frame.Frames {
	core := m.PSF.Images()
	inner, focus := core[0].Width/2, 0
	for k, plane := range core {
		if slices.Max(plane.Pix) > slices.Max(core[focus].Pix) {
			focus = k
		}
	}
	r := m.sumRings(stacks, zStep, len(core), max(mostReach, inner))
	outer := len(r.pixels) - 1
	for outer > inner && r.pixels[outer] == 0 {
		outer--
	}
	if outer == inner {
		return core
	}
	// Far from a bead in focus there is only the background.
	far := (inner + outer + 1) / 2
	background := floats.Sum(r.sums[focus][far:]) / floats.Sum(r.pixels[far:])
	pedestal := float32((r.levels - background*r.beads) / r.light)

	// A plane's wings end where they are lost in the noise, or where it holds as much light as the one in focus.
	// What lies beyond that is other beads'.
	areas := make([]float64, len(r.pixels))
	for _, ring := range ringsAround(inner, outer) {
		areas[ring]++
	}
	profiles, ends, reach := make([][]float32, len(core)), make([]int, len(core)), inner
	follow := func(k int, most float64) (light float64) {
		profiles[k], light = make([]float32, outer+1), kernel.Total(core[k].Pix)+float64(pedestal)*float64(len(core[k].Pix))
		lost := false
		for ring := inner + 1; ring <= outer && light < most; ring++ {
			value := (r.sums[k][ring] - background*r.pixels[ring]) / r.lights[ring]
			if ends[k], lost = ring, lost || !(value > 0); !lost {
				profiles[k][ring], light, reach = float32(value), light+value*areas[ring], max(reach, ring)
			}
		}
		return light
	}
	most := follow(focus, math.Inf(1))
	for k := range core {
		follow(k, most)
	}
	wide := frame.NewVolume(2*reach+1, 2*reach+1, len(core)).Slices()
	for k, plane := range wide {
		r.drawWings(plane, k, profiles[k], background, inner, min(ends[k], reach))
		for y := range core[k].Height {
			kernel.Affine(plane.Row(reach - inner + y)[reach-inner:][:core[k].Width], core[k].Row(y), 1, pedestal)
		}
	}
	return wide
}

// drawWings draws plane k between a square and a circle.
func (r ringSums) drawWings(plane frame.Frame, k int, profile []float32, background float64, inner, outer int) {
	// Times the root of a pixel's light, the differences have even noise.
	left, roots, reach, middle := frame.New(plane.Width, plane.Height), frame.New(plane.Width, plane.Height), plane.Width/2, r.lightAt.Width/2
	var steps []float32
	for p, ring := range ringsAround(inner, outer) {
		i, j := (reach+p.Y)*plane.Width+reach+p.X, (middle+p.Y)*r.lightAt.Width+middle+p.X
		if plane.Pix[i] = profile[ring]; r.lightAt.Pix[j] > 0 {
			light := r.lightAt.Pix[j]
			roots.Pix[i] = float32(math.Sqrt(float64(light)))
			left.Pix[i] = ((r.planes[k].Pix[j]-float32(background)*r.beadsAt.Pix[j])/light - profile[ring]) * roots.Pix[i]
			if i > 0 && roots.Pix[i-1] > 0 {
				steps = append(steps, float32(math.Abs(float64(left.Pix[i]-left.Pix[i-1]))))
			}
		}
	}
	if steps == nil {
		return
	}
	// The step between two pixels of noise is below 1.19 deviations in six cases of ten.
	noise := float64(quantile(steps, 0.6)) / 1.19
	for _, sigma := range wingScales {
		least := float32(wingDeviations * noise / (2 * math.Sqrt(math.Pi) * sigma))
		for i, v := range blur(left, sigma).Pix {
			if roots.Pix[i] > 0 && v*v > least*least {
				v -= least * least / v
				plane.Pix[i], left.Pix[i] = plane.Pix[i]+v/roots.Pix[i], left.Pix[i]-v
			}
		}
	}
}

// ringSums holds sums over the beads that are used.
type ringSums struct {
	// sums has those of the counts in each plane and ring. For each ring, pixels is their number, and lights the sum
	// of their beads' light.
	sums           [][]float64
	pixels, lights []float64
	// planes, beadsAt and lightAt are the same for each pixel around the centre.
	planes           frame.Frames
	beadsAt, lightAt frame.Frame
	// levels is the sum of what was taken from the beads' planes as their background.
	beads, light, levels float64
}

// sumRings counts each pixel for the nearest bead, in the planes that lie at the depths of the PSF's.
func (m Measurement) sumRings(stacks []frame.Frames, zStep float64, planes, reach int) ringSums {
	r := ringSums{sums: make([][]float64, planes), pixels: make([]float64, reach+1), lights: make([]float64, reach+1)}
	side := 2*reach + 1
	r.planes, r.beadsAt, r.lightAt = frame.NewVolume(side, side, planes).Slices(), frame.New(side, side), frame.New(side, side)
	for k := range r.sums {
		r.sums[k] = make([]float64, reach+1)
	}
	for _, b := range m.Beads {
		if b.Fault != "" {
			continue
		}
		stack, centre, inner, light := stacks[b.Stack], image.Pt(int(b.X), int(b.Y)), b.Planes[0].Width/2, 0.0
		for _, plane := range b.Planes {
			light = max(light, kernel.Total(plane.Pix))
		}
		r.beads, r.light, r.levels = r.beads+1, r.light+light, r.levels+float64(stack[0].Row(centre.Y)[centre.X]-b.Planes[0].Row(inner)[inner])
		neighbours := slices.DeleteFunc(slices.Clone(m.Beads), func(other Bead) bool {
			return other.Stack != b.Stack || math.Hypot(other.X-b.X, other.Y-b.Y) > 2*float64(reach+1)
		})
		var own [][3]int
		for offset, ring := range ringsAround(inner, reach) {
			p := centre.Add(offset)
			distance := func(b Bead) float64 { return math.Hypot(float64(p.X)+0.5-b.X, float64(p.Y)+0.5-b.Y) }
			if p.In(image.Rect(0, 0, stack[0].Width, stack[0].Height)) && !slices.ContainsFunc(neighbours, func(other Bead) bool { return distance(other) < distance(b) }) {
				i := (reach+offset.Y)*side + reach + offset.X
				own, r.pixels[ring], r.lights[ring] = append(own, [3]int{p.Y*stack[0].Width + p.X, ring, i}), r.pixels[ring]+1, r.lights[ring]+light
				r.beadsAt.Pix[i], r.lightAt.Pix[i] = r.beadsAt.Pix[i]+1, r.lightAt.Pix[i]+float32(light)
			}
		}
		for k, sums := range r.sums {
			at := float64(len(stack)-1)/2 + ((float64(k)-float64(planes-1)/2)*m.PSF.Step+b.Z)/zStep
			whole, share := math.Modf(min(max(at, 0), float64(len(stack)-1)))
			before, after := stack[int(whole)].Pix, stack[min(int(whole)+1, len(stack)-1)].Pix
			for _, pixel := range own {
				value := before[pixel[0]] + float32(share)*(after[pixel[0]]-before[pixel[0]])
				sums[pixel[1]] += float64(value)
				r.planes[k].Pix[pixel[2]] += value
			}
		}
	}
	return r
}

// ringsAround yields the offsets that lie outside a square and within a circle, each with its rounded length.
func ringsAround(inner, outer int) iter.Seq2[image.Point, int] {
	return func(yield func(image.Point, int) bool) {
		for y := -outer; y <= outer; y++ {
			for x := -outer; x <= outer; x++ {
				ring := int(math.Hypot(float64(x), float64(y)) + 0.5)
				if max(x, -x, y, -y) > inner && ring <= outer && !yield(image.Pt(x, y), ring) {
					return
				}
			}
		}
	}
}
