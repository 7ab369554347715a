package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/simulate"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/tiff"
	"github.com/punctum/punctum/localize"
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
	// The two simulated stacks have the same number of pixels and of molecules.
	smallFrames, largeFrames = 512, 8
)

var (
	tubesOptics = frame.Instrument{PixelSize: 100, FWHM: 258.21}
	images      = map[string]string{"cameraman": "blurred", "actin": "poisson", "dna": "poisson"}
)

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
	for side, frames := range map[int]int{64: smallFrames, 512: largeFrames} {
		s, err := simulate.New(simulate.Settings{
			Structure: simulate.Uniform, Width: side, Height: side, Frames: frames, Spread: 0.3, Molecules: new(200 * float64(side*side) / (64 * 64)),
		})
		if err == nil {
			_, err = s.WriteFiles(context.Background(), b.made(fmt.Sprint(side, ".tif")), b.made("truth.csv"))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) rows() []row {
	tubes := b.data("localize", "tubes.tif")
	optics := []string{"--pixel-size", fmt.Sprint(tubesOptics.PixelSize), "--fwhm", fmt.Sprint(tubesOptics.FWHM), tubes}
	paper := b.punctum(tubesFrames, append([]string{"--preset", "paper", "--eta", "0.02"}, optics...)...)
	standard := b.punctum(tubesFrames, optics...)
	deblur := func(name string, flags ...string) *job {
		return b.punctum(copies, append(flags, "--task", "deblur", "--psf", b.data("restore", name+"_psf.tif"), b.made(name+".tif"))...)
	}
	restoring := func(script, name string) *job {
		return b.baseline(script, b.data("restore", name+"_"+images[name]+".tif"), b.data("restore", name+"_psf.tif"), b.data("restore", name+"_truth.tif"))
	}
	fft, numpy := b.baseline("cel0_fft.py", tubes, "6", "0.02"), restoring("phila_wavelet.py", "cameraman")
	wavelet := deblur("cameraman", "--noise", "gaussian", "--prior", "wavelet", "--weight", "2e-5", "--tol", "1e-6")
	self, _ := os.Executable() // An empty path fails when it is run.
	direct := &job{name: "`localize` called directly", frames: tubesFrames, command: []string{self, "--direct", tubes}}
	unreported := *standard
	unreported.less = &job{frames: tubesFrames, command: []string{b.made("punctum"), "report", "--out", standard.out}}
	small := b.punctum(smallFrames, b.made("64.tif"))
	small.name = "64x64 frames"

	rows := []row{
		{"tubes, `--preset paper`", paper, fft, false},
		{"tubes, defaults", standard, fft, false},
		{"cameraman, wavelet", wavelet, numpy, false},
		{"actin, defaults", deblur("actin"), restoring("richardson_lucy.py", "actin"), false},
		{"dna, defaults", deblur("dna"), restoring("richardson_lucy.py", "dna"), false},
		{"tubes, with queue and database", &unreported, direct, true},
		{"tubes, with the report too", standard, direct, true},
		twoJobs("tubes", standard),
		{"512x512 frames, for 64x64 pixels", b.punctum(largeFrames*64, b.made("512.tif")), small, true},
	}
	rows = append(rows, b.movieRows()...)
	for _, path := range kernel.Paths()[1:] {
		for _, r := range rows[:3] {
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

// localizeDirectly does the solver's work on a stack, calibration included, and nothing else.
func localizeDirectly(ctx context.Context, path string) error {
	frames, err := stack.ReadFrames(path)
	if err != nil {
		return err
	}
	settings := localize.Settings{Instrument: tubesOptics}
	calibration, err := localize.Calibrate(ctx, frames, settings)
	if err != nil {
		return err
	}
	backgrounds, err := localize.EstimateBackgrounds(ctx, frames, settings, calibration)
	if err != nil {
		return err
	}
	localizer, err := localize.New(settings, calibration)
	for i := 0; i < len(frames) && err == nil; i++ {
		_, err = localizer.LocalizeOver(ctx, frames[i], backgrounds.Of(i), frame.Work{})
	}
	return err
}
