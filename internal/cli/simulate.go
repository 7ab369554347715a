package cli

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/simulate"
)

var simulateCommand = command{
	name:     "simulate",
	operands: "OUTPUT.tif",
	summary:  "make a stack of blinking molecules, with its truth",
	about: "Writes a 16-bit stack to OUTPUT.tif, and the true position of every molecule in every frame to OUTPUT.csv, " +
		"which --truth reads. Use it to see how well a density, a brightness or a camera can be localized.",
	examples: []string{
		"demo.tif",
		"--structure uniform --molecules 250 --brightness-spread 0.5 dense.tif",
		"--frames 1000 --molecules 10 --blink-frames 3 --drift 200 drifting.tif",
		"--psf astigmatism --molecules 10 deep.tif",
	},
	new: func() action { return new(simulateAction) },
}

type simulateAction struct {
	settings simulate.Settings
	output   struct {
		Maps      bool `setting:"maps" help:"also write the camera's true maps, to OUTPUT-offset.tif, OUTPUT-variance.tif and OUTPUT-gain.tif"`
		Overwrite bool `setting:"overwrite" help:"replace the files if they exist"`
		jsonFlag
	}
}

// simulated describes what was written.
type simulated struct {
	Stack     string `json:"stack"`
	Truth     string `json:"truth"`
	Frames    int    `json:"frames"`
	Molecules int    `json:"molecules"`
	// Maps are those of the offset, the variance and the gain.
	Maps      []string `json:"maps,omitempty"`
	BeadStack string   `json:"bead_stack,omitempty"`
}

func (a *simulateAction) flags() []flagGroup {
	return []flagGroup{{"Sample and camera", &a.settings}, {"Output", &a.output}}
}

func (a *simulateAction) execute(ctx context.Context, term *terminal, operands []string) error {
	if len(operands) != 1 {
		return setting.Usagef("name one file to write, as in: punctum simulate demo.tif")
	}
	stack, extension := operands[0], filepath.Ext(operands[0])
	if !strings.EqualFold(extension, ".tif") && !strings.EqualFold(extension, ".tiff") {
		return setting.Usagef("%s: the stack is a TIFF, so end its name with .tif", stack)
	}
	simulator, err := simulate.New(a.settings)
	if err != nil {
		return setting.AsUsage(err)
	}
	made := simulated{Stack: stack, Truth: strings.TrimSuffix(stack, extension) + ".csv", Frames: simulator.Settings().Frames}
	if name := strings.TrimSuffix(stack, extension); a.output.Maps {
		made.Maps = []string{name + "-offset.tif", name + "-variance.tif", name + "-gain.tif"}
	}
	if a.settings.PSF != "" || a.settings.Views != "" {
		made.BeadStack = strings.TrimSuffix(stack, extension) + "-beads" + extension
	}
	for _, path := range append([]string{made.Stack, made.Truth, made.BeadStack}, made.Maps...) {
		if _, err := os.Lstat(path); err == nil && !a.output.Overwrite {
			return fmt.Errorf("%s: already exists; choose another name, or pass --overwrite", path)
		}
	}
	if a.output.Maps && a.settings.Views != "" {
		return setting.Usagef("--maps is for one view; leave it out, or measure the camera on a movie made with --dark")
	}
	if made.Molecules, err = simulator.WriteFiles(ctx, made.Stack, made.Truth); err != nil {
		return err
	}
	if a.output.Maps {
		if err := simulator.WriteMaps(made.Maps[0], made.Maps[1], made.Maps[2]); err != nil {
			return err
		}
	}
	if made.BeadStack != "" {
		if err := simulator.WriteBeadStack(made.BeadStack); err != nil {
			return err
		}
	}
	if a.output.JSON {
		return term.printJSON(made)
	}
	_, err = fmt.Fprintf(term.out, "%s: %d frames\n%s: %d molecules\n", printable(made.Stack), made.Frames, printable(made.Truth), made.Molecules)
	if err == nil && made.BeadStack != "" {
		_, err = fmt.Fprintf(term.out, "%s: its bead stack, for --psf\n", printable(made.BeadStack))
	}
	return err
}
