package camera

import (
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"errors"
	"image"
	"io"
	"math"

	"github.com/punctum/punctum/frame"
)

// Stop is a field stop: a diaphragm in an image plane, which cuts the light of molecules and background alike. The
// zero value is none.
type Stop struct {
	// Transmission is the share of the light that reaches each pixel, in 255ths, for frames of the given Width.
	Transmission Deflated `json:"transmission"`
	Width        int      `json:"width"`
	// Dark is the reading behind the stop, in counts.
	Dark float64 `json:"dark"`
}

// A pixel that gets under leastTransmission has no usable value, since the transmission is not known well enough.
const leastTransmission = 0.25 * math.MaxUint8

// Hides reports whether a place gets under half of its light.
func (s *Stop) Hides(x, y float64) bool {
	if s.Width == 0 {
		return false
	}
	column, row := min(max(int(x), 0), s.Width-1), min(max(int(y), 0), len(s.Transmission)/s.Width-1)
	return s.Transmission[row*s.Width+column] < math.MaxUint8/2
}

// each visits the pixels of an area that the stop dims, with their indexes in the area.
func (s *Stop) each(area image.Rectangle, visit func(i int, transmission float32)) {
	for y := area.Min.Y; y < area.Max.Y && s.Width > 0; y++ {
		for x, t := range s.Transmission[y*s.Width:][area.Min.X:area.Max.X] {
			if i := (y-area.Min.Y)*area.Dx() + x; float64(t) < leastTransmission {
				visit(i, 0)
			} else if t < math.MaxUint8 {
				visit(i, float32(t)/math.MaxUint8)
			}
		}
	}
}

// Correct turns the counts of an area into those without the stop, and into NaN behind it.
func (s *Stop) Correct(counts frame.Frame, area image.Rectangle) {
	s.each(area, func(i int, t float32) {
		if counts.Pix[i] = float32(s.Dark) + (counts.Pix[i]-float32(s.Dark))/t; t == 0 {
			counts.Pix[i] = float32(math.NaN())
		}
	})
}

// Weigh lowers the weights of an area's corrected pixels by as much as the correction has raised their variance.
func (s *Stop) Weigh(weights frame.Frame, area image.Rectangle) {
	s.each(area, func(i int, t float32) { weights.Pix[i] *= t })
}

// Deflated bytes are compressed as text.
type Deflated []byte

// MarshalText implements encoding.TextMarshaler.
func (d Deflated) MarshalText() ([]byte, error) {
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	_, err := w.Write(d)
	err = errors.Join(err, w.Close())
	return base64.StdEncoding.AppendEncode(nil, packed.Bytes()), err
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Deflated) UnmarshalText(text []byte) error {
	r, err := zlib.NewReader(base64.NewDecoder(base64.StdEncoding, bytes.NewReader(text)))
	if err == nil {
		*d, err = io.ReadAll(r)
	}
	return err
}
