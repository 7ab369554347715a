package restore

import (
	"context"
	"encoding/binary"

	"github.com/punctum/punctum/frame"
)

// StoredPSF is a PSF in the data's own voxels, with odd sides, its origin in the middle and a sum of one.
type StoredPSF struct {
	Width  int `json:"width"`
	Height int `json:"height"`
	Depth  int `json:"depth"`
	// Samples are little-endian float32, slice after slice.
	Samples []byte `json:"samples"`
}

// Volume decodes the PSF. It is absent if there is none, or if its sizes disagree.
func (p StoredPSF) Volume() frame.Volume {
	n := len(p.Samples) / 4
	if min(p.Width, p.Height, p.Depth) < 1 || max(p.Width, p.Height, p.Depth) > n || p.Width&p.Height&p.Depth&1 == 0 || p.Width*p.Height*p.Depth != n {
		return frame.Volume{}
	}
	v := frame.NewVolume(p.Width, p.Height, p.Depth)
	_, _ = binary.Decode(p.Samples, binary.LittleEndian, v.Pix) // The length was checked.
	return v
}

// preparesPSF reports whether the PSF takes so much work that the calibration keeps it.
func (s Settings) preparesPSF() bool { return s.PSFSlices != nil || s.NA > 0 }

// preparePSF returns the part of a calibration that needs no survey: the layout, and such a PSF with its notes.
func preparePSF(ctx context.Context, frames frame.Source, s Settings, modality string) (_ Calibration, err error) {
	c := &config{Settings: s}
	if !s.preparesPSF() {
		return Calibration{}, nil
	}
	if c.Layout, err = LayoutOf(ctx, frames, s); err != nil {
		return Calibration{}, err
	}
	if s.ZStep > 0 {
		c.note(frame.Quantity{Name: "z-step", Value: s.ZStep, Unit: "nm", Origin: frame.Given})
	}
	var v frame.Volume
	if s.PSFSlices != nil {
		v, err = c.measuredVolumePSF(ctx)
	} else {
		v, err = c.computedPSF(modality)
	}
	samples, _ := binary.Append(nil, binary.LittleEndian, v.Pix) // Numbers always encode.
	c.UsedPSF = StoredPSF{v.Width, v.Height, v.Depth, samples}
	return c.Calibration, err
}
