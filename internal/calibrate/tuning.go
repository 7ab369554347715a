package calibrate

import (
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/fit"
)

// The tuning constants. Each says how it was chosen, as those of package fit do.

// The sample. Speed, unless stated.
const (
	// It reads at most sampleFrames frames and samplePixels pixels, but at least a few frames. From
	// each it keeps crops of high contrast, with sides of at most cropSide.
	sampleFrames, samplePixels, cropSide = 96, 1 << 26, 96
	// The frames come from at most sampleSpans spans, since the background of each must be estimated.
	sampleSpans = 4
	// leastCrops is the number of crops to aim for when the frames are few.
	leastCrops = 24
	// No crop is taken with under dullShare of the contrast of the busier ones. Derived: that is a fifth of their light.
	dullShare = 0.5
	// steadyFrames are enough to tell blinking emitters from constant light.
	steadyFrames = 8
	// The frames of a pair are near enough not to have drifted, and far enough for blinks to have ended.
	pairGap, shortestGap = 100, background.LeastFrames / 2
	// maxCores is how many a calibration uses.
	maxCores = 4
)

// The camera.
const (
	// A pixel whose excess variance is noisyExcess times that of the background is left out.
	// Derived: a lower limit leaves few whole neighbourhoods in which to measure the noise.
	noisyExcess = 2
	// chanceNoisyShare of the pixels is more than seem noisy on simulated cameras whose pixels are alike.
	chanceNoisyShare = 0.003
	// GainTolerance is the difference of logarithms from which the frames contradict a given gain. Derived: it is
	// beyond the estimate's error on simulated stacks of many microscopes.
	GainTolerance = 0.35
	// Below undersampledSigma, in pixels, dense emitters can swamp the first measure of the noise. Accuracy.
	undersampledSigma = 0.85
)

// The PSF.
const (
	// Its FWHM is within these numbers of pixels. Derived: outside them a length is almost surely in the wrong unit.
	NarrowestPSF = 0.5
	WidestPSF    = 24
	// usualFWHM, in nm, stands in when the frames show nothing. Derived: a red dye under an oil objective.
	usualFWHM = 280
	// The first fits are lenient about a spot's width and shape. Strict ones would make several
	// Gaussians of one bright spot, and that would hide the misfit from then on. Accuracy.
	firstSigmaSpread, firstShapeError = 0.1, 0.12
	// The sharpShare of the spots with the highest peaks give the width, if they are at least leastSharp and the usual
	// spot is blurredWidth times as wide. Derived: noise in their fitted widths gives a ratio of up to 1.15.
	sharpShare, leastSharp, blurredWidth = 0.12, 10, 1.3
	// A round of retrieval sees about retrievalEmitters. With fewer than minRetrievalEmitters in the whole sample
	// the PSF stays a Gaussian. Derived: that is about one for each coefficient of the pupil.
	retrievalEmitters, minRetrievalEmitters = 400, 20
	// The pupil is compared with a Gaussian after trialRounds, and improved for at most retrievalRounds. Speed.
	trialRounds, retrievalRounds = 3, 10
	// A step that gains less than settledPupilGain ends the retrieval. Derived: noise alone gives half the
	// number of coefficients.
	settledPupilGain = 15
	// The pupil's derivatives are tabulated again once it has moved by this much log-likelihood. Speed.
	staleDerivativesGain = 100
	// The pupil must gain pupilAdvantage for each emitter, since it is slower than a Gaussian. Accuracy.
	pupilAdvantage = 0.3
)

