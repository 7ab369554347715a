package stack

// These are the faults in reading that users of other programs report most.

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/punctum/punctum/frame"
	tt "github.com/punctum/punctum/internal/tiff/tifftest"
)

func TestALongMovieDoesNotOpenAsOneFrame(t *testing.T) {
	six := imageJ("images=6", "frames=6")
	compressed, m := tt.New(false, false), numbered(1)
	m.Compression = tt.PackBits
	compressed.AddPage(m, six)
	compressed.Append(make([]byte, 1000))
	checkLayouts(t, map[string]layout{
		"little-endian":                {files: one(barePlanes(tt.New(false, false), 6, six)), planes: "1 2 3 4 5 6"},
		"big-endian":                   {files: one(barePlanes(tt.New(true, false), 6, six)), planes: "1 2 3 4 5 6"},
		"more is promised than held":   {files: one(barePlanes(tt.New(true, false), 2, six)), planes: "1 2", warning: "cut short"},
		"a description outlives pages": {files: one(append(pages(1, 2, six), make([]byte, 1000)...)), planes: "1 2", warning: "promise 6"},
		"metadata are not pixels":      {files: one(pages(1, 1, six, tt.Text(305, strings.Repeat("x", 1000)))), planes: "1", warning: "promise 6"},
		"compressed, so not bare":      {files: one(compressed.Data), planes: "1", warning: "promise 6"},
	})
}

func TestAnOrdinaryFileOpensAndARefusalNamesItsCause(t *testing.T) {
	stored := func(change func(*tt.Image)) files {
		f, m := tt.New(false, false), numbered(1)
		change(&m)
		f.AddPage(m)
		return one(f.Data)
	}
	checkLayouts(t, map[string]layout{
		"PackBits":   {files: stored(func(m *tt.Image) { m.Compression = tt.PackBits }), planes: "1"},
		"tiles":      {files: stored(func(m *tt.Image) { m.TileWidth, m.Rows = 32, 16 }), planes: "1"},
		"JPEG":       {files: stored(func(m *tt.Image) { m.Compression = 7 }), refusal: "JPEG compression (code 7) is not supported; convert it with `tiffcp"},
		"not a TIFF": {files: one([]byte("GIF89a....")), refusal: "a.tif: not a TIFF"},
		"empty":      {files: one(nil), refusal: "it is empty"},
		"missing":    {open: "b.tif", refusal: "b.tif: "},
		"no files":   {files: files{"notes.txt": nil}, refusal: "no TIFF files"},
	})
}

func TestAStoppedAcquisitionGivesItsWholeFramesWhereverItIsCut(t *testing.T) {
	for name, whole := range map[string][]byte{
		"pages": pages(1, 3), "bare planes": barePlanes(tt.New(true, false), 3, imageJ("images=3")), "STK": stk("um", 0, 1, 1, 1),
	} {
		most := 0
		for length := 0; length < len(whole); length += 5 {
			d, err := OpenPath(one(whole[:length]).write(t))
			if err != nil && most == 0 {
				continue
			} else if err != nil {
				t.Fatalf("%s cut to %d bytes: %v", name, length, err)
			}
			planes, err := planesOf(d, Selection{})
			if err != nil || !strings.HasPrefix("1 2 3", planes) || d.Planes < most || !strings.Contains(fmt.Sprint(d.Warnings), "cut short") {
				t.Fatalf("%s cut to %d bytes: planes %s, warnings %q, %v", name, length, planes, d.Warnings, err)
			}
			most, _ = d.Planes, d.Close()
		}
		if most < 2 {
			t.Errorf("%s: at most %d frames were saved", name, most)
		}
	}
}

