// Package localize finds the molecules in frames of single-molecule microscopy.
//
// [Calibrate] learns a model from a sample of a stack: the camera, the PSF, the background and the priors on
// molecules. A [Localizer] then works on one frame at a time. A molecule that shines in a frame is an emitter
// while it is being fitted.
//
// # The objective
//
// Counts are first scaled so that a pixel's variance equals its mean, which makes them photons n_i as
// far as noise goes. With K emitters of N_k photons at r_k with the defocus d_k, and a background b,
// pixel i expects
//
//	m_i = b_i + sum over k of N_k g(r_k) PSF(i - r_k; d_k + f(r_k), a(r_k)).
//
// The brightness g, the focal surface f and the aberrations a are polynomial maps over the field, constant unless beads
// or molecules show otherwise. A row has the photons N_k g(r_k). In 3-D the PSF is a vectorial pupil's image plus what
// that leaves of the beads, or the beads' mean if no pupil describes them. Given the optics and a mismatch of
// refractive index, it is the pupil's image alone, at the sample's depth, and d is true distance.
//
// For a given K, the fit minimizes the Poisson negative log-likelihood and the priors,
//
//	C = sum over i of w_i (m_i - n_i log m_i) - sum over k of (log p(log N_k) + log p(d_k)).
//
// The weight w_i is zero if a pixel has no usable value, and below one where its read noise, a static image or the
// error of the PSF adds to its variance; the square of the sensitivity multiplies it. K is chosen by the
// Bayesian evidence in Laplace's approximation. The default method thus minimizes
//
//	F = C + log det(H / 2 pi) / 2 - sum over k of log density(r_k),
//
// where H is the curvature of C in the emitters' parameters: the Fisher information plus that of the priors. The
// density is that of emitters around r_k. An emitter is kept if it improves the fit by more than its prior
// probability costs. The objective that a [Result] reports is not F, but that of the CEL0 detector, which starts the fit.
//
// # Where the code departs from it
//
//   - The background does not minimize C. It is a quadratic spline with a thin-plate penalty, plus the light that
//     stays through a span of frames. It is fitted by weighted least squares to what the emitters leave, in turn with them.
//   - The maps are evaluated once for a group of emitters. The detector takes the field's mean PSF.
//   - F is evaluated for an emitter and its four nearest neighbours, with the rest held fixed, for at most four sweeps.
//   - Trials are screened. A lone emitter is tried as two or at another depth, and a peak of the residual as
//     an emitter, only if a score test gives that a chance. A trial that cannot reach its target is given up.
//   - A move to the other side of focus is judged by C, not F, and must gain a margin.
//   - H has a floor on its information about position, as a prior of two squared widths would give, and more between
//     emitters that coincide. It keeps the evidence finite. It also enters the stated uncertainty, which it caps.
//   - That uncertainty is the Cramér-Rao lower bound, from the inverse of H, plus what the background's error, rival
//     values of K and a pupil's coma add.
//   - The centres of p(log N) and p(d) move to a tile's own emitters where those clearly differ from the calibration's.
//   - Not every emitter gets a row. After the search, those that are haze are dropped, and the parts of a molecule
//     that moved are joined, each by its posterior odds. The fit itself has no term for either.
//   - Pixels at the rim of a field stop are divided by its transmission, which then multiplies w_i.
//   - A reported z is corrected by one Newton step for the pull of p(d). Emitters beyond the bead stack's range get no row.
//
// # The objective through time
//
// [Localizer.LocalizeBlinks] links the emitters of consecutive frames into blinks. A blink has photons of its own in each
// frame and one place r, with its defocus, from which it steps by a Gaussian of variance q a frame. It goes on with the
// chance s, so its length is geometric, and blinks start with (1 - s) times the density of emitters. With C summed over frames,
//
//	F = C + log det(H / 2 pi) / 2 - sum over blinks of (log(density(r) (1 - s)^2) + sum over its links of log(s Normal(step; q))),
//
// where p(d) counts once for each blink, and blinks of one frame may be commoner than s has them. These and q are
// learnt from each tile of a run of frames. Usually q is a few squared nanometres, which covers drift. Where it shows that
// most molecules move, each frame keeps its own result.
//
// The search starts from the result of each frame alone, and passes through the frames forward and backward. In each it
// adds, removes, splits and links emitters, which lengthens, shortens, joins and splits blinks. It departs from F as follows.
//
//   - All other frames enter as a Gaussian belief about each blink's place, as in Minka, "Expectation propagation for
//     approximate Bayesian inference". That leaves out how neighbours correlate from frame to frame, for which the stated uncertainty allows.
//   - A move changes one frame, so two molecules that are taken for one in all their frames may stay so.
//   - The background stays that of each frame's own fit, and p(log N) is never narrow.
//   - Where blinks of one frame show that some molecules move, it adds no emitters, which would be pieces of their paths.
//   - A blink is cut at a frame in which its light does not stand out.
//   - A blink's rows have the product of its frames' beliefs. If those disagree, each row has the place at its own time.
//
// # Where each part is, and what it takes from whom
//
// This package holds the settings, the stored form of a model (parameters.go), and its description for a reader
// (calibration*.go). The model's parts are in internal/camera, internal/psf and internal/background, and their
// estimators in internal/calibrate, which has internal/beadstack fit the beads. The tuning constants of the fit, the
// estimators and the background are in tuning.go of their packages. The fit is in internal/fit:
//
//   - cel0.go gives the first emitters: Soubies, Blanc-Féraud and Aubert, "A continuous exact l0 penalty
//     (CEL0) for least squares regularized problem", solved by IR-VMILA. Where spots do not crowd,
//     finder.go has its minimum in closed form.
//   - mle.go minimizes C: the Poisson MLE and its CRLB of Smith, Joseph, Rieger and Lidke, "Fast,
//     single-molecule localization that achieves theoretically minimum uncertainty", for several
//     emitters at once as in Huang, Schwartz, Byars and Lidke, "Simultaneous multiple-emitter fitting
//     for single molecule super-resolution imaging".
//   - search*.go minimize F. Adding emitters at the residual's peaks is from Holden, Uphoff and Kapanidis,
//     "DAOSTORM: an algorithm for high-density super-resolution microscopy". The moves and the prior on
//     photons are those of Fazel et al., "Bayesian multiple emitter fitting using reversible jump Markov
//     chain Monte Carlo", taken greedily. The evidence follows MacKay, "Bayesian interpolation".
//   - prior.go has p(log N) and p(d), search_trials.go the density, and background_*.go the background.
//   - follow.go moves the priors, molecules.go turns emitters into molecules, and check.go gives the evidence for the
//     self-check, which internal/residual holds and internal/report judges.
//   - blink*.go fit through time.
//   - joint*.go fit several views at once: Li et al., "Global fitting for high-accuracy multi-channel
//     single-molecule localization". C is then summed over the views, with a prior on the log ratios of their photons.
//   - bead*.go give each fiducial bead its one row. In 3-D, bead_point.go fits a small one with the PSF in every frame.
package localize
