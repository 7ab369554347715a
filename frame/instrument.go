package frame

// Instrument is what the user knows about the microscope. A zero or nil field is unknown, and is
// estimated from the frames where that is possible.
type Instrument struct {
	PixelSize    float64  `setting:"pixel-size" unit:"NM" above:"0" max:"1e7" help:"size of a camera pixel in the sample, in nm (default: from the file's metadata)"`
	FWHM         float64  `setting:"fwhm" unit:"NM" above:"0" max:"1e8" help:"full width at half maximum of the PSF, in nm (to localize, estimated by default)"`
	CameraOffset *float64 `setting:"camera-offset" unit:"COUNTS" min:"-1e9" max:"1e9" help:"the camera's reading in the dark (default: estimated)"`
	CameraGain   float64  `setting:"camera-gain" unit:"COUNTS" above:"0" max:"1e9" help:"counts per photon, any EM gain included (default: estimated)"`
}

// Origin says where a calibrated value came from.
type Origin string

// The origins of a value.
const (
	Given     Origin = "given"     // by the user
	Metadata  Origin = "metadata"  // from the input file
	Estimated Origin = "estimated" // from the frames
	Assumed   Origin = "assumed"   // a default, because nothing better could be found
)

// Quantity is one calibrated value, as a report shows it.
type Quantity struct {
	// Name is the setting that would give the value, where there is one: "fwhm".
	Name   string  `json:"name"`
	Value  float64 `json:"value"`
	Unit   string  `json:"unit,omitempty"`
	Origin Origin  `json:"origin"`
	// Note is a sentence on how to read the value; it may be empty.
	Note string `json:"note,omitempty"`
}
