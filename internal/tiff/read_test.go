package tiff

import (
	"bytes"
	"image"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/punctum/punctum/frame"
	_ "github.com/punctum/punctum/internal/seeded"
	"github.com/punctum/punctum/internal/stack/pixel"
	"github.com/punctum/punctum/internal/tiff/tifftest"
)

// eachPage visits the pages of a file in memory that pass their check.
func eachPage(data []byte, visit func(*Directory, Page) error) error {
	f, err := NewFile(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return err
	}
	return f.Walk(func(d *Directory) error {
		page, err := d.Page()
		if err == nil {
			err = page.Check()
		}
		if err != nil {
			return err
		}
		return visit(d, page)
	})
}

func drawImage(t *rapid.T) (m tifftest.Image, values []float64) {
	kind := rapid.SampledFrom([][2]int{{8, 0}, {8, 2}, {10, 1}, {12, 0}, {12, 2}, {16, 1}, {16, 2}, {32, 1}, {32, 2}, {32, 3}, {64, 3}}).Draw(t, "bits and format")
	m = tifftest.Image{
		Width: rapid.IntRange(1, 40).Draw(t, "width"), Height: rapid.IntRange(1, 40).Draw(t, "height"),
		Samples: rapid.IntRange(1, 4).Draw(t, "samples"), Planar: rapid.Bool().Draw(t, "planar"), Bits: kind[0], Format: kind[1],
		Compression: rapid.SampledFrom([]int{0, 1, tifftest.LZW, tifftest.Deflate, tifftest.OldDeflate, tifftest.PackBits, tifftest.Zstd}).Draw(t, "compression"),
		Rows:        rapid.SampledFrom([]int{0, 7, 16, 100}).Draw(t, "rows"), TileWidth: rapid.SampledFrom([]int{0, 0, 16, 32}).Draw(t, "tile width"),
	}
	if m.Compression > 1 && m.Bits%8 == 0 {
		m.Predictor = rapid.IntRange(1, max(2, m.Format)).Draw(t, "predictor")
	}
	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	for range m.Width * m.Height * m.Samples {
		bits := random.Uint64() >> (64 - m.Bits) * uint64(random.IntN(2))
		value := float64(bits)
		switch {
		case m.Format == 2 && bits >= 1<<(m.Bits-1):
			value -= math.Exp2(float64(m.Bits))
		case m.Format == 3 && m.Bits == 32:
			value = float64(float32(random.NormFloat64()))
			bits = uint64(math.Float32bits(float32(value)))
		case m.Format == 3:
			value = random.NormFloat64()
			bits = math.Float64bits(value)
		}
		m.Values, values = append(m.Values, bits), append(values, value)
	}
	return m, values
}

func TestAnyRegionOfAnyLayoutReadsAsStored(t *testing.T) {
	for range 5 {
		rapid.Check(t, func(t *rapid.T) {
			m, values := drawImage(t)
			f := tifftest.New(rapid.Bool().Draw(t, "big-endian"), rapid.Bool().Draw(t, "BigTIFF"))
			f.AddPage(m)
			left, top, sample := rapid.IntRange(0, m.Width-1).Draw(t, "left"), rapid.IntRange(0, m.Height-1).Draw(t, "top"), rapid.IntRange(0, m.Samples-1).Draw(t, "sample")
			region := image.Rect(left, top, m.Width-rapid.IntRange(0, m.Width-left-1).Draw(t, "right margin"), m.Height-rapid.IntRange(0, m.Height-top-1).Draw(t, "bottom margin"))
			got := make([]float64, region.Dx()*region.Dy())
			if err := eachPage(f.Data, func(_ *Directory, p Page) error { return p.Draw(sample, pixel.Canvas{Region: region, Float64: got}) }); err != nil {
				t.Fatal(err)
			}
			narrow := make([]float32, len(got))
			if err := eachPage(f.Data, func(_ *Directory, p Page) error { return p.Draw(sample, pixel.Canvas{Region: region, Float32: narrow}) }); err != nil {
				t.Fatal(err)
			}
			for i, v := range got {
				x, y := left+i%region.Dx(), top+i/region.Dx()
				if want := values[(y*m.Width+x)*m.Samples+sample]; v != want || narrow[i] != float32(want) {
					t.Fatalf("pixel %d, %d is %v, want %v", x, y, v, want)
				}
			}
		})
	}
}

