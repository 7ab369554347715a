//go:build unix

package compat

import (
	"archive/zip"
	"bytes"
	"flag"
	"fmt"
	"image"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/tiff"
)

var secondRelease = flag.String("second-release", "", "the punctum program of commit 95c55bb, with which TestRecordTheSecondRelease writes its archive")

const secondArchive = "testdata/95c55bb.zip"

// secondRuns are the runs in both databases of secondArchive, in order. The half-finished one has the results of
// the first units only.
var secondRuns = []struct {
	name, flags, input string
	kept               int
}{
	{"2-D", "--camera-gain 2.2", "flat.tif", 12},
	{"3-D", "--camera-gain 1 --psf beads.tif --z-step 60", "deep.tif", 5},
	{"volume", "--task deblur --na 1.2 --wavelength 600 --modality confocal --z-step 250 --block-size 64", "volume.tif", 1},
	{"followed", "--follow --frames :150 --camera-gain 1", "long.tif", 70},
	{"followed paper preset", "--follow --frames :120 --preset paper --fwhm 260 --eta 0.1", "long.tif", 70},
}

// TestRecordTheSecondRelease writes secondArchive, if there is none:
//
//	go test ./internal/compat -run RecordTheSecond -second-release /path/to/punctum
//
// It has the inputs, and the folders finished and half. Each has a database, the release's JSON for it, and in
// release/ the files of its reports.
func TestRecordTheSecondRelease(t *testing.T) {
	if *secondRelease == "" {
		t.Skip("needs -second-release")
	}
	p := program{path: *secondRelease, folder: must(filepath.EvalSymlinks(t.TempDir()))}
	at := func(name string) string { return filepath.Join(p.folder, name) }
	p.run(t, "simulate --specimen thin --frames 24 --width 24 --height 24 --molecules 3 --beads 1 flat.tif")
	p.run(t, "simulate --psf astigmatism --frames 10 --width 24 --height 24 --molecules 2 --photons 4000 --depth 300 deep.tif")
	p.run(t, "simulate --frames 6 --width 80 --height 16 --molecules 8 --blink-frames 4 volume.tif")
	p.run(t, "simulate --frames 160 --width 12 --height 12 --molecules 0.7 long.tif")
	check(tiff.WriteFile(at("beads.tif"), oneBead(must(stack.ReadFrames(at("deep-beads.tif")))), tiff.Uint16, 100))
	for _, run := range secondRuns {
		p.run(t, "run --out whole "+run.flags+" "+run.input)
	}
	execute(at("whole/punctum.db"), `UPDATE results SET worker = 'host:1';
		UPDATE runs SET config = replace(config, ?1, ''), options = replace(options, ?1, ''), input = replace(input, ?1, '')`, p.folder+"/")

	for _, state := range []string{"finished", "half"} {
		check(os.Mkdir(at(state), 0o777))
		execute(at("whole/punctum.db"), `PRAGMA page_size = 4096; VACUUM INTO ?`, at(state+"/punctum.db"))
		execute(at(state+"/punctum.db"), `PRAGMA journal_mode = WAL`)
		database := " --json --db " + state + "/punctum.db"
		check(os.WriteFile(at(state+"/status.json"), p.run(t, "status"+database), 0o666))
		check(os.WriteFile(at(state+"/report.json"), p.run(t, "report --out reports"+database), 0o666))
		check(os.Rename(at("reports"), at(state+"/release")))
		for i, run := range secondRuns {
			for _, table := range []string{"results", "payloads", "samples"} {
				execute(at("whole/punctum.db"), fmt.Sprintf(`DELETE FROM %s WHERE run = %d AND frame > %d`, table, i+1, run.kept))
			}
		}
	}
	check(os.RemoveAll(at("whole")))
	// Pages and pictures are large, and may change from release to release.
	for _, pattern := range []string{"*.csv", "deep-beads.tif", "*/*/index.*", "*/*/*/*.html", "*/*/*/*.png", "*/*/*/rendering.*", "*/*/*/volume.*", "*/*/*/summary.json", "half/*/*/psf.tif"} {
		for _, path := range must(filepath.Glob(at(pattern))) {
			check(os.Remove(path))
		}
	}
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	check(archive.AddFS(os.DirFS(p.folder)))
	check(archive.Close())
	file := must(os.OpenFile(secondArchive, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666))
	must(packed.WriteTo(file))
	check(file.Close())
}

// oneBead keeps every third plane of the brightest bead's surroundings.
func oneBead(planes frame.Frames) (kept frame.Frames) {
	middle := planes[len(planes)/2]
	peak := slices.Index(middle.Pix, slices.Max(middle.Pix))
	corner := image.Pt(peak%middle.Width-12, peak/middle.Width-12)
	for z := len(planes) / 2 % 3; z < len(planes); z += 3 {
		plane := frame.New(25, 25)
		for y := range plane.Height {
			copy(plane.Row(y), planes[z].Row(corner.Y + y)[corner.X:])
		}
		kept = append(kept, plane)
	}
	return kept
}
