package simulate

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"

	"github.com/punctum/punctum/internal/setting"
)

// RandomMicroscope returns the optics and the camera of a plausible microscope, the same for the same
// seed. Its aberrations are those of an instrument in daily use: about 0.05 waves RMS in all.
func RandomMicroscope(seed int) Settings {
	random := rand.New(rand.NewPCG(uint64(seed), microscopeStream))
	between := func(low, high, step float64) float64 {
		return math.Round((low+(high-low)*random.Float64())/step) / (1 / step)
	}
	s := Settings{
		Wavelength: between(520, 700, 1), NA: between(1.2, 1.49, 0.01), PixelSize: between(80, 160, 1),
		ImmersionIndex: oilIndex, SampleIndex: between(waterIndex, 1.42, 0.001),
		CameraGain: between(0.5, 5, 0.01), CameraOffset: new(between(80, 500, 1)),
	}
	if s.NA <= 1.27 { // the largest aperture of water objectives
		s.ImmersionIndex = waterIndex
	}
	s.ReadNoise = new(s.CameraGain * between(0.9, 1.8, 0.1))
	mode := func() float64 { return s.Wavelength * between(-0.033, 0.033, 0.001) }
	s.Aberrations = Aberrations{
		Astigmatism: [2]float64{mode(), mode()}, Coma: [2]float64{mode(), mode()}, Trefoil: [2]float64{mode(), mode()}, Spherical: mode(),
	}
	return s
}

// thinSpecimen gives every specimen the settings that it does not state.
var thinSpecimen = Settings{
	Frames: 200, Molecules: new(12.0), Photons: 3000, Spread: 0.4, BlinkFrames: 2, PartialFrames: true,
	Depth: 150, Background: new(40.0), Unevenness: 0.2,
}

var specimens = map[string]Settings{
	"thin":       {},
	"thick":      {Depth: 450},
	"paint":      {Photons: 12000, Background: new(400.0), BlinkFrames: 8},
	"dense":      {Molecules: new(80.0)},
	"cell":       {Cell: 300},
	"split-view": {SplitView: 8},
	"field-stop": {FieldStop: 0.9, Background: new(150.0)},
	"laser-step": {LaserStep: 4},
	"beads":      {Beads: 3, Drift: 150},
	"big-beads":  {Beads: 2, BeadDiameter: 1000, BeadPhotons: 400_000},
	"jump":       {Beads: 2, Drift: 150, Jump: 360},
	"scmos":      {SCMOS: true, Photons: 800, Background: new(10.0)},
	"all":        {Molecules: new(30.0), Depth: 400, Cell: 200, Beads: 2, Drift: 100, SCMOS: true},
	"astig":      {Molecules: new(8.0), Depth: 450, Astigmatism: 80},
	"haze":       {Haze: 25},
	"stop":       {Stop: Round},
	"refocus":    {Focus: -300, AxialDrift: 600, Frames: 400},
	"fading":     {BrightnessChange: 0.3, Frames: 400},
	"moving":     {Structure: Uniform, Molecules: new(5.0), Frames: 600, Populations: []Population{{0.5, 0.05, 8}, {0.5, 1.5, 8}}},
	"bound":      {Structure: Uniform, Molecules: new(8.0), Frames: 600, Populations: []Population{{0.5, 1, 4}, {0.5, 0, 500}}},
	"phases":     {Frames: 400, Stretches: []Stretch{{Dark, 1, 10}, {Widefield, 11, 20}, {Bleaching, 21, 100}, {Blank, 371, 400}}},
}

// Specimens lists the values of Settings.Specimen.
func Specimens() []string {
	fields := setting.Fields(new(Settings))
	return fields[slices.IndexFunc(fields, func(f setting.Field) bool { return f.Name == "specimen" })].Choices
}

// applyPresets fills the fields that were not given from the specimen and the microscope.
func (s *Settings) applyPresets() {
	s.fillFrom(viewPresets[s.Views])
	if s.PSF != "" {
		s.fillFrom(Settings{Depth: specimens["astig"].Depth})
	}
	if s.PSF == Astigmatic {
		s.fillFrom(Settings{Astigmatism: specimens["astig"].Astigmatism})
	}
	if s.Specimen != "" {
		s.fillFrom(specimens[s.Specimen])
		s.fillFrom(thinSpecimen)
	}
	if s.Microscope != 0 {
		s.fillFrom(RandomMicroscope(s.Microscope))
	}
}

func (s *Settings) fillFrom(preset Settings) {
	to, from := reflect.ValueOf(s).Elem(), reflect.ValueOf(preset)
	for i := range to.NumField() {
		if to.Field(i).IsZero() {
			to.Field(i).Set(from.Field(i))
		}
	}
}