func TestALostFrameInTheMiddleIsRefused(t *testing.T) {
	f := tt.New(false, false)
	f.AddPage(numbered(1))
	f.AddPage(numbered(2), tt.Long(273, 1<<30))
	f.AddPage(numbered(3))
	checkLayouts(t, map[string]layout{
		"in a file":     {files: one(f.Data), refusal: "misnumbered"},
		"in a folder":   {files: files{"f1.tif": pages(1, 1), "f2.tif": nil, "f3.tif": pages(3, 3)}, refusal: "f2.tif"},
		"the last file": {files: files{"f1.tif": pages(1, 1), "f2.tif": pages(2, 2), "f3.tif": nil}, planes: "1 2", warning: "cut short"},
	})
}

// sequence is a file of one plane for each name, numbered from 1.
func sequence(names ...string) files {
	set := files{}
	for i, name := range names {
		set[name] = pages(i+1, i+1)
	}
	return set
}

func TestSiblingFilesKeepTheirOrder(t *testing.T) {
	clutter := sequence("F8.TIF", "F9.tiff", "f10.tif")
	maps.Copy(clutter, files{"._F8.TIF": []byte("junk"), "metadata.txt": nil, "Thumbs.db": nil, "old/F1.TIF": pages(9, 9)})
	split := files{"x_MMStack.ome.tif": pages(1, 2), "x_MMStack_1.ome.tif": pages(3, 4), "x_MMStack_2.ome.tif": pages(5, 6)}
	checkLayouts(t, map[string]layout{
		"unpadded":              {files: sequence("f1.tif", "f2.tif", "f3.tif", "f4.tif", "f5.tif", "f6.tif", "f7.tif", "f8.tif", "f9.tif", "f10.tif"), planes: "1 2 3 4 5 6 7 8 9 10"},
		"clutter":               {files: clutter, planes: "1 2 3"},
		"split":                 {files: split, planes: "1 2 3 4 5 6"},
		"split, from its last":  {files: split, open: "x_MMStack_2.ome.tif", planes: "1 2 3 4 5 6"},
		"split by Andor":        {files: files{"s.tif": pages(1, 2), "s_X2.tif": pages(3, 4)}, open: "s.tif", planes: "1 2 3 4"},
		"unlinked movies":       {files: files{"a.tif": pages(1, 2), "b.tif": pages(3, 4)}, planes: "1 2 3 4", warning: "--each-file"},
		"a file is missing":     {files: sequence("f1.tif", "f2.tif", "f4.tif", "f5.tif"), planes: "1 2 3 4", warning: "missing"},
		"channels in names":     {files: sequence("c1_t1.tif", "c1_t2.tif", "c2_t1.tif", "c2_t2.tif"), choose: Selection{Channel: 2}, planes: "3 4"},
		"dyes in names":         {files: sequence("GFP_1.tif", "GFP_2.tif", "RFP_1.tif", "RFP_2.tif"), refusal: `1 "GFP", 2 "RFP"`},
		"Micro-Manager's names": {files: sequence("img_000000000_A_000.tif", "img_000000000_B_000.tif", "img_000000001_A_000.tif"), choose: Selection{Channel: 1}, planes: "1 3"},
	})
}

func TestFilesSplitInsideATimePointKeepTheirChannels(t *testing.T) {
	described := imageJ("images=6", "channels=2", "frames=3")
	first := Selection{Channel: 1}
	checkLayouts(t, map[string]layout{
		"by each plane's metadata": {files: files{
			"x_MMStack.ome.tif":   microManager(1, true, [4]uint64{0, 0, 0}, [4]uint64{1, 0, 0}, [4]uint64{0, 0, 1}),
			"x_MMStack_1.ome.tif": microManager(4, true, [4]uint64{1, 0, 1}, [4]uint64{0, 0, 2}, [4]uint64{1, 0, 2}),
		}, choose: first, planes: "1 3 5", pixelSize: 107},
		"by a description in each":  {files: files{"x_MMStack.tif": pages(1, 3, described), "x_MMStack_1.tif": pages(4, 6, described)}, choose: first, planes: "1 3 5"},
		"by a description in first": {files: files{"x_MMStack.tif": pages(1, 3, described), "x_MMStack_1.tif": pages(4, 6)}, choose: first, planes: "1 3 5"},
	})
}

