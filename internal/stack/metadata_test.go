package stack

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/punctum/punctum/internal/shareddata"
	"github.com/punctum/punctum/internal/stack/format"
	tt "github.com/punctum/punctum/internal/tiff/tifftest"
)

func TestTheAxesAndOpticsOfRecordedFaults(t *testing.T) {
	for name, want := range map[string]string{
		"faults/metadata/panels_p2c2z5.dv":    "channel 2 slice 5 position 2",
		"faults/metadata/p_t_c.zarr":          "time 2 channel 2 position 3",
		"faults/metadata/mmcore_p0_p1.zarr":   "time 4 position 2",
		"faults/metadata/flipped.zarr":        "slice 5 , 100 nm",
		"faults/metadata/ndtiff-retaken":      "NDTiff slice 3 , 100 nm, step 200",
		"faults/metadata/ndtiff-no-index":     "NDTiff time 6 , 100 nm|its axes are not known",
		"faults/metadata/placeholder.ome.tif": "step 250|given as 1000 nm, but its planes lie 250 nm apart",
		"faults/metadata/airy3.czi":           "Modality:confocal Pinhole:3}",
		"faults/metadata/water.ome.tif":       "ImmersionIndex:1.333",
		"faults/metadata/nlo.czi":             "Excitation:920|Modality:multiphoton",
		"faults/metadata/xzy.lif":             "rows along z true",
		"vendor/czi/lsm_p2z2.czi":             "Pinhole:8.699",
		"vendor/lif/tiles_p4t2z3c2.lif":       "Modality:confocal Pinhole:0.69|FrameTime:8271",
		"vendor/nd2/confocal_t3z10c2.nd2":     "Pinhole:0.9",
		"vendor/nd2/timelapse_t53.nd2":        "Aperture:0.95|FrameTime:500.16 Exposure:500",
		"experiments/tracking.tif":            "Aperture:1.3 Excitation:561 Emission:603 ImmersionIndex:1.515|FrameTime:11.74|Exposure:10",
	} {
		d := mustOpen(t, shareddata.Path(t, "data/"+name))
		got := d.Format + " "
		for _, a := range d.Axes {
			got += fmt.Sprint(a.Name, " ", a.Size, " ")
		}
		got += fmt.Sprintf(", %g nm, step %g, rows along z %t %+v %+v %s", d.PixelSize, d.ZStep, d.RowsAlongZ, d.Optics, d.Timing, d.Warnings)
		for part := range strings.SplitSeq(want, "|") {
			if !strings.Contains(got, part) {
				t.Errorf("%s is read as %s, want %q", name, got, part)
			}
		}
	}
}

// stageTour is a DeltaVision file of 8 sections in 2 channels, taken at these places of the stage along x.
func stageTour(times, sequence int16, panels int32, places ...float32) []byte {
	fields := map[int]any{0: []int32{width, height, 8, 6}, 40: []float32{0.5, 0.5, 0.2}, 92: int32(8 * 16), 96: uint16(0xc0a0),
		128: []int16{0, 4}, 160: int16(100), 180: []int16{times, sequence}, 196: int16(2), 880: panels}
	for section, x := range places {
		fields[1024+16*section+8] = x
	}
	return pack(header(1024+8*16, little, fields), words(firstPlanes(8)...))
}

func TestPositionsOfDeltaVision(t *testing.T) {
	second := Selection{Channel: 2, Position: 2}
	checkLayouts(t, map[string]layout{
		"panels last":     {files: one(stageTour(2, 1, 2)), choose: second, planes: "6 8", pixelSize: 500},
		"panels first":    {files: one(stageTour(2, 7, 2)), choose: second, planes: "4 8", pixelSize: 500},
		"as time points":  {files: one(stageTour(4, 1, 0, 0, 0, 50, 50, 0.3, 0.3, 49, 49)), choose: second, planes: "4 8", pixelSize: 500},
		"a followed cell": {files: one(stageTour(4, 1, 0, 0, 0, 1, 1, 2, 2, 3, 3)), choose: Selection{Channel: 2}, planes: "2 4 6 8", pixelSize: 500},
		"in no turn":      {files: one(stageTour(4, 1, 0, 0, 0, 9, 9, 9, 9, 9, 9)), choose: Selection{Channel: 2}, planes: "2 4 6 8", pixelSize: 500, warning: "2 places"},
	})
}

func TestAnNDTiffImageThatIsTakenAgainReplacesTheFirst(t *testing.T) {
	data, index := ndtiff("NDTiffStack.tif", false, `{"z":0}`, `{"z":1}`, `{"z":2}`, `{"z":1}`)
	checkLayouts(t, map[string]layout{
		"retaken":  {files: files{"NDTiffStack.tif": data, "NDTiff.index": index}, planes: "1 4 3", pixelSize: 65},
		"no index": {files: files{"NDTiffStack.tif": data, "NDTiff.index": nil}, planes: "1 2 3 4", pixelSize: 65, warning: "axes are not known"},
	})
}

