package beadstack

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/pupil"
	"github.com/punctum/punctum/internal/simulate"
)

const pixelSize = 100

var lens = simulate.Settings{PSF: simulate.Astigmatic, NA: 1.3, Wavelength: 620, Depth: 250}

func simulated(s simulate.Settings, b simulate.BeadStackSettings) simulate.BeadStack {
	simulator, err := simulate.New(s)
	if err != nil {
		panic(err)
	}
	b.Step, b.Spacing = 50, 3600
	stack, err := simulator.BeadStack(b)
	if err != nil {
		panic(err)
	}
	return stack
}

// level has six beads at one height.
var level = sync.OnceValue(func() simulate.BeadStack { return simulated(lens, simulate.BeadStackSettings{Beads: 6}) })

// changed returns a copy of some planes with other values.
func changed(planes frame.Frames, value func(v float32, x, y, k int) float32) (out frame.Frames) {
	for k, f := range planes {
		out = append(out, frame.New(f.Width, f.Height))
		for i, v := range f.Pix {
			out[k].Pix[i] = value(v, i%f.Width, i/f.Width, k)
		}
	}
	return out
}

func cropped(planes frame.Frames, left, top, width, height int) (out frame.Frames) {
	for _, f := range planes {
		out = append(out, f.Crop(left, top, width, height))
	}
	return out
}

func measured(t *testing.T, stacks ...frame.Frames) Measurement {
	t.Helper()
	m, err := Measure(t.Context(), stacks, pixelSize, 50)
	if err != nil {
		t.Fatal(err)
	}
	if !m.PSF.Valid() {
		t.Fatal("the PSF is not valid")
	}
	return m
}

func (m Measurement) nearest(to simulate.Molecule) Bead {
	distance := func(b Bead) float64 { return math.Hypot(b.X*pixelSize-to.X, b.Y*pixelSize-to.Y) }
	return slices.MinFunc(m.Beads, func(a, b Bead) int { return cmp.Compare(distance(a), distance(b)) })
}

// wantFaults checks the verdict on each true bead. Those that faults does not number must be used.
func (m Measurement) wantFaults(t *testing.T, truth []simulate.Molecule, faults map[int]Fault) {
	t.Helper()
	for _, bead := range truth {
		if got := m.nearest(bead).Fault; got != faults[bead.Bead] {
			t.Errorf("bead %d is %q, want %q", bead.Bead, got, faults[bead.Bead])
		}
	}
}

// difference is the largest between the middle planes of two PSFs, as a share of the peak.
func difference(a, b Measurement) float64 {
	middle := func(m Measurement) []float32 {
		f := m.PSF.Images()[len(m.PSF.Images())/2]
		pix := f.Crop(m.PSF.Reach-5, m.PSF.Reach-5, 11, 11).Pix
		kernel.Affine(pix, pix, float32(1/kernel.Total(pix)), 0)
		return pix
	}
	p, q := middle(a), middle(b)
	kernel.Subtract(q, q, p)
	return float64(max(slices.Max(q), -slices.Min(q)) / slices.Max(p))
}

func TestBeadsAreAlignedInThreeDimensions(t *testing.T) {
	for _, psf := range []string{simulate.Astigmatic, simulate.DoubleHelix} {
		s := lens
		s.PSF = psf
		stack := simulated(s, simulate.BeadStackSettings{Beads: 6, HeightSpread: 80, Photons: 40_000})
		m := measured(t, stack.Planes)
		if m.wantFaults(t, stack.Beads, nil); len(m.Beads) != 6 {
			t.Fatalf("%s: %d beads of 6", psf, len(m.Beads))
		}
		// A bead that lies higher looks like the others in an earlier plane. All may share a shift.
		var misses [3][]float64
		for _, want := range stack.Beads {
			got := m.nearest(want)
			for axis, miss := range [3]float64{got.X*pixelSize - want.X, got.Y*pixelSize - want.Y, got.Z + want.Z} {
				misses[axis] = append(misses[axis], miss)
			}
		}
		for axis, most := range [3]float64{4, 4, 8} {
			if slices.Max(misses[axis])-slices.Min(misses[axis]) > most {
				t.Errorf("%s: the beads are off by %.1f nm in %c", psf, misses[axis], "xyz"[axis])
			}
		}
	}
}

