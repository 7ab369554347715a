package localize

// The constants by which a calibration is described and judged. Those of the fit are in internal/fit/tuning.go, and
// those of the estimators in internal/calibrate/tuning.go and internal/background/tuning.go.

// What the frames must show to contradict a given value. Each is beyond the estimate's error on simulated
// stacks of many microscopes.
const (
	// An offset may be low by offsetTolerance times the background, plus offsetSlack photons.
	offsetTolerance, offsetSlack = 0.2, 5
	// The variance in the dark may be darkTolerance times that of the background.
	darkTolerance = 1.3
)

// The user is warned if most of saturationFrames have saturatedPixels. Derived: fewer leave the flanks of
// a spot, from which it is fitted well.
const saturationFrames, saturatedPixels = 5, 4

// A bead lies within beadReach nm of its track. Up to farBeadReach, as when a followed sample drifts on after its
// calibration, it is known by its light, which is then within a factor of beadLightRatio.
const beadReach, farBeadReach, beadLightRatio = 500, 3000, 1.5

const (
	// With fewer than rareBlinking molecules in a crop, the user is told that steady light is left out. Derived: a
	// stack for localization has several.
	rareBlinking = 0.2
	// A steady spot with under fadedBead of the dimmest bead's light is fitted as a molecule. Derived: beads bleach slowly.
	fadedBead = 0.4
	// settledFrames is about how many a calibration samples.
	settledFrames = 100
	// shownSide is the longest side of [Calibration.BackgroundImage].
	shownSide = 256
	// A measured PSF is described at depthPlanes, in each of which fittedBeads are fitted. Speed.
	depthPlanes, fittedBeads = 31, 6
	// Beads slide if they move by slidingBeads for each nanometre of the sweep. Derived: that is 20 nm at the ends of a usual range.
	slidingBeads = 0.04
	// Given optics contradict the z step from this difference of logarithms. Right ones give up to 0.06 on simulated beads.
	stepTolerance = 0.15
	// A field is wide from wideField, in nm. Each bead stands for beadSurroundings around it, and a focal surface needs fewBeads.
	wideField, beadSurroundings, fewBeads = 15_000, 2500, 6
	// Molecules are deep if their spherical aberration differs from the beads' by deepSpherical, in radians.
	deepSpherical = 0.1
	// A depth has been learnt if its standard error is under learntDepthShare of it, or learntDepthError in nm.
	learntDepthShare, learntDepthError = 0.1, 250
	// A field is described at fieldPlaces along its longer side.
	fieldPlaces = 15
	// A fit is poor from this misfit. Accuracy.
	poorMisfit = 0.1
	// Spots are called elongated from this astigmatism, in radians, and this ratio of length to width. A
	// microscope in daily use has up to 0.3, and one with a cylindrical lens from 0.5.
	lensAstigmatism, elongatedSpots = 0.4, 1.2
)

// Several views.
const (
	// A view should show leastOverlap of the first one's field, and the paired molecules should cover leastCoverage of that.
	leastOverlap, leastCoverage = 0.8, 0.25
	// The last dye must raise the mean log density of a molecule by dyeGain, and another must not by furtherDyeGain. Under
	// these, simulated stacks of two and three dyes pass, and three that are taken for two are warned of.
	dyeGain, furtherDyeGain = 0.02, 0.1
	// From poorDyes of wrong calls, or four times as many undecided, the dyes are not told apart.
	poorDyes = 0.05
)