func TestLinkedFilesAreOneInput(t *testing.T) {
	set := omeSet("c.ome.tif")
	folder := set.write(t)
	var paths []string
	for _, name := range slices.Sorted(maps.Keys(set)) {
		paths = append(paths, filepath.Join(folder, name), folder+"/./"+name)
	}
	if inputs := Group(paths, false); len(inputs) != 1 || mustOpen(t, inputs[0].Path).Planes != 6 {
		t.Errorf("got %v", inputs)
	}
	if inputs := Group([]string{folder}, true); len(inputs) != 3 {
		t.Errorf("each file by itself: %v", inputs)
	}
}

func TestAPartKeepsItsFrameNumbersAndItsPlace(t *testing.T) {
	d := mustOpen(t, files{"x_MMStack.tif": pages(1, 3), "x_MMStack_1.tif": pages(4, 6)}.write(t))
	m, err := d.Select(Selection{Frames: Range{First: 3, Last: 5}, ROI: Region{2, 1, 3, 2}})
	if err != nil {
		t.Fatal(err)
	}
	f, err := m.Frame(1)
	if err != nil || m.Len() != 3 || m.Number(1) != 4 || m.Region != (Region{2, 1, 3, 2}) || !slices.Equal(f.Pix, []float32{410, 411, 412, 418, 419, 420}) {
		t.Errorf("frame %d of %d in %v is %v (%v)", m.Number(1), m.Len(), m.Region, f.Pix, err)
	}
	for _, s := range []Selection{{Frames: Range{First: 7, Last: 9}}, {ROI: Region{6, 0, 3, 2}}, {Channel: 2}} {
		if _, err := d.Select(s); err == nil {
			t.Errorf("%+v was accepted", s)
		}
	}
}

func TestFramesCanBeReadFromManyFilesAtOnce(t *testing.T) {
	d := mustOpen(t, sequence("f1.tif", "f2.tif", "f3.tif", "f4.tif", "f5.tif", "f6.tif").write(t))
	var readers sync.WaitGroup
	for range 8 {
		readers.Go(func() {
			if got, err := planesOf(d, Selection{}); got != "1 2 3 4 5 6" {
				t.Errorf("got planes %s, %v", got, err)
			}
		})
	}
	readers.Wait()
}

func TestInputsOfOneNameAreToldApartAndFindTheirTruth(t *testing.T) {
	folder := files{
		"mon/cell.tif": nil, "tue/cell.tif": nil, "tue/Cell.ome.tif": nil, "tue/other.tif": nil,
		"truth/mon-cell.csv": nil, "truth/cell_truth.CSV": nil, "tue/other.csv": nil,
	}.write(t)
	at := func(name string) string { return filepath.Join(folder, name) }
	inputs := Group([]string{at("mon/cell.tif"), at("tue/cell.tif"), at("tue/Cell.ome.tif"), at("tue/other.tif")}, false)
	for i, want := range []string{"mon-cell", "tue-cell", "tue-Cell-2", "other"} {
		if inputs[i].Name != want {
			t.Errorf("input %d is called %s, want %s", i, inputs[i].Name, want)
		}
	}
	for i, c := range map[int]struct{ flag, want string }{
		0: {at("truth"), "truth/mon-cell.csv"}, 1: {at("truth"), "truth/cell_truth.CSV"}, 3: {"{dir}/{name}.csv", "tue/other.csv"},
	} {
		if got, err := FindTruth(c.flag, inputs[i], true, ".csv"); err != nil || !strings.EqualFold(filepath.Clean(got), at(c.want)) {
			t.Errorf("input %d: got %s (%v), want %s", i, got, err, c.want)
		}
	}
	if _, err := FindTruth(at("truth"), inputs[3], true, ".csv"); err == nil || !strings.Contains(err.Error(), "other_truth.csv") {
		t.Errorf("with no truth: %v", err)
	}
}

