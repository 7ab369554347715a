package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"sync"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/tiff"
)

// longFrames is the length of a movie in which start-up and calibration weigh little.
const longFrames = 1000

// movie is an uncompressed stack that is written when a job first needs it.
type movie struct {
	path   string
	frames int
	write  func() error
}

// repeated is a reference stack, played over and over for so many frames, and tiles times side by side and
// one above the other.
func (b *bench) repeated(folder, name string, frames, tiles int) *movie {
	path := b.made(fmt.Sprintf("%s-%d-%d.tif", name, frames, tiles))
	return &movie{path, frames, sync.OnceValue(func() error {
		d, err := stack.OpenPath(b.data(folder, name+".tif"))
		if err != nil {
			return err
		}
		defer d.Close() //nolint:errcheck // only read
		source, err := d.Select(stack.Selection{})
		if err != nil {
			return err
		}
		return tiff.WriteFile(path, &mosaic{source: source, frames: frames, tiles: tiles}, tiff.Uint16, 0)
	})}
}

// mosaic gives frames that last until the next is asked for. All their tiles are alike.
type mosaic struct {
	source        frame.Source
	frames, tiles int
	buffer        frame.Frame
}

func (m *mosaic) Len() int { return m.frames }

func (m *mosaic) Frame(i int) (frame.Frame, error) {
	tile, err := m.source.Frame(i % m.source.Len())
	if err != nil {
		return tile, err
	}
	if m.buffer.Pix == nil {
		m.buffer = frame.New(m.tiles*tile.Width, m.tiles*tile.Height)
	}
	for y := range m.buffer.Height {
		for x := 0; x < m.buffer.Width; x += tile.Width {
			copy(m.buffer.Pix[y*m.buffer.Width+x:], tile.Pix[y%tile.Height*tile.Width:][:tile.Width])
		}
	}
	return m.buffer, nil
}

// localizing is a whole run on a movie with pixels of 100 nm.
func (b *bench) localizing(m *movie, flags ...string) *job {
	j := b.punctum(m.frames, append(flags, "--pixel-size", "100", m.path)...)
	j.input = m
	return j
}

// peer is another program, whose shell command is given the movie's path. It is nil without a command.
func peer(name, command string, m *movie) *job {
	if command == "" {
		return nil
	}
	return &job{name: name, input: m, command: []string{"sh", "-c", command + ` "$0"`, m.path}}
}

// movieRows are those of long movies.
func (b *bench) movieRows() []row {
	wideMovie, tubesMovie := b.repeated("microscope", "wide", longFrames, 1), b.repeated("localize", "tubes", 3*tubesFrames, 1)
	wide := b.localizing(wideMovie)
	wide.name = "256x256 frames"
	rows := []row{
		{"wide", wide, peer("Picasso's MLE", b.picasso, wideMovie), false},
		{"wide, beside its file", wide, reading(wideMovie), true},
	}
	for _, tiles := range []int{4, 8} {
		large := b.localizing(b.repeated("microscope", "wide", b.mosaicFrames, tiles))
		large.frames *= tiles * tiles
		rows = append(rows, row{fmt.Sprintf("wide at %dx%[1]d, for 256x256 pixels", 256*tiles), large, wide, true})
	}
	rows = append(rows, row{"tubes, repeated", b.localizing(tubesMovie), peer("3D-DAOSTORM", b.daostorm, tubesMovie), false})
	for _, s := range []struct {
		folder, name, beads, step string
		frames                    int
	}{
		{"microscope", "astig", "astig-beads", "20", longFrames},
		{"microscope", "astig-dense", "astig-beads", "20", longFrames},
		{"challenge2016", "AS-LD", "beads_AS", "10", 600},
		{"challenge2016", "AS-HD", "beads_AS", "10", 200},
		{"challenge2016", "DH-HD", "beads_DH", "10", 200},
	} {
		m := b.repeated(s.folder, s.name, s.frames, 1)
		ours := b.localizing(m, "--psf", b.data(s.folder, s.beads+".tif"), "--z-step", s.step)
		rows = append(rows, row{s.name, ours, peer("Spliner", b.spliner, m), false})
	}
	return append(rows, twoJobs("wide", wide), b.feeding("wide", wideMovie), b.feeding("tubes", tubesMovie))
}

// reading is the time to read a movie's bytes from the system's cache, and do nothing with them.
func reading(m *movie) *job {
	return &job{name: "reading the bytes", custom: func() (_ measurement, err error) {
		if err := m.write(); err != nil {
			return measurement{}, err
		}
		file, err := os.Open(m.path)
		if err != nil {
			return measurement{}, err
		}
		defer file.Close() //nolint:errcheck // only read
		seconds := fastest(func() {
			if _, failure := io.CopyBuffer(struct{ io.Writer }{io.Discard}, io.NewSectionReader(file, 0, math.MaxInt64), make([]byte, 1<<17)); failure != nil {
				err = failure
			}
		})
		return measurement{seconds: seconds / float64(m.frames)}, err
	}}
}
