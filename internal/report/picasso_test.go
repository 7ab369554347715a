package report

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/punctum/punctum/internal/hdf5"
	"github.com/punctum/punctum/internal/shareddata"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/table"
	"github.com/punctum/punctum/internal/testbed"
)

var asHDF5 = Request{Settings: Settings{Format: hdf5Format, RenderPixel: 500}}

// picassoFile writes columns of doubles.
func (fx fixture) picassoFile(name, columns string, rows ...[]float64) string {
	var file bytes.Buffer
	var layout []hdf5.Column
	for column := range strings.SplitSeq(columns, ",") {
		layout = append(layout, hdf5.Column{Name: column, Type: hdf5.Type{Kind: hdf5.Float, Size: 8}})
	}
	w := must(hdf5.NewWriter(&file, "locs", layout, int64(len(rows))))
	for _, row := range rows {
		fx.check(w.Write(row))
	}
	fx.check(w.Flush())
	return fx.file(name, file.String())
}

func TestPicassosFilesComeBackWithEveryRowAndColumn(t *testing.T) {
	fx := newFixture(t)
	var pairs []string
	for _, name := range []string{"picasso", "round1"} {
		path := shareddata.Path(t, "data/experiments/"+name+".hdf5")
		s := must(fx.foreignWith(path, asHDF5))
		description := read(table.YAMLPath(s.Files.HDF5))
		if s.Dataset != name || !strings.HasPrefix(description, strings.TrimSpace(read(table.YAMLPath(path)))) || !strings.HasSuffix(description, "Pixelsize: 130\n") {
			t.Errorf("%s is described as %s", s.Dataset, description)
		}
		pairs = append(pairs, path, s.Files.HDF5)
	}
	got := testbed.Python(t, `
import sys, h5py, numpy
for paths in zip(sys.argv[1::2], sys.argv[2::2]):
    theirs, ours = (h5py.File(path)["locs"][...] for path in paths)
    print(theirs.dtype == ours.dtype, theirs[numpy.argsort(theirs["frame"], kind="stable")].tobytes() == ours.tobytes())`, pairs...)
	if got != "True True\nTrue True\n" {
		t.Errorf("the types and the values are the same: %s", got)
	}
}

func TestPicassoIsGivenItsOwnConventions(t *testing.T) {
	fx, request := newFixture(t), asHDF5
	request.Picasso, request.Out = true, fx.out()
	path := fx.file("ours.csv", "frame,x [nm],y [nm],z [nm],uncertainty [nm],group,score\n1,80,240,-30,16,3,0.5\n5,40,800,0,,4,0.1\n")
	s := must(WriteForeign(t.Context(), stack.Group([]string{path}, false)[0], Foreign{PixelSize: 160}, request))
	contains(t, "picasso.csv", read(s.Files.Picasso), "\n1,1,0,160,-30,")
	contains(t, "the warnings", strings.Join(s.Warnings, "\n"), "all except 1 of them", "the uncertainty of 1 row is unknown")
	contains(t, "the YAML", read(table.YAMLPath(s.Files.HDF5)), "Width: 1\nHeight: 6\nFrames: 5\nPixelsize: 160\n")
	if again := must(fx.foreignWith(s.Files.HDF5, Request{})); !strings.HasPrefix(strings.Split(read(again.Files.Localizations), "\n")[2], "2,5,40,800,0,0,0,0,0,99.999,999.999,") {
		t.Errorf("it reads back as %s", read(again.Files.Localizations))
	}
	got := testbed.Python(t, `
import sys, pandas
locs = pandas.read_hdf(sys.argv[1], key="locs")
print(*(f"{name}:{locs[name].dtype.str[1:]}:{locs[name].astype(float).round(3).tolist()}" for name in locs))`, s.Files.HDF5)
	contains(t, "what pandas reads", got, "frame:u4:[0.0, 4.0] x:f4:[0.0, -0.25] y:f4:[1.0, 4.5] z:f4:[-30.0, 0.0] ", "lpx:f4:[0.1, 0.625] lpy:f4:[0.1, 0.625]", "group:i4:[3.0, 4.0] score:f8:[0.5, 0.1]")
}

