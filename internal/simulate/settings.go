package simulate

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/punctum/punctum/internal/setting"
)

// The structures on which molecules can lie.
const (
	Filaments = "filaments"
	Uniform   = "uniform"
)

// The PSFs that tell depth.
const (
	Astigmatic  = "astigmatism"
	DoubleHelix = "double-helix"
	Defocus     = "defocus"
)

// Settings describes the sample, the microscope and the camera. A zero or nil field takes its value from
// the specimen or the microscope, or else its default. Fields without a tag have no flag.
type Settings struct {
	Specimen   string `setting:"specimen" choices:"thin,thick,paint,dense,cell,split-view,field-stop,laser-step,beads,big-beads,jump,scmos,all,astig,haze,stop,refocus,fading,moving,bound,phases" help:"a realistic sample of 200 frames or more, whose values replace the defaults below"`
	Microscope int    `setting:"microscope" unit:"N" min:"0" help:"draw the optics, their aberrations and the camera at random; the same number gives the same microscope"`

	Seed      int     `setting:"seed" unit:"N" default:"1" min:"1" help:"the same seed gives the same stack"`
	Frames    int     `setting:"frames" unit:"N" default:"100" min:"1" max:"1e8" help:"number of frames"`
	Width     int     `setting:"width" unit:"PIXELS" default:"64" min:"1" max:"8192" help:"width of a frame"`
	Height    int     `setting:"height" unit:"PIXELS" default:"64" min:"1" max:"8192" help:"height of a frame"`
	PixelSize float64 `setting:"pixel-size" unit:"NM" default:"100" min:"0.001" max:"1e7" help:"size of a camera pixel in the sample, in nm"`
	FWHM      float64 `setting:"fwhm" unit:"NM" default:"260" min:"0.001" max:"1e8" help:"full width at half maximum of the Gaussian PSF, in nm"`

	// Any setting of this group, and Beads, replaces the Gaussian PSF with that of a pupil.
	NA          float64 `setting:"na" unit:"NA" min:"0.5" max:"1.5" help:"numerical aperture; the PSF is then computed from the pupil, as it is with --wavelength, --depth and --beads (default: 1.4)"`
	Wavelength  float64 `setting:"wavelength" unit:"NM" min:"350" max:"1000" help:"wavelength of the emitted light (default: 680)"`
	Depth       float64 `setting:"depth" unit:"NM" min:"0" max:"1000" help:"molecules lie up to this far above and below the focal plane"`
	PSF         string  `setting:"psf" choices:"astigmatism,double-helix,defocus" help:"make a 3-D movie with this PSF, whose filaments rise and fall through a --depth of 450 by default, and its bead stack OUTPUT-beads.tif"`
	AxialDrift  float64 `setting:"axial-drift" unit:"NM" min:"-1000" max:"1000" help:"how far the sample rises from the first frame to the last"`
	Focus       float64 `setting:"focus" unit:"NM" min:"-1000" max:"1000" help:"how far the sample lies above the focal plane in the first frame"`
	Haze        float64 `setting:"haze" unit:"N" min:"0" max:"1e6" help:"mean number of further molecules that shine far from focus; their rows in the truth have 1 in the column bead"`
	HazeDepth   float64 `setting:"haze-depth" unit:"NM" min:"-2000" max:"2000" help:"they lie this far above the sample, or below if negative, give or take 40 % (default: 1000)"`
	Aberrations Aberrations
	// Astigmatism is that of a cylindrical lens along the camera's axes, in nm RMS of wavefront.
	Astigmatism float64
	// The refractive indices default to those of oil and water.
	ImmersionIndex, SampleIndex float64
	// SampleDepth is the least distance from the coverslip to the plane in focus.
	SampleDepth float64
	// StageMoves makes z the travel of the objective toward an emitter on the coverslip.
	StageMoves bool

	Structure     string   `setting:"structure" default:"filaments" choices:"filaments,uniform" help:"where the molecules lie"`
	FilamentCount int      `setting:"filaments" unit:"N" default:"10" min:"1" max:"1000" help:"number of filaments, each 25 nm thick"`
	Margin        float64  `setting:"margin" unit:"PIXELS" min:"0" help:"width of a border that is kept free of molecules"`
	Molecules     *float64 `setting:"molecules" unit:"N" default:"40" min:"0" max:"1e7" help:"mean number of molecules that shine in a frame"`
	Photons       float64  `setting:"photons" unit:"N" default:"2000" above:"0" max:"1e9" help:"mean photons of a molecule in a frame"`
	Spread        float64  `setting:"brightness-spread" unit:"SIGMA" min:"0" max:"3" help:"standard deviation of the logarithm of brightness; 0 makes all molecules equal"`
	BlinkFrames   float64  `setting:"blink-frames" unit:"N" default:"1" min:"1" max:"1e6" help:"mean number of consecutive frames for which a molecule shines"`
	Drift         float64  `setting:"drift" unit:"NM" min:"0" max:"1e8" help:"how far the sample moves, along a curve, from the first frame to the last"`
	Jump          float64  `setting:"jump" unit:"NM" min:"0" max:"1e8" help:"how far the sample jumps, once, after three fifths of the frames"`
	// JumpFrame moves the jump: it is the first frame after it.
	JumpFrame int
	// PartialFrames lets blinks begin and end at any time. Photons is then the mean of a whole frame.
	PartialFrames bool

	Populations      []Population `setting:"population" unit:"SHARE:DIFFUSION:FRAMES" help:"a share of the molecules, with its diffusion in µm²/s and its own --blink-frames; repeat it for each, and the truth's column kind counts them from 0"`
	FrameTime        float64      `setting:"frame-time" unit:"MS" default:"10" above:"0" max:"1e5" help:"time of a frame, through which molecules diffuse"`
	BrightnessChange float64      `setting:"brightness-change" unit:"X" above:"0" max:"1000" help:"molecules are this many times as bright in the last frame as in the first"`
	BrightnessStep   float64      `setting:"brightness-step" unit:"X" above:"0" max:"1000" help:"molecules are this many times as bright in the later half of the frames"`
	Stretches        []Stretch    `setting:"stretch" unit:"KIND:FIRST:LAST" help:"make these frames blank (zeros), dark (no laser), widefield (all labels lit) or bleaching (60 times as dense at first); may be repeated"`

	Views      string    `setting:"views" choices:"colours,dyes,biplane" help:"give each frame two views side by side, each of --width, the right one mirrored, turned, magnified and bent; the truth is in the left one's coordinates, and OUTPUT-beads.tif has beads in both"`
	ViewShares []float64 `setting:"view-share" unit:"SHARE" min:"0" max:"1" help:"the share of a dye's light in the left view; repeat it for each dye, which the truth's column kind counts from 0 (default: 0.96 and 0.04 for colours, 0.78 and 0.35 for dyes, 0.5 for biplane)"`
	ViewGap    float64   `setting:"view-gap" unit:"NM" min:"-1000" max:"1000" help:"distance between the views' focal planes (default: 440 for biplane)"`
	ViewTurn   float64   `setting:"view-turn" unit:"DEGREES" min:"-180" max:"180" help:"turn the right view further by this much"`

	Beads int `setting:"beads" unit:"N" min:"0" max:"100" help:"number of fiducial beads, whose rows in the truth have 1 in the column bead"`
	// BeadDiameter is in nm, by default 100. BeadPhotons is the mean of a frame, by default 20,000.
	BeadDiameter, BeadPhotons float64

	Background *float64 `setting:"background" unit:"PHOTONS" default:"20" min:"0" max:"1e9" help:"background photons a pixel at the start"`
	Unevenness float64  `setting:"background-unevenness" unit:"SHARE" min:"0" max:"1" help:"the background varies over the field by this share, up and down"`
	Fade       float64  `setting:"background-fade" unit:"SHARE" min:"0" max:"0.999" help:"share of the background that has bleached by the last frame"`
	// Cell is the background photons a pixel that a cell adds at the start. It bleaches and drifts.
	Cell float64
	// SplitView multiplies the background of the right half, and LaserStep that of the later half of the frames.
	SplitView, LaserStep float64
	// Without Stop, a FieldStop is round and centred, and the molecules on its rim count as any others.
	Stop      string  `setting:"stop" choices:"round,rectangular" help:"a field stop that cuts the image; molecules on its rim have 1 in the truth's column bead"`
	FieldStop float64 `setting:"stop-size" unit:"SHARE" min:"0.1" max:"2" help:"width of the stop, as a share of the frame's shorter side (default: 0.75)"`
	StopEdge  float64 `setting:"stop-edge" unit:"PIXELS" min:"0" max:"100" help:"width of the stop's edge (default: sharp)"`

	CameraOffset *float64 `setting:"camera-offset" unit:"COUNTS" default:"100" min:"0" max:"65535" help:"the camera's reading in the dark"`
	CameraGain   float64  `setting:"camera-gain" unit:"COUNTS" default:"1" above:"0" max:"1e5" help:"counts per photon, any EM gain included"`
	ReadNoise    *float64 `setting:"read-noise" unit:"COUNTS" default:"1.5" min:"0" max:"65535" help:"standard deviation of the read noise"`
	EMCCD        bool     `setting:"emccd" help:"add the noise of electron multiplication, which doubles the variance of the light"`
	HotPixels    int      `setting:"hot-pixels" unit:"N" min:"0" max:"1e6" help:"number of pixels with a dark signal of 100 to 1000 photons"`
	SCMOS        bool     `setting:"scmos" help:"give each pixel an offset, a gain and a read noise of its own"`
	Dark         bool     `setting:"dark" help:"close the shutter, for a dark movie from the camera that the same seed and flags give"`
}