func TestOnlyARecordingsOwnFilesAreJoined(t *testing.T) {
	const first = "x_MMStack_Pos0.ome.tif"
	at := func(time uint64) []byte {
		return microManager(int(time)+1, true, [4]uint64{0, 0, time}, [4]uint64{0, 0, time + 1})
	}
	beside := func(name string, content []byte) layout {
		set := files{first: at(0), "x_MMStack_Pos0_1.ome.tif": at(2), name: content}
		return layout{files: set, open: first, planes: "1 2 3 4", pixelSize: 107, warning: name + ": left out"}
	}
	inFolder := beside("x_MMStack_Pos0 (1).ome.tif", at(0))
	inFolder.open = ""
	checkLayouts(t, map[string]layout{
		"a copy":                  beside("x_MMStack_Pos0 - Copy.ome.tif", at(0)),
		"a copy in the extension": beside("x_MMStack_Pos0.ome copy 2.tif", at(0)),
		"a copy of a later file":  beside("x_MMStack_Pos0_1 - Kopie.ome.tif", at(2)),
		"a copy with a number":    beside("x_MMStack_Pos0_2.ome.tif", at(0)),
		"a copy in a folder":      inFolder,
		"another recording":       beside("x_MMStack_Pos0_old.ome.tif", microManager(9, true, [4]uint64{})),
		"a result":                beside("x_MMStack_Pos0_SR.tif", pages(9, 9)),
		"a result with a number":  beside("x_MMStack_Pos0_2024.ome.tif", pages(9, 9)),
		"a copy that nothing links": {
			files: files{"s.tif": pages(1, 2), "t.tif": pages(3, 4), "u.tif": pages(1, 2)}, planes: "1 2 3 4 1 2", warning: `"u.tif" seems a copy of "s.tif"`,
		},
		"numbered positions": {
			files:  files{"x_MMStack_Site_1.ome.tif": at(0), "x_MMStack_Site_3.ome.tif": microManager(9, true, [4]uint64{0, 0, 0, 1})},
			choose: Selection{Position: 2}, planes: "9", pixelSize: 107,
		},
	})
}

func TestAMissingFileOfASplitRecordingIsNamed(t *testing.T) {
	named := func(first, third, missing string) layout {
		return layout{files: files{first: pages(1, 2), third: pages(5, 6)}, open: first, planes: "1 2", warning: fmt.Sprintf("%q is missing", missing)}
	}
	early, late := microManager(1, true, [4]uint64{}), microManager(3, true, [4]uint64{0, 0, 2})
	checkLayouts(t, map[string]layout{
		"Andor":                 named("s.tif", "s_X3.tif", "s_X2.tif"),
		"MetaMorph":             named("s.tif", "s-file003.tif", "s-file002.tif"),
		"Micro-Manager's names": named("s_MMStack.ome.tif", "s_MMStack_12.ome.tif", "s_MMStack_1.ome.tif"),
		"Andor's first":         {files: files{"s_X2.tif": pages(1, 2), "s_X3.tif": pages(3, 4)}, open: "s_X2.tif", planes: "1 2", warning: `"s.tif" is missing`},
		"a plane a file":        {files: files{"s.tif": pages(1, 1), "s_X2.tif": pages(2, 2), "s_X4.tif": pages(4, 4)}, open: "s.tif", planes: "1 2", warning: `"s_X3.tif" is missing`},
		"stage columns":         {files: files{"s_X1.tif": pages(1, 2), "s_X2.tif": pages(3, 4), "s_X3.tif": pages(5, 6)}, open: "s_X2.tif", planes: "3 4"},
		"magnifications":        {files: files{"s_X40.tif": pages(1, 2), "s_X100.tif": pages(3, 4)}, open: "s_X40.tif", planes: "1 2"},
		"Micro-Manager":         {files: files{"s_MMStack.ome.tif": early, "s_MMStack_2.ome.tif": late}, refusal: "s_MMStack_1.ome.tif: it is missing"},
		"Micro-Manager's first": {files: files{"s_MMStack_1.ome.tif": late}, refusal: "s_MMStack.ome.tif: it is missing"},
	})
}

