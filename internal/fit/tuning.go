package fit

import "math"

// The tuning constants of the default method. Distances are in sigmas of the PSF, and costs in natural
// logarithms of probability. Each says how it was chosen:
//
//   - derived: it follows from the model or from a rate of false alarms;
//   - accuracy: by the Jaccard index on the stacks that docs/accuracy.md names for tuning;
//   - speed: it bounds work, and more of it gained no accuracy on those stacks.

// Detection.
const (
	// DetectorThreshold is the number of standard deviations from which CEL0 detects a lone emitter, so
	// eta is half its square. Derived: noise reaches it about once in 5,000 resolution elements.
	DetectorThreshold = 4.0
	// detectorTolerance is loose, because the fit goes on from where the detector stops. Speed.
	detectorTolerance = 1e-3
	// The solver is needed where the peaks within crowdRadius of one hold the light of crowdLight emitters. Accuracy.
	crowdRadius, crowdLight = 4, 3.5
	// gridPoints is the number of points of the detector's grid to a sigma. Speed.
	gridPoints = 2
	// Lit grid points within mergeRadius, or side by side, start as one emitter. It is short, because
	// the search merges more surely than it splits. Accuracy.
	mergeRadius = 0.4
	// The grid of a measured PSF is coarser, so one emitter lights points that are farther apart. Accuracy.
	sliceMergeRadius = 3
	// More of its columns enter in sliceScreenings rounds, and the solver stops at sliceTolerance. Speed.
	sliceScreenings, sliceTolerance = 5, 1e-2
)

// The screening of the detector's grid. Speed.
const (
	// The work moves to the live set, the fine pixels that are lit or about to be, once that is this
	// share of the grid.
	liveShare = 0.3
	// nearShare of the gradient that would light a dark fine pixel keeps it in the live set.
	nearShare = 0.9
	// The whole gradient is looked at after these numbers of steps.
	denseSteps, liveSteps = 6, 12
)

// The settings of the paper, and of this project where the paper is silent.
const (
	PaperEta                   = 0.02
	PaperZoom                  = 4
	paperTolerance, paperSteps = 6e-6, 3000
)

// The tiles. Speed.
const (
	// marginSigmas is the margin in standard deviations of the PSF.
	marginSigmas = 3.5
	// tileMargins is a tile's longest side in margins. It keeps the overlap to about a tenth of the work.
	tileMargins = 36
	// widestGrid bounds a tile's side on the detector's fine grid.
	widestGrid = 1536
)

// The fit of a group.
const (
	// A group is an emitter and its nearest neighbours within groupRadius, groupSize at most. Speed.
	groupSize, groupRadius = 5, 3.5
	// A group's window goes these margins beyond its light. The retrieval of a pupil needs the rings too. Accuracy.
	fitMargin, retrievalMargin = 0.5, 3
	// An emitter's tails are drawn down to tailShare of the noise. Accuracy.
	tailShare = 0.01
	// maxStep bounds the change of any parameter in one step. Derived: it keeps the photons positive.
	maxStep = 0.6
	// A fit stops when a step promises less than its tolerance. Derived: trialTolerance does not matter
	// to the evidence, and finalTolerance is a step of a tenth of a standard error.
	firstTolerance, trialTolerance, finalTolerance = 0.5, 0.05, 0.005
	// The most steps for a trial, and for each emitter in a pass that only refits. Speed.
	trialSteps, refitSteps = 8, 3
	// A trial is given up if it misses its target by remainingGains times the next step's gain, plus remainingSlack. Speed.
	remainingGains, remainingSlack = 3, 1
)

// The search for the number of emitters.
const (
	// typicalEmitterCost stands for an emitter's priors and Occam term where whole models are compared.
	// Derived: the cost of a detection at DetectorThreshold.
	typicalEmitterCost = DetectorThreshold * DetectorThreshold / 2
	// maxSweeps bounds the passes over a tile's emitters. Speed.
	maxSweeps = 4
	// minEvidenceGain is the least gain for which a trial is accepted. Derived: the fits' tolerance.
	minEvidenceGain = trialTolerance
	// An emitter moves to the other side of focus for a gain of mirrorGain, so that it does not go back and forth. Speed.
	mirrorGain = 0.3
	// A lone emitter is not tried as two or at another depth, nor a lone peak as an emitter, if the odds
	// that are expected for that are below exp(-unlikelyTrial). Speed.
	unlikelyTrial = 3
	// A rejected trial adds to the uncertainties from these odds on. Speed.
	minRivalOdds = 0.005
	// A peak of the residual is tried from peakThreshold standard deviations. Speed: lower ones are not accepted.
	peakThreshold = 3
	// The halves of a split start splitDistance from its centre. A removed emitter's photons start in its
	// nearest neighbour, if that is within absorbRadius. Accuracy.
	splitDistance, absorbRadius = 0.25, 2
	// Widths that differ by less than the share SameWidths are taken to be equal. Accuracy.
	SameWidths = 0.06
	// Under a narrow prior, a trial's emitters within restartRatio of the median start at it. Accuracy.
	restartRatio = 2.2
	// No emitter is added where maxNeighbours are within groupRadius. Derived: that is nearly one to a
	// squared sigma, more parameters than the pixels can determine.
	maxNeighbours = 32
)

