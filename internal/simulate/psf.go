package simulate

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// oversampling is the number of a table's points to a pixel.
	oversampling = 4
	// planeStep is the greatest distance between the planes of a table, in nm. A PSF changes over
	// about ten times that.
	planeStep = 50
	// fadeShare is the outer part of a table's radius, over which the PSF fades to nothing.
	fadeShare = 0.25
)

// spot is the share of a source's light that a pixel collects, against the offset of the pixel's
// centre. It has 2·half+1 points a side, with the source at the middle one.
type spot struct {
	half   int
	shares []float64
}

func newSpot(half int) spot { return spot{half, make([]float64, (2*half+1)*(2*half+1))} }

func (s spot) size() int { return 2*s.half + 1 }

// psfTable holds the spot of a molecule in evenly spaced planes, up to depth above and below its middle.
type psfTable struct {
	middle, depth float64
	planes        []spot
}

// newPSFTable is for a sample around the focal plane.
func newPSFTable(s Settings, depth float64) *psfTable { return tabulatePSF(s, 0, depth, s.Depth) }

// newDistantPSFTable is for one that is not.
func newDistantPSFTable(s Settings, middle, depth float64) *psfTable {
	return tabulatePSF(s, middle, depth, math.Abs(middle)+depth)
}

// tabulatePSF makes the spots wide enough for the given defocus.
func tabulatePSF(s Settings, middle, depth, defocus float64) *psfTable {
	// Four rings of the spot in focus, and the cone of light out of focus.
	reach := 2.5*s.Wavelength/s.NA + 1.5*defocus + 3*math.Abs(s.Astigmatism)
	if s.PSF == DoubleHelix {
		reach += helixZones * s.Wavelength / s.NA / 2
	}
	spacing := s.PixelSize / oversampling
	half, pupil := int(math.Ceil(reach/spacing)), newPupil(s, reach)
	t := &psfTable{middle: middle, depth: depth, planes: make([]spot, 2*int(math.Ceil(depth/planeStep))+1)}
	for i := range t.planes {
		z := depth * (2*float64(i)/float64(max(len(t.planes)-1, 1)) - 1)
		t.planes[i] = integratePixels(pupil.image(middle+z, half+oversampling/2, spacing), half, s.PixelSize)
	}
	return t
}

// integratePixels integrates an image, which has half a pixel to spare on each side, by Boole's rule.
func integratePixels(image []float64, half int, pixelSize float64) spot {
	weights := [oversampling + 1]float64{7. / 90, 32. / 90, 12. / 90, 32. / 90, 7. / 90}
	s := newSpot(half)
	size, wide := s.size(), s.size()+oversampling
	line := make([]float64, wide)
	for y := range size {
		clear(line)
		for j, w := range weights {
			floats.AddScaled(line, w*pixelSize*pixelSize, image[(y+j)*wide:][:wide])
		}
		for x := range size {
			inside := min(max((1-math.Hypot(float64(x-half), float64(y-half))/float64(half))/fadeShare, 0), 1)
			s.shares[y*size+x] = floats.Dot(weights[:], line[x:][:len(weights)]) * inside * inside * (3 - 2*inside)
		}
	}
	return s
}

// around returns the planes below and above z, and the weight of the upper.
func (t *psfTable) around(z float64) (below, above spot, weight float64) {
	if len(t.planes) == 1 {
		return t.planes[0], t.planes[0], 0
	}
	at := ((z-t.middle)/t.depth + 1) / 2 * float64(len(t.planes)-1)
	i := min(max(int(at), 0), len(t.planes)-2)
	return t.planes[i], t.planes[i+1], at - float64(i)
}

// sphere returns the spot of an evenly stained ball, whose radius is in points of the table. All of
// the ball is imaged as if it lay at the depth of its centre.
func (t *psfTable) sphere(z, radius float64) spot {
	below, above, weight := t.around(z)
	point := floats.ScaleTo(make([]float64, len(below.shares)), 1-weight, below.shares)
	floats.AddScaled(point, weight, above.shares)
	extent, size := int(radius), below.size()
	ball, total := newSpot(below.half+extent), 0.0
	for dy := -extent; dy <= extent; dy++ {
		for dx := -extent; dx <= extent; dx++ {
			if chord := math.Sqrt(radius*radius - float64(dx*dx+dy*dy)); chord > 0 {
				total += chord
				for y := range size {
					floats.AddScaled(ball.shares[(y+dy+extent)*ball.size()+dx+extent:][:size], chord, point[y*size:][:size])
				}
			}
		}
	}
	floats.Scale(1/total, ball.shares)
	return ball
}

// addTo adds the light of a source at x, y, in pixels, to an image, by cubic interpolation.
func (s spot) addTo(light []float64, width int, x, y, photons float64) {
	columns, rows := s.sampling(x, width), s.sampling(y, len(light)/width)
	size, w := s.size(), columns.weights
	for row := rows.first; row < rows.end; row++ {
		pixels := light[row*width:][columns.first:columns.end]
		for j, weight := range rows.weights {
			line := s.shares[(rows.origin+row*oversampling+j)*size:]
			for i := range pixels {
				v := line[columns.origin+(columns.first+i)*oversampling:][:4]
				pixels[i] += photons * weight * (w[0]*v[0] + w[1]*v[1] + w[2]*v[2] + w[3]*v[3])
			}
		}
	}
}

// sampling says how the pixels from first to before end read one axis of a spot: pixel i weights the
// four points from origin + i·oversampling on.
type sampling struct {
	first, end, origin int
	weights            [4]float64
}

func (s spot) sampling(centre float64, pixels int) sampling {
	at := float64(s.half) + (0.5-centre)*oversampling
	whole := math.Floor(at)
	bounded := func(pixel float64) int { return int(min(max(pixel, 0), float64(pixels))) }
	t := at - whole
	return sampling{
		first:   bounded(math.Ceil((1 - whole) / oversampling)),
		end:     bounded(math.Floor((float64(s.size())-3-whole)/oversampling) + 1),
		origin:  int(whole) - 1,
		weights: [4]float64{-t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2, -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6},
	}
}
