package tiff

import (
	"errors"
	"fmt"

	"github.com/punctum/punctum/internal/stack/codec"
	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/stack/pixel"
)

// SampleType says how one sample is stored.
type SampleType = pixel.Type

// The values of the SampleFormat tag. The first three are those of pixel.Kind.
const (
	formatUnsigned  = 1
	formatSigned    = 2
	formatFloat     = 3
	formatUndefined = 4
)

// The types that can be written.
var (
	Uint16  = pixel.Uint16
	Float32 = pixel.Float32
)

// Page says where and how the pixels of one image are stored. A chunk is a strip or a tile.
type Page struct {
	format.Shape
	file                    *File
	codec                   *codec.Codec // nil without compression
	predictor               int
	planar, tiled, reversed bool
	chunkWidth, chunkHeight int
	offsets, counts         []int64
	shift                   int64
}

// fieldReader reads integer fields and keeps the first error.
type fieldReader struct {
	directory *Directory
	err       error
}

func (r *fieldReader) int(tag Tag, fallback int) int {
	value, err := r.directory.Int(tag, int64(fallback))
	if r.err == nil {
		r.err = err
	}
	return int(min(uint64(value), 1<<31-1))
}

// Page interprets the directory as an image. The result shares the directory's memory.
func (d *Directory) Page() (Page, error) {
	p := Page{file: d.file}
	if err := p.readShape(d); err != nil {
		return p, err
	}
	if err := p.readCoding(d); err != nil {
		return p, err
	}
	return p, p.readChunks(d)
}

const convertAdvice = "convert it to a plain TIFF, for example with Fiji (File > Save As > Tiff)"

func (p *Page) readShape(d *Directory) error {
	d.mendBitsPerSample()
	r := fieldReader{directory: d}
	p.Width, p.Height, p.Samples = r.int(tagWidth, 0), r.int(tagHeight, 0), r.int(tagSamplesPerPixel, 1)
	bits, kind := r.int(tagBitsPerSample, 1), r.int(tagSampleFormat, formatUnsigned)
	if kind == formatUndefined || kind == 0 {
		kind = formatUnsigned
	}
	integer := (kind == formatUnsigned || kind == formatSigned) && (bits >= 1 && bits <= 32 && bits != 24 || bits == 64)
	floating := kind == formatFloat && (bits == 32 || bits == 64)
	depth, extra := r.int(tagImageDepth, 1), r.int(tagExtraSamples, 0)
	switch {
	case r.err != nil:
		return r.err
	case p.Width == 0 || p.Height == 0 || p.Samples == 0:
		return format.Damaged("the directory at byte %d gives no image size", d.offset)
	case p.Width > format.MaxSide || p.Height > format.MaxSide || p.Width*p.Height > format.MaxPixels:
		return fmt.Errorf("a frame of %dx%d pixels is past the limit of %d a side and %d in all; crop it",
			p.Width, p.Height, format.MaxSide, format.MaxPixels)
	case p.Samples > format.MaxSamples:
		return fmt.Errorf("%d samples in a pixel are past the limit of %d; save each as a page", p.Samples, format.MaxSamples)
	case !integer && !floating:
		return fmt.Errorf("%d-bit samples of format %d are not supported; %s", bits, kind, convertAdvice)
	case depth > 1:
		return errors.New("volumes in one page (the ImageDepth tag) are not supported; " + convertAdvice)
	}
	p.Type, p.Colours = SampleType{Kind: pixel.Kind(kind), Bits: uint8(bits)}, p.Samples
	if alpha := extra == 1 || extra == 2; alpha && (p.Samples == 2 || p.Samples == 4) {
		p.Colours--
	}
	return p.checkSamplesAlike(d)
}

// mendBitsPerSample allows for Zeiss, which stores the depths of two channels behind an offset
// although they would fit in the directory.
func (d *Directory) mendBitsPerSample() {
	e := d.find(tagBitsPerSample)
	if e == nil || e.count != 2 || e.kind != typeShort || !e.inline || d.file.big {
		return
	}
	f := d.file
	if b, err := f.view(e.offset, 4); err == nil && f.integer(b[2:]) != e.first {
		offset := f.word(b)
		if b, err = f.view(offset, 4); err == nil && f.integer(b[:2]) == f.integer(b[2:]) {
			e.offset, e.inline = offset, false
		}
	}
}

func (p *Page) checkSamplesAlike(d *Directory) error {
	e := d.find(tagBitsPerSample)
	if p.Samples == 1 || e == nil {
		return nil
	}
	bits, err := d.ints(e, p.Samples, nil)
	for _, b := range bits {
		if b != bits[0] {
			return errors.New("its colours differ in bit depth, which is not supported; " + convertAdvice)
		}
	}
	return err
}

func (p *Page) readCoding(d *Directory) (err error) {
	const photometricYCbCr = 6
	r := fieldReader{directory: d}
	if p.codec, err = findCodec(r.int(tagCompression, 1)); err != nil {
		return err
	}
	p.predictor, p.planar, p.reversed = r.int(tagPredictor, 1), r.int(tagPlanar, 1) == 2, r.int(tagFillOrder, 1) == 2
	if p.codec == nil {
		p.predictor = predictorNone // as in libtiff, where prediction is a part of the codec
	}
	switch {
	case r.int(tagPhotometric, 1) == photometricYCbCr && r.int(tagYCbCrSampling, 2) != 1:
		return errors.New("subsampled YCbCr colour is not supported; " + convertAdvice)
	case p.predictor > predictorFloat, p.predictor > predictorNone && p.Type.Packed():
		return fmt.Errorf("predictor %d on %d-bit samples is not supported; %s", p.predictor, p.Type.Bits, convertAdvice)
	}
	p.chunkWidth, p.chunkHeight = p.Width, min(r.int(tagRowsPerStrip, p.Height), p.Height)
	if p.tiled = d.Has(tagTileWidth); p.tiled {
		p.chunkWidth, p.chunkHeight = r.int(tagTileWidth, 0), r.int(tagTileHeight, 0)
	} else if p.chunkHeight == 0 {
		p.chunkHeight = p.Height
	}
	if r.err == nil && (min(p.chunkWidth, p.chunkHeight) == 0 || max(p.chunkWidth, p.chunkHeight) > format.MaxSide) {
		return format.Damaged("it claims tiles of %dx%d pixels", p.chunkWidth, p.chunkHeight)
	}
	return r.err
}

func (p *Page) readChunks(d *Directory) (err error) {
	chunks := p.across() * p.down() * p.Samples / p.stride()
	if chunks > MaxChunks {
		return fmt.Errorf("%d strips or tiles in a frame are past the limit of %d; %s", chunks, MaxChunks, convertAdvice)
	}
	offsets, counts := d.find(tagTileOffsets), d.find(tagTileByteCounts)
	if offsets == nil {
		offsets, counts = d.find(tagStripOffsets), d.find(tagStripByteCounts)
	}
	if offsets == nil || offsets.count < int64(chunks) {
		return format.Damaged("the directory at byte %d lacks some of its %d strips or tiles", d.offset, chunks)
	}
	if d.offsets, err = d.ints(offsets, chunks, d.offsets); err != nil {
		return err
	}
	if counts != nil && counts.count >= int64(chunks) {
		d.counts, err = d.ints(counts, chunks, d.counts)
	} else {
		d.counts = resize(d.counts, chunks)
		for i := range d.counts {
			d.counts[i] = unknownCount
		}
	}
	p.offsets, p.counts = d.offsets, d.counts
	return err
}
