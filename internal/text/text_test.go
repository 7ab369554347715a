package text

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"
)

func TestEncodingsAndLineEnds(t *testing.T) {
	for name, saved := range map[string]string{
		"UTF-8":           "a=µ\nb\n",
		"marked":          "\xef\xbb\xbfa=µ\r\n\xef\xbb\xbfb\r\n\x1a",
		"Windows-1252":    "a=\xb5\rb\r",
		"UTF-16":          "\xff\xfea\x00=\x00\xb5\x00\r\x00\n\x00b\x00\n\x00",
		"UTF-16 unmarked": "\x00a\x00=\x00\xb5\x00\n\x00b\x00\n",
		"UTF-32":          "\xff\xfe\x00\x00a\x00\x00\x00=\x00\x00\x00\xb5\x00\x00\x00\n\x00\x00\x00b\x00\x00\x00\n\x00\x00\x00",
	} {
		if got := Decode([]byte(saved)); got != "a=µ\nb\n" {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestReadFileNamesWhatItRefuses(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "binary")
	if err := os.WriteFile(binary, []byte("II*\x00\x08\x00\x00\x00abcdefgh"), 0o666); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{binary, binary + "-missing", filepath.Dir(binary)} {
		if _, err := ReadFile(path); err == nil || !strings.HasPrefix(err.Error(), path+": ") {
			t.Errorf("%s: got %v", path, err)
		}
	}
}

func FuzzStreamEqualsWhole(f *testing.F) {
	for _, seed := range []string{"a\r\nµ\xb5\r\r\n\xe2\x82", "\xff\xfea\x00\r\x00\n\x00\x00\xd8", strings.Repeat("µ\r\n", 3000)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, saved string) {
		whole := Decode([]byte(saved))
		streamed, err := io.ReadAll(NewReader(iotest.OneByteReader(strings.NewReader(saved))))
		if err != nil || string(streamed) != whole || !utf8.ValidString(whole) || strings.Contains(whole, "\r") {
			t.Fatalf("whole %q, streamed %q, %v", whole, streamed, err)
		}
	})
}
