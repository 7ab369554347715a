package localize

import (
	"image"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/psf"
	"github.com/punctum/punctum/internal/score"
	"github.com/punctum/punctum/internal/simulate"
)

func TestZIsTrueDistanceDeepInWaterWhicheverWayTheBeadsWereSwept(t *testing.T) {
	if testing.Short() {
		t.Skip("calibrates two 3-D stacks")
	}
	s := simulate.Settings{
		PSF: simulate.Astigmatic, NA: 1.4, Wavelength: 640, PixelSize: 110, Astigmatism: 75, SampleDepth: 2000, Depth: 350,
		Structure: simulate.Uniform, Frames: 30, Molecules: new(8.0), Photons: 5000,
	}
	frames, truth := simulated(t, s)
	beads := beadStack(t, s, simulate.BeadStackSettings{Beads: 2, Step: 60, Photons: 50_000, OnCoverslip: true})
	slices.Reverse(beads.Planes)
	settings := Settings{PSF: NewBeadStacks(beads.Planes), ZStep: beads.Step}
	settings.PixelSize = s.PixelSize
	if _, c := calibrated(t, frames, settings); !(depthRun{Calibration: c}).warns("--sample-index") {
		t.Errorf("without the optics the warnings are %q", c.Warnings)
	}
	settings.Optics = Optics{NA: s.NA, Wavelength: s.Wavelength, SampleIndex: 1.333}
	l, c := calibrated(t, frames, settings)
	e := depthRun{c, localizeAll(t, l, frames), truth}.errorsOf(func(_, nearest float64) bool { return nearest > 800 })
	_, slope := stat.LinearRegression(e.depths, e.errors[2], nil, false)
	t.Logf("depth %.0f nm, scale %.3f, error %.0f nm", quantity(t, c, "sample-depth").Value, 1+slope, stat.StdDev(e.errors[2], nil))
	if e.recall < 0.97 || math.Abs(slope) > 0.07 || len(c.Warnings) > 0 {
		t.Errorf("recall %.3f, z is %.2f of the truth, and the warnings are %q", e.recall, 1+slope, c.Warnings)
	}
	within(t, "the depth", quantity(t, c, "sample-depth").Value, s.SampleDepth, 0.2)
}

