package stack

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/tiff"
	tt "github.com/punctum/punctum/internal/tiff/tifftest"
)

// allocated is the number of bytes that work allocates.
func allocated(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func looping(length int) []byte {
	f := tt.New(false, false)
	f.AddPage(numbered(0))
	start := f.AddPage(numbered(1))
	for range length - 1 {
		f.AddPage(numbered(2))
	}
	f.Link(start)
	return f.Data
}

func TestWildClaimsAreRefusedCheaply(t *testing.T) {
	const huge = 1<<32 - 1
	big := tt.New(false, true)
	big.Link(big.Append(big.Encode(8, 1<<60)))
	for name, c := range map[string]struct {
		data  []byte
		cause string
	}{
		"a loop of one":       {looping(1), "loop"},
		"a loop of many":      {looping(300), "loop"},
		"a huge frame":        {pages(1, 1, tt.Long(256, huge), tt.Long(257, huge)), "past the limit"},
		"too many pixels":     {pages(1, 1, tt.Long(256, 60000), tt.Long(257, 60000)), "past the limit"},
		"absent pixels":       {pages(1, 1, tt.Long(256, 16000), tt.Long(257, 16000), tt.Long(279, huge)), "outside the file"},
		"too many samples":    {pages(1, 1, tt.Short(277, 60000)), "past the limit"},
		"too many tiles":      {pages(1, 1, tt.Long(256, 16000), tt.Long(257, 16000), tt.Short(322, 1), tt.Short(323, 1)), "past the limit"},
		"a huge tile":         {pages(1, 1, tt.Short(259, tt.Zstd), tt.Short(322, 65535), tt.Short(323, 65535)), "claims to expand"},
		"a strip that bursts": {pages(1, 1, tt.Short(259, tt.Deflate), tt.Long(256, 16000), tt.Long(257, 16000)), "claims to expand"},
		"huge metadata":       {pages(1, 1, tt.Field{Tag: 270, Type: 2, At: 8, Count: huge}), "bytes of metadata"},
		"a far strip":         {pages(1, 1, tt.Long(273, huge)), "outside the file"},
		"a far directory":     {[]byte("II*\x00\xff\xff\xff\x7f"), "outside the file"},
		"too many tags":       {big.Data, "tags"},
	} {
		folder := one(c.data).write(t)
		var err error
		if used := allocated(func() { _, err = OpenPath(folder) }); !strings.Contains(fmt.Sprint(err), c.cause) || used > 4<<20 {
			t.Errorf("%s: got %v after allocating %d bytes, want %q", name, err, used, c.cause)
		}
	}
}

func TestAnEndlessChainIsRefusedCheaply(t *testing.T) {
	if testing.Short() {
		t.Skip("follows millions of directories")
	}
	for cause, count := range map[string]int{"the limit": format.MaxPlanes + 1, "loop": format.MaxPlanes - 1} {
		// Directories of one field, each with its pointer in the next one's field, lie six bytes apart.
		data := binary.LittleEndian.AppendUint32([]byte("II*\x00"), 8)
		for i := range count + 2 {
			next := uint32(8 + 6*((i-1+count)%count))
			data = binary.LittleEndian.AppendUint32(append(data, 1, 0), next)
		}
		if cause != "loop" {
			clear(data[len(data)-4:])
		}
		folder := one(data).write(t)
		var err error
		if used := allocated(func() { _, err = OpenPath(folder) }); !strings.Contains(fmt.Sprint(err), cause) || used > 4<<20 {
			t.Errorf("got %v after allocating %d bytes, want %q", err, used, cause)
		}
	}
}

func TestDirectoriesThatShareHugeMetadataAreRefused(t *testing.T) {
	f, text := tt.New(false, false), `{"FrameIndex":0}`+strings.Repeat(" ", 1<<20)
	shared := tt.Field{Tag: 51123, Type: 2, At: f.Append([]byte(text)), Count: uint64(len(text))}
	for n := range 500 {
		f.AddPage(numbered(n), shared)
	}
	if _, err := OpenPath(one(f.Data).write(t)); !strings.Contains(fmt.Sprint(err), "overlap") {
		t.Errorf("got %v", err)
	}
}

// sparse writes a file that holds only the given pieces, by their offsets.
func sparse(t *testing.T, pieces map[uint64][]byte) string {
	if runtime.GOOS == "windows" {
		t.Skip("files are not sparse by default on Windows")
	}
	f, err := os.Create(filepath.Join(t.TempDir(), "large.tif"))
	if err != nil {
		t.Fatal(err)
	}
	for offset, piece := range pieces {
		_, failure := f.WriteAt(piece, int64(offset))
		err = errors.Join(err, failure)
	}
	if err := errors.Join(err, f.Close()); err != nil {
		t.Fatal(err)
	}
	return f.Name()
}

func TestImageJsSingleDirectoryPastFourGiB(t *testing.T) {
	const side, frames, frameBytes = 1024, 2100, 2 * 1024 * 1024
	f := tt.New(true, false)
	head := barePlanes(f, 0, imageJ(fmt.Sprint("images=", frames)), tt.Long(256, side), tt.Long(257, side), tt.Long(279, frameBytes))
	pieces, marked := map[uint64][]byte{0: head}, []int{0, 2047, 2048, frames - 1}
	for _, i := range marked {
		pieces[f.End()+uint64(i+1)*frameBytes-2] = f.Encode(2, uint64(i+1))
	}
	m, err := mustOpen(t, sparse(t, pieces)).Select(Selection{})
	if err != nil || m.Len() != frames || len(m.Warnings) > 0 {
		t.Fatalf("got %+v, %v", m, err)
	}
	for _, i := range marked {
		if got, err := m.Frame(i); err != nil || got.Pix[side*side-1] != float32(i+1) {
			t.Errorf("frame %d is not the one written (%v)", i+1, err)
		}
	}
}

func TestBigTIFFPastFourGiB(t *testing.T) {
	head, tail := tt.New(false, true), tt.New(false, true)
	head.AddPage(numbered(1))
	tail.Data, tail.Origin = nil, 5<<30
	head.Link(tail.AddPage(numbered(2)))
	tail.AddPage(numbered(3))
	if got, err := planesOf(mustOpen(t, sparse(t, map[uint64][]byte{0: head.Data, tail.Origin: tail.Data})), Selection{}); got != "1 2 3" {
		t.Errorf("got planes %s, %v", got, err)
	}
}

func TestLSMOffsetsWrapRoundAtFourGiB(t *testing.T) {
	head, pieces := tt.New(false, false), map[uint64][]byte{}
	for i, offset := range []uint64{1 << 20, 3 << 30, 4<<30 + 1<<10, 6 << 30} {
		far := tt.New(false, false)
		far.Data, far.Origin = nil, offset
		head.AddDirectory(append(far.AddPixels(numbered(i+1)), lsmRecord(1, 1, 4))...)
		pieces[offset] = far.Data
	}
	pieces[0] = head.Data
	if got, err := planesOf(mustOpen(t, sparse(t, pieces)), Selection{}); got != "1 2 3 4" {
		t.Errorf("got planes %s, %v", got, err)
	}
}

func TestTooManyPlanesAreRefused(t *testing.T) {
	const count = format.MaxPlanes + 1
	head := barePlanes(tt.New(false, false), 0, imageJ(fmt.Sprint("images=", count)))
	_, err := OpenPath(sparse(t, map[uint64][]byte{0: head, uint64(len(head)) + 2*width*height*count: {0}}))
	if !strings.Contains(fmt.Sprint(err), "the limit") {
		t.Errorf("got %v", err)
	}
}

// movieFile writes a stack of zeros.
func movieFile(t testing.TB, side, frames int) string {
	path, source := filepath.Join(t.TempDir(), "movie.tif"), make(frame.Frames, frames)
	for i, blank := 0, frame.New(side, side); i < frames; i++ {
		source[i] = blank
	}
	if err := tiff.WriteFile(path, source, tiff.Uint16, 100); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAnOpenMovieHoldsUnderAHundredBytesAFrame(t *testing.T) {
	const frames = 100_000
	path := movieFile(t, 2, frames)
	held := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	before := held()
	m, err := mustOpen(t, path).Select(Selection{})
	if used := held() - before; err != nil || m.Len() != frames || used > 100*frames {
		t.Errorf("%d bytes are held (%v)", used, err)
	}
}

func FuzzOpen(f *testing.F) {
	described, _ := ndtiff("a.tif", true, `{"time":0,"row":1}`, `{"time":1,"channel":"a"}`)
	for _, seed := range [][]byte{
		pages(1, 2), looping(2), lsm(2, 1), stk("um", 1, 488, 561), described, omeSet("c.ome.tif")["c.ome.tif"],
		microManager(1, true, [4]uint64{}, [4]uint64{1, 1, 1, 1}), barePlanes(tt.New(true, false), 2, imageJ("images=2", "channels=2")),
	} {
		f.Add(seed)
	}
	path := filepath.Join(f.TempDir(), "a.tif")
	f.Fuzz(func(t *testing.T, data []byte) { openAnything(t, path, data) })
}

func FuzzDescription(f *testing.F) {
	for _, seed := range []string{
		"ImageJ=1\nimages=4\nchannels=2\nslices=2\nframes=1\nunit=um\norder=zct", `{"shape":[2,2,6,8],"axes":"CTYX","truncated":true}`,
		omeXML(omeImageXML(`DimensionOrder="XYZCT" SizeC="2" SizeT="2" SizeZ="1" PhysicalSizeX="1"`, `<Channel SamplesPerPixel="1"/><TiffData IFD="1" FirstC="1" PlaneCount="3"/>`)),
		"SI.channelSave = [1 2]\nSI.numSlices = 2\nSI.framesPerSlice = 2\nSI.hFastZ.enable = true", `{"Axes":{"z":-1},"FrameIndex":1,"PixelSizeUm":"1"}`,
		`<MetaData><prop id="spatial-calibration-x" value="1"/>`,
	} {
		f.Add(seed)
	}
	path := filepath.Join(f.TempDir(), "a.tif")
	f.Fuzz(func(t *testing.T, text string) {
		openAnything(t, path, pages(1, 4, tt.Description(text)))
		openAnything(t, path, pages(1, 4, tt.Text(51123, text)))
	})
}

// openAnything demands a refusal that names the file, or a dataset that makes sense.
func openAnything(t *testing.T, path string, data []byte) {
	if err := os.WriteFile(path, data, 0o666); err != nil {
		t.Fatal(err)
	}
	d, err := OpenPath(path)
	if err != nil {
		if !strings.HasPrefix(err.Error(), path) {
			t.Fatalf("the refusal does not name the file: %v", err)
		}
		return
	}
	defer d.Close() //nolint:errcheck // only read
	if d.Planes < 1 || d.Planes > len(data) || !(d.PixelSize >= 0 && d.PixelSize < 1e6) {
		t.Fatalf("got %+v", d.Description)
	}
	for _, a := range d.Axes {
		if a.Size > d.Planes*d.Samples || a.Choices() == "" {
			t.Fatalf("%d planes have the axis %+v", d.Planes, a)
		}
	}
	if m, err := d.Select(Selection{Channel: 1, Position: 1, Slice: AllSlices, ROI: Region{0, 0, 1, 1}}); err == nil {
		_, _ = m.Frame(m.Len() - 1) // compressed pixels may be damaged
	}
}

// BenchmarkRead sets opening and decoding a stack beside reading its bytes.
func BenchmarkRead(b *testing.B) {
	const side, frames = 256, 1000
	path := movieFile(b, side, frames)
	measure := func(name string, work func() error) {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(2 * side * side * frames)
			for b.Loop() {
				if err := work(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	measure("bytes", func() error {
		f, err := os.Open(path)
		if err != nil {
			return err
		}
		for block := make([]byte, 2*side*side); err == nil; {
			_, err = io.ReadFull(f, block)
		}
		return f.Close()
	})
	measure("open", func() error { return mustOpen(b, path).Close() })
	measure("checksum", func() error {
		_, _, err := mustOpen(b, path).Checksum()
		return err
	})
	measure("frames in new memory", func() error {
		m, err := mustOpen(b, path).Select(Selection{})
		for i := 0; i < frames && err == nil; i++ {
			_, err = m.Frame(i)
		}
		return err
	})
	measure("frames in spent memory", func() error {
		m, err := mustOpen(b, path).Select(Selection{})
		for i, f := 0, (frame.Frame{}); i < frames && err == nil; i++ {
			f, err = m.Refill(i, f)
		}
		return err
	})
}
