package register

import (
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
)

const (
	// spotSigma is the width, in nm, of the Gaussian under which a bead is sought and centred, but at least leastSigma pixels.
	spotSigma, leastSigma = 170, 1.3
	// A bead is at least leastSignificance times the noise of the filtered image, and leastShare of the brightest.
	leastSignificance, leastShare = 8, 0.02
)

// Beads returns the beads in one image or in the planes of a stack. X and Y are nanometres from the outer corner of the
// first pixel. Z is the plane, counted from 0, in which each is sharpest.
func Beads(planes frame.Frames, pixelSize float64) (beads []Point) {
	sigma, mean := max(spotSigma/pixelSize, leastSigma), frame.New(planes[0].Width, planes[0].Height)
	for _, plane := range planes {
		for i, v := range plane.Pix {
			mean.Pix[i] += v / float32(len(planes))
		}
	}
	peaks, steps := smoothed(mean, sigma), make([]float32, len(mean.Pix))
	for i, wide := range smoothed(mean, 2*sigma).Pix {
		peaks.Pix[i] -= wide
		step := mean.Pix[i] - mean.Pix[max(i-1, 0)]
		steps[i] = max(step, -step)
	}
	// The median step between pixels is about their noise, of which the filter leaves this share.
	slices.Sort(steps)
	noise := steps[len(steps)/2] / float32(2*math.Sqrt(math.Pi)*sigma)
	least := max(leastSignificance*noise, leastShare*slices.Max(peaks.Pix))
	reach := int(math.Ceil(2.5 * sigma))
	for y := reach; y < mean.Height-reach; y++ {
		for x := reach; x < mean.Width-reach; x++ {
			area := image.Rect(x-reach, y-reach, x+reach+1, y+reach+1)
			if v := peaks.Row(y)[x]; v > least && v == slices.Max(crop(peaks, area).Pix) {
				if p := locate(planes, area, sigma); math.Hypot(p.X-float64(x)-0.5, p.Y-float64(y)-0.5) < sigma {
					beads = append(beads, Point{p.X * pixelSize, p.Y * pixelSize, p.Z})
				}
			}
		}
	}
	return beads
}

func crop(f frame.Frame, area image.Rectangle) frame.Frame {
	return f.Crop(area.Min.X, area.Min.Y, area.Dx(), area.Dy())
}

// smoothed blurs an image along its rows and transposes it, twice.
func smoothed(f frame.Frame, sigma float64) frame.Frame {
	reach := int(3 * sigma)
	weights := make([]float32, reach+1)
	for k := range weights {
		weights[k] = float32(math.Exp(-float64(k*k) / (2 * sigma * sigma)))
	}
	for range 2 {
		turned := frame.New(f.Height, f.Width)
		for y := range f.Height {
			for x, row := 0, f.Row(y); x < f.Width; x++ {
				var total, weight float32
				for k := max(x-reach, 0); k <= min(x+reach, f.Width-1); k++ {
					w := weights[max(k-x, x-k)]
					total, weight = total+w*row[k], weight+w
				}
				turned.Row(x)[y] = total / weight
			}
		}
		f = turned
	}
	return f
}

// locate finds the focus of the bead in an area, and its centre in the planes near that, in pixels.
func locate(planes frame.Frames, area image.Rectangle, sigma float64) (p Point) {
	const centringSteps = 40
	middle := float64(area.Dx()) / 2
	sharpness := make([]float64, len(planes))
	for k, plane := range planes {
		around := crop(plane, area)
		_, _, narrow := centroid(around, middle, middle, sigma)
		_, _, wide := centroid(around, middle, middle, 2*sigma)
		sharpness[k] = narrow - wide
	}
	half, sharp, total := slices.Max(sharpness)/2, frame.New(area.Dx(), area.Dy()), 0.0
	for k, plane := range planes {
		if weight := sharpness[k] - half; weight > 0 {
			p.Z, total = p.Z+weight*float64(k), total+weight
			for i, v := range crop(plane, area).Pix {
				sharp.Pix[i] += float32(weight) * v
			}
		}
	}
	background := slices.Min(sharp.Pix)
	for i := range sharp.Pix {
		sharp.Pix[i] -= background
	}
	p.X, p.Y = middle, middle
	for range centringSteps {
		p.X, p.Y, _ = centroid(sharp, p.X, p.Y, sigma)
	}
	return Point{p.X + float64(area.Min.X), p.Y + float64(area.Min.Y), p.Z / total}
}

// centroid returns the centre and the mean of an image's light under a Gaussian window.
func centroid(f frame.Frame, aroundX, aroundY, sigma float64) (x, y, mean float64) {
	var light, weights float64
	for i, v := range f.Pix {
		dx, dy := float64(i%f.Width)+0.5-aroundX, float64(i/f.Width)+0.5-aroundY
		w := math.Exp(-(dx*dx + dy*dy) / (2 * sigma * sigma))
		x, y, light, weights = x+w*float64(v)*dx, y+w*float64(v)*dy, light+w*float64(v), weights+w
	}
	return aroundX + x/light, aroundY + y/light, light / weights
}