const (
	oilIndex, waterIndex = 1.518, 1.333
	// A pupil's PSF is tabulated for pixels between these sizes, in nm.
	leastPupilPixel, largestPupilPixel = 40, 250
)

// hasPupil is true if the PSF is computed from a pupil.
func (s Settings) hasPupil() bool {
	return cmp.Or(s.NA, s.Wavelength, s.Depth, s.AxialDrift, s.Focus, s.Haze, s.Astigmatism, s.ImmersionIndex, s.SampleIndex) != 0 || s.Aberrations != Aberrations{} || s.Beads > 0 || s.PSF != "" || s.Views != ""
}

// complete checks the settings and fills in those that were not given.
func (s *Settings) complete() error {
	if err := setting.Check(s); err != nil {
		return err
	}
	s.applyPresets()
	if s.hasPupil() && s.FWHM != 0 {
		return errors.New("--fwhm is for a Gaussian PSF, and --specimen, --microscope, --na, --wavelength, --depth, --focus, --haze, --psf, --views and --beads compute theirs from the pupil; leave it out")
	}
	setting.Fill(s)
	if 2*s.Margin >= float64(min(s.Width, s.Height)) {
		return errors.New("--margin leaves no room for molecules; keep it under half the width and height")
	}
	if err := s.completeViews(); err != nil {
		return err
	}
	shares := 0.0
	for _, p := range s.Populations {
		shares += p.Share
	}
	if len(s.Populations) > 0 && math.Abs(shares-1) > 0.015 {
		return fmt.Errorf("the shares of --population add up to %.3g; make them add up to 1", shares)
	}
	if s.Stop != "" || s.StopEdge != 0 {
		s.fillFrom(Settings{Stop: Round, FieldStop: 0.75})
	}
	s.JumpFrame = cmp.Or(s.JumpFrame, s.Frames*3/5+1)
	if !s.hasPupil() {
		return nil
	}
	s.FWHM = 0
	s.fillFrom(Settings{NA: 1.4, Wavelength: 680, ImmersionIndex: oilIndex, SampleIndex: waterIndex, BeadDiameter: 100, BeadPhotons: 20_000, HazeDepth: 1000})
	if s.NA >= s.ImmersionIndex {
		return fmt.Errorf("--na %g is not below %g, the index of this microscope's immersion medium; lower it, or choose another --microscope", s.NA, s.ImmersionIndex)
	}
	if s.PixelSize < leastPupilPixel || s.PixelSize > largestPupilPixel {
		return fmt.Errorf("--pixel-size %g: a PSF from the pupil needs pixels of %d to %d nm; choose such a size", s.PixelSize, leastPupilPixel, largestPupilPixel)
	}
	return nil
}