func TestMergingKeepsFurtherColumnsAndImprovesBothOfPicassosPrecisions(t *testing.T) {
	fx, request := newFixture(t), asHDF5
	request.Merge = true
	var rows [][]float64
	for frame := range 4 {
		rows = append(rows, []float64{float64(frame), 5, 6, 0.1, 0.2, 17})
	}
	fx.file("blink.yaml", "Pixelsize: 1\nROI: !!python/tuple [1, 2]\n---\n---\nPixelsize: 100\n")
	s := must(fx.foreignWith(fx.picassoFile("blink.hdf5", "frame,x,y,lpx,lpy,group", rows...), request))
	contains(t, "processed.csv", read(s.Files.Processed), ",detections,lpx,lpy,group\n1,1,550,650,0,0,0,0,5,4,0.1,0.2,17\n")
	contains(t, "its HDF5", read(must(fx.foreignWith(s.Files.HDF5, Request{})).Files.Localizations), "\n1,1,550,650,0,0,0,0,5,4,0.05,0.1,17\n")
}

func TestAPicassoFileThatCannotBeReadSaysWhy(t *testing.T) {
	fx, row := newFixture(t), []float64{0, 1, 1}
	for name, description := range map[string]string{"empty": "Width: 3\n", "broken": "a: [\n", "frame": "Pixelsize: 100\n"} {
		fx.file(name+".yaml", description)
	}
	whole := read(fx.picassoFile("alone.hdf5", "frame,x,y", row))
	for path, want := range map[string]string{
		filepath.Join(fx.dir, "alone.hdf5"):                                 "alone.yaml, which gives their size, cannot be read",
		fx.picassoFile("empty.hdf5", "frame,x,y", row):                      "has no Pixelsize; pass --pixel-size",
		fx.picassoFile("broken.hdf5", "frame,x,y", row):                     "line 1",
		fx.picassoFile("frame.hdf5", "frame,x,y", row, []float64{-3, 1, 1}): `row 2: -3 in column "frame" is not a frame number`,
		fx.picassoFile("clusters.hdf5", "n,com_x,com_y", row):               `["n" "com_x" "com_y"]`,
		fx.file("short.hdf5", whole[:len(whole)-1]):                         "cut short",
		fx.file("text.hdf5", "frame,x,y\n"):                                 "not an HDF5 file",
	} {
		if _, err := fx.foreignWith(path, Request{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", filepath.Base(path), err, want)
		}
	}
	fx.check(os.Rename(filepath.Join(fx.dir, "alone.hdf5"), filepath.Join(fx.dir, "renamed.dat")))
	s := must(fx.foreign(filepath.Join(fx.dir, "renamed.dat"), "", Foreign{PixelSize: 100}))
	contains(t, "the table", read(s.Files.Localizations), "\n1,1,150,150,")
}

func TestAlignedRoundsGoBackToPicassoEachWithItsColumns(t *testing.T) {
	fx, overlay, random := newFixture(t), new(Overlay), rand.New(rand.NewPCG(1, 2))
	defer overlay.Close()
	round := func(name, last string, shift float64) string {
		var rows [][]float64
		for i := range 3000 {
			site := rand.New(rand.NewPCG(uint64(random.IntN(150)), 0))
			rows = append(rows, []float64{float64(i), shift + 5 + 30*site.Float64() + 0.05*random.NormFloat64(), 5 + 30*site.Float64() + 0.05*random.NormFloat64(), 0.05, 0.05, 0.5})
		}
		fx.file(name+".yaml", "Round: "+name+"\nPixelsize: 100\n")
		return fx.picassoFile(name+".hdf5", "frame,x,y,lpx,lpy,"+last, rows...)
	}
	joins, shows := asHDF5, asHDF5
	joins.Joins, shows.Shows = overlay, overlay
	must(fx.foreignWith(round("second", "score", 4), joins))
	s := must(fx.foreignWith(round("first", "ellipticity", 0), shows))
	contains(t, "combined.csv", read(s.Files.Combined), ",channel,lpx,lpy,ellipticity,score\n", ",1,0.05,0.05,0.5,-1\n", ",2,0.05,0.05,-1,0.5\n")
	contains(t, "the second round's YAML", read(table.YAMLPath(s.Alignment[0].HDF5)), "Round: second", "aligned with first")
	aligned := must(table.LocalizationSettings{}.Open(t.Context(), s.Alignment[0].HDF5, 0))
	near(t, "its right edge", aligned.Right, 3520, 80)
	if fx.check(aligned.Close()); aligned.Rows != 3000 || strings.Join(aligned.Further, ",") != "lpx,lpy,score" || strings.Contains(strings.Join(s.Warnings, ""), "Picasso") {
		t.Errorf("%d rows with %q, and the warnings %q", aligned.Rows, aligned.Further, s.Warnings)
	}
}
