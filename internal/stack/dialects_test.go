package stack

import (
	"fmt"
	"testing"

	tt "github.com/punctum/punctum/internal/tiff/tifftest"
)

func TestImageJ(t *testing.T) {
	hyperstack := one(pages(1, 12, imageJ("images=12", "channels=2", "slices=3", "frames=2")))
	calibrated := func(unit string, numerator, denominator uint64) files {
		return one(pages(1, 1, imageJ("unit="+unit), tt.Fraction(282, numerator, denominator)))
	}
	checkLayouts(t, map[string]layout{
		"a movie labelled as slices": {files: one(pages(1, 3, imageJ("images=3", "slices=3"))), planes: "1 2 3"},
		"hyperstack":                 {files: hyperstack, choose: Selection{Channel: 2, Slice: 3}, planes: "6 12"},
		"all slices":                 {files: hyperstack, choose: Selection{Channel: 1, Slice: AllSlices}, planes: "1 3 5 7 9 11"},
		"nothing chosen":             {files: hyperstack, refusal: "2 channels (1 to 2) and 3 slices (1 to 3) at each of 2 time points; choose with --channel N and --slice N"},
		"no such channel":            {files: hyperstack, choose: Selection{Channel: 3, Slice: 1}, refusal: "choose from 1 to 2"},
		"only channels":              {files: one(pages(1, 3, imageJ("images=3", "channels=3"))), refusal: "--channel"},
		"micron":                     {files: calibrated("micron", 1000, 108), planes: "1", pixelSize: 108},
		"escaped mu":                 {files: calibrated(`\u00B5m`, 1000, 108), planes: "1", pixelSize: 108},
		"Latin-1 mu":                 {files: calibrated("\xb5m", 1000, 108), planes: "1", pixelSize: 108},
		"nm":                         {files: calibrated("nm", 1, 108), planes: "1", pixelSize: 108},
		"mm":                         {files: calibrated("mm", 1000000, 108), planes: "1", pixelSize: 108},
		"cm":                         {files: calibrated("cm", 10000000, 108), planes: "1", pixelSize: 108},
		"pixels":                     {files: calibrated("pixel", 1, 1), planes: "1"},
		"72 dpi":                     {files: calibrated("inch", 72, 1), planes: "1"},
		"a resolution tag alone":     {files: one(pages(1, 1, tt.Fraction(282, 100000, 1), tt.Short(296, 3))), planes: "1"},
		"oblong pixels": {
			files:  one(pages(1, 1, imageJ("unit=nm"), tt.Fraction(282, 1, 100), tt.Fraction(283, 1, 120))),
			planes: "1", pixelSize: 100, warning: "not square",
		},
	})
}

func TestAMovieKnowsWhetherItsFramesMakeVolumes(t *testing.T) {
	d := mustOpen(t, one(pages(1, 9, imageJ("slices=3", "frames=3"))).write(t))
	for s, want := range map[Selection]int{
		{Slice: AllSlices}: 3, {Slice: 2}: 1, {Slice: AllSlices, Frames: Range{First: 4, Last: 9}}: 3, {Slice: AllSlices, Frames: Range{First: 5, Last: 6}}: 2,
		{Slice: AllSlices, Frames: Range{First: 1, Last: 5}}: 1, {Slice: AllSlices, Frames: Range{First: 2, Last: 5}}: 1,
	} {
		if m, err := d.Select(s); err != nil || m.Slices() != want {
			t.Errorf("%+v does not have %d slices (%v)", s, want, err)
		}
	}
}

func TestZStepAndOptics(t *testing.T) {
	volume := func(unit string) []byte { return pages(1, 2, imageJ("slices=2", "spacing=0.2", unit)) }
	ome := func(nm int) []byte {
		return pages(1, 2, tt.Description(omeXML(fmt.Sprintf(`<Instrument><Objective ID="a" LensNA="0.3"/><Objective ID="b" LensNA="1.2"/></Instrument>
<Image><ObjectiveSettings ID="b" RefractiveIndex="1.33"/><Pixels SizeZ="2" PhysicalSizeZ="250" PhysicalSizeZUnit="nm">
<Channel EmissionWavelength="%d" ExcitationWavelength="-1" AcquisitionMode="SpinningDiskConfocal"/></Pixels></Image>`, nm))))
	}
	checkLayouts(t, map[string]layout{
		"ImageJ":            {files: one(volume("unit=micron")), planes: "1 2", zStep: 200},
		"its own unit":      {files: one(volume("unit=micron\nzunit=nm")), planes: "1 2", zStep: 0.2},
		"no unit":           {files: one(volume("")), planes: "1 2"},
		"no slices":         {files: one(pages(1, 2, imageJ("frames=2", "spacing=0.2", "unit=micron"))), planes: "1 2"},
		"files that differ": {files: files{"c1.tif": volume("unit=um"), "c2.tif": volume("unit=nm")}, choose: Selection{Channel: 1}, planes: "1 2"},
		"a file a channel": {
			files: files{"c1.tif": ome(520), "c2.tif": ome(670)}, choose: Selection{Channel: 2}, planes: "1 2", zStep: 250,
			optics: Optics{Aperture: 1.2, Emission: 670, ImmersionIndex: 1.33, Modality: "spinning-disk"},
		},
	})
}

