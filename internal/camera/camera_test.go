package camera

import (
	"errors"
	"image"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/phantom"
	_ "github.com/punctum/punctum/internal/seeded"
)

const (
	side  = 160
	sigma = 1.5
)

var (
	psf   = phantom.Gaussian(sigma, sigma)
	light = phantom.Blurred(phantom.Scaled(phantom.Cells(side, side, 1), 50, 800), psf)
)

// counts returns what a camera with a gain and an offset records of the light.
func counts(gain, offset float64) frame.Frame {
	return phantom.Mapped(phantom.WithPoisson(light, 1), func(v float64) float64 { return gain*v + offset })
}

func TestBothNoiseEstimatorsFindTheGain(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		gain := rapid.Float64Range(0.1, 50).Draw(t, "gain")
		f := counts(gain, rapid.Float64Range(0, 2000).Draw(t, "offset"))
		var pixels PixelNoise
		pixels.Add(f, f)
		if fit := pixels.Fit(1e-30); !fit.Measured() || math.Abs(fit.Slope/gain-1) > 0.1 {
			t.Errorf("from pixels: %+v", fit)
		}
		least, most := kernel.Extremes(f.Pix)
		n, _ := PatchNoise([]frame.Frame{f}, [][]float32{nil}, kernel.Total(f.Pix)/(side*side), float64(most-least))
		if slope := n.Deviation * n.Deviation * n.Growth; math.Abs(slope/gain-1) > 0.1 {
			t.Errorf("from patches: %+v, a slope of %v", n, slope)
		}
	})
}

func TestInterpolatedNoiseIsCorrelated(t *testing.T) {
	raw := phantom.WithGaussian(frame.New(side, side), 5, 1)
	shifted := phantom.Blurred(raw, frame.Frame{Width: 3, Height: 3, Pix: []float32{0.25, 0.25, 0, 0.25, 0.25, 0, 0, 0, 0}})
	if before, after := Correlated([]frame.Frame{raw}), Correlated([]frame.Frame{shifted}); before || !after {
		t.Errorf("correlated: %v before a shift by half a pixel, and %v after", before, after)
	}
}

func TestOnlyTheHotPixelsAreFound(t *testing.T) {
	f, want := counts(1, 0), []int{7*side + 9, 80*side + 81, 150*side + 30}
	for _, i := range want {
		f.Pix[i] += 3000
	}
	if got := HotPixels(f, frame.Frame{}, sigma, Noise{Slope: 1}); !slices.Equal(got, want) {
		t.Errorf("HotPixels found %v, want %v", got, want)
	}
}

func TestBothPaddingTestsFindThePadding(t *testing.T) {
	for _, columns := range []int{0, 6} {
		f, usable := counts(1, 1000), frame.New(side, side)
		for y := range side {
			clear(f.Row(y)[:columns])
		}
		e, err := NewExposure(f)
		if err != nil {
			t.Fatal(err)
		}
		e.CopyUsable(usable, image.Rect(0, 0, side, side))
		padding := NewPaddingFinder(psf).Find(f)
		for i, v := range usable.Pix {
			inside, beside := i%side < columns, columns > 0 && i%side == columns
			if marked := padding != nil && padding[i]; marked != inside || kernel.Finite(v) == (inside || beside) {
				t.Fatalf("%d columns: pixel %d is marked %v, and is copied as %v", columns, i, marked, v)
			}
		}
	}
}

var errUnreadable = errors.New("unreadable")

// damaged is a stack whose absent frames cannot be read.
type damaged struct{ frame.Frames }

func (d damaged) Frame(i int) (frame.Frame, error) {
	if d.Frames[i].Pix == nil {
		return frame.Frame{}, errUnreadable
	}
	return d.Frames[i], nil
}

func TestASampleSkipsUnreadableFramesUnlessAllAre(t *testing.T) {
	stack := damaged{frame.Frames{{}, frame.New(1, 1), {}, frame.New(3, 1), frame.New(4, 1)}}
	var widths []int
	add := func(f frame.Frame) error {
		widths = append(widths, f.Width)
		return nil
	}
	enough := func(int) bool { return len(widths) == 2 }
	if err := Sample(t.Context(), stack, []int{0, 2}, enough, add); !errors.Is(err, errUnreadable) {
		t.Errorf("with no readable frame: %v", err)
	}
	if err := Sample(t.Context(), stack, []int{0, 3, 2, 1, 4}, enough, add); err != nil || !slices.Equal(widths, []int{3, 1}) {
		t.Errorf("read frames %v, with the error %v", widths, err)
	}
}