func TestFollowingWaitsForTheIndexOfAnNDTiff(t *testing.T) {
	folder := t.TempDir()
	p := byHand(folder)
	p.selection.Channel = 2
	var axes []string
	for n := range 2 * acquired {
		axes = append(axes, fmt.Sprintf(`{"time":%d,"channel":"%c"}`, n/2, "GR"[n%2]))
		data, index := ndtiff("a_NDTiffStack.tif", false, axes...)
		if n < 2*acquired-1 {
			index = index[:len(index)/500*500]
		}
		write{"a_NDTiffStack.tif", 0, data}.do(t, folder)
		write{"NDTiff.index", 0, index}.do(t, folder)
		p.look(t, 2)
		wantPlanes(t, p.growing, []int{2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22}[:p.growing.Len()]...)
	}
	p.end(t)
	wantPlanes(t, p.growing, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24)
}

func TestFilesWhoseMetadataDifferAreNoTimeLapse(t *testing.T) {
	volume := func(first, slices int, pixel, step, emission float64) []byte {
		sizes := fmt.Sprintf(`SizeZ="%d" PhysicalSizeX="%g" PhysicalSizeZ="%g"`, slices, pixel, step)
		return pages(first, first+slices-1, tt.Description(omeXML(omeImageXML(sizes, fmt.Sprintf(`<Channel EmissionWavelength="%g"/>`, emission)))))
	}
	with := func(second []byte) files { return files{"a.tif": volume(1, 2, 0.1, 0.2, 520), "b.tif": second} }
	checkLayouts(t, map[string]layout{
		"alike":      {files: with(volume(3, 2, 0.1, 0.2, 520)), choose: Selection{Slice: 1}, planes: "1 3", pixelSize: 100, zStep: 200, optics: Optics{Emission: 520}, warning: "joined"},
		"pixel size": {files: with(volume(3, 2, 0.2, 0.2, 520)), refusal: `"a.tif" and "b.tif" differ in pixel size`},
		"z step":     {files: with(volume(3, 2, 0.1, 0.3, 520)), refusal: "z step (200 and 300 nm)"},
		"slices":     {files: with(volume(3, 3, 0.1, 0.2, 520)), refusal: "slices (2 and 3)"},
		"dye":        {files: with(volume(3, 2, 0.1, 0.2, 610)), refusal: "emission (520 and 610), so they are not one recording; pass --each-file"},
	})
}

func TestOpticsInFijisInfo(t *testing.T) {
	file := func(channels int, info string) []byte {
		text := utf16Bytes(strings.ReplaceAll(info, ";", "\n"))
		return pages(1, channels, imageJ(fmt.Sprint("channels=", channels)), tt.Long(50838, 12, uint64(len(text))),
			tt.Field{Tag: 50839, Type: 1, Bytes: pack("JIJIofni", 1, text)})
	}
	zeiss := strings.ReplaceAll(" SizeC = 2;Experiment|Objective|LensNA = 0.3;Information|Instrument|Objective|LensNA #1 = 1.2;Information|Instrument|Objective|Immersion = Water;"+
		"@EmissionWavelength #1 = 520;@EmissionWavelength #2 = 610;@PinholeSizeAiry #1 = 1;@PinholeSizeAiry #2 = 2;@AcquisitionMode #1 = LaserScanningConfocalMicroscopy",
		"@", "Information|Image|Channel|")
	unknown := Optics{Aperture: 1.2, ImmersionIndex: 1.333, Modality: format.Confocal}
	red := unknown
	red.Emission, red.Pinhole = 610, 2
	checkLayouts(t, map[string]layout{
		"Zeiss":              {files: one(file(2, zeiss)), choose: Selection{Channel: 2}, planes: "2", optics: red},
		"a split channel":    {files: files{"C2-a.tif": file(1, zeiss)}, planes: "1", optics: red},
		"an unknown channel": {files: one(file(1, zeiss)), planes: "1", optics: unknown},
		"Leica": {
			files:  one(file(1, "Image|ATLConfocalSettingDefinition|NumericalAperture = 1.3;Image|ATLConfocalSettingDefinition|RefractionIndex = 1.46;Image|ATLConfocalSettingDefinition|PinholeAiry = 0.8")),
			planes: "1", optics: Optics{Aperture: 1.3, ImmersionIndex: 1.46, Pinhole: 0.8},
		},
		"Olympus": {
			files:  one(file(2, "ObjectiveLens NAValue = 1.35;[Channel 1 Parameters] EmissionWavelength = 461;[Channel 2 Parameters] EmissionWavelength = 520")),
			choose: Selection{Channel: 2}, planes: "2", optics: Optics{Aperture: 1.35, Emission: 520},
		},
	})
}

