package report

import (
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/punctum/punctum/internal/atomicfile"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/table"
	"github.com/punctum/punctum/store"
)

// The files of a report.
const (
	tableFile         = "localizations.csv"
	blinksFile        = "blinks.csv"
	processedFile     = "processed.csv"
	picassoFile       = "picasso.csv"
	restoredFile      = "restored.tif"
	pictureFile       = "picture.png"
	renderingFile     = "rendering.tif"
	depthPictureFile  = "depth.png"
	volumeFile        = "volume.tif"
	psfFile           = "psf.tif"
	tracksFile        = "tracks.csv"
	combinedFile      = "combined.csv"
	combinedStackFile = "combined.ome.tif"
	driftFile         = "drift.csv"
	frameScoresFile   = "frame-scores.csv"
	settingsFile      = "settings.toml"
	pageFile          = "report.html"
	liveFile          = "live.html"
	summaryFile       = "summary.json"
)

// dataFiles get ".incomplete" in their names while a run is unfinished, since their formats have no place
// for a note.
var dataFiles = []string{
	tableFile, processedFile, parquetName(tableFile), parquetName(processedFile), picassoFile, restoredFile, pictureFile, renderingFile,
	depthPictureFile, volumeFile, driftFile, frameScoresFile, tracksFile, combinedStackFile, combinedFile, parquetName(combinedFile), hdf5Name(combinedFile), table.YAMLPath(combinedFile),
	blinksFile, parquetName(blinksFile), hdf5Name(blinksFile), table.YAMLPath(blinksFile),
	hdf5Name(tableFile), hdf5Name(processedFile), table.YAMLPath(tableFile), table.YAMLPath(processedFile),
}

// folder is where one report's files go. It is created by the first write.
type folder struct {
	dir        string
	unfinished bool
}

// newFolder names a folder for its dataset and label. The identity keeps apart the runs of two
// databases that share one --out.
func newFolder(out, dataset, label, identity string, unfinished bool) folder {
	name := fmt.Sprintf("%s-%s-%06x", safeName(dataset), label, crc32.ChecksumIEEE([]byte(identity))>>8)
	return folder{filepath.Join(out, name), unfinished}
}

func runFolder(out string, run store.Run, unfinished bool) folder {
	return newFolder(out, run.Dataset, fmt.Sprintf("run%d", run.ID), run.Key, unfinished)
}

// safeName reduces the user's text to letters, digits, hyphens and underscores, which need no quoting in
// any file system, shell or spreadsheet.
func safeName(text string) string {
	const longest = 48
	words := strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '-' })
	name := []rune(strings.TrimLeft(strings.Join(words, "_"), "-_"))
	if len(name) == 0 {
		return "dataset"
	}
	return string(name[:min(len(name), longest)])
}

func unfinishedName(name string) string { return strings.Replace(name, ".", "."+incomplete+".", 1) }

func (f folder) path(name string) string {
	if f.unfinished && slices.Contains(dataFiles, name) {
		name = unfinishedName(name)
	}
	return filepath.Join(f.dir, name)
}

// write makes one file, whole or not at all, and returns its path.
func (f folder) write(name string, content func(io.Writer) error) (string, error) {
	if err := os.MkdirAll(f.dir, 0o777); err != nil {
		return "", fmt.Errorf("%w; choose a writable folder with --out", err)
	}
	return f.path(name), atomicfile.Write(f.path(name), content)
}

// removeSuperseded deletes the partial files of a run that has since finished.
func (f folder) removeSuperseded() error {
	if f.unfinished {
		return nil
	}
	for _, name := range dataFiles {
		if err := atomicfile.Remove(filepath.Join(f.dir, unfinishedName(name))); err != nil {
			return err
		}
	}
	return nil
}

func (f Files) links() (links []page.Link) {
	for _, file := range []struct{ path, note string }{
		{f.Localizations, "every localization, raw; ThunderSTORM's columns"},
		{f.LocalizationsParquet, "the same, as Parquet"},
		{f.Processed, "the localizations after processing"},
		{f.ProcessedParquet, "the same, as Parquet"},
		{f.Tracks, "the same with their tracks, for Spot-On and trackpy"},
		{f.Combined, "all the channels, laid over each other"},
		{f.CombinedHDF5, "the same, for Picasso"},
		{f.HDF5, "for Picasso, with the YAML file beside it"},
		{f.Picasso, "the rendered localizations, for Picasso's importer"},
		{f.Restored, "the restored frames, as 32-bit floats in the input's units"},
		{f.Picture, "the super-resolved image, in colour"},
		{f.Rendering, "the same, calibrated, in localizations a pixel"},
		{f.DepthPicture, "the image coloured by depth, with two side views"},
		{f.Volume, "the image in three dimensions, calibrated, in localizations a voxel"},
		{f.PSF, "the PSF that was used, which --psf takes"},
		{f.Drift, "the drift that was removed from each frame"},
		{f.FrameScores, "each frame's scores"},
		{f.Settings, "the settings, for --config"},
		{f.Summary, "the figures on this page"},
	} {
		if file.path != "" {
			links = append(links, page.Link{Path: page.Path(filepath.Base(file.path)), Note: file.note})
		}
	}
	return links
}