// omeSet is a recording of three files, each a time point of two channels. Only the holder has the
// whole document.
func omeSet(holder string) files {
	set, runs := files{}, ""
	for i, name := range []string{"c.ome.tif", "a.ome.tif", "b.ome.tif"} {
		runs += fmt.Sprintf(`<TiffData FirstT="%d" IFD="0" PlaneCount="2"><UUID FileName=%q>urn:uuid:%[1]d</UUID></TiffData>`, i, name)
		set[name] = pages(2*i+1, 2*i+2, tt.Description(omeXML(`<BinaryOnly MetadataFile="`+holder+`"/>`)))
	}
	document := omeXML(omeImageXML(`DimensionOrder="XYCZT" SizeC="2" SizeT="3" SizeZ="1" PhysicalSizeX="0.13"`, runs))
	if set[holder] == nil {
		set[holder] = []byte(document)
	} else {
		set[holder] = pages(1, 2, tt.Description(document))
	}
	return set
}

func TestOME(t *testing.T) {
	file := func(images ...string) files {
		return one(pages(1, 6, tt.Description(omeXML(fmt.Sprint(images)))))
	}
	sized := func(size string) files { return file(omeImageXML(`SizeT="6" `+size, "")) }
	second, incomplete := Selection{Channel: 2}, omeSet("c.ome.tif")
	delete(incomplete, "b.ome.tif")
	checkLayouts(t, map[string]layout{
		"channel fastest": {files: file(omeImageXML(`DimensionOrder="XYCZT" SizeC="2" SizeT="3"`, "<TiffData/>")), choose: second, planes: "2 4 6"},
		"time fastest":    {files: file(omeImageXML(`DimensionOrder="XYTZC" SizeC="2" SizeT="3"`, "<TiffData/>")), choose: second, planes: "4 5 6"},
		"channels are listed": {
			files: file(omeImageXML(`SizeC="2" SizeT="3"`, `<Channel Name="DAPI"/><Channel Name="Cy5"/>`)), refusal: `1 "DAPI", 2 "Cy5"`,
		},
		"pages out of order": {
			files: file(omeImageXML(`SizeT="6"`, `<TiffData IFD="4" PlaneCount="2"/><TiffData IFD="0" FirstT="2" PlaneCount="4"/>`)), planes: "5 6 1 2 3 4",
		},
		"two positions": {
			files:  file(omeImageXML(`SizeT="3"`, `<TiffData IFD="0" PlaneCount="3"/>`), omeImageXML(`SizeT="3"`, `<TiffData IFD="3" PlaneCount="3"/>`)),
			choose: Selection{Position: 2}, planes: "4 5 6",
		},
		"no unit":            {files: sized(`PhysicalSizeX="0.13"`), planes: "1 2 3 4 5 6", pixelSize: 130},
		"nm":                 {files: sized(`PhysicalSizeX="130" PhysicalSizeXUnit="nm"`), planes: "1 2 3 4 5 6", pixelSize: 130},
		"metres":             {files: sized(`PhysicalSizeX="1.3E-7" PhysicalSizeXUnit="m"`), planes: "1 2 3 4 5 6", pixelSize: 130},
		"an entity":          {files: sized(`PhysicalSizeX="1300" PhysicalSizeXUnit="&#197;"`), planes: "1 2 3 4 5 6", pixelSize: 130},
		"no length":          {files: sized(`PhysicalSizeX="1" PhysicalSizeXUnit="pixel"`), planes: "1 2 3 4 5 6"},
		"broken XML":         {files: one(pages(1, 2, tt.Description("<OME><Image>"))), planes: "1 2", warning: "cannot be read"},
		"a set's folder":     {files: omeSet("c.ome.tif"), choose: second, planes: "2 4 6", pixelSize: 130},
		"any file of a set":  {files: omeSet("c.ome.tif"), open: "b.ome.tif", choose: second, planes: "2 4 6", pixelSize: 130},
		"a companion":        {files: omeSet("x.companion.ome"), open: "x.companion.ome", choose: second, planes: "2 4 6", pixelSize: 130},
		"a set lacks a file": {files: incomplete, choose: second, planes: "2 4", pixelSize: 130, warning: `missing, such as "b.ome.tif"`},
	})
}

