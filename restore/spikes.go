package restore

import (
	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// Hot pixels, dead pixels and cosmic rays arise in the camera, so they are sharper than anything that
// came through the PSF. Deblurring would make bright objects of them; the default model counts them as
// unknown.

const (
	// spikeDeviations is how far beyond what the PSF allows a spike lies, in deviations of the noise.
	spikeDeviations = 7
	// sharpestPSF is the most by which a PSF may exceed its local median for spikes to be told from it.
	sharpestPSF = 2.5
)

// spikeFinder reuses its memory from frame to frame.
type spikeFinder struct {
	// allowance times a pixel's light is how far it may lie from the median around it. Zero finds nothing.
	allowance      float32
	medians, sound []float32
}

func (r *recipe) spikeFinder() spikeFinder {
	if r.Task != deblur || !r.local() {
		return spikeFinder{}
	}
	padded := frame.New(r.psf.Width+2, r.psf.Height+2)
	for y := range r.psf.Height {
		copy(padded.Row(y + 1)[1:], r.psf.Row(y))
	}
	medians := frame.New(padded.Width, padded.Height)
	median(medians, padded.Pix)
	sharpness, core := float32(1), kernel.Greatest(padded.Pix)/20
	for i, v := range padded.Pix {
		if v > core {
			sharpness = max(sharpness, v/medians.Pix[i])
		}
	}
	if sharpness > sharpestPSF {
		return spikeFinder{}
	}
	return spikeFinder{allowance: 2*(sharpness-1) + 0.05}
}

// remove returns a frame with its spikes replaced, the known pixels without them, and their number.
// It changes neither argument; known may be nil, for all.
func (s *spikeFinder) remove(f frame.Frame, known []float32, found Survey) (_ frame.Frame, _ []float32, count int) {
	if s.allowance == 0 {
		return f, known, 0
	}
	s.medians, s.sound = sized(s.medians, len(f.Pix)), sized(s.sound, len(f.Pix))
	median(frame.Frame{Width: f.Width, Height: f.Height, Pix: s.medians}, f.Pix)
	count = int(kernel.MarkSpikes(s.sound, f.Pix, s.medians, s.allowance, float32(found.Darkest),
		float32(spikeDeviations*found.Noise), float32(found.VarianceGrowth), float32(1-found.VarianceGrowth*found.Mean), leastVariance))
	if count == 0 {
		return f, known, 0
	}
	f, left := f.Crop(0, 0, f.Width, f.Height), make([]float32, len(f.Pix))
	for i, sound := range s.sound {
		if sound == 0 {
			f.Pix[i] = s.medians[i]
		} else if known == nil || known[i] != 0 {
			left[i] = 1
		}
	}
	return f, left, count
}
