package tiff

import (
	"bytes"
	standardlzw "compress/lzw"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/image/tiff/lzw"
)

// codec is one kind of compression.
type codec struct {
	name string
	// maxExpansion is a little more than the best ratio that the format can reach.
	maxExpansion int64
	// expand fills all of dst from src.
	expand func(dst, src []byte) error
}

var (
	deflateCodec = &codec{"Deflate", 1100, expandDeflate}
	zstdCodec    = &codec{"zstd", 33000, expandZstd}
)

// codecs is keyed by the value of the Compression tag.
var codecs = map[int]*codec{
	5:     {"LZW", 3500, expandLZW},
	8:     deflateCodec,
	32946: deflateCodec,
	32773: {"PackBits", 64, expandPackBits},
	34926: zstdCodec,
	50000: zstdCodec,
}

var refusedCodecs = map[int]string{
	2: "CCITT RLE", 3: "CCITT fax 3", 4: "CCITT fax 4", 6: "old-style JPEG", 7: "JPEG", 22610: "JPEG XR",
	32809: "ThunderScan", 32909: "PixarLog", 33003: "JPEG 2000", 33004: "JPEG 2000", 33005: "JPEG 2000",
	34661: "JBIG", 34676: "SGILog", 34712: "JPEG 2000", 34887: "LERC", 34892: "JPEG", 34925: "LZMA",
	34927: "WebP", 34933: "PNG", 34934: "JPEG XR", 48124: "Jetraw", 50001: "WebP", 50002: "JPEG XL",
	52546: "JPEG XL", 65000: "EER", 65001: "EER",
}

func findCodec(compression int) (*codec, error) {
	if compression <= 1 {
		return nil, nil
	}
	if c, ok := codecs[compression]; ok {
		return c, nil
	}
	name, ok := refusedCodecs[compression]
	if !ok {
		name = "unknown"
	}
	return nil, fmt.Errorf("%s compression (code %d) is not supported; convert it with "+
		"`tiffcp -c zip in.tif out.tif`, or save it again from Fiji", name, compression)
}

func expandLZW(dst, src []byte) error {
	var r io.ReadCloser
	// Before TIFF 6 the codes were packed from the low bit, which shows in the opening clear code.
	if len(src) > 1 && src[0] == 0 && src[1]&1 != 0 {
		r = standardlzw.NewReader(bytes.NewReader(src), standardlzw.LSB, 8)
	} else {
		r = lzw.NewReader(bytes.NewReader(src), lzw.MSB, 8)
	}
	_, err := io.ReadFull(r, dst)
	return err
}

// fill reads dst and one byte more, which makes a stream that ends there verify its checksum.
func fill(dst []byte, r io.Reader) error {
	if _, err := io.ReadFull(r, dst); err != nil {
		return err
	}
	if _, err := r.Read(make([]byte, 1)); err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return err
	}
	return nil
}

var deflateReaders, zstdReaders sync.Pool

func expandDeflate(dst, src []byte) (err error) {
	r, ok := deflateReaders.Get().(io.ReadCloser)
	if ok {
		err = r.(zlib.Resetter).Reset(bytes.NewReader(src), nil)
	} else {
		r, err = zlib.NewReader(bytes.NewReader(src))
	}
	if err != nil {
		return err
	}
	defer deflateReaders.Put(r)
	return fill(dst, r)
}

// maxZstdWindow is what zstd's strongest level uses.
const maxZstdWindow = 128 << 20

func expandZstd(dst, src []byte) (err error) {
	r, ok := zstdReaders.Get().(*zstd.Decoder)
	if !ok {
		r, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		if err != nil {
			return err
		}
	}
	defer zstdReaders.Put(r)
	if err := r.Reset(bytes.NewReader(src)); err != nil {
		return err
	}
	return fill(dst, r)
}

func expandPackBits(dst, src []byte) error {
	for len(dst) > 0 {
		if len(src) < 2 {
			return io.ErrUnexpectedEOF
		}
		switch n := int(int8(src[0])); {
		case n >= 0:
			literal := src[1:min(n+2, len(src))]
			dst, src = dst[copy(dst, literal):], src[1+len(literal):]
		case n == -128:
			src = src[1:]
		default:
			run := dst[:min(1-n, len(dst))]
			for i := range run {
				run[i] = src[1]
			}
			dst, src = dst[len(run):], src[2:]
		}
	}
	return nil
}
