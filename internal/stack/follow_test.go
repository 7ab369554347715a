package stack

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	tt "github.com/punctum/punctum/internal/tiff/tifftest"
)

// write is one step of a program that saves an acquisition: bytes at an offset of a file.
type write struct {
	name   string
	offset int
	data   []byte
}

func (w write) do(t *testing.T, folder string) {
	t.Helper()
	path := filepath.Join(folder, w.name)
	err := os.MkdirAll(filepath.Dir(path), 0o777)
	f, openErr := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	_, writeErr := f.WriteAt(w.data, int64(w.offset))
	if err := errors.Join(err, openErr, writeErr, f.Close()); err != nil {
		t.Fatal(err)
	}
}

// inPieces writes a file from an offset on, in pieces that are smaller than a plane.
func inPieces(name string, from int, data []byte) (writes []write) {
	const piece = 38
	for at := from; at < len(data); at += piece {
		writes = append(writes, write{name, at, data[at:min(at+piece, len(data))]})
	}
	return writes
}

// appended writes each page and then links it, as libtiff does.
func appended(name string, first, last int) (writes []write) {
	var before []byte
	for n := first; n <= last; n++ {
		now := pages(first, n)
		if writes = append(writes, inPieces(name, len(before), now)...); before != nil {
			writes = append(writes, write{name, 0, now[:len(before)]})
		}
		before = now
	}
	return writes
}

// directoriesFirst is a file whose directories all come before the pixels, and the offset of those.
func directoriesFirst(count int) (data []byte, pixels int) {
	for range 2 {
		f := tt.New(false, false)
		for n := range count {
			f.AddDirectory(tt.Replace(tt.New(false, false).AddPixels(numbered(1)), tt.Long(273, uint64(pixels+n*2*width*height)))...)
		}
		data, pixels = f.Data, len(f.Data)
	}
	return append(data, words(firstPlanes(count)...)...), pixels
}

func firstPlanes(count int) (numbers []int) {
	for n := range count {
		numbers = append(numbers, n+1)
	}
	return numbers
}

// growingZarr declares a length and writes chunks of two planes, four to a time point, up to count planes.
func growingZarr(declared, count int) (writes []write) {
	store := zarr2("a.zarr", "", plainChunk).without("a.zarr/s0/0").without("a.zarr/s0/1").edited("[3,", fmt.Sprintf("[%d,", declared))
	for _, name := range slices.Sorted(maps.Keys(store)) {
		writes = append(writes, inPieces(name, 0, store[name])...)
	}
	for t := range count / 2 {
		for _, tile := range []int{3, 0, 2, 1} {
			writes = append(writes, inPieces(fmt.Sprintf("a.zarr/s0/%d.%d.%d", t, tile/2, tile%2), 0, plainChunk(t, tile/2, tile%2))...)
		}
	}
	return writes
}

const acquired = 12

// writers save the planes 1 to acquired, in the file or folder that their name begins with.
func writers() map[string][]write {
	whole, pixels := directoriesFirst(acquired)
	longer, longerPixels := directoriesFirst(3 * acquired)
	all := map[string][]write{
		"a.tif page by page":      appended("a.tif", 1, acquired),
		"a.tif copied":            inPieces("a.tif", 0, pages(1, acquired)),
		"a.tif sized first":       append([]write{{"a.tif", 0, padded(len(whole), whole[:pixels])}}, inPieces("a.tif", pixels, whole)...),
		"a.tif stopped early":     append([]write{{"a.tif", 0, padded(len(longer), longer[:longerPixels])}}, inPieces("a.tif", longerPixels, longer[:longerPixels+acquired*2*width*height+50])...),
		"a.tif by tifffile":       inPieces("a.tif", 0, barePlanes(tt.New(false, false), acquired, tt.Text(305, "tifffile.py"), tt.Description(`{"shape": [6, 8]}`))),
		"a.tif by ImageJ":         inPieces("a.tif", 0, barePlanes(tt.New(false, false), acquired, imageJ("images=500", "frames=500"))),
		". as a series":           slices.Concat(appended("a_1.tif", 1, 5), appended("a_2.tif", 6, 10), appended("a_3.tif", 11, acquired)),
		"a.zarr":                  growingZarr(acquired, acquired),
		"a.zarr declared as long": growingZarr(100_000, acquired),
	}
	// As from several threads, or a share's cache: a part of each of two frames comes after the later frames.
	const plane = 2 * width * height
	holed, late := slices.Clone(whole), []write{}
	for _, at := range []int{pixels + 4*plane + 20, pixels + 8*plane - 40} {
		clear(holed[at : at+40])
		late = append(late, write{"a.tif", at, whole[at : at+40]})
	}
	all["a.tif with late parts"] = slices.Concat([]write{{"a.tif", 0, padded(len(whole), whole[:pixels])}}, inPieces("a.tif", pixels, holed), late)
	for n := 1; n <= acquired; n++ {
		all[". frame by frame"] = append(all[". frame by frame"], inPieces(fmt.Sprintf("f%d.tif", n), 0, pages(n, n))...)
	}
	for _, n := range []int{2, 1, 3, 4, 7, 8, 6, 5, 9, 12, 10, 11} {
		all[". out of order"] = append(all[". out of order"], inPieces(fmt.Sprintf("f%03d.tif", n), 0, pages(n, n))...)
	}
	return all
}