func TestOpticsThatCannotWorkAreRefusedByName(t *testing.T) {
	beads := NewBeadStacks(frame.Frames{frame.New(1, 1)})
	for want, s := range map[string]Settings{
		"no effect in 2-D":                      {Optics: Optics{NA: 1.4}},
		"pass --wavelength and --sample-index":  {PSF: beads, ZStep: 20, Optics: Optics{NA: 1.4}},
		"not below the immersion's refractive ": {PSF: beads, ZStep: 20, Optics: Optics{NA: 1.4, ImmersionIndex: 1.33}},
	} {
		s.PixelSize = 100
		if _, err := Calibrate(t.Context(), frame.Frames{frame.New(8, 8)}, s); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// unevenField draws emitters whose astigmatism, coma and focus change across a field. Each has its own pupil, and no table of a field.
type unevenField struct {
	side   int
	random *rand.Rand
}

func (u unevenField) images(x, y float64) *psf.Retrieved {
	p := psf.Pupil{Cutoff: 0.22, Aperture: 0.85, Vectorial: psf.Vectorial{PixelSize: 100, Critical: 1.1, Depth: 200, Travel: -1}}
	a, b := 2*x/float64(u.side)-1, 2*y/float64(u.side)-1
	p.Aberrations[0], p.Aberrations[1], p.Aberrations[2], p.Aberrations[3], p.Focus = 0.7+0.2*(a*a-b*b), 0.4*a*b, 0.15*a, 0.15*b, 90*(a*a+b*b)+60*a
	return psf.NewBeadImages(p, 14, 650, 1)
}

// frames returns images of emitters that stay in place, at the depth that z gives for each in each frame. NaN is dark.
func (u unevenField) frames(count int, places [][2]float64, photons float64, z func(frame, emitter int) float64) (frames frame.Frames) {
	for range count {
		frames = append(frames, frame.New(u.side, u.side))
	}
	var stack psf.Stack
	for i, at := range places {
		own := u.images(at[0], at[1])
		window := image.Rect(-14, -14, 15, 15).Add(image.Pt(int(at[0]), int(at[1]))).Intersect(image.Rect(0, 0, u.side, u.side))
		stack.SetWindow(window)
		stack.Reserve(1)
		for k, f := range frames {
			if depth := z(k, i); !math.IsNaN(depth) {
				own.Draw(&stack, 1, []psf.Emitter{{X: at[0], Y: at[1], Defocus: depth / own.Traits().Depth}})
				for j := range window.Dx() * window.Dy() {
					f.Row(window.Min.Y + j/window.Dx())[window.Min.X+j%window.Dx()] += float32(photons) * stack.Pix[j/window.Dx()*stack.Width+j%window.Dx()]
				}
			}
		}
	}
	for _, f := range frames {
		for i, light := range f.Pix {
			f.Pix[i] = float32(100 + distuv.Poisson{Lambda: float64(light) + 20, Src: u.random}.Rand())
		}
	}
	return frames
}

func TestEachMoleculeHasThePSFOfItsPlace(t *testing.T) {
	if testing.Short() {
		t.Skip("calibrates two 3-D stacks")
	}
	u, count := unevenField{120, rand.New(rand.NewPCG(5, 6))}, 24
	grid := func(side int) (places [][2]float64) {
		for i := range side * side {
			near := func(cell int) float64 {
				return (float64(cell)+0.5)*float64(u.side)/float64(side) + 2*u.random.Float64() - 1
			}
			places = append(places, [2]float64{near(i % side), near(i / side)})
		}
		return places
	}
	beads := u.frames(21, grid(4), 30_000, func(k, _ int) float64 { return 60 * float64(k-10) })
	places, truth := grid(5), make([][]score.Point, count)
	movie := u.frames(count, places, 5000, func(k, i int) float64 {
		if u.random.IntN(4) > 0 {
			return math.NaN()
		}
		truth[k] = append(truth[k], score.Point{X: 100 * places[i][0], Y: 100 * places[i][1], Z: 600*u.random.Float64() - 300})
		return truth[k][len(truth[k])-1].Z
	})
	check := func(name string, frames frame.Frames, truth [][]score.Point, stacks *BeadStacks, step float64) Calibration {
		s := Settings{PSF: stacks, ZStep: step}
		s.PixelSize = 100
		l, c := calibrated(t, frames, s)
		r := depthRun{c, localizeAll(t, l, frames), truth}
		e := r.errorsOf(func(_, _ float64) bool { return true })
		if all := tally(r.results, truth, 250); e.recall < 0.98 || all.Precision() < 0.98 || e.rms(0) > 9 || e.rms(2) > 18 {
			t.Errorf("%s: recall %.3f, precision %.3f, and errors of %.1f and %.1f nm", name, e.recall, all.Precision(), e.rms(0), e.rms(2))
		}
		return c
	}
	c := check("from the beads", movie, truth, NewBeadStacks(beads), 60)
	for _, name := range []string{"Astigmatism", "Coma", "Focal surface", "Best precision in z"} {
		if !slices.ContainsFunc(c.Field.Maps, func(m FieldMap) bool { return m.Name == name }) {
			t.Errorf("there is no map of %s", name)
		}
	}

	if first := c.model(Settings{}); first.PSF.Field != c.model(Settings{}).PSF.Field {
		t.Error("two localizers do not share their tables")
	}

	// The run's own PSF serves a corner of the frames.
	corner, whole := image.Pt(60, 60), image.Rect(-60, -60, 60, 60)
	for k, f := range movie {
		movie[k] = f.Crop(corner.X, corner.Y, 60, 60)
		truth[k] = slices.DeleteFunc(truth[k], func(p score.Point) bool { return min(p.X, p.Y) < 7000 })
		for i := range truth[k] {
			truth[k][i].X, truth[k][i].Y = truth[k][i].X-6000, truth[k][i].Y-6000
		}
		for i := range movie[k].Pix {
			if min(i%60, i/60) < 11 { // The molecules on the corner's edge are masked.
				movie[k].Pix[i] = float32(math.NaN())
			}
		}
	}
	planes, step := c.PSFPlanes()
	placed, err := NewBeadStacks(planes).Placed(corner, whole, whole, c.PSFMaps(image.Point{}))
	if err != nil {
		t.Fatal(err)
	}
	check("from the run's PSF", movie, truth, placed, step)
	if _, err := NewBeadStacks(planes).Placed(corner, image.Rectangle{Max: corner}, image.Rectangle{Max: corner}, c.PSFMaps(image.Point{})); err == nil {
		t.Error("its maps are taken for frames of another size")
	}
}