func TestMicroManager(t *testing.T) {
	interleaved := [][4]uint64{{0, 0, 0, 0}, {0, 0, 0, 1}, {0, 0, 1, 0}, {0, 0, 1, 1}}
	axes := []string{`{"channel":"A","time":0}`, `{"channel":"A","time":1}`, `{"channel":"B","time":1}`, `{"channel":"B","time":0}`}
	bare, index := ndtiff("x_NDTiffStack.tif", false, axes...)
	described, _ := ndtiff("x_NDTiffStack.tif", true, axes...)
	checkLayouts(t, map[string]layout{
		"positions alternate":  {files: one(microManager(1, true, interleaved...)), choose: Selection{Position: 2}, planes: "2 4", pixelSize: 107},
		"stopped, so no index": {files: one(microManager(1, false, interleaved...)), choose: Selection{Position: 2}, planes: "2 4", pixelSize: 107},
		"positions are listed": {files: one(microManager(1, true, interleaved...)), refusal: `1 "Pos0", 2 "Pos1"`},
		"a file a position": {
			files: files{"x_MMStack_Pos0.ome.tif": microManager(1, true, interleaved[0], interleaved[2]), "x_MMStack_Pos1.ome.tif": microManager(3, true, interleaved[1], interleaved[3])},
			open:  "x_MMStack_Pos0.ome.tif", choose: Selection{Position: 2}, planes: "3 4", pixelSize: 107,
		},
		"NDTiff":               {files: files{"x_NDTiffStack.tif": bare, "NDTiff.index": index}, choose: Selection{Channel: 2}, planes: "4 3", pixelSize: 65},
		"NDTiff 2":             {files: files{"Full resolution/x_NDTiffStack.tif": bare, "Full resolution/NDTiff.index": index}, refusal: `1 "A", 2 "B"`},
		"NDTiff without index": {files: files{"x_NDTiffStack.tif": described}, choose: Selection{Channel: 2}, planes: "4 3", pixelSize: 65},
	})
}

func TestMetaMorphZeissAndScanImage(t *testing.T) {
	scanImage := func(settings string) files {
		return one(pages(1, 8, tt.Text(305, "SI.VERSION_MAJOR = 2020\n"+settings)))
	}
	checkLayouts(t, map[string]layout{
		"STK":             {files: one(stk("um", 0, 500, 500, 500)), planes: "1 2 3", pixelSize: 160},
		"STK in mm":       {files: one(stk("mm", 1, 500, 500)), planes: "1 2", pixelSize: 160000},
		"STK wavelengths": {files: one(stk("um", 0, 488, 561, 488, 561)), choose: Selection{Channel: 2}, planes: "2 4", pixelSize: 160},
		"MetaSeries": {
			files:  one(pages(1, 1, tt.Description(`<MetaData><prop id="spatial-calibration-x" type="float" value="0.108"/><prop id="spatial-calibration-units" type="string" value="um"/></MetaData>`))),
			planes: "1", pixelSize: 108,
		},
		"LSM":                {files: one(lsm(1, 3)), choose: Selection{Channel: 2}, planes: "2 4 6", pixelSize: 83},
		"LSM with depth":     {files: one(lsm(2, 2)), choose: Selection{Channel: 1, Slice: 2}, planes: "3 7", pixelSize: 83},
		"LSM needs a choice": {files: one(lsm(1, 3)), refusal: "--channel"},
		"ScanImage channels": {files: scanImage("SI.hChannels.channelSave = [1;3]"), choose: Selection{Channel: 2}, planes: "2 4 6 8"},
		"ScanImage volumes": {
			files:  scanImage("SI.hChannels.channelSave = 1\nSI.hFastZ.enable = true\nSI.hStackManager.numSlices = 4\nSI.hStackManager.framesPerSlice = 1"),
			choose: Selection{Slice: 3}, planes: "3 7",
		},
		"tifffile axes": {files: one(pages(1, 6, tt.Description(`{"shape":[2,3,6,8],"axes":"CTYX"}`))), choose: Selection{Channel: 2}, planes: "4 5 6"},
	})
}

func TestColourAndPreviews(t *testing.T) {
	file := func(add func(f *tt.File)) files {
		f := tt.New(true, false)
		add(f)
		return one(f.Data)
	}
	small := tt.Image{Width: 2, Height: 2, Values: make([]uint64, 4)}
	colour := file(func(f *tt.File) { f.AddPage(samples(1, 1, 1)); f.AddPage(samples(2, 3, 4)) })
	checkLayouts(t, map[string]layout{
		"equal samples":        {files: file(func(f *tt.File) { f.AddPage(samples(1, 1, 1, 9), tt.Short(338, 2)) }), planes: "1"},
		"colour":               {files: colour, refusal: "--channel"},
		"a colour is chosen":   {files: colour, choose: Selection{Channel: 2}, planes: "1 3"},
		"a thumbnail is first": {files: file(func(f *tt.File) { f.AddPage(small, tt.Long(254, 1)); f.AddPage(numbered(1), tt.Long(254, 2)) }), planes: "1"},
		"an unmarked preview":  {files: file(func(f *tt.File) { f.AddPage(numbered(1)); f.AddPage(numbered(2)); f.AddPage(small) }), planes: "1 2", warning: "previews"},
		"two sizes":            {files: file(func(f *tt.File) { f.AddPage(numbered(1)); f.AddPage(small) }), refusal: "differ in size"},
	})
}
