package batch

import (
	"cmp"
	"context"
	"fmt"
	"image"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/localize"
)

// CameraFiles names the files that describe each pixel of the camera.
type CameraFiles struct {
	Offset   string `setting:"camera-offset-map" unit:"FILE" help:"an image of each pixel's reading in the dark, in counts"`
	Variance string `setting:"camera-variance-map" unit:"FILE" help:"an image of each pixel's variance in the dark, in counts squared (default: noisy pixels are found in the frames)"`
	Gain     string `setting:"camera-gain-map" unit:"FILE" help:"an image of each pixel's gain, in counts per photon"`
	Dark     string `setting:"dark" unit:"FILE" help:"a movie taken in the dark, from which the offset and variance maps are measured"`
}

// mapFile is a map with the flag and the file that it comes from.
type mapFile struct {
	flag, path string
	image      **frame.Frame
}

func (f CameraFiles) files(maps *localize.CameraMaps) []mapFile {
	files := []mapFile{{"camera-offset-map", f.Offset, &maps.Offset}, {"camera-variance-map", f.Variance, &maps.Variance}, {"camera-gain-map", f.Gain, &maps.Gain}}
	if f.Dark != "" {
		files[0], files[1] = mapFile{"dark", f.Dark, &maps.Offset}, mapFile{"dark", f.Dark, &maps.Variance}
	}
	return files
}

func (f CameraFiles) read(ctx context.Context, into *localize.CameraMaps) error {
	if f.Dark != "" && f.Offset+f.Variance != "" {
		return setting.Usagef("--dark takes the place of --camera-offset-map and --camera-variance-map; give the movie or the maps")
	}
	for _, file := range f.files(into) {
		if file.path == "" || file.flag == "dark" {
			continue
		}
		read, err := stack.ReadImage(file.path)
		if err != nil {
			return fmt.Errorf("--%s %w", file.flag, err)
		}
		*file.image = &read
	}
	if f.Dark == "" {
		return nil
	}
	dark, err := stack.OpenPath(f.Dark)
	if err != nil {
		return fmt.Errorf("--dark %w", err)
	}
	defer dark.Close() //nolint:errcheck // only read
	if len(dark.Needs()) > 0 || dark.Series != nil {
		return setting.Usagef("--dark %s: it has several channels, positions or slices; save the camera's frames as a movie of their own", f.Dark)
	}
	movie, err := dark.Select(stack.Selection{})
	if err != nil {
		return fmt.Errorf("--dark %w", err)
	}
	offset, variance, err := camera.MeasureDark(ctx, movie)
	if err != nil {
		return fmt.Errorf("--dark %s: %w", f.Dark, err)
	}
	into.Offset, into.Variance = &offset, &variance
	return nil
}

// crop cuts maps of the whole frames to a region, and so those of more of the chip if the frames' metadata say where on it they lie.
// Those of the region's size stay as they are.
func (f CameraFiles) crop(maps *localize.CameraMaps, input stack.Description, region stack.Region) error {
	for _, file := range f.files(maps) {
		m := *file.image
		if m == nil {
			continue
		}
		at, stated := originOf(file.path)
		placed := input.Origin != nil && (stated || m.Width >= input.Width && m.Height >= input.Height && m.Width*m.Height > input.Width*input.Height)
		switch {
		case placed:
			at = input.Origin.Sub(at).Add(image.Pt(region.X, region.Y))
			if !image.Rect(0, 0, region.Width, region.Height).Add(at).In(image.Rect(0, 0, m.Width, m.Height)) {
				return setting.Usagef("--%s %s does not cover the frames, whose metadata put them at column %d and row %d of the chip; give one of the whole chip, with their binning",
					file.flag, file.path, input.Origin.X, input.Origin.Y)
			}
		case m.Width == region.Width && m.Height == region.Height:
			continue
		case m.Width == input.Width && m.Height == input.Height:
			at = image.Pt(region.X, region.Y)
		default:
			return setting.Usagef("--%s %s has %dx%d pixels, but the frames have %dx%d, and their metadata do not place them in it; crop it to the part of the camera that took them",
				file.flag, file.path, m.Width, m.Height, input.Width, input.Height)
		}
		*file.image = new(m.Crop(at.X, at.Y, region.Width, region.Height))
	}
	return nil
}

// originOf returns where on the chip a file's first pixel lies, and whether its metadata state that.
func originOf(path string) (at image.Point, stated bool) {
	d, err := stack.OpenPath(path)
	if err != nil {
		return at, false
	}
	defer d.Close() //nolint:errcheck // only read
	return *cmp.Or(d.Origin, &at), d.Origin != nil
}