// The priors.
const (
	// The density of emitters is measured within DensityRadius, where the tile's mean density counts as
	// much as densityPriorCount emitters, and none counts for more than maxNeighbourWeight. Accuracy.
	DensityRadius, densityPriorCount, maxNeighbourWeight = 4, 6, 2
	// emptyTileCount is added to a tile's emitters, so that its density is never zero. Derived: frames of
	// pure noise must give none.
	emptyTileCount = 0.2
	// minEmitterPenalty caps the density at half an emitter to a squared sigma. Derived: with
	// positionPrecision, an emitter that does not raise the likelihood then always lowers the evidence.
	minEmitterPenalty = math.Ln2
	// Beyond clusterRadius an emitter makes another no likelier. Accuracy.
	clusterRadius = 2.2
	// OutlierSpread is what the outliers add to the spread of log photons, in quadrature. Accuracy.
	OutlierSpread = 1
	// Below NarrowSpread, photons alone tell one emitter from two. Derived: log 2 is then over two spreads.
	NarrowSpread = 0.3
)

// The background and the pixels' weights.
const (
	// MinBackground is in photons. Derived: below it one count would pass for an emitter.
	MinBackground = 0.3
	// Where the background is fitted, the emitters' light is taken to be uncertain by this share. Accuracy.
	emitterLightError = 0.5
	// A background is settled once a fit moves no pixel by more than this share of its noise. Derived: that
	// moves no emitter's photons by half their error.
	settledBackground = 0.12
	// A static image is used if it departs from the spline by visibleDetail times the noise of one frame, at
	// the scale of the PSF. Derived: its own noise stays below that, and so far below DetectorThreshold.
	visibleDetail = 1.8
	// staticVariance is what a static image adds to a pixel's variance, as a share. Derived: it is one over
	// the number of frames that agree there, which is from 4 to 10 where molecules blink.
	staticVariance = 0.2
	// maxQuietWeight bounds the weight of a pixel that has less read noise than most. Derived: it is reached
	// only where the read noise is most of the noise, and there the map's own error would decide the weight.
	maxQuietWeight = 2
	// knotCurvature is the usual second difference of the background's knots, as a share of its level. Accuracy.
	knotCurvature = 0.3
)

// CloseRing holds the distances between which clustering is measured. It leaves out the centre, where a
// molecule that shines again meets itself. Accuracy.
var CloseRing = [2]float64{0.3, 0.8}

// Lone emitters in depth.
const (
	// A bead over widestFiducial times as wide as the sharpest PSF has no depth that can be trusted, since a ball
	// looks like a point out of focus. Derived: that is a ball of about 450 nm, or a point 400 nm from focus.
	widestFiducial = 1.3
	// A depth is ambiguous if another fits its image within this cost. Derived: one molecule in twelve then takes the other.
	ambiguousCost = 4
)

// Following a frame's focus and brightness.
const (
	// A frame differs from the calibration from followedErrors standard errors. Derived: one steady frame in a hundred does.
	followedErrors = 2.5
	// Emitters under the median by more than followedRatio have no say. Derived: many of those are then removed.
	followedRatio = 10
	// Molecules that shine for a part of the frame lower the median of the log photons by up to followedLight. Accuracy.
	followedLight = 0.25
)

// partsSpread is the least spread of log photons by which the light of two emitters tells one molecule from two. Accuracy.
const partsSpread = 0.6

// Haze.
const (
	// Far from focus, most of a molecule's light is spread too widely for the fit. What remains is at least hazeWidth
	// times as wide as the PSF, and has up to hazeLight of the photons, within the factor exp(hazeSpread). Accuracy.
	hazeWidth, hazeLight, hazeSpread = 1.4, 0.4, 0.6
	// Its speckles have under speckleLight of the photons. Accuracy.
	speckleLight = 0.25
)

// The evidence for the self-check.
const (
	// Residuals are summed over blocks of blockSigmas. Derived: that is about the area of a spot.
	blockSigmas = 3
	// errorFreedom is that of Student's distribution which the errors follow. Accuracy: it then gives the share of false rows.
	errorFreedom = 6
	// The misfit of an emitter is that within misfitSigmas, beyond misfitErrors standard errors. It is
	// as likely false as true if that is misfitShare of what it explains. Accuracy.
	misfitSigmas, misfitErrors, misfitShare = 3.5, 2, 0.3
)

// Several views.
const (
	// ratioFreedom lets a few emitters have a ratio of photons far from the rest, as two dyes in one spot have. Accuracy.
	ratioFreedom = 6
	// What two views detect within sameStart widths starts as one emitter. Its share in a view starts no more than
	// startSpreads below the usual one. Accuracy.
	sameStart, startSpreads = 1.5, 2
	// Noise gives an elongation the gain chanceElongation. Derived: it has three degrees of freedom. From mirrorShown
	// on, an emitter is tried on the other side of that view's focus. Speed.
	chanceElongation, mirrorShown = 1.5, 3
	// Fits that end ambiguousErrors standard errors apart have found different depths. Derived: one minimum is narrower.
	ambiguousErrors = 4
)
