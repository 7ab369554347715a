package tiff

import (
	"bytes"
	"cmp"
	"io"
	"slices"

	"github.com/klauspost/compress/zlib"

	"github.com/punctum/punctum/frame"
)

// WriteDeflatedVolume is WriteVolume with each slice compressed, which suits a volume that is mostly zeros.
func WriteDeflatedVolume(out io.Writer, planes []frame.Frame, series Series) error {
	series.Width, series.Height, series.Frames, series.Slices = planes[0].Width, planes[0].Height, len(planes), len(planes)
	w := &Writer{out: out, series: series, written: len(planes), strips: []int64{0}}
	var data bytes.Buffer
	deflater, _ := zlib.NewWriterLevel(nil, zlib.BestSpeed) // the level is valid
	for _, plane := range planes {
		deflater.Reset(&data)
		for pix := range slices.Chunk(plane.Pix, blockBytes/4) {
			w.encode(pix)
			_, _ = deflater.Write(w.buffer) // an error comes again with Close
		}
		if err := deflater.Close(); err != nil {
			return err
		}
		data.Write(make([]byte, data.Len()%2)) // a directory begins at an even offset
		w.strips = append(w.strips, int64(data.Len()))
	}
	if err := w.begin(); err != nil {
		return err
	}
	_, err := data.WriteTo(out)
	return cmp.Or(err, w.Close())
}
