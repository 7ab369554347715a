package simulate

import (
	"math"
	"testing"
)

func TestTwoViewsDivideTheLightUnderAMirror(t *testing.T) {
	sim, err := New(Settings{
		Views: Dyes, ViewShares: []float64{0.8}, Frames: 8, Margin: 15, Structure: Uniform, Molecules: new(3.0), Photons: 1e5,
		Background: new(0.0), CameraOffset: new(0.0), ReadNoise: new(0.0),
	})
	if err != nil {
		t.Fatal(err)
	}
	frames, truth := sim.Stack()
	var light, moment [2]float64
	var photons, want float64
	for k, f := range frames {
		for i, v := range f.Pix {
			view, x := i%f.Width/64, float64(i%64)+0.5
			light[view], moment[view] = light[view]+float64(v), moment[view]+100*x*float64(v)
		}
		for _, m := range truth[k] {
			photons, want = photons+m.Photons, want+m.X*m.Photons
		}
	}
	left, right := moment[0]/light[0], moment[1]/light[1]
	// The map shifts by at most two pixels.
	if share := light[0] / (light[0] + light[1]); math.Abs(share-0.8) > 0.02 || math.Abs(left-want/photons) > 15 || math.Abs(left+right-6400) > 250 {
		t.Errorf("the left view has %.3f of the light about %.0f nm, for a truth at %.0f, and the right one about %.0f", share, left, want/photons, right)
	}
}