func TestAxesThatAreLabelledOddly(t *testing.T) {
	folded := func(pixels, runs, modulo string) files {
		return one(pages(1, 6, tt.Description(omeXML(omeImageXML(pixels, runs)+`<XMLAnnotation ID="a"><Modulo>`+modulo+`</Modulo></XMLAnnotation>`))))
	}
	second, nine := Selection{Channel: 2}, "1 2 3 4 5 6 7 8 9"
	checkLayouts(t, map[string]layout{
		"a modulo's range":  {files: folded(`SizeT="6"`, "", `<ModuloAlongT Start="500" End="520" Step="10"/>`), choose: second, planes: "2 5"},
		"a modulo's labels": {files: folded(`SizeZ="6"`, "", `<ModuloAlongZ><Label>a</Label><Label>b</Label></ModuloAlongZ>`), choose: second, planes: "2 4 6"},
		"a modulo out of order": {
			files:  folded(`SizeT="6"`, `<TiffData IFD="3" PlaneCount="3"/><TiffData IFD="0" FirstT="3" PlaneCount="3"/>`, `<ModuloAlongT Start="0" End="1"/>`),
			choose: second, planes: "5 1 3",
		},
		"tifffile's old shape": {files: one(pages(1, 6, tt.Description("shape=(3L, 2L, 6L, 8L)"))), choose: second, planes: "2 4 6", warning: "no names"},
		"ImageJ's channels":    {files: one(pages(1, 9, imageJ("images=9", "channels=9"))), planes: nine, warning: "labelled as channels"},
		"OME's channels":       {files: one(pages(1, 9, tt.Description(omeXML(omeImageXML(`SizeC="9"`, ""))))), planes: nine, warning: "labelled as channels"},
		"eight channels":       {files: one(pages(1, 8, imageJ("images=8", "channels=8"))), choose: second, planes: "2"},
		"nine through time":    {files: one(pages(1, 18, imageJ("images=18", "channels=9", "frames=2"))), choose: second, planes: "2 11"},
	})
}

func TestEachImageOfAnOMETIFFHasItsOwnSize(t *testing.T) {
	sized := func(side int, runs string) string {
		return omeImageXML(fmt.Sprintf(`SizeX="%d" SizeY="%[1]d" SizeT="2" PhysicalSizeX="0.%[1]d"`, side), runs)
	}
	f := tt.New(false, false)
	extra := []tt.Field{tt.Description(omeXML(sized(3, `<TiffData PlaneCount="2"/>`) + sized(2, `<TiffData IFD="2" PlaneCount="2"/>`) +
		sized(2, `<TiffData IFD="5" FirstT="1"/><TiffData IFD="4"/>`)))}
	for page, side := range []int{3, 3, 2, 2, 2, 2} {
		f.AddPage(tt.Image{Width: side, Height: side, Values: slices.Repeat([]uint64{uint64(page)}, side*side)}, extra...)
		extra = nil
	}
	for position, want := range map[int][]float32{0: {3, 0, 1}, 1: {3, 0, 1}, 2: {2, 2, 3}, 3: {2, 4, 5}} {
		d, err := Open(Input{Path: filepath.Join(one(f.Data).write(t), "a.tif")}, position)
		if err != nil {
			t.Fatal(err)
		}
		m, err := d.Select(Selection{Position: position})
		got := []float32{float32(d.Width)}
		for i := 0; err == nil && i < m.Len(); i++ {
			var plane frame.Frame
			if plane, err = m.Frame(i); err == nil {
				got = append(got, plane.Pix[0])
			}
		}
		if err != nil || !slices.Equal(got, want) || d.PixelSize != 100*float64(want[0]) || (len(d.Warnings) > 0) != (position == 0) {
			t.Errorf("position %d: got %v at %v nm, %v, warnings %q", position, got, d.PixelSize, err, d.Warnings)
		}
		_ = d.Close()
	}
}
