package fit

import (
	"image"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/phantom"
	"github.com/punctum/punctum/internal/psf"
	_ "github.com/punctum/punctum/internal/seeded"
)

func within(t testing.TB, name string, got, want, share float64) {
	t.Helper()
	if ratio := got / want; !(ratio >= 1-share && ratio <= 1+share) {
		t.Errorf("%s is %.4g, want %.4g within %g %%", name, got, want, 100*share)
	}
}

var gaussian = psf.NewGaussian(1.2)

func at(x, y, photons, sigma float64) emitter {
	return emitter{X: x, Y: y, Photons: photons, Defocus: sigma/1.2 - 1}
}

// show opens a patch on a noiseless image of the spots on a background of 10.
func show(p *patch, emitters []emitter) {
	data, pixelWeight, background := frame.New(15, 13), frame.New(15, 13), frame.New(15, 13)
	for i := range data.Pix {
		data.Pix[i], pixelWeight.Pix[i], background.Pix[i] = 10, 1, 10
	}
	for _, e := range emitters {
		phantom.GaussianSpot(data, e.X, e.Y, gaussian.Sigma(e.Defocus), e.Photons)
	}
	p.open(gaussian, bounds(data), data, pixelWeight, background)
}

func openFitter(spread float64, emitters []emitter) *fitter {
	m := Model{PSF: PSF{Field: gaussian}, Priors: Priors{Brightness: Brightness{5000, 1, 0.1}, Defocus: Defocus{Spread: spread}, Clustering: 1}}
	m.Camera.Noise.Slope = 1
	f := newFitter(newPrior(&m))
	show(f.patch, emitters)
	return &f
}

func TestJointFitRecoversOverlappingSpots(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		draw := func(name string, least, most float64) float64 { return rapid.Float64Range(least, most).Draw(t, name) }
		spread := float64(rapid.IntRange(0, 1).Draw(t, "free widths")) * 0.3
		dy, dx := math.Sincos(draw("angle", 0, 7))
		x, y, apart := draw("x", 6, 8), draw("y", 5.5, 7.5), draw("apart", 2.4, 4)
		want := []emitter{at(x, y, draw("first", 2e4, 5e4), 1.2+spread/3), at(x+apart*dx, y+apart*dy, draw("second", 2e4, 5e4), 1.2)}
		f, r := openFitter(spread, want), fit{emitters: slices.Clone(want)}
		for k := range r.emitters {
			r.emitters[k] = at(want[k].X+draw("dx", -0.4, 0.4), want[k].Y+draw("dy", -0.4, 0.4), 3e4, 1.2)
		}
		f.optimize(&r, 30, finalTolerance, math.Inf(1))
		for k, got := range r.emitters {
			if got.SquaredDistance(want[k]) > 1e-4 || math.Abs(got.Photons/want[k].Photons-1) > 0.01 || math.Abs(got.Defocus-want[k].Defocus) > 0.01 {
				t.Fatalf("got %+v, want %+v", got, want[k])
			}
		}
	})
}

func TestANeighbourRaisesTheUncertainty(t *testing.T) {
	variance := func(emitters ...emitter) float64 {
		f, r := openFitter(0, emitters), fit{emitters: emitters}
		f.optimize(&r, 5, finalTolerance, math.Inf(1))
		return f.variance(&r, xParameter)
	}
	own := at(6, 6, 5000, 1.2)
	alone, far, near := variance(own), variance(own, at(12, 6, 5000, 1.2)), variance(own, at(7.5, 6, 5000, 1.2))
	if within(t, "the variance beside a far neighbour", far, alone, 0.1); near < 5*alone {
		t.Errorf("the variance is %v alone and only %v beside a near neighbour", alone, near)
	}
}

func TestSurfaceReproducesAPlaneAndBridgesAHole(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		width, height := rapid.IntRange(30, 70).Draw(t, "width"), rapid.IntRange(30, 70).Draw(t, "height")
		a, b := rapid.Float32Range(-0.5, 0.5).Draw(t, "a"), rapid.Float32Range(-0.5, 0.5).Draw(t, "b")
		plane := func(i int) float32 { return 100 + a*float32(i%width) + b*float32(i/width) }
		values, weights, got := frame.New(width, height), frame.New(width, height), frame.New(width, height)
		for i := range values.Pix {
			if values.Pix[i], weights.Pix[i] = plane(i), 1; image.Pt(i%width, i/width).In(image.Rect(8, 8, 22, 22)) {
				values.Pix[i], weights.Pix[i] = 1e4, 0
			}
		}
		newSurface(width, height, rapid.Float64Range(3, 12).Draw(t, "spacing")).fit(got, values, weights, 10)
		for i, v := range got.Pix {
			if !(math.Abs(float64(v-plane(i))) < 0.1) {
				t.Fatalf("pixel %d is %v, want %v", i, v, plane(i))
			}
		}
	})
}