func TestNoWrongLengthOfAChunksNameOrWidthIsReadInSilence(t *testing.T) {
	for _, name := range []string{"timelapse_t53.nd2", "c4.nd2", "made_padded_t7.nd2"} {
		data, err := os.ReadFile(shareddata.Path(t, "data/vendor/nd2/"+name))
		if err != nil {
			t.Fatal(err)
		}
		noticed := func(at, change int) bool {
			d, err := OpenPath(one(patched(data, at, int(little.Uint32(data[at:]))+change)).write(t))
			if err == nil {
				defer d.Close() //nolint:errcheck // only read
				_, _, err = d.Checksum()
			}
			return err != nil || len(d.Warnings) > 0
		}
		for _, number := range []int{0, 10} {
			at := bytes.Index(data, fmt.Appendf(nil, "ImageDataSeq|%d!", number)) - 12
			for _, change := range []int{-4000, -2, -1, 1, 2, 4096} {
				if at > 0 && !noticed(at, change) {
					t.Errorf("%s: frame %d is read with its name %d bytes longer", name, number+1, change)
				}
			}
		}
		if key := utf16Bytes("uiWidth\x00"); !noticed(bytes.LastIndex(data, key)+len(key), -1) {
			t.Errorf("%s is read a pixel too narrow", name)
		}
	}
}

func TestChannelsInTurnAreNoticed(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, channels := range []int{1, 2, 3, 4} {
		f := tt.New(false, false)
		for n := range 24 {
			m := tt.Image{Width: 32, Height: 32}
			for i := range 32 * 32 {
				// Each channel has a blob of its own, which comes into focus and leaves it.
				x, y, z := float64(i%32-8-5*(n%channels)), float64(i/32-16), float64(n/channels-12/channels)
				m.Values = append(m.Values, uint64(100+5*random.NormFloat64()+200*math.Exp(-(x*x+y*y)/20-z*z/50)))
			}
			f.AddPage(m)
		}
		movie, err := mustOpen(t, one(f.Data).write(t)).Select(Selection{})
		if err != nil {
			t.Fatal(err)
		}
		if got := movie.AlternationWarning(); strings.Contains(got, fmt.Sprint(channels, " channels in turn")) != (channels > 1) || channels == 1 && got != "" {
			t.Errorf("%d channels give the warning %q", channels, got)
		}
	}
}

func TestTheStagesPlacesAndTheCamerasOrigin(t *testing.T) {
	positions := func(path string) []float64 {
		stacks, err := ReadZStacks(t.Context(), []string{path}, 1)
		if err != nil {
			t.Fatal(err)
		}
		return stacks[0].Positions
	}
	microManager := tt.New(false, false)
	for n := range 3 {
		microManager.AddPage(numbered(n), tt.Text(51123, fmt.Sprintf(`{"FrameIndex":%d,"ZPositionUm":%d,"ROI":"40-12-8-6"}`, n, n*n)))
	}
	path := one(microManager.Data).write(t)
	if got, origin := positions(path), mustOpen(t, path).Origin; !slices.Equal(got, []float64{0, 1000, 4000}) || fmt.Sprint(origin) != "(40,12)" {
		t.Errorf("Micro-Manager's planes are at %v, and its origin at %v", got, origin)
	}
	if got := positions(one(pages(1, 3)).write(t)); got != nil {
		t.Errorf("plain planes are at %v", got)
	}
	if origin := mustOpen(t, one(nd2File{frames: upTo(2), camera: true}.bytes()).write(t)).Origin; fmt.Sprint(origin) != "(2,0)" {
		t.Errorf("the ND2's origin is %v", origin)
	}
	if got := positions(one(nd2File{frames: upTo(2), drive: []float64{5, 5.5}}.bytes()).write(t)); !slices.Equal(got, []float64{5000, 5500}) {
		t.Errorf("the ND2's planes are at %v", got)
	}
	if got := positions(shareddata.Path(t, "data/faults/metadata/placeholder.ome.tif")); len(got) != 24 || math.Round(got[9]) != 2250 {
		t.Errorf("the OME-TIFF's planes are at %v", got)
	}
	if got := positions(shareddata.Path(t, "data/vendor/nd2/confocal_t3z10c2.nd2")); got != nil {
		t.Errorf("a drive that did not move puts the planes at %v", got)
	}
}

func TestEachMultiscaleOfAnotherArrayIsAPosition(t *testing.T) {
	store := zarr2("a.zarr", "", plainChunk)
	for name, data := range zarr2("a.zarr", "", func(t, row, column int) []byte { return plainChunk(t+2, row, column) }) {
		store[strings.Replace(name, "/s0/", "/p1/", 1)] = data
	}
	listing := func(paths ...string) files {
		var list []string
		for _, path := range paths {
			list = append(list, fmt.Sprintf(`{"name":%q,"datasets":[{"path":%[1]q}]}`, path))
		}
		return store.with(files{"a.zarr/.zattrs": fmt.Appendf(nil, `{"multiscales":[%s]}`, strings.Join(list, ","))})
	}
	checkLayouts(t, map[string]layout{
		"two":           {files: listing("s0", "p1"), choose: Selection{Position: 2}, planes: "5 6 7"},
		"the same":      {files: listing("s0", "s0"), planes: "1 2 3"},
		"one not begun": {files: listing("s0", "p2"), planes: "1 2 3", warning: `"p2", are missing`},
	})
}
