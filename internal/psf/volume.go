package psf

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"iter"
	"math"

	"github.com/punctum/punctum/frame"
)

// Volume is a PSF that was measured. It holds what a pixel would collect of one photon, at every half
// pixel from the emitter, for depths that lie evenly about zero.
type Volume struct {
	// Reach is the number of pixels on each side of the emitter's own.
	Reach int `json:"reach"`
	// Step is the distance between planes, in nanometres.
	Step float64 `json:"step"`
	// Samples has square planes of twice as many samples across as there are pixels. The emitter is at the
	// first sample of the second half, on both axes.
	Samples Samples `json:"samples"`
}

// Samples are stored as text in a fifth of the room that decimals take.
type Samples []float32

// MarshalText implements encoding.TextMarshaler.
func (s Samples) MarshalText() ([]byte, error) {
	data, err := binary.Append(nil, binary.LittleEndian, []float32(s))
	return base64.StdEncoding.AppendEncode(nil, data), err
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Samples) UnmarshalText(text []byte) error {
	data, err := base64.StdEncoding.AppendDecode(nil, text)
	*s = make(Samples, len(data)/4)
	_, decoding := binary.Decode(data, binary.LittleEndian, []float32(*s))
	return errors.Join(err, decoding)
}

// side is the number of samples across a plane.
func (v *Volume) side() int { return 2 * (2*v.Reach + 1) }

func (v *Volume) planes() int { return len(v.Samples) / (v.side() * v.side()) }

func (v *Volume) plane(k int) []float32 { return v.Samples[k*v.side()*v.side():][:v.side()*v.side()] }

// Depth is that of the last plane, in nanometres.
func (v *Volume) Depth() float64 { return float64(v.planes()-1) / 2 * v.Step }

// Valid reports whether the volume's sizes agree with each other.
func (v *Volume) Valid() bool {
	return v.Reach > 0 && v.Reach < 1000 && v.Step > 0 && v.planes() > 1 && len(v.Samples) == v.planes()*v.side()*v.side()
}

// Images returns the planes as the camera sees an emitter in the centre of its middle pixel.
func (v *Volume) Images() frame.Frames {
	images := make(frame.Frames, v.planes())
	for k := range images {
		f := frame.New(v.side()/2, v.side()/2)
		for i := range f.Pix {
			f.Pix[i] = max(v.plane(k)[(2*(i/f.Width)+1)*v.side()+2*(i%f.Width)+1], 0)
		}
		images[k] = f
	}
	return images
}

// Volume returns so many images of a vectorial pupil, a step apart in defocus.
func (p *Pupil) Volume(reach int, step float64, planes int) *Volume {
	g := newGrid(reach, 2)
	g.planes, g.planeStep, g.unit = planes, step, 1
	t, v := g.tabulate(p, newPropagator(p, reach), nil), &Volume{Reach: reach, Step: step}
	v.Samples = make(Samples, 0, planes*v.side()*v.side())
	for k := range planes {
		for y := range v.side() {
			for x := range v.side() {
				v.Samples = append(v.Samples, t.samples[t.offset(k, 2-y%2, 2-x%2)+y/2*t.stride+x/2])
			}
		}
	}
	return v
}

// CubicWeights yields the indexes and weights with which a cubic through the four nearest of count samples
// is evaluated at a place. Beyond the samples it takes the last.
func CubicWeights(at float64, count int) iter.Seq2[int, float64] {
	at = min(max(at, 0), float64(count-1))
	first := max(min(int(math.Floor(at))-1, count-4), 0)
	end := min(first+4, count)
	return func(yield func(int, float64) bool) {
		for j := first; j < end; j++ {
			weight := 1.0
			for l := first; l < end; l++ {
				if l != j {
					weight *= (at - float64(l)) / float64(j-l)
				}
			}
			if !yield(j, weight) {
				return
			}
		}
	}
}
