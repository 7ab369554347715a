//go:build unix

package main

import (
	"context"
	"fmt"
	"io"

	"github.com/punctum/punctum/internal/phantom"
	"github.com/punctum/punctum/restore"
	"github.com/punctum/punctum/solve"
)

// printDefaults sets the default, given only the PSF, against Richardson-Lucy stopped by the truth.
func printDefaults(ctx context.Context, out io.Writer, shared string) error {
	var cases []phantom.Case
	for _, name := range []string{"actin", "dna"} {
		if shared == "" {
			break
		}
		data, psf, truth, err := readCase(shared, name, "poisson")
		if err != nil {
			return err
		}
		cases = append(cases, phantom.Case{Title: name, Data: data, PSF: psf, Truth: truth})
	}
	fmt.Fprintln(out, "<!-- defaults -->\n| Image | Input (dB) | Default (dB) | Best Richardson-Lucy (dB) | Its iterations | Ours | Our CPU ms |\n| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
	for _, name := range phantom.CaseNames() {
		c, _ := phantom.NewCase(name)
		cases = append(cases, c)
	}
	for _, c := range cases {
		o, err := restoration(restore.Settings{PSF: c.PSF}, c.Data, c.Truth)(ctx, solve.Choice{})
		if err != nil {
			return fmt.Errorf("%s: %w", c.Title, err)
		}
		best, iterations := phantom.BestRichardsonLucy(c.Data, c.PSF, c.Truth, c.Offset)
		fmt.Fprintf(out, "| %s | %.2f | %.2f | %.2f | %d | %d | %.1f |\n", c.Title, phantom.PSNR(c.Data, c.Truth), o.quality, best, iterations, o.iterations, o.spent.Seconds()*1000)
	}
	fmt.Fprintln(out)
	return nil
}