func TestThePSFDoesNotDependOnTheCameraOrOnHowBeadsAreFiled(t *testing.T) {
	planes := level().Planes
	whole, cut := measured(t, planes), 76
	for name, stacks := range map[string][]frame.Frames{
		"other units": {changed(planes, func(v float32, _, _, _ int) float32 { return v/5000 - 3 })},
		"two files":   {cropped(planes, 0, 0, cut, planes[0].Height), cropped(planes[1:len(planes)-1], cut, 0, planes[0].Width-cut, planes[0].Height)},
		"hot pixels": {changed(planes, func(v float32, x, y, _ int) float32 {
			if x%37 == 25 && y == 17 {
				return 65535
			}
			return v
		})},
		"warm pixels": {changed(planes, func(v float32, x, y, _ int) float32 {
			if x%12 == 0 && y%12 == 0 {
				return v + 600
			}
			return v
		})},
	} {
		if d := difference(whole, measured(t, stacks...)); d > 0.02 {
			t.Errorf("%s: the PSF changes by %.3f of its peak", name, d)
		}
	}
}

func TestDoubletsAreLeftOut(t *testing.T) {
	for _, gap := range []float64{150, 300, 600} {
		stack := simulated(lens, simulate.BeadStackSettings{Beads: 6, Doublets: 2, DoubletGap: gap})
		m := measured(t, stack.Planes)
		for _, bead := range stack.Beads {
			if fault := m.nearest(bead).Fault; (fault != "") != (bead.Bead > 4) {
				t.Errorf("with doublets of %g nm, bead %d is %q", gap, bead.Bead, fault)
			}
		}
		if d := difference(measured(t, level().Planes), m); d > 0.02 {
			t.Errorf("doublets of %g nm change the PSF by %.3f of its peak", gap, d)
		}
	}
}

func TestBeadsAtTheEdgeAreLeftOut(t *testing.T) {
	stack := level()
	width := int(stack.Beads[2].X/pixelSize) + 4
	measured(t, cropped(stack.Planes, 0, 0, width, stack.Planes[0].Height)).wantFaults(t, stack.Beads, map[int]Fault{3: AtEdge, 6: AtEdge})
}

func TestSaturatedBeadsAreLeftOutHoweverManyPixelsAreClipped(t *testing.T) {
	stack := level()
	bright := changed(stack.Planes, func(v float32, x, y, _ int) float32 {
		if x < 38 && y < 38 {
			return 110 + 3*(v-110)
		}
		return v
	})
	var values []float32
	for _, f := range bright {
		values = append(values, f.Pix...)
	}
	slices.Sort(values)
	for _, clipped := range []int{12, len(bright), 2 * len(bright)} {
		most := values[len(values)-clipped]
		m := measured(t, changed(bright, func(v float32, _, _, _ int) float32 { return min(v, most) }))
		m.wantFaults(t, stack.Beads, map[int]Fault{1: Saturated})
	}
}

