package tiff

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/atomicfile"
)

// Series describes a stack to be written.
type Series struct {
	Width, Height, Frames int
	// Slices is how many of the frames make one time point. With 0 the frames are time points.
	Slices int
	// Channels names those of an OME-TIFF, whose frames are the slices of each in turn. It is nil for one channel.
	Channels []string
	// Type is Uint16 or Float32.
	Type SampleType
	// PixelSize and ZStep are in nm. Zero leaves them unknown.
	PixelSize, ZStep float64
	// RowStep is the height of a pixel in nm, if that is not PixelSize.
	RowStep float64
	// Left and Top are where the first pixel lies in the uncropped image, in pixels.
	Left, Top float64
	// FirstZ is where the first slice lies, in nm.
	FirstZ float64
	// Remark is one more line of key=value for ImageJ's description.
	Remark string
}

// Writer streams a stack in the layout that ImageJ expects: the first directory, all the
// pixels in one piece, then the other directories. Past 4 GiB it writes BigTIFF.
type Writer struct {
	out       io.Writer
	series    Series
	big       bool
	dataStart int64
	written   int
	buffer    []byte
	// strips is nil unless the frames are compressed. Then it has where each begins after dataStart, and where the last ends.
	strips []int64
}

// NewWriter writes the opening of the stack. Exactly series.Frames frames must follow, then Close.
func NewWriter(out io.Writer, series Series) (*Writer, error) {
	if series.Width < 1 || series.Height < 1 || series.Frames < 1 {
		return nil, fmt.Errorf("a TIFF cannot hold %d frames of %dx%d pixels", series.Frames, series.Width, series.Height)
	}
	if series.Slices = max(series.Slices, 1); series.Frames%series.Slices != 0 {
		return nil, fmt.Errorf("%d frames do not make time points of %d slices", series.Frames, series.Slices)
	}
	if series.Type != Uint16 && series.Type != Float32 {
		return nil, errors.New("only uint16 and float32 TIFFs can be written")
	}
	w := &Writer{out: out, series: series}
	return w, w.begin()
}

func (w *Writer) begin() error {
	w.dataStart = int64(len(w.opening()))
	if w.directoryOffset(w.series.Frames) > math.MaxUint32 {
		w.big = true
		w.dataStart = int64(len(w.opening()))
	}
	_, err := w.out.Write(w.opening())
	return err
}

// WriteFrame appends a frame. For Uint16, values are rounded and clipped, and NaN becomes 0.
func (w *Writer) WriteFrame(f frame.Frame) error {
	if s := w.series; f.Width != s.Width || f.Height != s.Height || w.written == s.Frames {
		return fmt.Errorf("frame %d of %dx%d pixels does not belong in a TIFF of %d frames of %dx%d",
			w.written+1, f.Width, f.Height, s.Frames, s.Width, s.Height)
	}
	w.written++
	for pix := f.Pix; len(pix) > 0; {
		n := min(len(pix), blockBytes/4)
		w.encode(pix[:n])
		if _, err := w.out.Write(w.buffer); err != nil {
			return err
		}
		pix = pix[n:]
	}
	return nil
}

func (w *Writer) encode(pix []float32) {
	w.buffer = resize(w.buffer, len(pix)*int(w.series.Type.Bits/8))
	out := w.buffer
	if w.series.Type == Float32 {
		for ; len(pix) >= 2 && len(out) >= 8; pix, out = pix[2:], out[8:] {
			little.PutUint64(out, uint64(math.Float32bits(pix[0]))|uint64(math.Float32bits(pix[1]))<<32)
		}
		if len(pix) > 0 {
			little.PutUint32(out, math.Float32bits(pix[0]))
		}
		return
	}
	for i, v := range pix {
		if v > 0 {
			little.PutUint16(out[2*i:], uint16(min(v, math.MaxUint16)+0.5))
		} else {
			little.PutUint16(out[2*i:], 0)
		}
	}
}

