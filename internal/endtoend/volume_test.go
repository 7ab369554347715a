//go:build unix

package endtoend

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
	"github.com/punctum/punctum/internal/phantom"
	"github.com/punctum/punctum/internal/psf"
	"github.com/punctum/punctum/internal/shareddata"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/testbed"
	"github.com/punctum/punctum/internal/tiff"
	"github.com/punctum/punctum/internal/unit"
)

// writeVolumes writes a time series of volumes and returns its path.
func writeVolumes(t *testing.T, pixel, step float64, volumes ...frame.Volume) string {
	t.Helper()
	v, file := volumes[0], must(os.Create(filepath.Join(t.TempDir(), "volumes.tif")))
	w, err := tiff.NewWriter(file, tiff.Series{Width: v.Width, Height: v.Height, Frames: len(volumes) * v.Depth, Slices: v.Depth, Type: tiff.Float32, PixelSize: pixel, ZStep: step})
	for _, v := range volumes {
		for _, slice := range v.Slices() {
			err = errors.Join(err, w.WriteFrame(slice))
		}
	}
	if err := errors.Join(err, w.Close(), file.Close()); err != nil {
		t.Fatal(err)
	}
	return file.Name()
}

func TestVolumesGoThroughTheQueueInBlocksThatLeaveNoSeams(t *testing.T) {
	skipIfShort(t, "restores two volumes four times")
	t.Parallel()
	const pixel, step, blocks = 100, 250, 2 * 2 * 2
	shape, blur := operator.Shape{100, 40, 40}, psf.Optics{NA: 1.3, Wavelength: 550, Immersion: 1.515, Sample: 1.515, Pinhole: 1, Excitation: 517}.Stack(pixel, step, 12, 6)
	var data, truths []frame.Volume
	for i, draw := range []phantom.Specimen{phantom.Fibres, phantom.Nuclei} {
		truth, light := phantom.Imaged(draw, shape, step/float64(pixel), blur, 0.005, 200, uint64(i))
		kernel.Affine(truth.Pix, truth.Pix, 1, 100)
		data, truths = append(data, phantom.Recorded(light.Stacked(), 1, 1.5, 5).Unstacked(light.Depth)), append(truths, truth)
	}
	input := writeVolumes(t, pixel, step, data...)
	command := func(program, out string, flags ...string) *testbed.Process {
		args := append([]string{"--json", "--out", out, "--task", "deblur", input}, flags...)
		if program == "punctum" {
			args = slices.Insert(args, 0, "run")
		}
		return start(t, program, args...)
	}
	whole := summary(t, command("punctum", t.TempDir(), "--na", "1.3", "--wavelength", "550", "--modality", "confocal",
		"--immersion-index", "1.515", "--sample-index", "1.515", "--pinhole", "1"))
	inBlocks := []string{"--psf", whole.Files.PSF, "--block-size", "64"}
	cut := summary(t, command("punctum", t.TempDir(), inBlocks...))
	if whole.Frames.Total != 2 || cut.Frames.Total != blocks || cut.Volumes != 2 || len(whole.Warnings)+len(cut.Warnings) > 0 {
		t.Fatalf("whole: %+v\nin blocks: %+v", whole, cut)
	}

	result := must(stack.OpenPath(cut.Files.Restored))
	defer func() { _ = result.Close() }()
	if given := must(stack.OpenPath(input)); given.Close() != nil || !reflect.DeepEqual(result.Axes, given.Axes) || result.PixelSize != pixel || result.ZStep != step {
		t.Errorf("the result is %+v", result.Description)
	}
	for i, truth := range truths {
		psnr := func(path string) float64 {
			series := must(stack.OpenPath(path))
			defer func() { _ = series.Close() }()
			movie, volume := must(series.Select(stack.Selection{Slice: stack.AllSlices})), make(frame.Frames, truth.Depth)
			for z := range volume {
				volume[z] = must(movie.Frame(i*truth.Depth + z))
			}
			return phantom.PSNR(volume.Volume().Stacked(), truth.Stacked())
		}
		if before, one, several := psnr(input), psnr(whole.Files.Restored), psnr(cut.Files.Restored); !(one > before+3 && several > one-0.2) {
			t.Errorf("volume %d goes from %.2f dB to %.2f, and in blocks to %.2f", i+1, before, one, several)
		}
	}

	// Ingest and its worker are killed after the first block, and a run without them does the rest.
	out, url := t.TempDir(), testbed.NewServer(t, testbed.Current, "").Start(t).URL
	ingest, worker := command("ingest", out, append(inBlocks, "--nats", url)...), start(t, "worker", "--nats", url, "--jobs", "1")
	awaitRecorded(t, out, 1)
	worker.Kill()
	ingest.Kill()
	kept := len(recorded(t, out))
	resumed := summary(t, command("punctum", out, inBlocks...))
	if resumed.Frames.Reused != kept {
		t.Errorf("%d blocks were reused of the %d that were recorded", resumed.Frames.Reused, kept)
	}
	wantSameFile(t, resumed.Files.Restored, cut.Files.Restored)
}

func TestEachPositionIsARunOfItsOwn(t *testing.T) {
	t.Parallel()
	folder, out := filepath.Join(t.TempDir(), "plate"), t.TempDir()
	err := os.Mkdir(folder, 0o777)
	for i, name := range []string{"cell_pos1.tif", "cell_pos2.tif"} {
		volume := phantom.Recorded(frame.New(16, 4*16), 1, 2, uint64(i)).Unstacked(4)
		err = errors.Join(err, os.Rename(writeVolumes(t, 100, 250, volume), filepath.Join(folder, name)))
	}
	if err != nil {
		t.Fatal(err)
	}
	command := []string{"run", "--json", "--task", "deblur", "--na", "1.3", "--wavelength", "550", "--modality", "confocal", folder, "--out"}
	second := summary(t, start(t, "punctum", append(command, t.TempDir(), "--position", "2")...))
	start(t, "punctum", append(command, out)...).Wait(t, 0)
	restored := must(filepath.Glob(filepath.Join(out, "plate-position[12]-*", "restored.tif")))
	if len(restored) != 2 {
		t.Fatalf("the results are %q", restored)
	}
	wantSameFile(t, restored[1], second.Files.Restored)
}

func TestAnXZScanIsRestoredAsTheSameVolumeScannedInXY(t *testing.T) {
	t.Parallel()
	restored := func(name string) frame.Volume {
		input := shareddata.Path(t, "data/faults/metadata/"+name)
		return must(stack.ReadFrames(summary(t, start(t, "punctum", "run", "--task", "deblur", "--json", "--out", t.TempDir(), input)).Files.Restored)).Volume()
	}
	if !slices.Equal(unit.SwapYZ(restored("xzy.lif")).Pix, restored("xyz.lif").Pix) {
		t.Error("the volumes differ")
	}
}
