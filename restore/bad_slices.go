package restore

import (
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/kernel"
)

// The PSF bounds how fast a volume can change from slice to slice, most tightly for large features. A slice that breaks
// that bound is blank, was taken with the shutter closed or the room's light on, or is out of order. It counts as unknown.

// sliceTest compares the binned slices of a volume, by the same measures as those of the PSF.
type sliceTest struct {
	data, psf []frame.Frame
	noise     camera.RelativeNoise
	bin       int
	// good lists the slices that are still trusted, and dark is their least binned value.
	good []int
	dark float32
	// allowed holds the PSF's own mismatch for the distances to the slices before and after.
	allowed map[[2]int]float64
}

// binned returns the means of whole squares of the given side, from the pixel (left, top) on.
func binned(f frame.Frame, side, left, top int) frame.Frame {
	out, sums := frame.New((f.Width-left)/side, (f.Height-top)/side), make([]float32, f.Width)
	for y := range out.Height {
		clear(sums)
		for row := range side {
			kernel.AddScaled(sums, sums, f.Row(top+y*side+row), 1/float32(side*side))
		}
		for x := range out.Width {
			for _, v := range sums[left+x*side:][:side] {
				out.Row(y)[x] += v
			}
		}
	}
	return out
}

// badSlices returns, in rising order, those of a volume that do not fit their neighbours. It skips slices without a known voxel.
func (c *config) badSlices(v frame.Volume, known []float32) (bad []int) {
	psf := c.sharpestPSF
	bin := min(int(math.Ceil(binWidths*c.core().across)), v.Width, v.Height, psf.Width, psf.Height)
	t := sliceTest{noise: c.Survey.noise(), bin: bin, allowed: map[[2]int]float64{}}
	for _, slice := range psf.Slices() {
		t.psf = append(t.psf, binned(slice, bin, (psf.Width-bin)/2%bin, (psf.Height-bin)/2%bin))
	}
	for z, slice := range v.Slices() {
		if t.data = append(t.data, binned(slice, bin, 0, 0)); kernel.Total(known[z*len(slice.Pix):][:len(slice.Pix)]) > 0 {
			t.good = append(t.good, z)
		}
	}
	if len(t.good) < leastSlices {
		return nil
	}
	all := slices.Clone(t.good)
	for t.dropUnlit(float32(c.lower)) {
	}
	lit := slices.Clone(t.good)
	if t.allowance([2]int{1, 1}) < mostOrderedChange {
		swapped := swappedSlices(v, lit, (bin+2)/3)
		t.good = slices.DeleteFunc(t.good, func(z int) bool { return slices.Contains(swapped, z) })
	}
	for len(t.good) >= leastSlices && t.dropMisfit() {
		if float64(len(lit)-len(t.good)) > max(mostMisfitShare*float64(len(lit)), 2) { // Then it is the PSF or the whole stack.
			t.good = lit
			break
		}
	}
	return slices.DeleteFunc(all, func(z int) bool { return slices.Contains(t.good, z) })
}

// variance is that of the noise in a binned value at a level.
func (t *sliceTest) variance(level float64) float64 {
	return t.noise.Deviation * t.noise.Deviation * max(1+t.noise.Growth*(level-t.noise.Mean), camera.LeastVariance) / float64(t.bin*t.bin)
}

func mean32(f frame.Frame) float64 { return kernel.Total(f.Pix) / float64(len(f.Pix)) }

// contrast is the standard deviation of an image.
func contrast(f frame.Frame) float64 {
	return math.Sqrt(kernel.SquaredDeviation(f.Pix, float32(mean32(f))) / float64(len(f.Pix)))
}

// dropUnlit drops a run of slices whose light ends more abruptly than the PSF's, and reports whether it found one. zero is
// the level of no light, or lower.
func (t *sliceTest) dropUnlit(zero float32) bool {
	t.dark = math.MaxFloat32
	for _, z := range t.good {
		t.dark = min(t.dark, slices.Min(t.data[z].Pix))
	}
	fall := steepestFall(t.psf) / sharpnessMargin
	light := func(k int) float64 { return mean32(t.data[t.good[k]]) - float64(t.dark) }
	for k := range t.good {
		for _, away := range []int{-1, 1} {
			if k-away < 0 || k-away >= len(t.good) || t.good[k-away] != t.good[k]-away {
				continue
			}
			lit := light(k - away)
			noise := math.Sqrt(t.variance(float64(t.dark)+lit) / float64(len(t.data[0].Pix)))
			if lit < mostFlicker*(lit+float64(t.dark-zero)) || light(k)+sliceDeviations*noise > fall*lit {
				continue
			}
			if unlit := contrast(t.data[t.good[k]]); unlit > float64(t.bin)*math.Sqrt(t.variance(float64(t.dark))) || 2*unlit > contrast(t.data[t.good[k-away]]) {
				continue // It shows the sample, so it is the other slice that is too bright.
			}
			end := k
			for end+away >= 0 && end+away < len(t.good) && light(end+away) < light(k)+sliceDeviations*noise+fall*fall*lit/2 {
				end += away
			}
			t.good = slices.Delete(t.good, min(k, end), max(k, end)+1)
			return true
		}
	}
	return false
}