func TestDamagedCompressedDataAreAnError(t *testing.T) {
	for _, compression := range []int{tifftest.LZW, tifftest.Deflate, tifftest.PackBits, tifftest.Zstd} {
		m, f := tifftest.Image{Width: 8, Height: 8, Compression: compression, Values: make([]uint64, 64)}, tifftest.New(false, false)
		f.AddPage(m, tifftest.Long(257, 9))
		if err := eachPage(f.Data, func(_ *Directory, p Page) error {
			return p.Draw(0, pixel.Canvas{Region: image.Rect(0, 0, 8, 9), Float32: make([]float32, 72)})
		}); err == nil {
			t.Errorf("compression %d: a strip that is a row short was read", compression)
		}
	}
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	source := frame.Frame{Width: 3, Height: 2, Pix: []float32{-1, 0.4, 2.5, 1000, 65535, 1e9}}
	for sampleType, want := range map[SampleType][]float32{Float32: source.Pix, Uint16: {0, 0, 3, 1000, 65535, 65535}} {
		var out bytes.Buffer
		w, err := NewWriter(&out, Series{Width: 3, Height: 2, Frames: 2, Type: sampleType, PixelSize: 108.5})
		if err != nil || w.WriteFrame(source) != nil || w.Close() == nil || w.WriteFrame(source) != nil || w.WriteFrame(source) == nil || w.Close() != nil {
			t.Fatalf("the writer must take exactly two frames (%v)", err)
		}
		pages := 0
		err = eachPage(out.Bytes(), func(d *Directory, p Page) error {
			got := make([]float32, 6)
			err := p.Draw(0, pixel.Canvas{Region: image.Rect(0, 0, 3, 2), Float32: got})
			if pages++; !slices.Equal(got, want) || math.Abs(1000/d.Float(TagXResolution)-108.5) > 1e-9 {
				t.Errorf("%s: got %v at %v pixels a micron", sampleType, got, d.Float(TagXResolution))
			}
			return err
		})
		if err != nil || pages != 2 {
			t.Errorf("%s: %d pages, %v", sampleType, pages, err)
		}
	}
}

func TestTheWriterTurnsToBigTIFFPastFourGiB(t *testing.T) {
	var out bytes.Buffer
	if _, err := NewWriter(&out, Series{Width: 2048, Height: 2048, Frames: 300, Type: Float32}); err != nil {
		t.Fatal(err)
	}
	f, err := NewFile(bytes.NewReader(out.Bytes()), int64(out.Len()))
	if err != nil {
		t.Fatal(err)
	}
	if d, err := f.First(); err != nil || !f.big || d.next != int64(out.Len())+300*2048*2048*4 {
		t.Errorf("BigTIFF is %v, and the second directory is at %d (%v)", f.big, d.next, err)
	}
}

func FuzzPages(f *testing.F) {
	for i, m := range []tifftest.Image{
		{}, {Bits: 12, Rows: 1}, {Compression: tifftest.LZW, Predictor: 2}, {Compression: tifftest.PackBits, Samples: 2, Planar: true},
		{Compression: tifftest.Deflate, Bits: 32, Format: 3, Predictor: 3}, {Compression: tifftest.Zstd, TileWidth: 2, Rows: 2},
	} {
		m.Width, m.Height, m.Values = 3, 3, make([]uint64, 18)
		file := tifftest.New(i%2 == 1, i%3 == 1)
		file.AddPage(m)
		f.Add(file.Data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		_ = eachPage(data, func(_ *Directory, p Page) error { // an error is a right answer to most inputs
			if p.expanded(0) > 1<<20 || p.Width*p.Height > 1<<16 {
				return nil
			}
			err := p.Draw(p.Samples-1, pixel.Canvas{Region: image.Rect(0, 0, p.Width, p.Height), Float32: make([]float32, p.Width*p.Height)})
			if err != nil && p.codec == nil {
				t.Fatalf("an uncompressed page passed its check but cannot be read: %v", err)
			}
			return err
		})
	})
}
