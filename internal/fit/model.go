// Package fit finds the emitters that explain a frame under a [Model]. Package localize has the objective.
// Lengths are pixels, and light is in photons as [camera.Noise] counts them.
package fit

import (
	"image"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/psf"
)

// Model says what the camera should see. It does not change once made, so goroutines can share it. Package
// calibrate has an estimator for each of its parts.
type Model struct {
	Camera     camera.Model
	PSF        PSF
	Background Background
	Priors     Priors
}

// PSF gives the image of an emitter at each place.
type PSF struct {
	psf.Field
	// Error is the share by which a bright pixel differs from that image, beyond its noise. Such pixels count for less.
	Error float64
}

// Background is a spline in each frame, over the light that stays through the frame's [Span].
type Background struct {
	// KnotSpacing is that of the spline.
	KnotSpacing float64
	background.Spans
}

// Priors say what emitters are to be expected.
type Priors struct {
	Brightness Brightness
	Defocus    Defocus
	// Clustering is how much likelier an emitter is close to another than a few widths of the PSF from it.
	Clustering float64
	// Haze is the share of the wide emitters that are the cores of molecules far from focus.
	Haze   float64
	Motion Motion
}

// Sigma is the PSF's standard deviation in focus, the unit of most distances.
func (m *Model) Sigma() float64 { return m.PSF.Traits().Sigma }

// Photons returns the part of an area that lies in a frame, with NaN where a pixel has no usable value.
func (m *Model) Photons(whole *camera.Exposure, area image.Rectangle) background.Image {
	area = area.Intersect(bounds(whole.Frame))
	part := background.Image{Frame: frame.New(area.Dx(), area.Dy()), Corner: area.Min}
	m.Camera.CopyPhotons(part.Frame, whole, area)
	return part
}

func bounds(f frame.Frame) image.Rectangle { return image.Rect(0, 0, f.Width, f.Height) }