// Close writes the remaining directories. It does not close the underlying writer.
func (w *Writer) Close() error {
	if w.written != w.series.Frames {
		return fmt.Errorf("a TIFF of %d frames was given only %d", w.series.Frames, w.written)
	}
	for i := 1; i < w.series.Frames; i++ {
		if _, err := w.out.Write(w.directory(i, w.directoryOffset(i), w.nextOffset(i))); err != nil {
			return err
		}
	}
	return nil
}

// WriteFile writes all the frames to path, atomically.
func WriteFile(path string, frames frame.Source, sampleType SampleType, pixelSize float64) error {
	if frames.Len() == 0 {
		return fmt.Errorf("%s: there are no frames to write", path)
	}
	return atomicfile.Write(path, func(out io.Writer) error {
		var w *Writer
		for i := range frames.Len() {
			f, err := frames.Frame(i)
			if err == nil && w == nil {
				w, err = NewWriter(out, Series{Width: f.Width, Height: f.Height, Frames: frames.Len(), Type: sampleType, PixelSize: pixelSize})
			}
			if err == nil {
				err = w.WriteFrame(f)
			}
			if err != nil {
				return err
			}
		}
		return w.Close()
	})
}

// WriteVolume writes at least one slice, as a series whose sizes it fills in.
func WriteVolume(out io.Writer, slices []frame.Frame, series Series) error {
	series.Width, series.Height, series.Frames = slices[0].Width, slices[0].Height, len(slices)
	if series.ZStep > 0 {
		series.Slices = len(slices)
	}
	w, err := NewWriter(out, series)
	for i := 0; i < len(slices) && err == nil; i++ {
		err = w.WriteFrame(slices[i])
	}
	if err != nil {
		return err
	}
	return w.Close()
}

// stripOffset is where the pixels of frame i begin.
func (w *Writer) stripOffset(i int) int64 {
	if w.strips != nil {
		return w.dataStart + w.strips[min(i, w.series.Frames)]
	}
	return w.dataStart + int64(i)*int64(w.series.Width)*int64(w.series.Height)*int64(w.series.Type.Bits/8)
}

// directoryOffset is where the directory of frame i lies, for i of at least 1.
func (w *Writer) directoryOffset(i int) int64 {
	return w.stripOffset(w.series.Frames) + int64(i-1)*int64(len(w.directory(1, 0, 0)))
}

func (w *Writer) nextOffset(i int) int64 {
	if i+1 == w.series.Frames {
		return 0
	}
	return w.directoryOffset(i + 1)
}

// opening is the header and the first directory.
func (w *Writer) opening() []byte {
	header := "II*\x00\x08\x00\x00\x00"
	if w.big {
		header = "II+\x00\x08\x00\x00\x00\x10\x00\x00\x00\x00\x00\x00\x00"
	}
	return append([]byte(header), w.directory(0, int64(len(header)), w.nextOffset(0))...)
}

// field is a tag with its encoded values.
type field struct {
	tag   Tag
	kind  uint16
	value []byte
}

func (w *Writer) fields(i int) []field {
	s := w.series
	short := func(tag Tag, v uint8) field { return field{tag, typeShort, []byte{v, 0}} }
	long := func(tag Tag, v int) field { return field{tag, typeLong, little.AppendUint32(nil, uint32(v))} }
	word := func(tag Tag, v int64) field {
		if w.big {
			return field{tag, typeLong8, w.appendWord(nil, v)}
		}
		return long(tag, int(v))
	}
	const uncompressed, deflated, blackIsZero, noUnit = 1, 8, 1, 1
	compression := short(tagCompression, uncompressed)
	if w.strips != nil {
		compression = short(tagCompression, deflated)
	}
	fields := []field{long(tagWidth, s.Width), long(tagHeight, s.Height), short(tagBitsPerSample, s.Type.Bits),
		compression, short(tagPhotometric, blackIsZero)}
	if i == 0 {
		fields = append(fields, field{TagDescription, typeASCII, []byte(s.description())})
	}
	fields = append(fields, word(tagStripOffsets, w.stripOffset(i)), short(tagSamplesPerPixel, 1),
		long(tagRowsPerStrip, s.Height), word(tagStripByteCounts, w.stripOffset(i+1)-w.stripOffset(i)))
	if s.PixelSize > 0 {
		fields = append(fields, field{TagXResolution, typeRational, pixelsPerMicron(s.PixelSize)},
			field{TagYResolution, typeRational, pixelsPerMicron(cmp.Or(s.RowStep, s.PixelSize))}, short(TagResolutionUnit, noUnit))
	}
	return append(fields, short(tagSampleFormat, uint8(s.Type.Kind)))
}

