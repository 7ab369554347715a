package report

import (
	"cmp"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/process"
)

// Summary is one run as --json prints it. What does not apply is left out.
type Summary struct {
	// ID is zero for another program's table.
	ID      int64  `json:"id,omitzero"`
	Dataset string `json:"dataset"`
	// GivenAs is the name of this command's input, if the run was begun from the same data under another.
	GivenAs string `json:"given_as,omitempty"`
	Task    string `json:"task"`
	State   string `json:"state"`
	Frames  Frames `json:"frames"`
	// Volumes is how many were restored, if the run's frames are their blocks.
	Volumes        int      `json:"volumes,omitzero"`
	MeanObjective  *float64 `json:"mean_objective,omitempty"`
	MeanIterations *float64 `json:"mean_iterations,omitempty"`
	// StalledFrames counts the frames that are done, but whose solver stalled short of its tolerance.
	StalledFrames int   `json:"stalled_frames,omitzero"`
	Files         Files `json:"files"`

	Localizations *int `json:"localizations,omitempty"`
	// Processed is the number of rows in the processed table.
	Processed  *int     `json:"processed_localizations,omitempty"`
	Resolution float64  `json:"resolution_nm,omitzero"`
	Precision  float64  `json:"precision_nm,omitzero"`
	Drift      *float64 `json:"drift_nm,omitempty"`
	AxialDrift *float64 `json:"axial_drift_nm,omitempty"`
	Volume     *Volume  `json:"volume,omitempty"`
	// Moving says that the molecules move from frame to frame, so that there is no resolution or precision.
	Moving bool `json:"molecules_move,omitzero"`
	// Tracks counts those with more than one row, and FrameTime and ExposureTime are those that gave their Diffusion.
	Tracks       *int        `json:"tracks,omitempty"`
	FrameTime    float64     `json:"frame_time_ms,omitzero"`
	ExposureTime float64     `json:"exposure_time_ms,omitzero"`
	Diffusion    []Diffusion `json:"diffusion,omitempty"`
	// Alignment has one for each table that was laid over this one.
	Alignment []Alignment `json:"alignment,omitempty"`
	// Channels lists the runs of the input's channels, in the summary of the first.
	Channels     []ChannelRun   `json:"channels,omitempty"`
	BleedThrough []process.Leak `json:"bleed_through,omitempty"`
	// DriftFrom is beads or molecules.
	DriftFrom  string      `json:"drift_from,omitempty"`
	Beads      []Bead      `json:"beads,omitempty"`
	Dyes       []Dye       `json:"dyes,omitempty"`
	SelfCheck  *SelfCheck  `json:"self_check,omitempty"`
	Scores     []Score     `json:"scores,omitempty"`
	GridScores *GridScores `json:"grid_jaccard,omitempty"`

	// ImageScores are the restored frames' means, and Input those of the frames as they were read.
	ImageScores
	Input *ImageScores `json:"input,omitempty"`

	Truth       string           `json:"truth,omitempty"`
	Calibration []frame.Quantity `json:"calibration,omitempty"`
	// Hint names a setting that would give a better result.
	Hint string `json:"hint,omitempty"`
	// Flags are those that the user gave, as on a command line.
	Flags    string   `json:"flags,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
	// Failures holds the first failed frames; Frames counts them all.
	Failures []Failure `json:"failed_frames,omitempty"`
}

// Name is the name under which this command was given the data.
func (s Summary) Name() string { return cmp.Or(s.GivenAs, s.Dataset) }

// unit is what the run's frames are called.
func (s Summary) unit() string {
	if s.Volumes > 0 {
		return "block"
	}
	return "frame"
}

// offeredResolution is zero if the fit is poor.
func (s Summary) offeredResolution() float64 {
	if s.SelfCheck != nil && s.SelfCheck.Poor {
		return 0
	}
	return s.Resolution
}

// Bead is a fiducial bead, at its mean place in the raw table.
type Bead struct {
	X             float64 `json:"x_nm"`
	Y             float64 `json:"y_nm"`
	Radius        float64 `json:"radius_nm"`
	Photons       float64 `json:"photons"`
	Localizations int     `json:"localizations"`
}

// SelfCheck is what the raw table and the calibration show of their own errors, with no truth. Shares are
// of the localizations that are no beads, and are absent if the data were too few to tell.
type SelfCheck struct {
	// Poor is true if the table cannot be trusted. A warning then says why.
	Poor bool `json:"poor"`
	// Incomplete is true if there was too little data for some of the checks. FalseShare is then a lower bound.
	Incomplete bool `json:"incomplete,omitzero"`
	// FalseShare combines the shares below. A run with residuals has DoubtfulShare in place of the steady and the noise's.
	FalseShare    float64  `json:"false_share"`
	DoubtfulShare *float64 `json:"doubtful_share,omitempty"`
	CopiedShare   float64  `json:"copied_share,omitzero"`
	// SpotResidual is the mean square of what the model leaves at the size of a spot, in variances of the noise.
	SpotResidual float64  `json:"spot_residual,omitzero"`
	PairedShare  *float64 `json:"paired_share,omitempty"`
	SteadyShare  *float64 `json:"steady_share,omitempty"`
	NoiseShare   *float64 `json:"noise_share,omitempty"`
	PairDistance float64  `json:"pair_distance_nm,omitzero"`
	// Misfit is the share of their light by which bright pixels differ from the model.
	Misfit *float64 `json:"misfit,omitempty"`
	// PoorFrames lists the first and the last frame of each stretch that was set apart.
	PoorFrames [][2]int `json:"poor_frames,omitempty"`
	// RestorationCheck takes the place of the shares for a restoration.
	*RestorationCheck
}

// Diffusion is a population of molecules, with its share of those that shine at any one time.
type Diffusion struct {
	Coefficient float64 `json:"coefficient_um2_s"`
	Share       float64 `json:"share"`
}

// Alignment is how a table was laid over the first: turned about the middle of that one's field, from x towards y, and shifted.
type Alignment struct {
	Channel int    `json:"channel"`
	Dataset string `json:"dataset"`
	// From is beads or structure.
	From     string  `json:"from"`
	Beads    int     `json:"beads,omitzero"`
	X        float64 `json:"shift_x_nm"`
	Y        float64 `json:"shift_y_nm"`
	Z        float64 `json:"shift_z_nm,omitzero"`
	Rotation float64 `json:"rotation_degrees"`
	Error    float64 `json:"error_nm"`
	// These are set for a registration, whose Error is that of beads left out of its fit. Coverage is the share of the field among them.
	Mirrored      bool    `json:"mirrored,omitzero"`
	Magnification float64 `json:"magnification,omitzero"`
	Model         string  `json:"model,omitempty"`
	AxialError    float64 `json:"error_z_nm,omitzero"`
	Coverage      float64 `json:"coverage,omitzero"`
	// HDF5 is the aligned table alone, for Picasso.
	HDF5 string `json:"hdf5,omitempty"`
}

// ChannelRun is one of the channels that are shown together.
type ChannelRun struct {
	Channel int    `json:"channel"`
	Name    string `json:"name"`
	Run     int64  `json:"run"`
}

// Frames counts the selected frames. Reused ones were done before the command began.
type Frames struct {
	Total  int `json:"total"`
	Done   int `json:"done"`
	Failed int `json:"failed"`
	Reused int `json:"reused"`
}

// Files are paths that open from the working directory.
type Files struct {
	Localizations string `json:"localizations,omitempty"`
	Processed     string `json:"processed,omitempty"`
	// LocalizationsParquet and ProcessedParquet hold the same two tables.
	LocalizationsParquet string `json:"localizations_parquet,omitempty"`
	ProcessedParquet     string `json:"processed_parquet,omitempty"`
	Blinks               string `json:"blinks,omitempty"`
	Tracks               string `json:"tracks,omitempty"`
	Combined             string `json:"combined,omitempty"`
	CombinedHDF5         string `json:"combined_hdf5,omitempty"`
	// HDF5 is the processed table, or else the raw one, as Picasso saves it. Its YAML file is beside it.
	HDF5         string `json:"hdf5,omitempty"`
	Picasso      string `json:"picasso,omitempty"`
	Restored     string `json:"restored,omitempty"`
	Report       string `json:"report,omitempty"`
	Picture      string `json:"picture,omitempty"`
	Rendering    string `json:"rendering,omitempty"`
	Drift        string `json:"drift,omitempty"`
	DepthPicture string `json:"depth_picture,omitempty"`
	Volume       string `json:"volume,omitempty"`
	PSF          string `json:"psf,omitempty"`
	FrameScores  string `json:"frame_scores,omitempty"`
	Settings     string `json:"settings,omitempty"`
	Summary      string `json:"summary,omitempty"`
}

// Score is the raw table against the truth at one tolerance, pooled over the frames that are done.
type Score struct {
	Tolerance float64 `json:"tolerance_nm"`
	Jaccard   float64 `json:"jaccard"`
	// Chance is the Jaccard index of the same localizations against the truth of other frames.
	Chance         *float64 `json:"chance_jaccard,omitempty"`
	Recall         float64  `json:"recall"`
	Precision      float64  `json:"precision"`
	RMSE           float64  `json:"rmse_nm"`
	BiasX          float64  `json:"bias_x_nm"`
	BiasY          float64  `json:"bias_y_nm"`
	Efficiency     float64  `json:"efficiency"`
	TruePositives  int      `json:"true_positives"`
	FalsePositives int      `json:"false_positives"`
	FalseNegatives int      `json:"false_negatives"`
	// AxialScore is nil unless both tables have z. The errors and the efficiency above are always lateral.
	*AxialScore
}

// AxialScore is the part of a score that needs z.
type AxialScore struct {
	AxialTolerance  float64 `json:"axial_tolerance_nm"`
	AxialRMSE       float64 `json:"axial_rmse_nm"`
	BiasZ           float64 `json:"bias_z_nm"`
	AxialEfficiency float64 `json:"axial_efficiency"`
	// Efficiency3D is the mean of the lateral and the axial one.
	Efficiency3D float64 `json:"efficiency_3d"`
}

// Volume is the layout of the rendered volume. FirstZ is the middle of its first slice.
type Volume struct {
	Pixel  float64 `json:"pixel_nm"`
	ZStep  float64 `json:"z_step_nm"`
	FirstZ float64 `json:"first_z_nm"`
	Slices int     `json:"slices"`
}

// GridScores are the IR-VMILA paper's indexes, at 0, 2 and 4 fine pixels, averaged over frames.
type GridScores struct {
	Pixel float64 `json:"pixel_nm"`
	J0    float64 `json:"j0"`
	J2    float64 `json:"j2"`
	J4    float64 `json:"j4"`
}

// ImageScores compare frames with their truth. A score that is not finite is left out.
type ImageScores struct {
	PSNR          *float64 `json:"psnr_db,omitempty"`
	SSIM          *float64 `json:"ssim,omitempty"`
	RelativeError *float64 `json:"relative_error,omitempty"`
}

// Failure is a frame without a result.
type Failure struct {
	Frame  int    `json:"frame"`
	Reason string `json:"reason"`
}

// finite returns nil for a number that JSON cannot hold.
func finite(x float64) *float64 {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return nil
	}
	return &x
}
