// Package psf holds the point spread functions with which emitters are fitted. Each kind is one file that
// implements [PSF]. Lengths are pixels, from the outer corner of the first.
package psf

import (
	"image"

	"github.com/punctum/punctum/internal/kernel"
)

// Emitter is a point source. Its Defocus has no unit: it is zero in the plane of reference, and a change
// of 1 alters the image about as much as a move by its width.
type Emitter struct{ X, Y, Photons, Defocus float64 }

// SquaredDistance is that between two emitters in the plane of the image.
func (e Emitter) SquaredDistance(other Emitter) float64 {
	return (e.X-other.X)*(e.X-other.X) + (e.Y-other.Y)*(e.Y-other.Y)
}

// Field is the PSF all over a frame. It does not change, so goroutines can share it.
type Field interface {
	// At returns the PSF around a place in the frame.
	At(x, y float64) PSF
	// Traits returns what holds at every place.
	Traits() *Traits
}

// PSF draws emitters and their derivatives. As a Field it is the same everywhere.
type PSF interface {
	Field
	// Sigma is the standard deviation of the Gaussian that is most like the image at a defocus.
	Sigma(defocus float64) float64
	// Defocused returns the defocus on either side of focus at which the image has a given Sigma, for emitters
	// whose defocus has a spread. It reports false if the PSF has no two sides, or no image so wide.
	Defocused(sigma, spread float64) (sides [2]float64, ok bool)
	// SquaredSeparation is the squared distance between two emitters, as it counts for how much their
	// light overlaps.
	SquaredSeparation(a, b Emitter) float64
	// Overlap returns the separation of a number of widths, for emitters with a defocus from low to high, and the
	// greatest distance at which two can have it.
	Overlap(widths, low, high float64) (separation, distance float64)
	// Radius is the distance beyond which an emitter's light is negligible beside a pixel's noise.
	Radius(e Emitter, noise float64) float64
	// Draw sets image k*stride of the stack to that of emitter k with one photon.
	Draw(dst *Stack, stride int, emitters []Emitter)
	// Differentiate follows Draw. After each emitter's image it puts the derivatives with respect to X and Y,
	// in units of Sigma, and with a stride of 4 to Defocus, in units of [Traits.Step].
	Differentiate(dst *Stack, stride int, emitters []Emitter)
}

// Traits are the facts about a PSF that a fitter needs beside its images.
type Traits struct {
	// Sigma is that of the sharpest image.
	Sigma float64
	// Reach is the number of pixels that a tabulated image has on each side of the emitter's own.
	Reach int
	// Images can be drawn from LeastDefocus to MostDefocus. They can be trusted within Range of zero.
	LeastDefocus, MostDefocus, Range float64
	// Depth is the nanometres in a unit of defocus, or zero if the PSF does not measure depth.
	Depth float64
	// Slices has a PSF that measures depth at so many depths that any emitter resembles one.
	Slices []Slice
	// Symmetric is whether such a PSF looks much the same on both sides of focus, as a plain one does.
	Symmetric bool
	// Wobble is how far an image may move sideways in a unit of defocus, beyond what the PSF predicts.
	Wobble float64
	// growth is how fast the Step grows with the defocus.
	growth float64
}

// Step is the unit in which the fit changes a defocus. It is longer for a wide Gaussian, whose image changes more slowly.
func (t *Traits) Step(defocus float64) float64 { return 1 + t.growth*defocus }

// Clamp returns the nearest defocus at which an image can be drawn.
func (t *Traits) Clamp(defocus float64) float64 {
	return min(max(defocus, t.LeastDefocus), t.MostDefocus)
}

// Stack holds images of one window of a frame, one after another. They are padded to the right and
// below, as the vector kernels need; what a PSF draws in the padding is finite but arbitrary.
type Stack struct {
	Window        image.Rectangle
	Width, Height int // with the padding
	Pix           []float32

	// What Draw leaves for Differentiate.
	profiles profiles
	stamps   []stamp
	spare    stamp
}

// SetWindow places the stack. Its images are then undefined.
func (s *Stack) SetWindow(window image.Rectangle) {
	s.Window, s.Width, s.Height = window, (window.Dx()+kernel.StampUnit-1)&^(kernel.StampUnit-1), window.Dy()
	if s.Width*s.Height%kernel.GramUnit != 0 {
		s.Height++
	}
}

// Reserve makes room for a number of images, which are then undefined.
func (s *Stack) Reserve(count int) {
	s.Pix = kernel.Resize(s.Pix, kernel.GramStride(count)*s.Width*s.Height)
}

// Image returns image k.
func (s *Stack) Image(k int) []float32 { return s.Pix[k*s.Width*s.Height:][:s.Width*s.Height] }
