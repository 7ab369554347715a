package main

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/tiff"
)

// bench is where the programs and their inputs are.
type bench struct {
	shared, python, scratch string
	// picasso, daostorm and spliner are the commands of the peers.
	picasso, daostorm, spliner string
	// mosaicFrames is the length of the movies with large frames.
	mosaicFrames int
}

// row compares two jobs. The ratio is theirs over ours, or ours over theirs for a cost. Without theirs,
// ours is timed alone.
type row struct {
	name         string
	ours, theirs *job
	cost         bool
}

const (
	tubesFrames = 361
	// copies of a single image make a stack.
	copies = 20
)

var images = map[string]string{"cameraman": "blurred", "actin": "poisson", "dna": "poisson"}

func (b *bench) data(folder, name string) string {
	return filepath.Join(b.shared, "data", folder, name)
}
func (b *bench) made(name string) string { return filepath.Join(b.scratch, name) }

// prepare builds the program and writes the stacks that it is timed on.
func (b *bench) prepare() error {
	if out, err := exec.Command("go", "build", "-o", b.made("punctum"), "./cmd/punctum").CombinedOutput(); err != nil {
		return fmt.Errorf("%w; run this from the top of the checkout\n%s", err, out)
	}
	for name, kind := range images {
		image, err := stack.ReadImage(b.data("restore", name+"_"+kind+".tif"))
		if err == nil {
			err = tiff.WriteFile(b.made(name+".tif"), slices.Repeat(frame.Frames{image}, copies), tiff.Float32, 0)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) rows() []row {
	tubes := b.data("localize", "tubes.tif")
	paper := b.punctum(tubesFrames, "--preset", "paper", "--eta", "0.02", "--pixel-size", "100", "--fwhm", "258.21", tubes)
	deblur := func(name string, flags ...string) *job {
		return b.punctum(copies, append(flags, "--task", "deblur", "--psf", b.data("restore", name+"_psf.tif"), b.made(name+".tif"))...)
	}
	restoring := func(script, name string) *job {
		return b.baseline(script, b.data("restore", name+"_"+images[name]+".tif"), b.data("restore", name+"_psf.tif"), b.data("restore", name+"_truth.tif"))
	}
	fft, numpy := b.baseline("cel0_fft.py", tubes, "6", "0.02"), restoring("phila_wavelet.py", "cameraman")
	wavelet := deblur("cameraman", "--noise", "gaussian", "--prior", "wavelet", "--weight", "2e-5", "--tol", "1e-6")
	rows := []row{
		{"tubes, `--preset paper`", paper, fft, false},
		{"cameraman, wavelet", wavelet, numpy, false},
		{"actin, defaults", deblur("actin"), restoring("richardson_lucy.py", "actin"), false},
		{"dna, defaults", deblur("dna"), restoring("richardson_lucy.py", "dna"), false},
	}
	rows = append(rows, b.movieRows()...)
	for _, path := range kernel.Paths()[1:] {
		for _, r := range rows[:2] {
			forced := *r.ours
			forced.environment = []string{kernel.Switch + "=" + path}
			rows = append(rows, row{name: r.name + ", `" + path + "`", ours: &forced, theirs: r.theirs})
		}
	}
	return rows
}

func twoJobs(name string, j *job) row {
	one, two := *j, *j
	one.name, one.wall, two.wall, two.command = "`--jobs 1`", true, true, append(slices.Clone(two.command), "--jobs", "2")
	return row{name + ", `--jobs 2`, by the clock", &two, &one, false}
}