// directory encodes the directory of frame i, with its long values after it, to lie at an offset.
func (w *Writer) directory(i int, offset, next int64) []byte {
	fields := w.fields(i)
	word := len(w.appendWord(nil, 0))
	b := little.AppendUint64(nil, uint64(len(fields)))
	if !w.big {
		b = b[:2]
	}
	valuesStart := offset + int64(len(b)+len(fields)*(4+2*word)+word)
	var values []byte
	for _, f := range fields {
		b = little.AppendUint16(little.AppendUint16(b, uint16(f.tag)), f.kind)
		b = w.appendWord(b, int64(len(f.value))/typeSizes[f.kind])
		if len(f.value) <= word {
			b = append(append(b, f.value...), make([]byte, word-len(f.value))...)
			continue
		}
		b = w.appendWord(b, valuesStart+int64(len(values)))
		values = append(append(values, f.value...), make([]byte, len(f.value)%2)...)
	}
	return append(w.appendWord(b, next), values...)
}

func (w *Writer) appendWord(b []byte, v int64) []byte {
	if w.big {
		return little.AppendUint64(b, uint64(v))
	}
	return little.AppendUint32(b, uint32(v))
}

func (s Series) description() string {
	if s.Channels != nil {
		return s.omeDescription()
	}
	text := "ImageJ=1.54f\n"
	if s.Frames > 1 {
		text += fmt.Sprintf("images=%d\n", s.Frames)
	}
	if s.Slices > 1 {
		text += fmt.Sprintf("slices=%d\n", s.Slices)
	}
	if s.Frames > s.Slices {
		text += fmt.Sprintf("frames=%d\n", s.Frames/s.Slices)
	}
	if s.Slices > 1 && s.Frames > s.Slices {
		text += "hyperstack=true\n"
	}
	if s.Frames > 1 {
		text += "loop=false\n"
	}
	if s.PixelSize > 0 {
		text += "unit=micron\n"
	} else if s.ZStep > 0 {
		text += "unit=pixel\nzunit=micron\n"
	}
	if s.ZStep > 0 {
		text += fmt.Sprintf("spacing=%.9g\n", s.ZStep/1000)
	}
	if s.ZStep > 0 && s.FirstZ != 0 {
		text += fmt.Sprintf("zorigin=%g\n", -s.FirstZ/s.ZStep)
	}
	if s.Left != 0 || s.Top != 0 {
		text += fmt.Sprintf("xorigin=%.10g\nyorigin=%.10g\n", 0-s.Left, 0-s.Top) // 0-x is never -0
	}
	if s.Remark != "" {
		text += s.Remark + "\n"
	}
	return text + "\x00"
}

// pixelsPerMicron encodes 1000/pixelSize as a fraction that is exact for a size with few decimals.
// Its terms stay below 2^31, because ImageJ reads them as signed.
func pixelsPerMicron(pixelSize float64) []byte {
	numerator := 1e9
	for numerator > 1 && pixelSize*numerator/1000 > math.MaxInt32 {
		numerator /= 10
	}
	denominator := max(1, math.Round(pixelSize*numerator/1000))
	return little.AppendUint32(little.AppendUint32(nil, uint32(numerator)), uint32(denominator))
}
