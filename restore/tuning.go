package restore

// The constants of the adaptive prior and its pilot. They are round numbers on a broad optimum of the PSNR, found by a
// search that counted any loss against earlier methods several times over. The frames were the scorecard's and 24 others:
// real actin, cells and speckles, and simulated filaments, meshes, spots, points and shapes, from 2 to 30,000 photons. The
// volumes were the scorecard's and five others, widefield and confocal.

// pilotTuning holds those that differ between frames and volumes. prior_adaptive.go has the formula.
type pilotTuning struct {
	// weight times the noise's variance is the default weight, and flat is the default of delta^2.
	weight, flat float64
	tension      float32
	// steep is 1 for the exponent 13/16, and 0 for 3/4.
	steep float32
	// The local mean is a Gaussian of localSigma pixels, if any, with localShare from each neighbouring slice.
	localSigma float64
	localShare float32
	// These weigh the structure tensor's trace and the squared relief beside the roughness. The relief is the light above
	// a level that lies surroundingsShare of the way from the dark level to the surroundings.
	trace, relief, surroundingsShare float32
	// The relief adds at most mostRelief times the roughness and the trace.
	mostRelief float32
	// texture weighs the slice's texture, and denseGain is the share by which a strong one lowers v.
	texture, denseGain float32
	// slope and slopeFloor are the weight and the floor of the smoothing along lines.
	slope, slopeFloor float32
	// A spot counts as a point if E is pointSharpness times the squared light of its surroundings. To that light is added
	// faintPoint times the least point that shows in the noise, so that no peak of the noise counts.
	pointSharpness float32
	faintPoint     float64
	// At first both floors are greater by firstFloor, so that structure can form before the flat parts are
	// fixed. That falls by floorDecay at each step, and is about one or less after leastSteps.
	firstFloor            float64
	leastSteps, mostSteps int
	// The pilot is at rest when the later half of its steps have moved it, in the root mean square, by less than the
	// share lightRest of its light and the share noiseRest of the noise, added as squares. A volume's haze goes in steps
	// that are small beside the noise. They are costly too, and the rest of the way gains about 0.5 dB.
	lightRest, noiseRest float64
}

func (c *config) tuning() pilotTuning {
	if !c.volumes() {
		return pilotTuning{
			weight: 7, flat: 1.5, tension: 5, steep: 1, trace: 2, relief: 2.5, mostRelief: 3.2, surroundingsShare: 0.2, texture: 35, denseGain: 0.65, slope: 0.45, slopeFloor: 7,
			pointSharpness: 28, faintPoint: 3, firstFloor: 1.25, leastSteps: 12, mostSteps: 400, lightRest: 2e-4, noiseRest: 0.055,
		}
	}
	t := pilotTuning{
		weight: 5.6, flat: 0.45, tension: 1.5, localSigma: 0.7, localShare: 0.13, trace: 0.8, relief: 1.6, mostRelief: 1e9, surroundingsShare: 0.015, texture: 10, denseGain: 0.3, slope: 0.7, slopeFloor: 18,
		pointSharpness: 50, faintPoint: 2, firstFloor: 400, leastSteps: 17, mostSteps: 150, lightRest: 9.2e-3,
	}
	// The computed PSF of a scanning microscope depends on its pinhole, polarization and alignment, and is the least exact.
	// Weights that follow single voxels would turn its error into beads along each line.
	if o := c.Microscope.model(); o.Pinhole > 0 || o.TwoPhoton {
		t.localSigma, t.localShare = 1.2, 0.23
	}
	return t
}

const (
	// poolSigma is that of the Gaussian, within a slice, over which the structure tensor and the surroundings are means.
	poolSigma = 1.35
	// darkQuantile of the pilot lies below the dark level, and textureQuantile of a slice has less than its texture.
	darkQuantile, textureQuantile = 0.25, 0.35
	// A texture of denseTexture, in units of u^2, has half of denseGain.
	denseTexture = 2
	// A voxel counts as bright, for the pilot's rest, where its noise has brightVariance times the mean variance.
	brightVariance = 10
	// A volume whose light fills less than sparseShare of it rests that much later. Points sharpen slowly, and have up to
	// 30 % too much light until they are sharp.
	sparseShare = 0.015
	// slopeBlend of the tensor's mean eigenvalue is added to both, which bounds their ratio.
	slopeBlend = 0.02

	floorDecay = 0.7
	// reweightSteps is the number of steps between updates of v. Updating more often costs more and gains nothing.
	reweightSteps = 3

	// In the metric, an unknown beyond the faces counts as if the camera saw leastCoverage of its light, and the prior
	// with metricShare of its bound. That affects only the speed.
	leastCoverage, metricShare = 0.2, 0.75

	// adaptiveTolerance is Phila's default after the pilot, over adaptiveWindow steps. The objective is about the energy
	// of the noise, so what is left to gain is then far below it.
	adaptiveTolerance, adaptiveWindow = 1e-3, 3
	// zeroMargin is the share by which the level of no light is put farther below the mean, for the error of the noise law.
	zeroMargin = 0.02
)

// The constants of the tests for bad pixels and slices. Each bound comes from the PSF; these widen it so that no clean
// image or volume on the scorecard, simulated or real, has a pixel or a slice flagged.
const (
	// sharpnessMargin is how many times sharper than the PSF a feature may be. Within a slice the PSF counts as having
	// leastSharpness, so that one that is too wide does not make every peak a bad pixel.
	sharpnessMargin, leastSharpness = 2, 0.25
	// A PSF's sharpness is measured where it has faintShare of its peak. For its rings, a pixel may also be off its median
	// by ringShare of its light.
	faintShare, ringShare = 0.02, 0.15
	// The mean of the slices counts as having at least leastSteadyNoise of one slice's noise, for the camera's fixed pattern.
	leastSteadyNoise = 0.4
	// A pixel's departure lasts in another slice if it has lastingShare of its size there.
	lastingShare = 0.4
	// A slice has at most mostHits pixels of cosmic rays, or one in mostHitsOneIn. More mean that the slice itself is bad.
	mostHits, mostHitsOneIn = 60, 200

	// Slices are compared in bins of binWidths standard deviations of the PSF's core, if there are leastSlices.
	binWidths, leastSlices = 7, 4
	// They may change sliceMargin times as fast as those of the PSF's that have brightSliceShare of the brightest one's light,
	// plus sliceDeviations of the noise, plus the share mostFlicker of their light.
	sliceMargin, brightSliceShare, sliceDeviations, mostFlicker = 1.3, 0.1, 6, 0.15
	// Two slices are swapped if exchanging them leaves swappedShare of the bend. That needs leastOrderBins in a slice, and a
	// PSF whose slices differ from their neighbours' mean by less than mostOrderedChange, as a share of their squares.
	swappedShare, leastOrderBins, mostOrderedChange = 0.6, 64, 0.7
	// A lit slice is bad only if leastLack of its squared misfit is light that it lacks, or brighterShare of its bins are too bright.
	leastLack, brighterShare = 0.1, 0.75
	// Lit slices are dropped in runs of at most longestBadRun, and only up to mostMisfitShare of them.
	longestBadRun, mostMisfitShare = 4, 0.25
)

// blockWidths is the side of the blocks in which the self-check sums the residual, in standard deviations of the PSF's core.
const blockWidths = 1.8
