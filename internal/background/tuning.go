package background

// The tuning constants. Each says how it was chosen, as those of package fit do. "Accuracy" is the
// Jaccard index on the simulator's specimens under several microscopes, and on the suite of docs/accuracy.md.

// The spans.
const (
	// A span is an eighth of the stack, within these lengths. Derived: the shortest outlasts most blinks,
	// and within the longest a sample drifts by well under a pixel.
	ShortSpan, longSpan, usualSpans = 50, 250, 8
	// A stack with under LeastFrames has no spans. Derived: a static image then adds little to a pixel's variance.
	LeastFrames = 20
)

// The static image.
const (
	// The factors of the frames are fitted in tiles of this side and margin. Speed.
	tileSide, tileMargin = 96, 5
	// rounds is how often the factors and the image are estimated in turn. Speed.
	rounds = 3
	// The first image is made from startFrames. Accuracy.
	startFrames = 10
	// The lower envelope is the least of the smoothed frames plus envelopeDeviations of their noise, and a
	// frame agrees with it up to agreeDeviations. Derived: the least of 40 normal values is about 2 below
	// their mean, and 1 % are 2.5 above it.
	envelopeDeviations, agreeDeviations = 2, 2.5
	// modelError is the share by which a frame may differ from the model beyond its noise. Accuracy.
	modelError = 0.005
	// A pixel is sure if this share of the frames agree there, and at least leastAgreeing. Accuracy.
	agreeingShare, leastAgreeing = 0.15, 4
	// textureFloor is the variance, over that of a pixel's noise, below which the image's detail says
	// nothing about a frame's factors. Derived: it is several times the noise of the first image.
	textureFloor = 0.2
	// An unsure pixel may lie textureDeviations of the texture above the continuation of those around it.
	// Texture is the detail finer than textureSigmas of the PSF. Accuracy.
	textureDeviations, textureSigmas = 4, 3
	// A frame that holds less of the image than darkFrame was taken with the light off. Derived: its noise
	// is then more than the image.
	darkFrame = 0.1
)

// Molecules that shine through a whole span.
const (
	// A spot ends at spotSigmas of the PSF. Derived: that is beyond its first ring.
	spotSigmas = 4
	// A spot is taken out if its height, times the PSF's width, is visibleSpot times the noise of a frame's pixel.
	// Derived: a frame then shows it by about three standard deviations.
	visibleSpot = 0.7
	// Its height is also spotContrast times the light beneath it, or spotTextures times the median of that within
	// textureSteps of its measure. Accuracy: the texture of a cell has less.
	spotContrast, spotTextures, textureSteps = 0.25, 8, 6
	// It is at least narrowestSpot times as wide as the PSF. Derived: a warm pixel is narrower.
	narrowestSpot = 0.7
)

// The field stop.
const (
	// The lit field has stopContrast times the variance of the dark one, which has under darkShare of its light and
	// covers leastStopShare of the pixels. Derived: with less contrast a molecule that it cuts is still seen whole.
	stopContrast, darkShare, leastStopShare = 3, 0.1, 0.01
	// The rim is rimSigmas wide, and just inside it the light is sharpRim of that twice as far in. Derived: the edge of
	// a cell takes longer to rise.
	rimSigmas, sharpRim = 3, 0.85
	// Behind the stop, molecules give under spiltShare of their light in the field. Accuracy.
	spiltShare = 0.05
	// A pixel that gets openShare of the light counts as open.
	openShare = 0.97
)

// Beads.
const (
	// A bead's peak is at least beadDeviations times a pixel's noise. Derived: it is then found in every frame.
	beadDeviations = 4
	// A spot is small up to smallBead times the PSF's width. Its peak must be smallContrast times the
	// background, and that of a larger one largeContrast times. Accuracy: the texture of a cell has less.
	smallBead, smallContrast, largeContrast = 1.7, 1.5, 4
	// A bead differs from a round spot by at most this share of its peak, in RMS. Derived: a line differs
	// by 0.3, and a spot twice as long as it is wide by 0.13.
	maxAsymmetry = 0.15
	// Beyond coreSigmas of its width, a bead's halo is at most brightestHalo times its peak over the cube of
	// the distance in widths. Derived: that is twice the mean of an Airy pattern's rings.
	coreSigmas, brightestHalo = 2, 1
	// A bead shines in presentShare of the frames. Its light usually changes by under steadyLight within a
	// fifth of them, and it moves by under steadyPlace of its width from one to the next. Accuracy.
	presentShare, steadyLight, steadyPlace = 0.9, 0.12, 0.15
	// The background is not measured where a bead is this many times as bright. Accuracy.
	outshines = 20
	// searchSigmas is how far a bead is looked for, in widths of the PSF. Derived: a jump of about 1 µm.
	searchSigmas = 8
	// A spot is the bead if it has kept fadedBead of its peak, or after a jump if their peaks are within the
	// ratio alikeBead.
	fadedBead, alikeBead = 0.1, 1.5
	// A bead's pixels differ from its image by this share of their light, as the focus wanders. Accuracy.
	beadError = 0.03
)
