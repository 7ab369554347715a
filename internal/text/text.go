// Package text reads text files as people save them, and gives UTF-8 with "\n" line ends.
package text

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// MaxFileSize is the most that ReadFile takes, in bytes.
const MaxFileSize = 16 << 20

// sniffLength is how much of a text decides its encoding.
const sniffLength = 512

// byteOrderMarks lists UTF-32 before UTF-16, whose little-endian mark begins alike.
var byteOrderMarks = []struct {
	mark     string
	encoding encoding.Encoding // nil for UTF-8
}{
	{"\xef\xbb\xbf", nil},
	{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{"\xfe\xff", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
}

// NewReader decodes r as it is read. It knows UTF-8, UTF-16 and UTF-32 by their byte-order marks
// and unmarked UTF-16 by its zero bytes. A byte that is not UTF-8 is read as Windows-1252.
func NewReader(r io.Reader) io.Reader {
	buffered := bufio.NewReaderSize(r, 64<<10)
	head, _ := buffered.Peek(sniffLength) // an error comes again with the first Read
	wide, markLength := detect(head)
	_, _ = buffered.Discard(markLength) // these bytes are in the buffer
	var decoded io.Reader = buffered
	if wide != nil {
		decoded = wide.NewDecoder().Reader(buffered)
	}
	return transform.NewReader(decoded, &normalizer{})
}

// Decode is NewReader for a text in memory.
func Decode(data []byte) string {
	if wide, markLength := detect(data[:min(len(data), sniffLength)]); wide != nil {
		data, _ = wide.NewDecoder().Bytes(data[markLength:]) // it replaces what it cannot decode
	} else {
		data = data[markLength:]
	}
	data, _, _ = transform.Bytes(&normalizer{}, data) // every byte has a meaning
	return string(data)
}

// ReadFile reads and decodes a small text file. Its errors name the file.
func ReadFile(path string) (string, error) {
	data, err := readLimited(path)
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return "", fmt.Errorf("%s: %w; check the path", path, e.Err)
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	if len(data) > MaxFileSize || bytes.IndexByte(data, 0) >= 0 {
		return "", fmt.Errorf("%s: not a text file of at most %d MiB; check the path", path, MaxFileSize>>20)
	}
	return string(data), nil
}

func readLimited(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close() //nolint:errcheck // only read
	return io.ReadAll(io.LimitReader(NewReader(f), MaxFileSize+1))
}

// detect returns the encoding of a text that begins with head, nil if it has one byte a unit, and
// the length of its byte-order mark.
func detect(head []byte) (encoding.Encoding, int) {
	for _, m := range byteOrderMarks {
		if bytes.HasPrefix(head, []byte(m.mark)) {
			return m.encoding, len(m.mark)
		}
	}
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case zeros[1] > len(head)/4 && zeros[0] <= zeros[1]/16:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), 0
	case zeros[0] > len(head)/4 && zeros[1] <= zeros[0]/16:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), 0
	}
	return nil, 0
}

// normalizer turns every line end into "\n" and stray bytes into their Windows-1252 characters. It
// drops the byte-order marks and end-of-file characters that joining files leaves inside a text.
type normalizer struct {
	afterReturn bool
}

const (
	byteOrderMark = '\ufeff'
	dosEndOfFile  = '\x1a'
)

func (n *normalizer) Reset() { n.afterReturn = false }

func (n *normalizer) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		if plain := copy(dst[written:], plainPrefix(src[read:], n.afterReturn)); plain > 0 {
			written, read, n.afterReturn = written+plain, read+plain, false
			continue
		}
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		if !atEOF && !utf8.FullRune(src[read:]) {
			return written, read, transform.ErrShortSrc
		}
		r, size := utf8.DecodeRune(src[read:])
		switch {
		case r == utf8.RuneError && size == 1:
			written += utf8.EncodeRune(dst[written:], charmap.Windows1252.DecodeByte(src[read]))
		case r == '\r':
			written += copy(dst[written:], "\n")
		case r == byteOrderMark, r == dosEndOfFile, r == '\n' && n.afterReturn:
		default:
			written += copy(dst[written:], src[read:read+size])
		}
		read, n.afterReturn = read+size, r == '\r'
	}
	return written, read, nil
}

// plainPrefix returns the leading bytes of src that need no change.
func plainPrefix(src []byte, afterReturn bool) []byte {
	if afterReturn && src[0] == '\n' {
		return nil
	}
	for i, b := range src {
		if int8(b) <= dosEndOfFile && b != '\n' && b != '\t' {
			return src[:i]
		}
	}
	return src
}
