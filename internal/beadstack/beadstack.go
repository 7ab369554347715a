// Package beadstack measures a microscope's PSF from z-stacks of beads. It finds the beads, leaves out
// those that would spoil the result, aligns the others in x, y and z and averages them, as in Li et al.,
// "Real-time 3D single-molecule localization using experimental point spread functions". The average is
// taken in the Fourier domain, where beads at different places within their pixels also undo aliasing.
//
// The steps, in order: [ByPosition] and [Sweep] make each stack one even pass through focus, [Measure] averages the
// beads, [Measurement.Retrieve] fits a pupil and its maps to them, and [Optics.Volume] adds what that pupil leaves.
package beadstack

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/psf"
)

// Fault is the reason for which a bead is left out. It is empty for one that is used.
type Fault string

// The faults of a bead.
const (
	AtEdge      Fault = "too near the edge"
	Crowded     Fault = "too near another bead"
	Saturated   Fault = "saturated"
	Unsteady    Fault = "flickering"
	Dim         Fault = "much dimmer than the others"
	Doublet     Fault = "wider than the others, as a doublet is"
	Unlike      Fault = "unlike the others"
	OtherHeight Fault = "at another height than the others"
	Spare       Fault = "not needed"
)

// Bead is one that was found.
type Bead struct {
	// Stack counts from 0. X and Y are pixels from the outer corner of its first.
	Stack int
	X, Y  float64
	// Z is how many nanometres after the middle plane it looks as the PSF does at a depth of zero.
	Z     float64
	Fault Fault
	// Planes holds its surroundings in each plane of its stack, less their background, if it is used.
	Planes frame.Frames

	// A sound bead could be cut out whole. Rank is its place in an order whose first few are spread over the
	// field, and verdict is its fault as the average judged it.
	sound   bool
	rank    int
	verdict Fault
}

// Measurement is a PSF with the beads from which it comes.
type Measurement struct {
	PSF   psf.Volume
	Beads []Bead

	stacks           []zStack
	pixelSize, zStep float64
	// middle is the number of the PSF's steps that all the stacks have on each side.
	middle int
}

// Lengths are nanometres.
const (
	// leastPlanes and leastRange are the least from which a PSF's change with depth can be told.
	leastPlanes, leastRange = 5, 200
	// finestStep is the distance to which planes are thinned. No PSF changes with a period under 500.
	finestStep = 30
	// smoothing is the width of the local cubic fit along z. It passes 98 % of that period, and takes out
	// most of the noise.
	smoothing = 45
	// What is sharper than a spot of sharpestSigma is a hot pixel. That is a blue dye under an oil objective.
	sharpestSigma = 75
	// blobSigma is the blur under which beads are sought. The lobes of one lie within three times that.
	blobSigma = 350
	// A bead is at least leastSignificance times the noise of that image, and leastShare of the brightest.
	leastSignificance, leastShare = 10, 0.04
	// The PSF reaches usualReach times the radius that holds half its light, if the beads have that much
	// room, and at least leastReach times. Tails beyond tailReach are smooth enough to count as background,
	// so a wide PSF ends there, or at wideReach times that radius.
	usualReach, wideReach, leastReach, tailReach = 3.6, 2.3, 1.5, 1500
	// mostBeads are enough for the noise of an average to be negligible, and mostMapped for that of maps.
	mostBeads, mostMapped = 40, 160
	// A bead is left out if its light changes from plane to plane by flicker, if it has dimShare of the median
	// bead's light, or if its variance is more by doubletBlur than that of the sharper beads. Two beads that
	// are one sigma apart reach that.
	flicker, dimShare, doubletBlur = 0.2, 0.25, 0.1
	// A bead is unlike the others if it differs from their mean by unlikeRatio times as much as most do, plus unlikeShare.
	unlikeRatio, unlikeShare = 2.5, 0.03
	// Where most beads crowd, the others may be clusters. They are trusted if they differ from their mean by under clusterMisfit.
	clusterMisfit = 0.12
	// A stack disagrees with the others if its mean differs from that of all by stackShare, and by stackRatio times as much
	// as the beads within a stack differ. Stacks of one bead are taken to have singleScatter, as on a very uneven field.
	stackShare, stackRatio, singleScatter = 0.06, 1.2, 0.15
)

