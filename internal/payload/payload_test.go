package payload

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/punctum/punctum/frame"
	_ "github.com/punctum/punctum/internal/seeded"
)

func TestImagesReadBackBitForBitOrNotAtAll(t *testing.T) {
	counts := rapid.Map(rapid.Uint16(), func(n uint16) float32 { return float32(n) })
	edges := rapid.SampledFrom([]float32{65536, -1, 0.5, float32(math.Copysign(0, -1))})
	kinds := []*rapid.Generator[float32]{counts, rapid.OneOf(counts, edges), rapid.Map(rapid.Uint32(), math.Float32frombits)}
	rapid.Check(t, func(t *rapid.T) {
		image := frame.Frame{Width: rapid.IntRange(1, 9).Draw(t, "width"), Height: rapid.IntRange(1, 9).Draw(t, "height")}
		n := image.Width * image.Height
		image.Pix = rapid.SliceOfN(rapid.SampledFrom(kinds).Draw(t, "kind"), n, n).Draw(t, "pixels")
		for _, data := range [][]byte{FromImage(image), AppendImage([]byte("head"), image)[4:]} {
			got, err := Image(data)
			same := slices.EqualFunc(got.Pix, image.Pix, func(a, b float32) bool { return math.Float32bits(a) == math.Float32bits(b) })
			if err != nil || got.Width != image.Width || !same {
				t.Fatalf("got %v, %v", got, err)
			}
			data[rapid.IntRange(0, len(data)-1).Draw(t, "at")] ^= rapid.ByteMin(1).Draw(t, "flip")
			if _, err := Image(data); err == nil {
				t.Fatal("damage went unseen")
			}
		}
	})
}

func TestOneKindIsNotReadAsAnother(t *testing.T) {
	numbers := FromNumbers(make([]float64, 9)) // as long as two molecules
	if _, err := AppendMolecules(nil, numbers); err == nil {
		t.Error("numbers were read as molecules")
	}
	if _, err := Image(numbers); err == nil {
		t.Error("numbers were read as an image")
	}
}

func TestDepthsTakeRoomOnlyWhereThereAreAny(t *testing.T) {
	flat := Molecule{X: 0.1, Y: 0.2, Sigma: 3, Photons: 4, Background: 5, BackgroundStd: 6, Uncertainty: 7}
	deep := flat
	deep.Z, deep.ZUncertainty = -350.5, 12.25
	for size, molecules := range map[int][]Molecule{5 + 2*36: {flat, flat}, 5 + 2*44: {flat, deep}, 5 + 44: {{ZUncertainty: 1}}, 5 + 2*60: {deep, {Bead: 1, Blink: 1 << 30, Channel: 3, Dye: 4}}} {
		data := FromMolecules(molecules)
		if got, err := AppendMolecules(nil, data); err != nil || !slices.Equal(got, molecules) || len(data) != size {
			t.Errorf("%v came back from %d bytes, not %d, as %v, %v", molecules, len(data), size, got, err)
		}
	}
}
