package psf

import (
	"encoding/json"
	"math"
	"reflect"
	"testing"

	"pgregory.net/rapid"
)

// astigmatic is what a pixel at x, y from an emitter collects of a Gaussian that is stretched along x above
// focus and along y below, and that leans to one side with depth.
func astigmatic(x, y, z float64) float64 {
	along := func(at, defocus float64) float64 {
		scale := math.Sqrt2 * 1.1 * math.Hypot(1, defocus/500)
		return (math.Erf((at+0.5)/scale) - math.Erf((at-0.5)/scale)) / 2
	}
	return along(x-z/1000, z+200) * along(y, z-200)
}

func astigmaticVolume() *Volume {
	v := &Volume{Reach: 8, Step: 40}
	for z := -600.0; z <= 600; z += v.Step {
		for i := range v.side() * v.side() {
			v.Samples = append(v.Samples, float32(astigmatic(float64(i%v.side()-v.side()/2)/2, float64(i/v.side()-v.side()/2)/2, z)))
		}
	}
	return v
}

func TestAMeasuredPSFIsDrawnBetweenItsSamples(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		e := Emitter{X: rapid.Float64Range(8, 12).Draw(t, "x"), Y: rapid.Float64Range(8, 12).Draw(t, "y")}
		z := rapid.Float64Range(-600, 600).Draw(t, "z")
		e.Defocus = z / models["measured"].Traits().Depth
		peak := astigmatic(z/1000, 0, z)
		for i, got := range images(models["measured"], e)[0] {
			if want := astigmatic(float64(i%32)-5.5-e.X, float64(i/32)-5.5-e.Y, z); math.Abs(float64(got)-want) > 0.01*peak {
				t.Fatalf("pixel %d is %v, want %v", i, got, want)
			}
		}
	})
}

func TestAVolumeSurvivesAsText(t *testing.T) {
	want, got := astigmaticVolume(), new(Volume)
	text, err := json.Marshal(want)
	if err == nil {
		err = json.Unmarshal(text, got)
	}
	if err != nil || !got.Valid() || !reflect.DeepEqual(got, want) {
		t.Errorf("it comes back changed, with the error %v", err)
	}
	if got.Samples = got.Samples[1:]; got.Valid() {
		t.Error("it is valid without a sample")
	}
}

func TestATableGoesOnBeyondItsVolume(t *testing.T) {
	table := NewMeasured(astigmaticVolume(), nil)
	traits := table.Traits()
	if math.Abs(traits.Range*traits.Depth-600) > 1e-6 || traits.Symmetric {
		t.Errorf("it is measured to %g nm, and symmetric is %v", traits.Range*traits.Depth, traits.Symmetric)
	}
	for _, z := range []float64{-1100, 900} {
		want := table.centred(z / traits.Depth)
		for i := range want.Pix {
			want.Pix[i] = float32(astigmatic(float64(i%want.Width-table.reach), float64(i/want.Width-table.reach), z))
		}
		got, last := correlation(table.centred(z/traits.Depth), want), correlation(table.centred(math.Copysign(traits.Range, z)), want)
		if 1-got > (1-last)/4 {
			t.Errorf("at %g nm it has a correlation of %.3f with the truth, and its last measured plane %.3f", z, got, last)
		}
	}
}
