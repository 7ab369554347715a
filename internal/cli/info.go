package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/table"
)

var infoCommand = command{
	name:     "info",
	operands: "INPUT...",
	summary:  "show what a stack holds, before anything is computed",
	about: "Shows how each input, a file or a folder, is read: its size, its channels, positions and slices, its pixel size and optics, " +
		"and anything that is wrong with it. With the flags of punctum run, it shows which frames and which truth those choose.",
	examples: []string{
		"movie.tif",
		"--channel 2 --frames 1:100 hyperstack.ome.tif",
		"--checksum --json day1/*.tif",
	},
	new: func() action { return new(infoAction) },
}

type infoAction struct {
	input struct {
		stack.Selection
		EachFile  bool    `setting:"each-file" help:"make each file a dataset of its own, also those in a folder"`
		PixelSize float64 `setting:"pixel-size" unit:"NM" above:"0" max:"1e7" help:"a pixel size to compare with the metadata"`
		Truth     string  `setting:"truth" unit:"FILE" help:"show which truth table this finds for each input"`
	}
	output struct {
		Checksum bool `setting:"checksum" help:"read every pixel, and show their CRC-32"`
		jsonFlag
	}
}

// inputInfo is one input as info shows it. One that cannot be opened has only its path and error.
type inputInfo struct {
	Path string `json:"path"`
	*stack.Description
	Checksum       string   `json:"crc32,omitempty"`
	PlaneChecksums []string `json:"plane_crc32,omitempty"`
	// Selected is what a run would work on. Needs says why there is nothing, if a flag must choose.
	Selected *selectedPart `json:"selected,omitempty"`
	Needs    string        `json:"needs,omitempty"`
	Truth    string        `json:"truth,omitempty"`
	Error    string        `json:"error,omitempty"`
}

type selectedPart struct {
	Frames int          `json:"frames"`
	First  int          `json:"first_frame"`
	Last   int          `json:"last_frame"`
	ROI    stack.Region `json:"roi"`
}

func (a *infoAction) flags() []flagGroup {
	return []flagGroup{{"Input", &a.input}, {"Output", &a.output}}
}

func (a *infoAction) execute(ctx context.Context, term *terminal, operands []string) error {
	if len(operands) == 0 {
		return setting.Usagef("name a file or folder, as in: punctum info movie.tif")
	}
	inputs := stack.Group(operands, a.input.EachFile)
	infos, failures := make([]inputInfo, len(inputs)), []error{}
	for i, in := range inputs {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := a.describe(&infos[i], in, len(inputs) > 1); err != nil {
			infos[i].Error, failures = err.Error(), append(failures, err)
		}
		if !a.output.JSON && infos[i].Description != nil {
			infos[i].print(term.out)
		}
	}
	if a.output.JSON {
		if err := term.printJSON(map[string][]inputInfo{"inputs": infos}); err != nil {
			return err
		}
	}
	// The last failure is the command's own if nothing succeeded.
	outcome := error(nil)
	if last := len(failures) - 1; len(failures) == len(inputs) {
		outcome, failures = failures[last], failures[:last]
	} else if last >= 0 {
		outcome = errPartial
	}
	for _, err := range failures {
		term.fail(err)
	}
	return outcome
}

