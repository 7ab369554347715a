package beadstack

import (
	"cmp"
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// candidate is a peak of a stack's projection.
type candidate struct {
	Bead
	height float64
	// halfRadius holds half of its light. Room is the reach that its surroundings allow, and limit says why.
	halfRadius, room float64
	limit            Fault
	// apart is its distance from the nearest bead that has been taken.
	apart float64
}

// find returns the beads of the stacks, the brightest first, and the number of pixels that their planes
// have on each side of the bead's own.
func find(surveyed []zStack, pixelSize float64) (beads []Bead, reach int) {
	var all []candidate
	for i := range surveyed {
		all = append(all, surveyed[i].peaks(i, max(blobSigma/pixelSize, 1))...)
	}
	if len(all) == 0 {
		return nil, 0
	}
	slices.SortStableFunc(all, func(a, b candidate) int { return cmp.Compare(b.height, a.height) })
	column := func(value func(candidate) float64) (values []float64) {
		for _, c := range all {
			values = append(values, value(c))
		}
		return values
	}
	radius := quantile(column(func(c candidate) float64 { return c.halfRadius }), 0.4)
	for i := range all {
		all[i].measureRoom(all, surveyed[all[i].Stack].projection, radius)
	}
	room := quantile(column(func(c candidate) float64 { return c.room }), 0.75)
	reach = max(int(min(math.Ceil(usualReach*radius), max(tailReach/pixelSize, math.Ceil(wideReach*radius)), room)), int(math.Ceil(leastReach*radius)), 3)

	median := quantile(column(func(c candidate) float64 { return c.height }), 0.5)
	var waiting []*candidate
	for i := range all {
		if c := &all[i]; c.room < float64(reach) {
			c.Fault = c.limit
		} else {
			c.apart, waiting = math.Inf(1), append(waiting, c)
		}
	}
	// The next bead is the farthest from those taken, so that any number of them cover the field. Dim ones come last.
	dim := func(c *candidate) bool { return c.height < dimShare*median }
	for usable := 0; len(waiting) > 0; {
		next := 0
		for i, c := range waiting {
			if c.apart > waiting[next].apart && !dim(c) {
				next = i
			}
		}
		c := waiting[next]
		switch waiting = slices.Delete(waiting, next, next+1); {
		case usable > 0 && dim(c):
			c.Fault = Dim
		case usable == mostMapped:
			c.Fault = Spare
		default:
			c.cut(&surveyed[c.Stack], reach)
		}
		if c.sound = c.Fault == ""; !c.sound {
			continue
		}
		if c.rank, usable = usable, usable+1; usable > mostBeads {
			c.Fault, c.Planes = Spare, nil
		}
		for _, other := range waiting {
			other.apart = min(other.apart, math.Hypot(other.X-c.X, other.Y-c.Y))
		}
	}
	for _, c := range all {
		beads = append(beads, c.Bead)
	}
	return beads, reach
}

// peaks returns the significant maxima of the projection under a blur.
func (s *zStack) peaks(stack int, sigma float64) (found []candidate) {
	// The median of 3x3 pixels takes out what is too small for a bead, such as a cosmic ray's track.
	projection := s.projection
	clean := frame.New(projection.Width, projection.Height)
	var around []float32
	for i := range projection.Pix {
		around = around[:0]
		for p := range pixels(square(image.Pt(i%clean.Width, i/clean.Width), 1), clean) {
			around = append(around, projection.Pix[p.Y*clean.Width+p.X])
		}
		clean.Pix[i] = quantile(around, 0.5)
	}
	noise := s.noise / (2 * math.Sqrt(math.Pi) * sigma)
	// The difference from a wider blur takes out uneven lighting.
	smooth, wide := blur(clean, sigma), blur(clean, 3*sigma)
	kernel.AddScaled(wide.Pix, smooth.Pix, wide.Pix, -1)
	least := max(leastSignificance*noise, leastShare*float64(slices.Max(wide.Pix)), 1e-5*math.Abs(float64(smooth.Pix[0])))
	for i, v := range wide.Pix {
		at, highest := image.Pt(i%smooth.Width, i/smooth.Width), float64(v) > least
		if !highest {
			continue
		}
		for p := range pixels(square(at, int(2*sigma)), smooth) {
			k := p.Y*smooth.Width + p.X
			highest = highest && (smooth.Pix[k] < smooth.Pix[i] || smooth.Pix[k] == smooth.Pix[i] && k >= i)
		}
		if !highest {
			continue
		}
		c := candidate{Bead: Bead{Stack: stack}, height: float64(v)}
		c.X, c.Y = centre(clean, at, int(3*sigma))
		if !slices.ContainsFunc(found, func(other candidate) bool { return math.Hypot(other.X-c.X, other.Y-c.Y) < sigma }) {
			c.halfRadius = halfRadius(projection, image.Pt(int(c.X), int(c.Y)), int(4*sigma))
			found = append(found, c)
		}
	}
	return found
}

// centre returns the centroid of the light that is above half the greatest within a reach. For a PSF of
// several lobes it lies between them.
func centre(f frame.Frame, at image.Point, reach int) (x, y float64) {
	for range 3 {
		least, most := float32(math.Inf(1)), float32(math.Inf(-1))
		for p := range pixels(square(at, reach), f) {
			least, most = min(least, f.Row(p.Y)[p.X]), max(most, f.Row(p.Y)[p.X])
		}
		var sum, sumX, sumY float64
		for p := range pixels(square(at, reach), f) {
			w := float64(max(f.Row(p.Y)[p.X]-(least+most)/2, 1e-30))
			sum, sumX, sumY = sum+w, sumX+w*(float64(p.X)+0.5), sumY+w*(float64(p.Y)+0.5)
		}
		x, y = sumX/sum, sumY/sum
		at = image.Pt(int(x), int(y))
	}
	return x, y
}

// halfRadius returns the radius that holds half the light within a reach. Each ring counts with its
// median, which other beads do not move.
func halfRadius(f frame.Frame, at image.Point, reach int) float64 {
	rings := make([][]float32, reach+1)
	for p := range pixels(square(at, reach), f) {
		if r := int(math.Hypot(float64(p.X-at.X), float64(p.Y-at.Y)) + 0.5); r <= reach {
			rings[r] = append(rings[r], f.Row(p.Y)[p.X])
		}
	}
	rings = slices.DeleteFunc(rings, func(ring []float32) bool { return len(ring) == 0 })
	level, within := quantile(rings[len(rings)-1], 0.5), make([]float64, len(rings)+1)
	for r, ring := range rings {
		within[r+1] = within[r] + max(float64(quantile(ring, 0.5)-level), 0)*float64(len(ring))
	}
	half := within[len(rings)] / 2
	r := max(slices.IndexFunc(within, func(light float64) bool { return light >= half }), 1)
	return max(float64(r)-0.5-(within[r]-half)/(within[r]-within[r-1]+1e-30), 1)
}

func (c *candidate) measureRoom(all []candidate, projection frame.Frame, radius float64) {
	x, y := int(c.X), int(c.Y)
	c.room, c.limit = float64(min(x, y, projection.Width-1-x, projection.Height-1-y)), AtEdge
	for _, other := range all {
		if distance := max(math.Abs(other.X-c.X), math.Abs(other.Y-c.Y)); other.Stack == c.Stack && distance > 0 && distance-2*radius < c.room {
			c.room, c.limit = distance-2*radius, Crowded
		}
	}
}

// cut sets the bead's planes, or its fault.
func (b *Bead) cut(s *zStack, reach int) {
	area, projection := square(image.Pt(int(b.X), int(b.Y)), reach), s.projection
	planes, clipped := s.crop(area)
	if clipped {
		b.Fault = Saturated
		return
	}
	level := borderLevel(projection, area)
	var lights, changes []float64
	for k := range planes {
		kernel.Affine(planes[k].Pix, planes[k].Pix, 1, -level)
		if lights = append(lights, kernel.Total(planes[k].Pix)); k > 1 {
			changes = append(changes, math.Abs(lights[k-1]-(lights[k]+lights[k-2])/2))
		}
	}
	if quantile(changes, 0.75) >= flicker*quantile(lights, 0.75) {
		b.Fault = Unsteady
		return
	}
	b.Planes = planes
}

// borderLevel is the lowest on the border of an area, but for noise. A PSF's tails reach most of it.
func borderLevel(f frame.Frame, area image.Rectangle) float32 {
	var border []float32
	for p := range pixels(area, f) {
		if !p.In(area.Inset(1)) {
			border = append(border, f.Row(p.Y)[p.X])
		}
	}
	return quantile(border, 0.15)
}
