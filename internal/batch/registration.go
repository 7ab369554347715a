package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/register"
	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/table"
	"github.com/punctum/punctum/store"
)

// RegisterFiles names the beads by which channels are laid over each other.
type RegisterFiles struct {
	Register []string `setting:"register" unit:"FILE" help:"beads seen in all the channels, as images or z-stacks, or as one table for each channel: repeat it, or give a quoted wildcard (default: --psf)"`
}

// The errors of beads that cannot register the channels, though they may serve as a PSF.
var (
	errOneChannel = errors.New("it has only one channel; give beads that were recorded in all the channels, as the sample was")
	errOtherField = errors.New("the beads show another field")
)

// beadFields is the beads of one channel in each field. Their Z is the focus in nm, if hasZ.
type beadFields struct {
	fields [][]register.Point
	hasZ   bool
}

// GlobAll replaces each wildcard with the paths that it matches. The shells of Windows leave that to the program.
func GlobAll(patterns []string) (paths []string, err error) {
	for _, pattern := range patterns {
		matches, err := stack.Glob(pattern)
		if err != nil {
			return nil, err
		}
		paths = append(paths, matches...)
	}
	return paths, nil
}

func isTable(path string) bool {
	return slices.Contains(slices.Concat(table.Extensions, table.HDF5Extensions), strings.ToLower(filepath.Ext(path)))
}

// readBeads finds the beads of a job's channel. In a file without channels, a cycle above 1 is how many take turns from frame to frame.
func (j *job) readBeads(ctx context.Context, paths []string, cycle int) (beads beadFields, err error) {
	split, number := j.selection.Split, j.channel.Number
	stacks, err := stack.ReadSplitZStacks(ctx, paths, number, split)
	beads.hasZ = true
	for _, s := range stacks {
		if split == "" && axisSize(s.Source, "channel") == 1 {
			if cycle < 2 || len(s.Planes) < cycle {
				return beads, errOneChannel
			}
			var own frame.Frames
			for k := (j.selection.Frames.Number(0) - 1) % cycle; k < len(s.Planes); k += cycle {
				own = append(own, s.Planes[k])
			}
			s.Planes, s.Source.ZStep = own, 0
		}
		if j.otherPixels(s.Source, beadPixelTolerance) {
			return beads, fmt.Errorf("%s has pixels of %.6g nm, but the frames have %.6g nm; record the beads with the sample's optics and binning", s.Source.Path, s.Source.PixelSize, j.pixelSize)
		}
		var left, top float64
		if own, theirs := j.input.Origin, s.Source.Origin; own != nil && theirs != nil {
			left, top = float64(theirs.X-own.X), float64(theirs.Y-own.Y)
		} else if s.Source.Width != j.input.Width || s.Source.Height != j.input.Height {
			return beads, fmt.Errorf("%w: %s has channels of %dx%d pixels, and the sample of %dx%d; record both on the same part of the camera",
				errOtherField, s.Source.Path, s.Source.Width, s.Source.Height, j.input.Width, j.input.Height)
		}
		points, hasZ := j.beadsIn(s, left, top)
		beads.fields, beads.hasZ = append(beads.fields, points), beads.hasZ && hasZ
	}
	return beads, err
}

// beadsIn finds the beads of a stack that starts at a pixel of the job's frames. Their Z is the focus, from the middle plane.
func (j *job) beadsIn(s stack.ZStack, left, top float64) (points []register.Point, hasZ bool) {
	pixel, step := cmp.Or(j.pixelSize, report.NominalPixel), cmp.Or(s.Source.ZStep, j.settings.Localize.ZStep)
	points = register.Beads(s.Planes, pixel)
	for i, p := range points {
		points[i] = register.Point{X: p.X + left*pixel, Y: p.Y + top*pixel, Z: (p.Z - float64(len(s.Planes)-1)/2) * step}
	}
	return points, step > 0 && len(s.Planes) > 2
}

// psfFocus is the mean focus of the beads that give the job's PSF, whatever field they show. A PSF that all channels
// share adds the same z to each, and counts as 0.
func (j *job) psfFocus(ctx context.Context) (focus float64, err error) {
	stacks, err := stack.ReadSplitZStacks(ctx, j.settings.Beads.PSF, j.channel.Number, j.selection.Split)
	var all []register.Point
	for _, s := range stacks {
		if j.selection.Split != "" || axisSize(s.Source, "channel") > 1 {
			points, _ := j.beadsIn(s, 0, 0)
			all = append(all, points...)
		}
	}
	for _, p := range all {
		focus += p.Z / float64(len(all))
	}
	return focus, err
}

