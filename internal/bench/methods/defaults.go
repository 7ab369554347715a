//go:build unix

package main

import (
	"context"
	"fmt"
	"io"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/phantom"
	"github.com/punctum/punctum/restore"
	"github.com/punctum/punctum/solve"
)

type degraded struct {
	name             string
	data, psf, truth frame.Frame
	offset           float64
}

// simulatedCases are other images than those on which the constants of the default were chosen.
func simulatedCases() []degraded {
	const side, seed, gain, offset = 256, 101, 2.3, 100
	counts := func(name string, image, psf frame.Frame, floor, peak float64) degraded {
		truth := phantom.Scaled(image, floor, peak)
		return degraded{name, phantom.WithPoisson(phantom.Blurred(truth, psf), seed), psf, truth, 0}
	}
	camera := func(d degraded) degraded {
		read := func(photons float64) float64 { return gain*photons + offset }
		return degraded{d.name + ", gain, offset and read noise", phantom.Mapped(phantom.WithGaussian(d.data, 2, seed), read), d.psf, phantom.Mapped(d.truth, read), offset}
	}
	cells, filaments, spots := phantom.Cells(side, side, seed), phantom.Filaments(side, side, seed), phantom.Spots(side, side, seed)
	points := phantom.WithImpulses(frame.New(side, side), 0.004, 1, seed)
	shapes, disk := phantom.Scaled(phantom.Shapes(side, side, seed), 0, 255), phantom.Disk(4)
	return []degraded{
		counts("cells, 30 photons, Gaussian PSF", cells, phantom.Gaussian(1.5, 1.5), 1, 30),
		counts("cells, 3,000 photons, wide Gaussian", cells, phantom.Gaussian(3, 3), 30, 3000),
		camera(counts("cells, 300 photons, Airy", cells, phantom.Airy(4), 5, 300)),
		counts("filaments, 100 photons, Airy", filaments, phantom.Airy(4), 5, 100),
		camera(counts("filaments, 1,000 photons, astigmatic", filaments, phantom.Gaussian(1.3, 2.5), 50, 1000)),
		counts("spots, 500 photons, Gaussian PSF", spots, phantom.Gaussian(2, 2), 20, 500),
		counts("spots on black, 100 photons, Airy", spots, phantom.Airy(3.5), 0, 100),
		counts("single bright pixels, Gaussian PSF", points, phantom.Gaussian(1.5, 1.5), 5, 3000),
		{"shapes, disk PSF, Gaussian noise", phantom.WithGaussian(phantom.Blurred(shapes, disk), 3, seed), disk, shapes, 0},
	}
}

// printDefaults sets the default, given only the PSF, against Richardson-Lucy stopped by the truth.
func printDefaults(ctx context.Context, out io.Writer, shared string) error {
	var cases []degraded
	for _, name := range []string{"actin", "dna"} {
		if shared == "" {
			break
		}
		data, psf, truth, err := readCase(shared, name, "poisson")
		if err != nil {
			return err
		}
		cases = append(cases, degraded{name, data, psf, truth, 0})
	}
	fmt.Fprintln(out, "<!-- defaults -->\n| Image | Input (dB) | Default (dB) | Best Richardson-Lucy (dB) | Its iterations | Ours | Our CPU ms |\n| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
	for _, c := range append(cases, simulatedCases()...) {
		o, err := restoration(restore.Settings{PSF: c.psf}, c.data, c.truth)(ctx, solve.Choice{})
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		best, iterations := phantom.BestRichardsonLucy(c.data, c.psf, c.truth, c.offset)
		fmt.Fprintf(out, "| %s | %.2f | %.2f | %.2f | %d | %d | %.1f |\n", c.name, phantom.PSNR(c.data, c.truth), o.quality, best, iterations, o.iterations, o.spent.Seconds()*1000)
	}
	fmt.Fprintln(out)
	return nil
}