// byHand is a poller that the test drives, whose patience never ends.
func byHand(path string) *poller {
	g := &Growing{path: path, timing: followTiming{turn: time.Hour, patience: time.Hour}, changed: make(chan struct{}), cancel: func() {}, done: make(chan struct{})}
	close(g.done)
	return newPoller(Following{}, g, Input{Path: path}, Selection{})
}

func (p *poller) look(t *testing.T, times int) {
	for range times {
		p.poll(t.Context(), false)
		p.growing.publish(p.growth)
	}
}

// end is what Ctrl-C does.
func (p *poller) end(t *testing.T) {
	stop := make(chan struct{})
	close(stop)
	p.Stop = stop
	p.run(t.Context())
}

// wantPlanes checks that the frames are these planes, whole.
func wantPlanes(t *testing.T, g *Growing, planes ...int) {
	t.Helper()
	if _, _, err := g.Growth(); err != nil || g.Len() != len(planes) {
		t.Fatalf("%d frames (%v), want %d", g.Len(), err, len(planes))
	}
	for i, n := range planes {
		f, err := g.Frame(i)
		for k, v := range f.Pix {
			if v != float32(100*n+k) {
				t.Fatalf("frame %d of %d is %v, want plane %d", i+1, len(planes), f.Pix, n)
			}
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

func TestFollowingGivesOnlyWholeFramesWheneverItLooks(t *testing.T) {
	for name, writes := range writers() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for seed := range uint64(3) {
				folder, random := t.TempDir(), rand.New(rand.NewPCG(seed, 0))
				p := byHand(filepath.Join(folder, strings.Fields(name)[0]))
				for _, w := range writes {
					if strings.Contains(name, "long") && random.IntN(8) > 0 {
						w.do(t, folder)
						continue
					}
					p.look(t, []int{2, random.IntN(2), random.IntN(12) / 11}[seed])
					wantPlanes(t, p.growing, firstPlanes(p.growing.Len())...)
					w.do(t, folder)
				}
				if p.look(t, 3); p.growing.Len() < acquired-1 {
					t.Errorf("only %d frames are there before the end", p.growing.Len())
				}
				p.end(t)
				wantPlanes(t, p.growing, firstPlanes(acquired)...)
				if left := strings.Contains(name, "early") || strings.Contains(name, "long"); left != strings.Contains(fmt.Sprint(p.warnings), "not fully written") {
					t.Errorf("the warnings are %q", p.warnings)
				}
			}
		})
	}
}

func TestFollowingGoesOnPastAFileThatNeverComes(t *testing.T) {
	contents := files{}
	for _, n := range []int{1, 2, 3, 5, 6, 7} {
		contents[fmt.Sprintf("f%d.tif", n)] = pages(n, n)
	}
	p := byHand(contents.write(t))
	p.look(t, 4)
	wantPlanes(t, p.growing, 1, 2, 3)
	p.growing.timing.patience = 0
	p.look(t, 4)
	wantPlanes(t, p.growing, 1, 2, 3, 5, 6)
	if p.end(t); !strings.Contains(fmt.Sprint(p.warnings), "files seem to be missing") {
		t.Errorf("the warnings are %q", p.warnings)
	}
}

