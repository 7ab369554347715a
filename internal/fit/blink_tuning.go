package fit

// The tuning constants of the fit through time, in the units and with the reasons of tuning.go.
const (
	// blinkPasses is the number of passes through a run, forward and backward in turn. Speed.
	blinkPasses = 3
	// Before the last pass, the frames ahead are taken to know a place only within aheadStep. Accuracy.
	aheadStep = 0.3
	// blinkSpread is the least spread of log photons. Derived: a blink's first and last frames are lit in part, and
	// a narrow prior would also count a bright molecule as two in every frame of its blink.
	blinkSpread = 0.4
	// An emitter is tried as two if the score test expects a gain of splitGain. Speed.
	splitGain = 2
	// An emitter may be linked to one within linkRadius in the next frame. Speed.
	linkRadius = 1.5
	// A trial goes on while it misses its target by no more than other links may gain, relinkGain. Each link that
	// it cut may gain its prior odds and linkSharpness. Speed.
	relinkGain, linkSharpness = 6, 3
	// An emitter that continues a blink starts with offerLight of its last photons. Speed.
	offerLight = 0.25
	// An emitter is dark with under darkLight of the median photons, and under darkErrors of their standard errors. Accuracy.
	darkLight, darkErrors = 0.2, 2.5
	// A belief keeps leastDefocusShare of the prior's information on the defocus. Derived: in focus a frame has none,
	// and the belief must stay a Gaussian.
	leastDefocusShare = 0.02
	// The frames of a blink disagree on its place from driftErrors standard errors of their chi-squared. Accuracy.
	driftErrors = 5
	// blinkVariance multiplies a blink's variances, which leave out the errors of its links and of the background. Each
	// neighbour within DensityRadius adds crowdVariance to that factor, since the beliefs leave out how neighbours
	// correlate through time, and hiddenVariance to the variance, for a molecule too close to be told apart. Accuracy.
	blinkVariance, crowdVariance, hiddenVariance = 1.15, 0.4, 0.0018
	// Molecules are taken to stay until more than stayingCount of them show otherwise. stepRounds is the number of
	// rounds of that estimate. Speed.
	stayingCount, stepRounds = 5, 30
	// mostSurvival bounds the chance that a blink goes on. Derived: a molecule that is gone must be able to outweigh it.
	mostSurvival = 0.98
	// From a singleBonus of movingBonus, some molecules are taken to move. Accuracy: it is about 0 where all stay, and over 2
	// where half of them move.
	movingBonus = 1
	// The first stayingSteps of blinkSteps are those of molecules that stay.
	stayingSteps = 2
)

// blinkSteps are the distances on one axis by which a molecule may move between frames: with drift, with a stage that
// shakes, by diffusion, and one that stands for other molecules of the same structure. Derived: the first is 2 to 3 nm,
// more than a stage drifts in a frame, and each is about three times the last.
var blinkSteps = [...]float64{0.02, 0.07, 0.22, 0.8}