// The PSF across the field and in depth.
const (
	// Maps are refined for at most fieldRounds, each on fieldEmitters and at least fieldCrops. Speed.
	fieldRounds, fieldEmitters, fieldCrops = 6, 1500, 32
	// Molecules give maps of up to fieldDegree, and none if bright pixels differ from the model by mostMappedError. Accuracy.
	fieldDegree, mostMappedError = 2, 0.1
	// The brightness has a map if its logarithm varies by leastUnevenLight. Derived: less is lost in the molecules' own spread.
	leastUnevenLight = 0.2
	// A PSF reaches to where bright molecules give wingShare of a pixel's noise. Derived: what is cut off then reaches about
	// fit.DetectorThreshold. It grows at most widestWings times, and to mostReach pixels. Speed.
	wingShare, widestWings, mostReach = 0.6, 2, 31
	// Refractive indices within matchedIndex are the same. Derived: that changes z by under 1 %.
	matchedIndex = 0.01
	// A given depth is taken to be off by givenDepthShare, and by at least givenDepthError. One that is not given may be off by
	// unknownDepth. Both are in nm.
	givenDepthShare, givenDepthError, unknownDepth = 0.15, 150, 3000
	// The depth is improved for at most depthSteps on each way of the stage, after a look at firstDepthCrops. Speed.
	depthSteps, firstDepthCrops = 5, 8
	// One way is the right one if it gains orientedGain, and orientedShare for each molecule. Accuracy.
	orientedGain, orientedShare = 15, 0.05
)

// firstDepths, in nm, are tried when none is given. A step goes at most 1.6 times as deep.
var firstDepths = []float64{400, 1500, 4000, 10000}

// Each round localizes enough crops to see about this many emitters. A Gaussian's width is learnt in these
// rounds, a measured PSF is known before them, and a pupil has had rounds of its own. Speed.
var gaussianRounds, depthRounds, pupilRounds = []int{600, 400, 600, 1000}, []int{200, 300, 600}, []int{200, 600}

// The priors.
const (
	// No stack's emitters are taken to be more alike than minSpread, or to have fewer outliers. Accuracy.
	minSpread, minOutliers = 0.03, 0.01
	// Fitted log photons and log widths are learnt from up to these standard errors. Accuracy.
	maxPhotonError, maxWidthError = 0.25, 0.2
	// At least leastHaze of the wide emitters are expected to be haze, which a sample with few cannot rule out,
	// and at most mostHaze. Accuracy.
	leastHaze, mostHaze = 0.3, 0.98
	// An emitter is sharp up to sharpWidth times the PSF's width, and far from focus beyond farWidth. Derived: under usual
	// optics the defocus between them spans about 200 nm, and that beyond about as much before an emitter is lost.
	sharpWidth, farWidth = 1.25, 1.9
	// DefocusFreedom lets a few emitters of a tabulated PSF lie far from the rest. Accuracy.
	DefocusFreedom = 8
	// Under a pupil, the spread of defocus starts at that of a sample 300 nm thick, and stays within that of a
	// flat one and of one 1.5 µm thick. No emitter is fitted beyond maxDefocus, where it is a haze.
	firstDefocusSpread, minDefocusSpread, maxDefocusSpread, maxDefocus = 0.48, 0.12, 1.6, 3.2
)

// What is assumed of the emitters' log photons and log widths until measurements outweigh it. Accuracy.
var (
	brightnessPrior = populationPrior{spread: 0.5, wider: fit.OutlierSpread}
	widthPrior      = populationPrior{spread: 0.05, wider: 0.3}
)

// The background.
const (
	// A span's is estimated from spanFrames, or from as few as background.LeastFrames if they hold spanPixels. Speed.
	spanFrames, spanPixels = 40, 1 << 26
	// largestBead is the width of the widest spot that is fitted as a bead, in widths of the PSF. Derived:
	// a bead of 1.5 µm.
	largestBead = 4
	// A lasting spot with brightBead times the molecules' median light is no molecule. Derived: few have twice that.
	brightBead = 2.5
	// trackLength is the most positions in a bead's track.
	trackLength = 48
	// A sample is steady unless LeastBlinking pixels light up in it. Derived: noise gives none, and a sample of one
	// molecule in ten frames gives more.
	LeastBlinking = 5
	// sparseKnots is a wide spacing of the knots, for stacks with less than an emitter to each of its cells. Speed.
	sparseKnots = 18
	// Closer knots take light from emitters far out of focus, so of those there may be blurredSparse to a cell. Accuracy.
	blurredSparse = 1.5
)