func TestFollowingKeepsAFrameWhoseZerosAreItsOwn(t *testing.T) {
	data, pixels := directoriesFirst(6)
	clear(data[pixels+2*2*width*height:][:40])
	for name, goOn := range map[string]func(*poller){
		"at the end":   func(p *poller) { p.end(t) },
		"after a wait": func(p *poller) { p.growing.timing.patience = -1; p.look(t, 4) },
	} {
		p := byHand(one(data).write(t))
		p.look(t, 4)
		wantPlanes(t, p.growing, 1, 2)
		if goOn(p); p.growing.Len() < 5 || p.fault != nil {
			t.Errorf("%s there are %d frames, and the fault %v", name, p.growing.Len(), p.fault)
		}
	}
}

func TestFollowingNoticesAReplacedFile(t *testing.T) {
	inTheMiddle := tt.New(false, false)
	for _, n := range []int{1, 2, 3, 9, 5, 6, 7, 8} {
		inTheMiddle.AddPage(numbered(n))
	}
	for name, replacement := range map[string][]byte{"shorter": pages(1, 4), "as long": pages(2, 9), "longer": pages(2, 20), "in one frame": inTheMiddle.Data} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(one(pages(1, 8)).write(t), "a.tif")
			p := byHand(path)
			p.look(t, 2)
			wantPlanes(t, p.growing, firstPlanes(7)...)
			if err := os.WriteFile(path, replacement, 0o666); err != nil {
				t.Fatal(err)
			}
			p.end(t)
			if length, _, err := p.growing.Growth(); length > 7 || !strings.Contains(fmt.Sprint(err), "replaced") {
				t.Errorf("%d frames, and the error %v", length, err)
			}
		})
	}
}

func TestFollowingStartsAgainIfTheFileIsReplacedBeforeAnyUse(t *testing.T) {
	folder := one(pages(1, 4)).write(t)
	p := byHand(folder)
	p.look(t, 2)
	write{"a.tif", 0, pages(11, 16)}.do(t, folder)
	p.look(t, 1)
	p.end(t)
	wantPlanes(t, p.growing, 11, 12, 13, 14, 15, 16)
}

func TestFollowingOutlastsAFolderThatIsAway(t *testing.T) {
	folder, away := one(pages(1, 4)).write(t), filepath.Join(t.TempDir(), "away")
	warned := make(chan string, 1)
	g := follow(Input{Path: folder}, Selection{Frames: Range{First: 2, Last: 6}}, Following{Warn: func(w string) { warned <- w }},
		followTiming{poll: time.Millisecond, turn: time.Hour, confirm: time.Hour, patience: time.Second})
	defer g.Close() //nolint:errcheck // only read
	await := func(holds func(length int, growing bool) bool) {
		for length, growing, _ := g.Growth(); !holds(length, growing); length, growing, _ = g.Growth() {
			time.Sleep(time.Millisecond)
		}
	}
	await(func(length int, _ bool) bool { return length == 2 })
	for os.Rename(folder, away) != nil { // Windows refuses while a file in it is open
		time.Sleep(time.Millisecond)
	}
	read := make(chan error)
	go func() { _, err := g.Frame(0); read <- err }()
	if warning := <-warned; !strings.Contains(warning, "waiting") {
		t.Errorf("the warning is %q", warning)
	}
	write{"a.tif", 0, pages(1, 9)}.do(t, away)
	if err := errors.Join(os.Rename(away, folder), <-read); err != nil {
		t.Fatal(err)
	}
	await(func(_ int, growing bool) bool { return !growing })
	wantPlanes(t, g, 2, 3, 4, 5, 6)
}

