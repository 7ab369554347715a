package simulate

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"maps"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/punctum/punctum/frame"
)

func TestAGaussianStackIsThatOfTheRelease(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("other processors round differently")
	}
	var stack, truth bytes.Buffer
	sim := mustNew(t, Settings{Frames: 5, Drift: 200, BlinkFrames: 3, Spread: 0.5, EMCCD: true, HotPixels: 9, Fade: 0.5, Unevenness: 0.4})
	if _, err := sim.write(t.Context(), &stack, &truth); err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprintf("%x", sha256.Sum256(append(stack.Bytes(), truth.Bytes()...))); got != "fa871f8a348da52f1280875fc158593080ab04b9e81c47637bc032feacf39a90" {
		t.Errorf("the files have the SHA-256 %s", got)
	}
}

// At a low aperture the vectorial model tends to Airy's pattern and to its sinc² along the axis.
func TestALowApertureGivesAirysPattern(t *testing.T) {
	s := mustNew(t, Settings{NA: 0.5, Wavelength: 600, SampleIndex: oilIndex, Depth: 1000}).Settings()
	const half, spacing = 30, 50.0
	p, peak := newPupil(s, 3000), math.Pi*s.NA*s.NA/(600*600)
	profile := p.image(0, half, spacing)[half*(2*half+1)+half:]
	for i := 1; i <= half; i++ {
		v := 2 * math.Pi * s.NA / 600 * spacing * float64(i)
		near(t, "intensity", profile[i]/peak, math.Pow(2*math.J1(v)/v, 2), 0.04)
	}
	u := math.Pi * 1000 * (oilIndex - math.Sqrt(oilIndex*oilIndex-s.NA*s.NA)) / 600
	near(t, "peak out of focus", p.image(1000, 0, spacing)[0]/profile[0], math.Pow(math.Sin(u)/u, 2), 0.005)
}

func TestAberrationsFollowMarechalsFormula(t *testing.T) {
	const phase = 2 * math.Pi * 30 / 600
	peak := func(a Aberrations) float64 {
		s := mustNew(t, Settings{NA: 0.5, Wavelength: 600, SampleIndex: oilIndex, Aberrations: a}).Settings()
		return newPupil(s, 12000).image(0, 0, 1)[0]
	}
	for _, a := range []Aberrations{{Astigmatism: [2]float64{18, 24}}, {Coma: [2]float64{0, 30}}, {Trefoil: [2]float64{30, 0}}, {Spherical: 30}} {
		near(t, fmt.Sprintf("Strehl ratio of %+v", a), peak(a)/peak(Aberrations{}), math.Exp(-phase*phase), 0.01)
	}
}

func TestTheTableAgreesWithThePupil(t *testing.T) {
	const side, fine = 5, 25 // pixels, and points to a pixel
	for microscope := 1; microscope <= 6; microscope++ {
		sim := mustNew(t, Settings{Microscope: microscope, Depth: 100, Width: side, Height: side})
		s, c := sim.Settings(), newCamera(sim)
		const dx, dy, z = 7, -4, 70.0 // from the middle of the field, in fine points and nm
		spacing := s.PixelSize / fine
		c.addSource(Molecule{X: side*s.PixelSize/2 + dx*spacing, Y: side*s.PixelSize/2 + dy*spacing, Z: z, Photons: 1})
		const half = side*fine/2 + dx
		image, want := newPupil(s, 1500).image(z, half, spacing), make([]float64, side*side)
		for y := range side * fine {
			for x := range side * fine {
				want[y/fine*side+x/fine] += image[(y-dy+dx)*(2*half+1)+x] * spacing * spacing
			}
		}
		near(t, "largest error", floats.Distance(c.light, want, math.Inf(1))/floats.Max(want), 0, 0.02)
	}
}