func (a *infoAction) describe(info *inputInfo, in stack.Input, batch bool) error {
	info.Path = in.Path
	d, err := stack.Open(in, a.input.Position)
	if err != nil {
		return err
	}
	defer d.Close() //nolint:errcheck // only read
	info.Description = new(d.Description)
	if a.output.Checksum {
		sum, planes, err := d.Checksum()
		if err != nil {
			return err
		}
		info.Checksum = fmt.Sprintf("%08x", sum)
		for _, sum := range planes {
			info.PlaneChecksums = append(info.PlaneChecksums, fmt.Sprintf("%08x", sum))
		}
	}
	movie, err := d.Select(a.input.Selection)
	_, misuse := errors.AsType[*stack.UsageError](err)
	switch {
	case misuse && a.input.Selection == stack.Selection{}:
		info.Needs = strings.TrimPrefix(err.Error(), d.Path+": ")
	case misuse:
		return setting.AsUsage(err)
	case err != nil:
		return err
	default:
		info.Selected = &selectedPart{movie.Len(), movie.First, movie.Number(movie.Len() - 1), movie.Region}
		info.Warnings = movie.Warnings
		if warning := movie.AlternationWarning(); warning != "" {
			info.Warnings = append(info.Warnings, warning)
		}
	}
	if warning := d.PixelSizeWarning(a.input.PixelSize); warning != "" {
		info.Warnings = append(info.Warnings, warning)
	}
	if a.input.Truth == "" {
		return nil
	}
	info.Truth, err = stack.FindTruth(a.input.Truth, in, batch, table.Extensions...)
	return err
}

// mostOptics is how many channels have their optics printed. A spectral scan may have hundreds.
const mostOptics = 12

func describeOptics(o stack.Optics) string {
	var parts []string
	if o.Modality != "" {
		parts = append(parts, string(o.Modality))
	}
	add := func(format string, value float64) {
		if value != 0 {
			parts = append(parts, fmt.Sprintf(format, value))
		}
	}
	add("NA %.4g", o.Aperture)
	add("excitation %.0f nm", o.Excitation)
	add("emission %.0f nm", o.Emission)
	add("pinhole %.3g Airy units", o.Pinhole)
	add("immersion index %.4g", o.ImmersionIndex)
	add("sample index %.4g", o.SampleIndex)
	return strings.Join(parts, ", ")
}

func (info inputInfo) print(w io.Writer) {
	line := func(label, format string, args ...any) {
		if text := fmt.Sprintf(format, args...); text != "" {
			fmt.Fprintf(w, "  %-12s%s\n", label, printable(text))
		}
	}
	fmt.Fprintln(w, printable(info.Path))
	line("Name", "%s", info.Name)
	if info.Files > 1 {
		line("Format", "%s, in %d files", info.Format, info.Files)
	} else {
		line("Format", "%s", info.Format)
	}
	line("Series", "%s", info.SeriesChoices())
	line("Planes", "%d of %d x %d pixels, %s", info.Planes, info.Width, info.Height, info.DType)
	for _, axis := range info.Axes {
		label := map[string]string{"time": "Time points", "channel": "Channels", "slice": "Slices", "position": "Positions"}[axis.Name]
		if axis.Labels != nil {
			line(label, "%d: %s", axis.Size, axis.Choices())
		} else {
			line(label, "%d", axis.Size)
		}
	}
	if info.PixelSize > 0 {
		line("Pixel size", "%g nm", info.PixelSize)
	} else {
		line("Pixel size", "not in the metadata; to localize, pass --pixel-size in nm")
	}
	if info.RowsAlongZ {
		line("Rows", "along z, %g nm apart", info.RowStep)
	} else if info.ZStep > 0 {
		line("Z step", "%g nm", info.ZStep)
	}
	if info.FrameTime > 0 {
		line("Frame time", "%.5g ms", info.FrameTime)
	}
	for i, optics := range info.Optics {
		if text := describeOptics(optics); len(info.Optics) == 1 {
			line("Optics", "%s", text)
		} else if text != "" && i < mostOptics {
			line("Optics", "channel %d: %s", i+1, text)
		}
	}
	if s := info.Selected; s != nil {
		line("To process", "frames %d to %d, region %s", s.First, s.Last, s.ROI)
	}
	line("To process", "%s", info.Needs)
	line("Truth", "%s", info.Truth)
	line("CRC-32", "%s", info.Checksum)
	for _, warning := range info.Warnings {
		line("Warning", "%s", strings.TrimPrefix(warning, info.Path+": "))
	}
}
