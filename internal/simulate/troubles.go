package simulate

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Population is a kind of molecule. It is written SHARE:DIFFUSION:FRAMES.
type Population struct {
	// Share is its part of the molecules that shine in a frame.
	Share float64
	// Diffusion is its coefficient in the focal plane, in µm²/s.
	Diffusion float64
	// Frames is the mean length of its blinks.
	Frames float64
}

// MarshalText writes the population as UnmarshalText reads it.
func (p Population) MarshalText() ([]byte, error) {
	return fmt.Appendf(nil, "%g:%g:%g", p.Share, p.Diffusion, p.Frames), nil
}

// UnmarshalText reads and checks a population.
func (p *Population) UnmarshalText(text []byte) error {
	parts, values := strings.Split(string(text), ":"), []*float64{&p.Share, &p.Diffusion, &p.Frames}
	var err error
	for i := 0; i < min(len(parts), len(values)) && err == nil; i++ {
		*values[i], err = strconv.ParseFloat(parts[i], 64)
	}
	if err == nil && len(parts) == len(values) && p.Share > 0 && p.Share <= 1 && p.Diffusion >= 0 && p.Diffusion <= 1000 && p.Frames >= 1 && p.Frames <= 1e6 {
		return nil
	}
	return errors.New("must be a share above 0 and up to 1, a diffusion of 0 to 1000 µm²/s and a blink of 1 to 1e6 frames, as in 0.5:1.5:4")
}

// The kinds of Stretch.
const (
	// Blank frames are zeros, as in a file that was made at full length.
	Blank = "blank"
	// Dark frames are taken with the laser off.
	Dark = "dark"
	// Widefield frames show every label at once, and have no molecule in the truth.
	Widefield = "widefield"
	// Bleaching frames begin with bleachingDensity times as many molecules, which fall to the usual number.
	Bleaching = "bleaching"
)

const (
	bleachingDensity = 60
	// A widefield frame shows widefieldLabels times as many labels as blink in a frame, each with widefieldLight of
	// a molecule's photons.
	widefieldLabels, widefieldLight = 200, 0.1
	// A molecule of the haze lies within hazeRange of Settings.HazeDepth, as a share of it.
	hazeRange = 0.4
	hazeKind  = -1
)

// Stretch is a run of frames in which the molecules do not blink as usual. It is written KIND:FIRST:LAST.
type Stretch struct {
	Kind        string
	First, Last int
}

// MarshalText writes the stretch as UnmarshalText reads it.
func (s Stretch) MarshalText() ([]byte, error) {
	return fmt.Appendf(nil, "%s:%d:%d", s.Kind, s.First, s.Last), nil
}

// UnmarshalText reads and checks a stretch.
func (s *Stretch) UnmarshalText(text []byte) error {
	kind, frames, _ := strings.Cut(string(text), ":")
	first, last, _ := strings.Cut(frames, ":")
	var firstErr, lastErr error
	s.Kind = kind
	s.First, firstErr = strconv.Atoi(first)
	s.Last, lastErr = strconv.Atoi(last)
	if firstErr != nil || lastErr != nil || s.First < 1 || s.Last < s.First || !slices.Contains([]string{Blank, Dark, Widefield, Bleaching}, kind) {
		return errors.New("must be blank, dark, widefield or bleaching, with its first and last frame, as in dark:1:20")
	}
	return nil
}

// stretchAt returns the last stretch that holds a frame, or one of no kind. A dark movie is one stretch.
func (s *Settings) stretchAt(number int) Stretch {
	if s.Dark {
		return Stretch{Dark, 1, s.Frames}
	}
	for _, stretch := range slices.Backward(s.Stretches) {
		if stretch.First <= number && number <= stretch.Last {
			return stretch
		}
	}
	return Stretch{}
}

// surplus is the rate at which further molecules switch on in a frame, as a multiple of the usual rate.
func (s *Settings) surplus(number int) float64 {
	at := s.stretchAt(number)
	if at.Kind != Bleaching {
		return 0
	}
	return math.Pow(bleachingDensity, float64(at.Last-number+1)/float64(at.Last-at.First+1)) - 1
}

// brightness multiplies the photons of molecules and beads in a frame.
func (s *Settings) brightness(number int) float64 {
	factor := 1.0
	if s.BrightnessChange > 0 {
		factor = math.Pow(s.BrightnessChange, s.progress(number))
	}
	if s.BrightnessStep > 0 && number > s.Frames/2 {
		factor *= s.BrightnessStep
	}
	return factor
}

// hazeField is where the molecules of the haze lie: also beyond the frame, as far as their light reaches into it.
func (s *Settings) hazeField() box { return s.field(-math.Abs(s.HazeDepth) / s.PixelSize) }

// The shapes of a field stop.
const (
	Round       = "round"
	Rectangular = "rectangular"
)

const (
	// stopAspect is the height of a rectangular stop over its width.
	stopAspect = 0.8
	// stopRim is how far from the blurred edge of a stop, in nm, the image of a molecule is cut.
	stopRim = 250
)

// insideStop is the distance of a place from the edge of the field stop, in pixels. It is negative outside.
func (s *Simulator) insideStop(at point) float64 {
	set := &s.settings
	if set.FieldStop <= 0 {
		return math.Inf(1)
	}
	x, y := at.x/set.PixelSize-float64(set.Width)/2-s.stopShift.x, at.y/set.PixelSize-float64(set.Height)/2-s.stopShift.y
	half := set.FieldStop * float64(min(set.Width, set.Height)) / 2
	if set.Stop == Rectangular {
		return min(half-math.Abs(x), stopAspect*half-math.Abs(y))
	}
	return half - math.Hypot(x, y)
}

// transmission is the share of light that passes the field stop.
func (s *Simulator) transmission(at point) float64 {
	if s.settings.StopEdge == 0 {
		return min(max(s.insideStop(at)+0.5, 0), 1)
	}
	return (1 + math.Sin(math.Pi*min(max(s.insideStop(at)/s.settings.StopEdge, -0.5), 0.5))) / 2
}