// Measure returns the PSF of the beads in some stacks, whose planes are zStep apart. The middle plane of
// each is at a depth of zero. An error says what is wrong with the stacks, without naming them.
func Measure(ctx context.Context, stacks []frame.Frames, pixelSize, zStep float64) (Measurement, error) {
	planes := math.MaxInt
	for _, stack := range stacks {
		if err := Check(stack); err != nil {
			return Measurement{}, err
		}
		planes = min(planes, len(stack))
	}
	if span := float64(planes-1) * zStep; span < leastRange {
		return Measurement{}, fmt.Errorf("its %d planes of %g nm span only %.4g nm; give the z step in nm, and record from well below focus to well above", planes, zStep, span)
	}
	surveyed := make([]zStack, len(stacks))
	for i, planes := range stacks {
		surveyed[i] = newZStack(planes, pixelSize)
	}
	beads, reach := find(surveyed, pixelSize)
	if len(beads) == 0 {
		return Measurement{}, errors.New("no bead stands out of its noise; record a z-stack of single fluorescent beads, brightly lit")
	}
	step := zStep * max(math.Round(finestStep/zStep), 1)
	a := newAverage(reach, step, int(float64(planes-1)*zStep/2/step))
	for i := range beads {
		if b := &beads[i]; b.Fault == "" {
			a.add(b, zStep)
		}
	}
	if len(a.members) == 0 {
		return Measurement{}, noneUsable(beads)
	}
	if err := a.align(ctx); err != nil {
		return Measurement{}, err
	}
	if err := cmp.Or(a.checkCrowding(beads), a.checkStacks()); err != nil {
		return Measurement{}, err
	}
	for i := range beads {
		beads[i].verdict = beads[i].Fault
	}
	return Measurement{a.volume(), beads, surveyed, pixelSize, zStep, a.middle}, nil
}

// Check refuses what is plainly no z-stack.
func Check(stack frame.Frames) error {
	if len(stack) < leastPlanes {
		return fmt.Errorf("it has %d planes, where a z-stack of beads needs at least %d; record one through focus, in steps of 10 to 50 nm", len(stack), leastPlanes)
	}
	for _, f := range stack {
		if f.Width != stack[0].Width || f.Height != stack[0].Height || len(f.Pix) == 0 || len(f.Pix) != f.Width*f.Height {
			return errors.New("its planes differ in size; give each z-stack as a file of its own")
		}
		if slices.ContainsFunc(f.Pix, func(v float32) bool { return !(math.Abs(float64(v)) < 1e30) }) {
			return errors.New("it has pixels that are not finite; give the camera's raw planes")
		}
	}
	return nil
}

// noneUsable counts the beads' faults, and gives the way out of each, the commonest first.
func noneUsable(beads []Bead) error {
	counts, faults := map[Fault]int{}, []Fault(nil)
	for _, b := range beads {
		if counts[b.Fault]++; counts[b.Fault] == 1 {
			faults = append(faults, b.Fault)
		}
	}
	slices.SortStableFunc(faults, func(a, b Fault) int { return cmp.Compare(counts[b], counts[a]) })
	advice := map[Fault]string{
		AtEdge: "record a wider field around the beads", Crowded: "dilute the beads until they are 3 µm apart",
		Saturated: "record it again with less light or less gain", Unsteady: "give a z-stack of beads, not a movie of molecules",
	}
	var causes, ways []string
	for _, f := range faults {
		if causes = append(causes, fmt.Sprintf("%d %s", counts[f], f)); advice[f] != "" {
			ways = append(ways, advice[f])
		}
	}
	return fmt.Errorf("none of its beads can be used (%s); %s", strings.Join(causes, ", "), strings.Join(ways, "; or "))
}

// quantile returns the value below which a share of the others lie. It sorts them.
func quantile[T float32 | float64](values []T, share float64) T {
	slices.Sort(values)
	return values[int(share*float64(len(values)-1)+0.5)]
}