func TestStacksThatWillNotDoAreRefusedWithTheCause(t *testing.T) {
	planes, random := level().Planes, rand.New(rand.NewPCG(1, 2))
	corner, middle := level().Beads[0], len(planes)/2
	left, top := int(corner.X/pixelSize), int(corner.Y/pixelSize)
	one := cropped(planes, left-17, top-17, 35, 35)
	noisy := func(v float32, _, _, _ int) float32 { return v + 10*float32(random.NormFloat64()) }
	for cause, c := range map[string]struct {
		stacks []frame.Frames
		zStep  float64
	}{
		"it has 4 planes":     {[]frame.Frames{planes, planes[:4]}, 50},
		"z step in nm":        {[]frame.Frames{planes}, 0.05},
		"differ in size":      {[]frame.Frames{slices.Concat(planes, one)}, 50},
		"not finite":          {[]frame.Frames{changed(one, func(v float32, x, _, _ int) float32 { return v / float32(x) })}, 50},
		"no bead stands out":  {[]frame.Frames{changed(cropped(planes, 0, 0, 100, 8), noisy)}, 50},
		"6 saturated":         {[]frame.Frames{changed(planes, func(v float32, _, _, _ int) float32 { return min(v, 400) })}, 50},
		"1 too near the edge": {[]frame.Frames{cropped(planes, left-2, top-17, 20, 35)}, 50},
		"same in all planes":  {[]frame.Frames{changed(slices.Repeat(one[middle:middle+1], 21), noisy)}, 50},
		"not a movie":         {[]frame.Frames{changed(planes, func(v float32, _, _, k int) float32 { return 110 + (v-110)*float32(k%2) })}, 50},
	} {
		if _, err := Measure(t.Context(), c.stacks, pixelSize, c.zStep); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

// With two beads there is no majority that says which is at the right height.
func TestTwoBeadsAtDifferentHeightsShortenTheRange(t *testing.T) {
	stack := simulated(lens, simulate.BeadStackSettings{Beads: 1, Range: 800})
	m := measured(t, stack.Planes[:25], stack.Planes[8:])
	if apart := math.Abs(m.Beads[0].Z - m.Beads[1].Z); math.Abs(apart-400) > 10 || m.PSF.Depth() > 450 {
		t.Errorf("they are %.0f nm apart, and the PSF reaches %g nm", apart, m.PSF.Depth())
	}
	_, err := Measure(t.Context(), []frame.Frames{stack.Planes[:19], stack.Planes[14:]}, pixelSize, 50)
	if err == nil || !strings.Contains(err.Error(), "different planes") {
		t.Errorf("700 nm apart: %v", err)
	}
}

func TestStacksThatDisagreeAreNotAveraged(t *testing.T) {
	planes := level().Planes
	reversed := slices.Clone(planes)
	slices.Reverse(reversed)
	if _, err := Measure(t.Context(), []frame.Frames{planes, reversed}, pixelSize, 50); err == nil || !strings.Contains(err.Error(), "disagree") {
		t.Errorf("two directions of the sweep: %v", err)
	}
}

func TestAPupilShowsTheAberrationsAndTheSlideOfBeads(t *testing.T) {
	s := lens
	s.Astigmatism, s.Aberrations.Coma = 70, [2]float64{0, 12}
	planes := simulated(s, simulate.BeadStackSettings{Beads: 2, OnCoverslip: true}).Planes
	for k, f := range planes { // A tenth of a pixel in each step is 200 nm in a micrometre.
		whole, share := k/10, float32(k%10)/10
		planes[k] = f.Crop(whole, 0, f.Width-4, f.Height)
		kernel.Combine(planes[k].Pix, planes[k].Pix, f.Crop(whole+1, 0, f.Width-4, f.Height).Pix, 1-share, share)
	}
	m := measured(t, planes)
	o, err := m.Retrieve(t.Context(), pupil.Objective{})
	if err != nil {
		t.Fatal(err)
	}
	p, nm := o.Model.Pupil, s.Wavelength/(2*math.Pi)
	if coma := math.Hypot(p.Aberrations[2], p.Aberrations[3]) * nm; math.Abs(p.Astigmatism()*nm-70) > 6 || math.Abs(coma-12) > 3 || math.Abs(p.Vectorial.Slide[0]+0.2) > 0.02 {
		t.Errorf("astigmatism %.0f nm, coma %.0f nm and a slide of %.3f", p.Astigmatism()*nm, coma, p.Vectorial.Slide)
	}
	if !o.Model.Maps.Even() || o.Misfit > 0.05 {
		t.Errorf("the misfit is %.3f, and the maps are %v", o.Misfit, o.Model.Maps)
	}
}