// knotSigmas are the spacings that the background's knots can have. The widest is the best beneath dense
// structures, and the narrowest follows the edge of a bright cell. Accuracy.
var knotSigmas = [...]float64{9, 5, 3.2, 2.2}

// A row is false beyond falseDistance from any molecule, in nm, or in 3-D beyond the distance of the SMLM challenge.
// Under a wide PSF that is falseWidths, a third of its FWHM.
const falseDistance, falseDistanceInDepth, falseWidths = 100, 250, 0.78

// Motion.
const (
	// The parts of a molecule are looked for from nearestParts to farthestParts, and are usually partsWindow apart, in
	// widths of the PSF. Derived: nearer, the fit seldom makes two, and farther, a molecule is a streak.
	nearestParts, partsWindow, farthestParts = 1.2, 2, 7
	// Molecules move if the pairs within a frame exceed those between frames by motionErrors standard errors. Accuracy.
	motionErrors = 2.5
	// Where molecules move, motionRounds more let the brightness settle on that of whole ones. Accuracy.
	motionRounds = 1
)

// The phase in which molecules blink.
const (
	// It is found from probeFrames. Speed.
	probeFrames = 48
	// Pixels spotLag apart differ by a spot's contrast, and neighbours mostly by noise. A frame has spots if the
	// first exceeds the second by probeErrors over the root of its pixels. Derived: that is four standard errors.
	spotLag, probeErrors = 3, 8
	// A frame is crowded or dark if its light differs from the usual by the factor unusualLight. A stretch of
	// such frames needs phasePenalty of evidence, in logarithms of what is beyond that. Accuracy.
	unusualLight, phasePenalty = 1.6, 1
	// The labels still bleach if the light falls to fadedLight. Accuracy.
	fadedLight = 0.8
)

// Several views.
const (
	// Their sample wants jointPerPixel molecules for each pixel of the field's side, since a wider field is more bent, within
	// leastJoint and mostJoint. It ends sooner at jointFrames or at jointPixels. Speed.
	jointPerPixel, leastJoint, mostJoint = 8, 500, 4000
	jointFrames, jointPixels             = 400, 1 << 25
	// The map is found from molecules whose error is under pairedError widths of the PSF. Accuracy.
	pairedError = 0.3
	// The views belong together if leastPaired molecules, and leastPairedShare of those in one, are in both. Derived: two
	// dyes that each bleed a few per cent into the other's view stay below that.
	leastPaired, leastPairedShare = 20, 0.35
	// The spread of the log ratio of photons starts at firstRatioSpread or more, and ends at leastRatioSpread or more. Derived: a
	// splitter's ratio and the gains vary by about the second across a field.
	firstRatioSpread, leastRatioSpread = 0.2, 0.04
	// With dyes it is at least leastDyesSpread, so that the prior does not pull a rare one to the others. Accuracy.
	leastDyesSpread = 0.7
	// Two views' PSFs are expected to differ by deeperSpread in depth, and by deeperTilt across the field, in nm. Accuracy.
	deeperSpread, deeperTilt = 100, 30
)

// Dyes.
const (
	// dyeFreedom is that of the errors of a log ratio, and firstDyeSpread is where a dye's spread starts. Accuracy.
	dyeFreedom, firstDyeSpread = 5, 0.2
	// A molecule is given a dye that has leastDyeChance, if a log ratio has an error under maxRatioError.
	leastDyeChance, maxRatioError = 0.8, 1.5
	// The mixture takes dyeSteps at most, while the mean log density gains dyeTolerance. Speed.
	dyeSteps, dyeTolerance = 60, 1e-4
)