// steepestFall is the least ratio of the light in a PSF's slice to that in the next, where that has much.
func steepestFall(psf []frame.Frame) float64 {
	var lights []float64
	for _, slice := range psf {
		lights = append(lights, mean32(slice))
	}
	fall, most := 0.5, slices.Max(lights)
	for z := range lights[1:] {
		if low, high := min(lights[z], lights[z+1]), max(lights[z], lights[z+1]); high > brightSliceShare*most {
			fall = min(fall, low/high)
		}
	}
	return fall
}

// mismatch returns the squared distance of slice z from the line between those at the given distances before and after it,
// and the greatest squared length among them, from a level. A distance of zero stands for no slice.
func mismatch(stack []frame.Frame, z int, gaps [2]int, level float32) (distance, length float64) {
	own, before, after := stack[z].Pix, stack[z-gaps[0]].Pix, stack[z+gaps[1]].Pix
	share := float32(gaps[0]) / float32(gaps[0]+gaps[1])
	if min(gaps[0], gaps[1]) == 0 {
		share = 1 - share
	}
	for i, v := range own {
		d := float64(v - before[i] - share*(after[i]-before[i]))
		distance += d * d
	}
	return distance, max(kernel.SquaredDeviation(own, level), kernel.SquaredDeviation(before, level), kernel.SquaredDeviation(after, level))
}

// allowance is the share of the squared length that the squared distance may have.
func (t *sliceTest) allowance(gaps [2]int) float64 {
	if _, ok := t.allowed[gaps]; !ok {
		share, focal := 0.0, kernel.SquaredDeviation(t.psf[len(t.psf)/2].Pix, 0)
		for z := gaps[0]; z+gaps[1] < len(t.psf); z++ {
			if distance, length := mismatch(t.psf, z, gaps, 0); length > brightSliceShare*brightSliceShare*focal {
				share = max(share, distance/length)
			}
		}
		if t.allowed[gaps] = sliceMargin * sliceMargin * share; gaps[0]+gaps[1] > len(t.psf)/2 {
			t.allowed[gaps] = math.Inf(1)
		}
	}
	return t.allowed[gaps]
}

// misfit is the squared distance of the k-th of some slices from its neighbours, over the most that it may be.
func (t *sliceTest) misfit(kept []int, k int) float64 {
	z := kept[k]
	gaps := [2]int{z - kept[max(k-1, 0)], kept[min(k+1, len(kept)-1)] - z}
	distance, length := mismatch(t.data, z, gaps, t.dark)
	for _, near := range kept[max(k-len(t.psf)/2, 0):min(k+len(t.psf)/2+1, len(kept))] { // The faint ends of a bright object can have any shape.
		length = max(length, brightSliceShare*brightSliceShare*kernel.SquaredDeviation(t.data[near].Pix, t.dark))
	}
	level, n := mean32(t.data[z]), float64(len(t.data[z].Pix))
	flicker := mostFlicker * (level - float64(t.dark))
	noise := 2 * t.variance(level) * (n + sliceDeviations*math.Sqrt(2*n) + sliceDeviations*sliceDeviations)
	return distance / (t.allowance(gaps)*length + noise + n*flicker*flicker)
}

// foreign reports whether each slice of a run lacks light that those on both sides have, or has more nearly everywhere. Objects
// that are sharper than the PSF do neither.
func (t *sliceTest) foreign(first, length int) bool {
	before, after := first-1, first+length
	if before < 0 {
		before = after
	} else if after == len(t.good) {
		after = before
	}
	for _, z := range t.good[first : first+length] {
		var lack, all, brighter float64
		for i, v := range t.data[z].Pix {
			a, b := t.data[t.good[before]].Pix[i], t.data[t.good[after]].Pix[i]
			below, above := float64(max(min(a, b)-v, 0)), float64(max(v-max(a, b), 0))
			off := float64(v - (a+b)/2)
			if lack, all = lack+below*below, all+off*off; above*above > sliceDeviations*t.variance(float64(v)) {
				brighter++
			}
		}
		if !(lack > leastLack*all) && brighter < brighterShare*float64(len(t.data[z].Pix)) {
			return false
		}
	}
	return true
}

