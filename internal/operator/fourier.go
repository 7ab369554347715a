package operator

import (
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// fourierCost is the time of one level of the transforms for one element of a tile, in multiplications
// of the separable correlator. BenchmarkBlur compares the two.
const fourierCost = 13

// fourierPlan cuts an image into tiles whose sides are powers of two.
type fourierPlan struct {
	width, height int
	cost          float64
}

func planFourier(taps frame.Frame, across, down axis) fourierPlan {
	best := fourierPlan{cost: math.Inf(1)}
	tiles := func(side, taps int, a axis) int { return (len(a.source)-taps)/(side-taps+1) + 1 }
	for width := 64; width < max(8*taps.Width, 512); width *= 2 {
		for height := 64; height < max(8*taps.Height, 512); height *= 2 {
			if width < taps.Width || height < taps.Height {
				continue
			}
			pairs := (tiles(width, taps.Width, across)*tiles(height, taps.Height, down) + 1) / 2
			if cost := fourierCost * float64(pairs*width*height) * math.Log2(float64(width*height)); cost < best.cost {
				best = fourierPlan{width, height, cost}
			}
		}
	}
	return best
}

// fourier correlates by the fast Fourier transform, on overlapping tiles. The taps are real, so one
// tile goes through as the real part and another as the imaginary part. Butterflies combine whole
// rows, which vectorizes, and frequencies stay in bit-reversed order, which a product does not mind.
type fourier struct {
	across, down          axis
	outWidth, outHeight   int
	keptWidth, keptHeight int      // the part of a tile that the wrap-around leaves alone
	corners               [][2]int // of the tiles
	tile, spectrum, taps  complexImage
}

type complexImage struct {
	re, im   frame.Frame
	cos, sin []float32 // of -2πk/height
}

func newComplexImage(width, height int) complexImage {
	c := complexImage{re: frame.New(width, height), im: frame.New(width, height)}
	for k := range height {
		sin, cos := math.Sincos(-2 * math.Pi * float64(k) / float64(height))
		c.cos, c.sin = append(c.cos, float32(cos)), append(c.sin, float32(sin))
	}
	return c
}

func newFourier(taps frame.Frame, across, down axis, plan fourierPlan) *fourier {
	f := &fourier{
		across: across, down: down,
		outWidth: len(across.source) - taps.Width + 1, outHeight: len(down.source) - taps.Height + 1,
		keptWidth: plan.width - taps.Width + 1, keptHeight: plan.height - taps.Height + 1,
		tile:     newComplexImage(plan.width, plan.height),
		spectrum: newComplexImage(plan.height, plan.width), taps: newComplexImage(plan.height, plan.width),
	}
	for y := 0; y < f.outHeight; y += f.keptHeight {
		for x := 0; x < f.outWidth; x += f.keptWidth {
			f.corners = append(f.corners, [2]int{x, y})
		}
	}
	for y := range taps.Height {
		kernel.Affine(f.tile.re.Row(y)[:taps.Width], taps.Row(y), 1/float32(plan.width*plan.height), 0)
	}
	f.transform(f.taps)
	return f
}

func (f *fourier) transform(spectrum complexImage) {
	f.tile.split(0, f.tile.re.Height)
	f.tile.transposeInto(spectrum)
	spectrum.split(0, spectrum.re.Height)
}

func (f *fourier) correlate(dst, image []float32) {
	parts := [2]frame.Frame{f.tile.re, f.tile.im}
	for first := 0; first < len(f.corners); first += 2 {
		pair := f.corners[first:min(first+2, len(f.corners))]
		clear(f.tile.re.Pix)
		clear(f.tile.im.Pix)
		for k, corner := range pair {
			f.load(parts[k], image, corner[0], corner[1])
		}
		f.transform(f.spectrum)
		kernel.MultiplyConjugate(f.spectrum.re.Pix, f.spectrum.im.Pix, f.taps.re.Pix, f.taps.im.Pix)
		f.spectrum.join(0, f.spectrum.re.Height)
		f.spectrum.transposeInto(f.tile)
		f.tile.join(0, f.tile.re.Height)
		for k, corner := range pair {
			x, y := corner[0], corner[1]
			for row := range min(f.keptHeight, f.outHeight-y) {
				copy(dst[(y+row)*f.outWidth+x:][:min(f.keptWidth, f.outWidth-x)], parts[k].Row(row))
			}
		}
	}
}

// load copies into a cleared tile the part of the extended image whose corner is (x, y).
func (f *fourier) load(tile frame.Frame, image []float32, x, y int) {
	columns := f.across.source[x:min(x+tile.Width, len(f.across.source))]
	for row, source := range f.down.source[y:min(y+tile.Height, len(f.down.source))] {
		if source < 0 {
			continue
		}
		in, out := image[source*f.across.length:][:f.across.length], tile.Row(row)
		for k := 0; k < len(columns); k++ {
			if i := columns[k]; i == x+k-f.across.margin && i >= 0 {
				k += copy(out[k:], in[i:]) - 1
			} else if i >= 0 {
				out[k] = in[i]
			}
		}
	}
}

// split transforms count rows, down their columns, by decimation in frequency.
func (c *complexImage) split(first, count int) {
	c.butterflies(first, count, kernel.SplitButterfly)
	for part := 0; part < count && count > 4; part += count / 4 {
		c.split(first+part, count/4)
	}
}

// join undoes split, but for a factor of count.
func (c *complexImage) join(first, count int) {
	for part := 0; part < count && count > 4; part += count / 4 {
		c.join(first+part, count/4)
	}
	c.butterflies(first, count, kernel.JoinButterfly)
}

type butterfly func(aRe, aIm, bRe, bIm, cRe, cIm, dRe, dIm []float32, cos1, sin1, cos2, sin2, cos3, sin3 float32)

// butterflies combines count rows four at a time, or two if that is all there are.
func (c *complexImage) butterflies(first, count int, combine butterfly) {
	w := c.re.Width
	re, im := c.re.Pix[first*w:], c.im.Pix[first*w:]
	if count == 2 {
		kernel.SumAndDifference(re[:w], re[w:])
		kernel.SumAndDifference(im[:w], im[w:])
		return
	}
	quarter := count / 4 * w
	for at, k := 0, 0; at < quarter; at, k = at+w, k+len(c.cos)/count {
		combine(re[at:at+w], im[at:], re[at+quarter:], im[at+quarter:], re[at+2*quarter:], im[at+2*quarter:], re[at+3*quarter:], im[at+3*quarter:],
			c.cos[k], c.sin[k], c.cos[2*k], c.sin[2*k], c.cos[3*k], c.sin[3*k])
	}
}

func (c *complexImage) transposeInto(dst complexImage) {
	transpose(dst.re, c.re)
	transpose(dst.im, c.im)
}

// transpose goes through eight rows at a time. The height of src is a multiple of eight.
func transpose(dst, src frame.Frame) {
	for y := 0; y < src.Height; y += 8 {
		a := src.Row(y)
		b, c, d := src.Row(y + 1)[:len(a)], src.Row(y + 2)[:len(a)], src.Row(y + 3)[:len(a)]
		e, f, g, h := src.Row(y + 4)[:len(a)], src.Row(y + 5)[:len(a)], src.Row(y + 6)[:len(a)], src.Row(y + 7)[:len(a)]
		for x := range a {
			out := (*[8]float32)(dst.Pix[x*dst.Width+y:])
			out[0], out[1], out[2], out[3], out[4], out[5], out[6], out[7] = a[x], b[x], c[x], d[x], e[x], f[x], g[x], h[x]
		}
	}
}