// moments returns the photons, the centre and the variances of the light of one source.
func moments(sim *Simulator, m Molecule) (photons float64, centre, variance point) {
	c := newCamera(sim)
	c.addSource(m)
	var xs, ys []float64
	for i := range c.light {
		at := c.settings.pixelCentre(i)
		xs, ys = append(xs, at.x), append(ys, at.y)
	}
	centre.x, variance.x = stat.PopMeanVariance(xs, c.light)
	centre.y, variance.y = stat.PopMeanVariance(ys, c.light)
	return floats.Sum(c.light), centre, variance
}

func TestSourcesHaveTheirPlaceLightAndShape(t *testing.T) {
	sim := mustNew(t, Settings{NA: 1.45, Beads: 1, BeadDiameter: 1000})
	photons, centre, small := moments(sim, Molecule{X: 3111, Y: 2987, Photons: 1})
	near(t, "photons", photons, 0.9, 0.05) // the rest falls beyond the table
	near(t, "distance from its place", math.Hypot(centre.x-3111, centre.y-2987), 0, 0.5)
	beadPhotons, centre, large := moments(sim, Molecule{X: 3111, Y: 2987, Photons: 1, Bead: 1})
	near(t, "a bead's photons", beadPhotons, photons, 0.001)
	near(t, "a bead's distance from its place", math.Hypot(centre.x-3111, centre.y-2987), 0, 0.5)
	near(t, "a ball's radius", math.Sqrt(5*(large.x-small.x)), 500, 5)
	for _, far := range []float64{-1e8, -900, 7000, 1e8} {
		if photons, _, _ := moments(sim, Molecule{X: far, Y: 3000, Photons: 1}); photons > 0.05 {
			t.Errorf("a molecule at x = %g gave the field %g of its light", far, photons)
		}
	}

	sim = mustNew(t, Settings{Specimen: "astig"})
	_, _, below := moments(sim, Molecule{X: 3200, Y: 3200, Z: -400, Photons: 1})
	_, _, above := moments(sim, Molecule{X: 3200, Y: 3200, Z: 400, Photons: 1})
	if below.x < 1.5*below.y || above.y < 1.5*above.x {
		t.Errorf("an astigmatic spot has the variances %v below focus and %v above", below, above)
	}
}

func TestBlinksFillPartsOfFrames(t *testing.T) {
	sim := mustNew(t, Settings{Frames: 3000, Structure: Uniform, PartialFrames: true, BlinkFrames: 2, Photons: 1, Depth: 300})
	lasted, rows := map[int]float64{}, 0.0
	var depths []float64
	for _, molecules := range sim.Truth() {
		for _, m := range molecules {
			if m.Photons <= 0 || m.Photons > 1 {
				t.Fatalf("a molecule shone for %g of a frame", m.Photons)
			}
			lasted[m.Blink] += m.Photons
			rows, depths = rows+1, append(depths, m.Z)
		}
	}
	mean, spread := stat.MeanStdDev(slices.Collect(maps.Values(lasted)), nil)
	near(t, "molecules a frame", rows/3000, 40, 1)
	near(t, "mean length", mean, 2, 0.05)
	near(t, "spread of lengths", spread, 2, 0.1)
	near(t, "spread of depths", stat.StdDev(depths, nil), 300/math.Sqrt(3), 3)
}

func TestBackgrounds(t *testing.T) {
	stack := func(s Settings) frame.Frames {
		s.Frames, s.Molecules, s.Background, s.CameraOffset = 2, new(0.0), new(2500.0), new(0.0)
		frames, _ := mustNew(t, s).Stack()
		return frames
	}
	const middle = 32*64 + 32
	at := func(f frame.Frame, i int) float64 { return float64(f.Pix[i]) / 2500 }
	f := stack(Settings{SplitView: 4, LaserStep: 3})
	near(t, "left of the seam", at(f[0], middle-1), 1, 0.1)
	near(t, "right of the seam", at(f[0], middle), 4, 0.2)
	near(t, "after the step", at(f[1], middle-1), 3, 0.2)
	f = stack(Settings{FieldStop: 0.5})
	near(t, "inside the stop", at(f[0], middle+14), 1, 0.1)
	near(t, "outside the stop", at(f[0], middle+17), 0, 0.01)
	f = stack(Settings{Cell: 10_000})
	near(t, "outside the cell", at(f[0], 0), 1, 0.1)
	near(t, "share of the cell left", (stat.Mean(samples(f[1].Pix), nil)-2500)/(stat.Mean(samples(f[0].Pix), nil)-2500), 1-cellBleaching, 0.01)
}