func TestFollowingSaysWhyNoFrameCame(t *testing.T) {
	channels := imageJ("images=200", "channels=2", "frames=100")
	for want, c := range map[string]struct {
		files  files
		choose Selection
		usage  bool
	}{
		"no whole frame came": {files: files{"notes.txt": nil}},
		"choose with":         {files: one(pages(1, 4, channels)), usage: true},
		"--channel 3":         {files: one(pages(1, 4, channels)), choose: Selection{Channel: 3}, usage: true},
		"--roi":               {files: one(pages(1, 4)), choose: Selection{ROI: Region{0, 0, 99, 99}}, usage: true},
	} {
		g := follow(Input{Path: c.files.write(t)}, c.choose, Following{Idle: time.Millisecond}, followTiming{poll: time.Millisecond})
		if _, err := g.Await(t.Context()); !strings.Contains(fmt.Sprint(err), want) || errors.As(err, new(*UsageError)) != c.usage {
			t.Errorf("the error is %v, want one with %q", err, want)
		}
		_ = g.Close()
	}
}

func TestFollowingGoesOnUnderANewName(t *testing.T) {
	for _, input := range []string{"run/a.tif", "run"} {
		path := filepath.Join(files{"run/a.tif": pages(1, 6)}.write(t), input)
		p := byHand(path)
		p.look(t, 2)
		if err := os.Rename(path, filepath.Join(filepath.Dir(path), "done")); err != nil {
			t.Fatal(err)
		}
		p.end(t)
		if wantPlanes(t, p.growing, firstPlanes(6)...); !strings.Contains(fmt.Sprint(p.warnings), `renamed to "done"`) {
			t.Errorf("the warnings are %q", p.warnings)
		}
	}
}

func TestFollowingPassesOverTemporaryNames(t *testing.T) {
	for _, pattern := range []string{"_tmp%d.tif", "tmp%dx.tif", "img_%03d.tmp.tif", "~%d.tif", "a%dc9e.tif"} {
		folder := t.TempDir()
		p := byHand(folder)
		for n := 1; n <= acquired; n++ {
			temporary := fmt.Sprintf(pattern, n)
			write{temporary, 0, pages(n, n)}.do(t, folder)
			saved := time.Now().Add(time.Duration(n) * time.Second)
			err := os.Chtimes(filepath.Join(folder, temporary), saved, saved)
			if p.look(t, 3); n > 3 {
				wantPlanes(t, p.growing, firstPlanes(n-2)...)
			}
			if err := errors.Join(err, os.Rename(filepath.Join(folder, temporary), filepath.Join(folder, fmt.Sprintf("img_%03d.tif", n)))); err != nil {
				t.Fatal(err)
			}
		}
		p.end(t)
		wantPlanes(t, p.growing, firstPlanes(acquired)...)
	}
	p := byHand(files{"temp_1.tif": pages(1, 1), "temp_2.tif": pages(2, 2)}.write(t))
	p.end(t)
	wantPlanes(t, p.growing, 1, 2)
}

// The files that zarr-python would still replace hold rubbish here, so to open one gives an error or a wrong frame.
func TestFollowingOpensNoFileThatIsBeingReplaced(t *testing.T) {
	folder := t.TempDir()
	p := byHand(filepath.Join(folder, "a.zarr"))
	p.watch.Quiet = time.Hour
	for _, w := range growingZarr(2, 2) {
		w.do(t, folder)
	}
	p.look(t, 2)
	for count := 4; count <= acquired; count += 2 {
		for _, w := range growingZarr(count, count) {
			if newest := strings.Contains(w.name, fmt.Sprintf("s0/%d.", count/2-1)); newest || strings.HasSuffix(w.name, ".zarray") {
				w.data = bytes.Repeat([]byte{byte(count)}, len(w.data))
			}
			if !strings.HasSuffix(w.name, ".zattrs") && !strings.HasSuffix(w.name, ".zgroup") {
				w.do(t, folder)
			}
		}
		saved := time.Now().Add(time.Duration(count) * time.Second)
		if err := os.Chtimes(filepath.Join(folder, "a.zarr/s0/.zarray"), saved, saved); err != nil {
			t.Fatal(err)
		}
		if p.look(t, 3); p.trouble != nil {
			t.Fatal(p.trouble)
		}
		wantPlanes(t, p.growing, firstPlanes(count-3)...)
	}
	for _, w := range growingZarr(acquired, acquired) {
		w.do(t, folder)
	}
	p.end(t)
	wantPlanes(t, p.growing, firstPlanes(acquired)...)
}
