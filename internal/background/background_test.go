package background

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/punctum/punctum/frame"
)

const side, psfSigma = 48, 1.2

// light gives the photons at a place.
type light func(x, y float64) float64

func gaussian(x0, y0, sigma, photons float64) light {
	return func(x, y float64) float64 {
		return photons / (2 * math.Pi * sigma * sigma) * math.Exp(-((x-x0)*(x-x0)+(y-y0)*(y-y0))/(2*sigma*sigma))
	}
}

// disc is a cell with a sharp edge on a dim ground.
func disc(x0, y0, radius float64) light {
	return func(x, y float64) float64 { return 30 + 150*math.Erfc(math.Hypot(x-x0, y-y0)-radius) }
}

// record returns frames of the lights' sum, each with a number of molecules of its own and with shot noise.
func record(seed uint64, count, molecules int, lights ...light) (frames []frame.Frame) {
	random := rand.New(rand.NewPCG(seed, 1))
	for range count {
		f, all := frame.New(side, side), lights[:len(lights):len(lights)]
		for range molecules {
			all = append(all, gaussian(side*random.Float64(), side*random.Float64(), psfSigma, 2000))
		}
		for i := range f.Pix {
			mean := 0.0
			for _, l := range all {
				mean += l(float64(i%side)+0.5, float64(i/side)+0.5)
			}
			f.Pix[i] = float32(distuv.Poisson{Lambda: mean, Src: random}.Rand())
		}
		frames = append(frames, f)
	}
	return frames
}

func estimate(t *testing.T, frames []frame.Frame, largestBead float64) Span {
	t.Helper()
	span, err := Estimate(t.Context(), frames, Optics{Sigma: psfSigma, LargestBead: largestBead})
	if err != nil {
		t.Fatal(err)
	}
	return span
}

func TestTheStaticImageHasTheEdgesButNotTheMolecules(t *testing.T) {
	cell := disc(24, 24, 14)
	span := estimate(t, record(1, 40, 8, cell), 4*psfSigma)
	var bias, squares float64
	for i, v := range span.Static.Pix {
		want := cell(float64(i%side)+0.5, float64(i/side)+0.5)
		miss := (float64(v) - want) / math.Sqrt(want)
		bias, squares = bias+miss/(side*side), squares+miss*miss/(side*side)
	}
	// The plain mean of the frames is 0.9 too high.
	if math.Abs(bias) > 0.15 || math.Sqrt(squares) > 0.35 || len(span.Beads) > 0 {
		t.Errorf("it is off by %.2f of a frame's noise in the mean and %.2f in RMS, with %d beads", bias, math.Sqrt(squares), len(span.Beads))
	}
}

func TestABeadTakesLittleOfTheCellBeneathIt(t *testing.T) {
	const photons = 20000
	for name, cell := range map[string]light{"even": disc(0, 0, 1000), "in a cell": disc(28, 26, 11), "beside a cell": disc(44, 26, 17)} {
		beads := estimate(t, record(2, 30, 3, cell, gaussian(22.3, 25.8, psfSigma, photons)), 4*psfSigma).Beads
		if len(beads) != 1 {
			t.Fatalf("%s: %d beads", name, len(beads))
		}
		if b := beads[0]; math.Hypot(b.X-22.3, b.Y-25.8) > 0.1 || math.Abs(b.Photons(b.Spot)/photons-1) > 0.25 {
			t.Errorf("%s: the bead is at %.2f, %.2f with %.0f photons", name, b.X, b.Y, b.Photons(b.Spot))
		}
	}
}

func TestOnlyWhatHasThePSFsShapeLeavesTheStaticImage(t *testing.T) {
	line := func(x, _ float64) float64 { return 166 * math.Exp(-(x-12.5)*(x-12.5)/(2*psfSigma*psfSigma)) }
	warm := func(x, y float64) float64 { return 166 * math.Exp(-20*((x-12.5)*(x-12.5)+(y-12.5)*(y-12.5))) }
	for name, c := range map[string]struct {
		light light
		stays bool
	}{
		"a molecule": {gaussian(12.5, 12.5, psfSigma, 1500), false}, "a wide patch": {gaussian(12.5, 12.5, 3*psfSigma, 13500), true},
		"a filament": {line, true}, "a warm pixel": {warm, true},
	} {
		static := estimate(t, record(3, 30, 2, disc(34, 34, 10), c.light), 0).Static
		if peak := static.Row(12)[12]; c.stays && peak < 150 || !c.stays && peak > 45 {
			t.Errorf("%s: the background there is %.0f, of 30 without it and 196 with it", name, peak)
		}
	}
}

func TestAFieldStopIsToldFromACellAndFromASplitView(t *testing.T) {
	inside := func(edge float64) light {
		return func(x, y float64) float64 { return math.Erfc((math.Hypot(x-24, y-24)-18)/edge) / 2 }
	}
	for name, c := range map[string]struct {
		background, molecules light
		stop                  bool
	}{"a stop": {inside(1), inside(1), true}, "a cell": {inside(7), inside(7), false}, "a split view": {inside(1), inside(1000), false}} {
		static, blinking := frame.New(side, side), frame.New(side, side)
		for i := range static.Pix {
			x, y := float64(i%side)+0.5, float64(i/side)+0.5
			static.Pix[i], blinking.Pix[i] = float32(2+100*c.background(x, y)), float32(10*c.molecules(x, y))
		}
		transmission, dark, ok := FindStop(static, blinking, psfSigma)
		if ok != c.stop {
			t.Errorf("%s: a stop is %v", name, ok)
		}
		for i, got := range transmission.Pix {
			if want := c.background(float64(i%side)+0.5, float64(i/side)+0.5); math.Abs(float64(got)-want) > 0.1 || math.Abs(dark-2) > 0.5 {
				t.Fatalf("%s: pixel %d gets %.2f, want %.2f; the dark level is %.1f", name, i, got, want, dark)
			}
		}
	}
}

func TestTheStaticImageIsTheSameOnAnyNumberOfCores(t *testing.T) {
	var frames []frame.Frame
	for _, f := range record(5, 6, 8, disc(24, 24, 14)) {
		wide := frame.New(4*tileSide, side)
		for i := range wide.Pix {
			wide.Pix[i] = f.Row(i / wide.Width)[i%wide.Width%(side-1)]
		}
		frames = append(frames, wide)
	}
	defer func(usual chan struct{}) { borrowed = usual }(borrowed)
	var images [2][]float32
	for k, cores := range [2]int{0, 3} {
		borrowed = make(chan struct{}, cores)
		static, err := estimateStatic(t.Context(), frames, frame.New(4*tileSide, side), psfSigma)
		if images[k] = static.Pix; err != nil {
			t.Fatal(err)
		}
	}
	if !slices.Equal(images[0], images[1]) {
		t.Error("a tile's image depends on the core that it falls to")
	}
}
