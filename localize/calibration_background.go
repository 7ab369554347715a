package localize

import (
	"image"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/calibrate"
	"github.com/punctum/punctum/internal/kernel"
)

func (c *Calibration) describeBackground(e *calibrate.Estimate, s Settings) error {
	b := &e.Background
	if b.NothingBlinks && e.Priors.Molecules >= calibrate.LeastBlinking {
		c.warn("nothing blinks in the sampled frames, so steady light cannot be told from molecules; every spot is localized in every " +
			"frame, and a sharp edge of the background may give false ones, so look at the sample frames")
	}
	if b.HasDetail() && e.Fit.Density < rareBlinking {
		c.warn("little blinks in the sampled frames, and steady light that is no single spot is taken for background; to localize "+
			"that too, select fewer than %d frames with --frames", background.LeastFrames)
	}
	if len(b.Sampled) == 0 {
		return nil
	}
	for _, found := range b.Beads {
		bead := Bead{Radius: found.Radius * s.PixelSize, Photons: found.Counts / c.Camera.Gain}
		for _, at := range found.Track {
			bead.Track = append(bead.Track, BeadPosition{at.Index, at.X * s.PixelSize, at.Y * s.PixelSize})
		}
		c.Beads = append(c.Beads, bead)
	}
	for i := 0; i < len(b.Sampled) && b.HasDetail(); i++ {
		span := withoutSmoothStatic(b.Sampled[i].Span, b.Sampled[i].Smooth)
		data, err := span.MarshalBinary()
		if err != nil {
			return err
		}
		c.SampledBackgrounds = append(c.SampledBackgrounds, data)
	}
	c.BackgroundImage = c.shownBackground(b.Sampled[len(b.Sampled)/2].Static)
	return nil
}

// shownBackground bins a static image, and turns it into photons.
func (c *Calibration) shownBackground(static frame.Frame) frame.Frame {
	bin := (max(static.Width, static.Height) + shownSide - 1) / shownSide
	shown := frame.New((static.Width+bin-1)/bin, (static.Height+bin-1)/bin)
	for i := range shown.Pix {
		block := image.Rect(0, 0, bin, bin).Add(image.Pt(i%shown.Width, i/shown.Width).Mul(bin)).Intersect(image.Rect(0, 0, static.Width, static.Height))
		counts := 0.0
		for y := block.Min.Y; y < block.Max.Y; y++ {
			counts += kernel.Total(static.Row(y)[block.Min.X:block.Max.X]) / float64(block.Dx()*block.Dy())
		}
		// Rounding keeps the JSON short.
		shown.Pix[i] = float32(math.Round(10*max(counts-c.Camera.Offset, 0)/c.Camera.Gain) / 10)
	}
	return shown
}
