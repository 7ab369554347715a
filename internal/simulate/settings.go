package simulate

// The structures on which molecules can lie.
const (
	Filaments = "filaments"
	Uniform   = "uniform"
)

// Settings describes the sample, the microscope and the camera. A zero or nil field takes its default.
type Settings struct {
	Seed      int     `setting:"seed" unit:"N" default:"1" min:"1" help:"the same seed gives the same stack"`
	Frames    int     `setting:"frames" unit:"N" default:"100" min:"1" max:"1e8" help:"number of frames"`
	Width     int     `setting:"width" unit:"PIXELS" default:"64" min:"1" max:"8192" help:"width of a frame"`
	Height    int     `setting:"height" unit:"PIXELS" default:"64" min:"1" max:"8192" help:"height of a frame"`
	PixelSize float64 `setting:"pixel-size" unit:"NM" default:"100" min:"0.001" max:"1e7" help:"size of a camera pixel in the sample, in nm"`
	FWHM      float64 `setting:"fwhm" unit:"NM" default:"260" min:"0.001" max:"1e8" help:"full width at half maximum of the Gaussian PSF, in nm"`

	Structure     string   `setting:"structure" default:"filaments" choices:"filaments,uniform" help:"where the molecules lie"`
	FilamentCount int      `setting:"filaments" unit:"N" default:"10" min:"1" max:"1000" help:"number of filaments, each 25 nm thick"`
	Margin        float64  `setting:"margin" unit:"PIXELS" min:"0" help:"width of a border that is kept free of molecules"`
	Molecules     *float64 `setting:"molecules" unit:"N" default:"40" min:"0" max:"1e7" help:"mean number of molecules that shine in a frame"`
	Photons       float64  `setting:"photons" unit:"N" default:"2000" above:"0" max:"1e9" help:"mean photons of a molecule in a frame"`
	Spread        float64  `setting:"brightness-spread" unit:"SIGMA" min:"0" max:"3" help:"standard deviation of the logarithm of brightness; 0 makes all molecules equal"`
	BlinkFrames   float64  `setting:"blink-frames" unit:"N" default:"1" min:"1" max:"1e6" help:"mean number of consecutive frames for which a molecule shines"`
	Drift         float64  `setting:"drift" unit:"NM" min:"0" max:"1e8" help:"how far the sample moves, along a curve, from the first frame to the last"`

	Background *float64 `setting:"background" unit:"PHOTONS" default:"20" min:"0" max:"1e9" help:"background photons a pixel at the start"`
	Unevenness float64  `setting:"background-unevenness" unit:"SHARE" min:"0" max:"1" help:"the background varies over the field by this share, up and down"`
	Fade       float64  `setting:"background-fade" unit:"SHARE" min:"0" max:"0.999" help:"share of the background that has bleached by the last frame"`

	CameraOffset *float64 `setting:"camera-offset" unit:"COUNTS" default:"100" min:"0" max:"65535" help:"the camera's reading in the dark"`
	CameraGain   float64  `setting:"camera-gain" unit:"COUNTS" default:"1" above:"0" max:"1e5" help:"counts per photon, any EM gain included"`
	ReadNoise    *float64 `setting:"read-noise" unit:"COUNTS" default:"1.5" min:"0" max:"65535" help:"standard deviation of the read noise"`
	EMCCD        bool     `setting:"emccd" help:"add the noise of electron multiplication, which doubles the variance of the light"`
	HotPixels    int      `setting:"hot-pixels" unit:"N" min:"0" max:"1e6" help:"number of pixels with a dark signal of 100 to 1000 photons"`
}