// asDepths turns the beads' focus into the z at which a fit would find them, with a PSF that has its own focus at psfFocus.
func (b beadFields) asDepths(psfFocus float64) {
	for _, field := range b.fields {
		for i := range field {
			field[i].Z = psfFocus - field[i].Z
		}
	}
}

// describeChannels names the channels of an input and registers them, before any is worked on.
func (b *Batch) describeChannels(ctx context.Context, jobs []*job) ([]report.Channel, error) {
	if len(jobs) < 2 {
		switch {
		case b.Register.Register == nil:
			return nil, nil
		case b.Channels.Several():
			return nil, setting.Usagef("%s: it has one channel, and --register lays several over each other; add --split if they are the halves of the frame, "+
				"or --frames 1::2 if they take turns", jobs[0].dataset.Path)
		}
		return nil, setting.Usagef("--register lays channels over each other; add --channel all, with --split if they are the halves of the frame")
	}
	channels := make([]report.Channel, len(jobs))
	for i, j := range jobs {
		channels[i] = report.Channel{Number: j.channel.Number, Name: j.channel.Name}
	}
	flag, patterns, given := "--register", b.Register.Register, b.Register.Register != nil
	if !given {
		flag, patterns = "--psf", b.Task.Beads.PSF
	}
	paths, err := GlobAll(patterns)
	if err == nil && paths != nil {
		err = b.register(ctx, jobs, paths, channels)
	}
	localizes := b.Task.kind().results() == store.RowResults
	// --psf stands in for --register only where its beads suit.
	optional := !given && (!localizes || errors.Is(err, errOneChannel) || errors.Is(err, errOtherField) || errors.Is(err, register.ErrTooFew))
	switch {
	case err != nil && !optional:
		return nil, fmt.Errorf("%s %s: %w", flag, strings.Join(patterns, ", "), err)
	case err == nil && paths != nil:
		return channels, nil
	case b.Selection.Split != "" && localizes && b.Report.Drift:
		return nil, setting.Usagef("--drift gives the halves one drift, so it must know how they lie; pass --register with beads that both show")
	}
	for i := range channels {
		channels[i].Registration = nil
	}
	risk := "its colours may lie a hundred nm or more apart"
	if b.Selection.Split != "" {
		risk = "its halves may be shifted or mirrored"
	}
	channels[0].Warnings = []string{"the channels are not registered, so in the combined file " + risk + "; pass --register with beads that they all show"}
	return channels, nil
}

// register sets the registration of each channel after the first.
func (b *Batch) register(ctx context.Context, jobs []*job, paths []string, channels []report.Channel) error {
	pixel, region, given := cmp.Or(jobs[0].pixelSize, report.NominalPixel), jobs[0].movie.Region, b.Register.Register != nil
	field := locs.Field{Left: float64(region.X) * pixel, Top: float64(region.Y) * pixel, Width: float64(region.Width) * pixel, Height: float64(region.Height) * pixel}
	if isTable(paths[0]) {
		found, err := report.RegisterTables(ctx, paths, len(jobs), report.Foreign{PixelSize: pixel}, field)
		for i := range found {
			channels[i+1].Registration = &found[i]
		}
		return err
	}
	cycle := 0
	if given && jobs[0].selection.Channel == 0 {
		cycle = b.Selection.Frames.Step
	}
	var first beadFields
	for i, j := range jobs {
		beads, err := j.readBeads(ctx, paths, cycle)
		if err != nil {
			return err
		}
		if b.Task.kind().results() == store.RowResults {
			// Without --register these beads gave the PSFs, so every channel has the same zero of z already.
			beads.hasZ = beads.hasZ && given && j.settings.Beads.PSF != nil
			if beads.hasZ {
				focus, err := j.psfFocus(ctx)
				if err != nil {
					return err
				}
				beads.asDepths(focus)
			}
		} else if j.blocks && !beads.hasZ && i == 0 {
			channels[0].Warnings = []string{"the beads are no z-stack with a known step, so the channels are not registered in z"}
		}
		if i == 0 {
			first = beads
			continue
		}
		groups := make([]register.Group, min(len(beads.fields), len(first.fields)))
		for k := range groups {
			groups[k] = register.Group{From: beads.fields[k], To: first.fields[k]}
		}
		r, err := register.Find(groups, register.Options{Tolerance: max(process.PairTolerance, 1.5*pixel), Field: register.Rectangle(field), HasZ: beads.hasZ})
		if err != nil {
			return fmt.Errorf("the %d beads of %q cannot be paired with the %d of %q, since %w; check that both show the same beads, and that --split is right",
				len(slices.Concat(beads.fields...)), j.channel.Name, len(slices.Concat(first.fields...)), channels[0].Name, err)
		}
		channels[i].Registration = &r
	}
	return nil
}
