package stack

import (
	"fmt"
	"strings"
	"testing"

	"github.com/punctum/punctum/internal/stack/format"
)

const planeBytes = 2 * width * height

func lifDimension(id, size, stride int, metres float64) string {
	return fmt.Sprintf(`<DimensionDescription DimID="%d" NumberOfElements="%d" BytesInc="%d" Length="%g" Unit="m"/>`, id, size, stride, metres)
}

// lifImage has pixels of 100 nm, rows along the given dimension, and a channel at each offset.
func lifImage(name string, rows int, channels []int, outer ...string) string {
	var list string
	for _, offset := range channels {
		list += fmt.Sprintf(`<ChannelDescription DataType="0" ChannelTag="0" Resolution="12" BytesInc="%d"/>`, offset)
	}
	return fmt.Sprintf(`<Element Name="%s"><Data><Image><ImageDescription><Channels>%s</Channels><Dimensions>%s</Dimensions></ImageDescription>
<Attachment DataSourceTypeName="Confocal"><ATLConfocalSettingDefinition NumericalAperture="1.3" RefractionIndex="1.46">
<Spectro><MultiBand Channel="1" LeftWorld="500" RightWorld="540"/><MultiBand Channel="3" LeftWorld="600" RightWorld="700"/></Spectro></ATLConfocalSettingDefinition>
<LDM_Block_Sequential><LDM_Block_Sequential_List>
<ATLConfocalSettingDefinition><DetectorList><Detector Channel="1" IsActive="0"/><Detector Channel="3" IsActive="1"/></DetectorList></ATLConfocalSettingDefinition>
<ATLConfocalSettingDefinition><AotfList><Aotf><LaserLineSetting LaserLine="488" IntensityDev="2"/><LaserLineSetting LaserLine="496" IntensityDev="0"/>
<LaserLineSetting LaserLine="561" IntensityDev="9"/></Aotf></AotfList><DetectorList><Detector Channel="1" IsActive="1"/></DetectorList></ATLConfocalSettingDefinition>
</LDM_Block_Sequential_List></LDM_Block_Sequential></Attachment></Image></Data><Memory Size="1" MemoryBlockID="%[1]s"/></Element>`,
		name, list, lifDimension(1, width, 2, 1e-7*(width-1))+lifDimension(rows, height, 2*width, 1e-7*(height-1))+strings.Join(outer, ""))
}

func lifHeader(version int, elements string) []byte {
	text := utf16Bytes(fmt.Sprintf(`<LMSDataContainerHeader Version="%d"><Element><Children>%s</Children></Element></LMSDataContainerHeader>`, version, elements))
	return pack(0x70, len(text)+5, "*", len(text)/2, text)
}

// lifBlock is the header of a block. Its length is an int in version 1, and an int64 in version 2.
func lifBlock(name string, length any) []byte {
	return pack(0x70, 0, "*", length, "*", len(name), utf16Bytes(name))
}

// lifProject has two tiles of 2 slices and 2 channels, and in a folder an xz scan of 3 time points.
func lifProject() []byte {
	tiles := lifImage("tiles", 2, []int{0, 2 * planeBytes}, lifDimension(10, 2, 4*planeBytes, 0), lifDimension(3, 2, planeBytes, -4e-7))
	folder := `<Element Name="day"><Children>` + lifImage("xzt", 3, []int{0}, lifDimension(4, 3, planeBytes, 1)) + `</Children></Element>`
	return pack(lifHeader(2, tiles+folder), lifBlock("empty", int64(0)),
		lifBlock("tiles", int64(8*planeBytes)), words(1, 2, 3, 4, 5, 6, 7, 8), lifBlock("xzt", int64(3*planeBytes)), words(11, 12, 13))
}

func TestLIF(t *testing.T) {
	file := func(element string, pixels []byte) files {
		return one(pack(lifHeader(1, element), lifBlock("a", len(pixels)), pixels))
	}
	movie := func(frames, stride int) string { return lifImage("a", 2, []int{0}, lifDimension(4, frames, stride, 1)) }
	colour := lifImage("a", 2, []int{0, planeBytes, 2 * planeBytes})
	for _, tag := range "321" {
		colour = strings.Replace(colour, `Tag="0"`, `Tag="`+string(tag)+`"`, 1)
	}
	project := lifProject()
	layouts := map[string]layout{
		"version 1":          {files: file(movie(2, planeBytes), words(1, 2)), planes: "1 2"},
		"a tile":             {files: one(project), choose: Selection{Channel: 2, Position: 2}, planes: "7 8", zStep: 400, optics: Optics{Emission: 520, Excitation: 488}},
		"the second series":  {files: one(project), choose: Selection{Position: 3}, planes: "11 12 13"},
		"no such series":     {files: one(project), choose: Selection{Position: 4}, refusal: `choose from 1 to 2 "tiles" (8x6), 3 "day/xzt" (8x6)`},
		"no series chosen":   {files: file(movie(1, 0)+movie(2, 0), words(1)), planes: "1", warning: "2 series, and the first is read; choose with --position"},
		"series in a folder": {files: files{"a1.lif": project, "a2.lif": project}, refusal: "--each-file"},
		"colour":             {files: file(colour, words(1, 2, 3)), choose: Selection{Channel: 1}, planes: "3"},
		"stopped":            {files: one(pack(lifHeader(1, movie(3, planeBytes)), lifBlock("a", planeBytes), words(1, 2, 3))), planes: "1", warning: "promise 3 planes"},
		"never filled": {
			files: file(movie(5, planeBytes), padded(5*planeBytes, words(1, 2))), choose: Selection{Frames: Range{First: 1, Last: 2}}, planes: "1 2", warning: "zeros from time point 3 of 5",
		},
		"an object file":      {files: one(pack(0x70, 54, "*", 15, utf16Bytes("LMS_Object_File"))), refusal: "(.lof) is not supported"},
		"cut short":           {files: one(shortened(project, 1)), choose: Selection{Position: 3}, planes: "11 12", warning: "cut short"},
		"a lost series":       {files: one(shortened(project, 4*planeBytes)), choose: Selection{Position: 3}, refusal: `the pixels of "day/xzt" are missing`},
		"planes that overlap": {files: file(movie(1e9, 0), words(1)), refusal: "overlap"},
	}
	for name, l := range layouts {
		l.pixelSize, l.optics = 100, Optics{Aperture: 1.3, ImmersionIndex: 1.46, Modality: format.Confocal, Emission: l.optics.Emission, Excitation: l.optics.Excitation}
		layouts[name] = l
	}
	checkLayouts(t, layouts)

	if _, err := ReadImage(file(movie(1, 0)+movie(1, 0), words(1)).write(t)); !strings.Contains(fmt.Sprint(err), "2 series") {
		t.Errorf("one of two series is taken for a PSF: %v", err)
	}
}

func TestLIFPastFourGiB(t *testing.T) {
	const far = 5 << 30
	head := pack(lifHeader(2, lifImage("a", 2, []int{0}, lifDimension(4, 2, far, 1))), lifBlock("other", int64(far)))
	second := uint64(len(head) + far)
	block := lifBlock("a", int64(far+planeBytes))
	path := sparse(t, map[uint64][]byte{0: head, second: pack(block, words(1)), second + uint64(len(block)) + far: words(2)})
	if got, err := planesOf(mustOpen(t, path), Selection{}); got != "1 2" {
		t.Errorf("got planes %s, %v", got, err)
	}
}