func TestADarkMovieShowsTheCamerasMaps(t *testing.T) {
	s := Settings{Microscope: 2, Specimen: "scmos", Frames: 1000, Width: 16, Height: 16, Molecules: new(0.0), Background: new(1000.0)}
	offset, variance, gain := mustNew(t, s).CameraMaps()
	s.Dark = true
	dark, truth := mustNew(t, s).Stack()
	if len(slices.Concat(truth...)) > 0 {
		t.Error("a dark movie has molecules")
	}
	s.Dark = false
	lit, _ := mustNew(t, s).Stack()
	through := func(frames frame.Frames, i int) (values []float64) {
		for _, f := range frames {
			values = append(values, float64(f.Pix[i]))
		}
		return values
	}
	background := newCamera(mustNew(t, s)).background
	for i := range offset.Pix {
		mean, v := stat.MeanVariance(through(dark, i), nil)
		near(t, "offset", mean, float64(offset.Pix[i]), 5*math.Sqrt(v/1000))
		near(t, "variance over the map's", v/float64(variance.Pix[i]), 1, 0.22)
		near(t, "gain over the map's", (stat.Mean(through(lit, i), nil)-mean)/background[i]/float64(gain.Pix[i]), 1, 0.01)
	}
	mean, spread := stat.MeanStdDev(samples(gain.Pix), nil)
	near(t, "spread of gains", spread/mean, 0.045, 0.01)
}

func TestBeadsFollowTheDriftThroughItsJump(t *testing.T) {
	sim := mustNew(t, Settings{Specimen: "jump", Frames: 10, Drift: 1})
	var xs, ys []float64
	for _, molecules := range sim.Truth() {
		bead := molecules[len(molecules)-1]
		xs, ys = append(xs, bead.X), append(ys, bead.Y)
	}
	near(t, "way before the jump", math.Hypot(xs[5]-xs[0], ys[5]-ys[0]), 0, 1)
	near(t, "jump", math.Hypot(xs[6]-xs[5], ys[6]-ys[5]), 360, 1)
	var stack, truth strings.Builder
	if _, err := sim.write(t.Context(), &stack, &truth); err != nil {
		t.Fatal(err)
	}
	if text := truth.String(); !strings.HasPrefix(text, "frame,x [nm],y [nm],z [nm],intensity [photon],blink,bead\n") || strings.Count(text, ",0,1\n") != 20 {
		t.Errorf("the truth is\n%s", text)
	}
}

func TestEverySpecimenOnAnotherMicroscope(t *testing.T) {
	if listed := slices.Sorted(slices.Values(Specimens())); !slices.Equal(listed, slices.Sorted(maps.Keys(specimens))) {
		t.Errorf("--specimen offers %v", listed)
	}
	for i, specimen := range Specimens() {
		s := Settings{Specimen: specimen, Microscope: i + 1, Frames: 2, PixelSize: 160}
		sim := mustNew(t, s)
		frames, truth := sim.Stack()
		again, _ := mustNew(t, sim.Settings()).Stack()
		if len(frames) != 2 || len(truth[0]) == 0 != (specimen == "phases") || sim.Settings().PixelSize != 160 || !reflect.DeepEqual(frames, again) {
			t.Errorf("%s: %d frames and %d molecules from %+v", specimen, len(frames), len(truth[0]), sim.Settings())
		}
	}
	for seed := 1; seed <= 500; seed++ {
		s := mustNew(t, Settings{Microscope: seed, FilamentCount: 1}).Settings()
		near(t, "wavelength", s.Wavelength, 610, 90)
		near(t, "NA", s.NA, 1.345, 0.1451)
		near(t, "pixel size", s.PixelSize, 120, 40)
	}
}