// dropMisfit drops the run, at or beside the worst slice, that leaves the least misfit, and reports whether there was one.
func (t *sliceTest) dropMisfit() bool {
	worst, most := 0, 0.0
	for k := range t.good {
		if misfit := t.misfit(t.good, k); misfit > most {
			worst, most = k, misfit
		}
	}
	if !(most > 1) {
		return false
	}
	best, least := t.good, math.Inf(1)
	for length := 1; length <= min(longestBadRun, len(t.good)-2); length++ {
		for first := max(worst-length, 0); first <= min(worst+1, len(t.good)-length); first++ {
			kept, cost := slices.Delete(slices.Clone(t.good), first, first+length), float64(length)
			for k, z := range kept {
				if z >= t.good[max(worst-2*longestBadRun, 0)] && z <= t.good[min(worst+2*longestBadRun, len(t.good)-1)] {
					cost += math.Log1p(t.misfit(kept, k))
				}
			}
			if cost < least && t.foreign(first, length) {
				best, least = kept, cost
			}
		}
	}
	dropped := len(best) < len(t.good)
	t.good = best
	return dropped
}

// swappedSlices returns those pairs of the given slices whose exchange takes most of the bend out of the volume around
// them. Near slices can be swapped without breaking the PSF's bound, but the true order is the smoothest.
func swappedSlices(v frame.Volume, good []int, bin int) (swapped []int) {
	n := len(good)
	images, distances, order := make([]frame.Frame, n), make([]float64, n*n), make([]int, n)
	var work []float32
	for i, z := range good {
		images[i], order[i] = binned(v.Slice(z), bin, 0, 0), i
		work = kernel.Resize(work, len(images[i].Pix))
		kernel.Affine(images[i].Pix, images[i].Pix, 1, -float32(mean32(images[i]))) // Flicker says nothing of the order.
		for j := range i {
			distances[i*n+j] = kernel.AddScaledSquare(work, images[i].Pix, images[j].Pix, -1)
			distances[j*n+i] = distances[i*n+j]
		}
	}
	// bend sums the squared second differences in which two places have a part.
	bend := func(i, j int) (sum float64) {
		for k := max(i-1, 1); k <= min(j+1, n-2); k++ {
			if (k <= i+1 || k >= j-1) && good[k+1]-good[k-1] == 2 {
				a, b, c := order[k-1], order[k], order[k+1]
				sum += 2*distances[a*n+b] + 2*distances[b*n+c] - distances[a*n+c]
			}
		}
		return sum
	}
	for len(work) >= leastOrderBins && float64(len(swapped)+2) <= max(mostMisfitShare*float64(n), 2) {
		best, most := [2]int{}, 0.0
		for i := range n {
			for j := i + 1; j < n; j++ {
				before := bend(i, j)
				order[i], order[j] = order[j], order[i]
				if after := bend(i, j); after < swappedShare*before && before-after > most {
					best, most = [2]int{i, j}, before-after
				}
				order[i], order[j] = order[j], order[i]
			}
		}
		if most == 0 {
			break
		}
		order[best[0]], order[best[1]], swapped = order[best[1]], order[best[0]], append(swapped, good[best[0]], good[best[1]])
	}
	return swapped
}

// fillSlices gives each slice without a known voxel the values between the nearest that have one. Some slice must.
func fillSlices(v frame.Volume, known []float32) {
	var knots []float64
	for z, slice := range (frame.Volume{Width: v.Width, Height: v.Height, Depth: v.Depth, Pix: known}).Slices() {
		if kernel.Total(slice.Pix) > 0 {
			knots = append(knots, float64(z))
		}
	}
	for z, slice := range v.Slices() {
		if next, found := slices.BinarySearch(knots, float64(z)); !found {
			before, after := knots[max(next-1, 0)], knots[min(next, len(knots)-1)]
			share := float32(min(max((float64(z)-before)/max(after-before, 1), 0), 1))
			kernel.Combine(slice.Pix, v.Slice(int(before)).Pix, v.Slice(int(after)).Pix, 1-share, share)
		}
	}
}
