package stack

import (
	"fmt"
	"slices"
	"testing"

	"github.com/punctum/punctum/internal/stack/format"
)

// item is an entry of ND2 metadata. Its value is an int, a float64, a string, bytes or items.
type item struct {
	name  string
	value any
}

type items []item

// binary is version 3's form.
func (i item) binary() []byte {
	name := utf16Bytes(i.name + "\x00")
	with := func(kind byte, value ...any) []byte { return pack(kind, byte(len(name)/2), name, pack(value...)) }
	switch v := i.value.(type) {
	case int:
		return with(3, v)
	case float64:
		return with(6, v)
	case string:
		return with(8, utf16Bytes(v+"\x00"))
	case []byte:
		return with(9, int64(len(v)), v)
	}
	var inner []byte
	list := i.value.(items)
	for _, child := range list {
		inner = append(inner, child.binary()...)
	}
	return with(11, len(list), int64(14+len(name)+len(inner)), inner, make([]int64, len(list)))
}

// xml is version 2's form.
func (i item) xml() (text string) {
	if i.name == "" {
		i.name = "no_name"
	}
	switch v := i.value.(type) {
	case []byte:
		for k, flag := range v {
			text += item{fmt.Sprintf("_%02d", k), flag != 0}.xml()
		}
	case items:
		for _, child := range v {
			text += child.xml()
		}
		if i.name == "uLoopPars" {
			text = "<no_name>" + text + "</no_name>"
		}
	default:
		return fmt.Sprintf(`<%s value="%v"/>`, i.name, v)
	}
	return fmt.Sprintf("<%s>%s</%[1]s>", i.name, text)
}

func nd2Loop(kind int, parameters items, inner ...items) items {
	var next items
	for _, loop := range inner {
		next = append(next, item{"", loop})
	}
	return items{{"eType", kind}, {"uLoopPars", parameters}, {"ppNextLevelEx", next}}
}

func nd2Count(n int) items { return items{{"uiCount", n}} }

// nd2File is laid out as NIS-Elements does it, with the attributes and the index last. Frame n has the
// planes from n*channels+1, in rows that are padded by less than a pixel.
type nd2File struct {
	frames                        []int
	channels                      int
	experiment, attributes        items
	version2, compressed, stopped bool
	// colour makes one channel of three components. camera records the region of the sensor, and rows have no padding.
	colour, camera bool
	// origin is added to the offsets of all chunks but the first, as if there were a gap after it.
	origin int64
	// drive is the place of the focus at each frame.
	drive []float64
}

func (f nd2File) picture() items {
	var planes items
	for c := range f.channels {
		spectrum := func(points ...items) (list items) {
			for _, p := range points {
				list = append(list, item{"Point", p})
			}
			return items{{"pPoint", list}}
		}
		at := func(kind, nm int) items { return items{{"eType", kind}, {"dWavelength", float64(nm)}} }
		filter := items{
			{"m_ExcitationSpectrum", spectrum(at(4, 488), at(4, 561))}, {"m_EmissionSpectrum", spectrum(at(2, 500+100*c), at(3, 550+100*c))},
		}
		planes = append(planes, item{fmt.Sprint("a", c), items{
			{"sDescription", fmt.Sprint("dye ", c+1)}, {"uiModalityMask", 0x401}, {"pFilterPath", items{{"m_pFilter", items{{"", filter}}}}},
		}})
	}
	if f.colour {
		planes = planes[:1]
	}
	var camera items
	if f.camera {
		camera = items{{"FormatQuality", items{
			{"rectSensorUser", items{{"left", 4}, {"right", 4 + 2*width}, {"top", 0}, {"bottom", 2 * height}}},
			{"fmtDesc", items{{"dBinningX", 2.0}, {"dBinningY", 2.0}, {"uiBpc", 12}}},
		}}}
	}
	return items{{"bCalibrated", 1}, {"dCalibration", 0.16}, {"dObjectiveNA", 1.49}, {"dRefractIndex1", 1.515}, {"sPicturePlanes", items{
		{"uiCompCount", f.channels}, {"sPlaneNew", planes}, {"sSampleSetting", items{{"a0", items{{"pCameraSetting", camera}}}}},
	}}}
}

var nd2Optics = Optics{Aperture: 1.49, Excitation: 488, Emission: 525, ImmersionIndex: 1.515, Modality: format.SpinningDisk}

func (f nd2File) bytes() (data []byte) {
	var index []byte
	add := func(name string, content []byte) {
		index = pack(index, name, f.origin+int64(len(data)), int64(len(content)))
		data = pack(data, 0x0abeceda, len(name)+3, int64(len(content)), padded(len(name)+3, name), content)
	}
	addTree := func(name, suffix string, tree items) {
		switch root := (item{"Root", tree}); {
		case f.version2:
			add(name+suffix, []byte(`<?xml version="1.0"?><variant>`+root.xml()+"</variant>"))
		case f.compressed:
			add(name+"LV"+suffix, pack(padded(12, "L"), zlibBytes(root.binary())))
		default:
			add(name+"LV"+suffix, root.binary())
		}
	}
	add("ND2 FILE SIGNATURE CHUNK NAME01!", padded(77, "Ver3.0")) // 128 bytes in all
	index, f.channels = nil, max(1, f.channels)
	if f.stopped {
		data = padded(4096, data)
	}
	addTree("ImageMetadata", "!", f.experiment)
	addTree("ImageMetadataSeq", "|0!", f.picture())
	rowBytes := 2*width*f.channels + 1
	if f.camera {
		rowBytes--
	}
	for _, n := range f.frames {
		pixels := make([]byte, rowBytes*height)
		for i := range width * height * f.channels {
			p, c := i/f.channels, i%f.channels
			little.PutUint16(pixels[p/width*rowBytes+2*(p%width*f.channels+c):], uint16(100*(n*f.channels+c+1)+p))
		}
		if f.compressed {
			pixels = zlibBytes(pixels)
		}
		add(fmt.Sprintf("ImageDataSeq|%d!", n), pack(0.0, pixels))
	}
	if f.stopped {
		return shortened(data, 1)
	}
	if f.drive != nil {
		add("CustomData|Z1!", pack(f.drive))
	}
	compression := map[bool]int{true: 0, false: 2}[f.compressed]
	addTree("ImageAttributes", "!", slices.Concat(f.attributes, items{
		{"uiWidth", width}, {"uiWidthBytes", rowBytes}, {"uiHeight", height}, {"uiComp", f.channels}, {"uiBpcInMemory", 16}, {"eCompression", compression},
	}))
	add("ND2 FILEMAP SIGNATURE NAME 0001!", pack(index, "ND2 CHUNK MAP SIGNATURE 0000001!", f.origin+int64(len(data))))
	return data
}

func upTo(n int) (numbers []int) {
	for i := range n {
		numbers = append(numbers, i)
	}
	return numbers
}

// nd2Experiment has 3 time points in two of three phases, two of three positions, 2 slices and 2 channels.
func nd2Experiment(version2, compressed bool) []byte {
	depth := nd2Loop(4, items{{"uiCount", 2}, {"dZStep", -0.25}})
	point := func(name string) item { return item{"", items{{"dPosName", name}}} }
	positions := append(nd2Loop(2, items{{"uiCount", 3}, {"Points", items{point("A"), point("B"), point("C")}}},
		nd2Loop(6, nd2Count(2), nd2Loop(4, nd2Count(1)), depth)), item{"pItemValid", []byte{1, 0, 1}})
	phases := items{{"pPeriod", items{{"", nd2Count(2)}, {"", nd2Count(9)}, {"", nd2Count(1)}}}, {"pPeriodValid", []byte{1, 0, 1}}}
	return nd2File{frames: upTo(12), channels: 2, experiment: nd2Loop(8, phases, positions), version2: version2, compressed: compressed}.bytes()
}

func TestND2(t *testing.T) {
	movie := func(change func(*nd2File)) files {
		f := nd2File{frames: upTo(3), experiment: nd2Loop(1, nd2Count(3))}
		change(&f)
		return one(f.bytes())
	}
	chosen, red := Selection{Channel: 2, Position: 2, Slice: 1}, nd2Optics
	red.Excitation, red.Emission = 561, 625
	whole := movie(func(*nd2File) {})["a.tif"]
	stopped := movie(func(f *nd2File) { f.stopped, f.camera = true, true })["a.tif"]
	layouts := map[string]layout{
		"a movie":          {files: one(whole), planes: "1 2 3"},
		"version 3":        {files: one(nd2Experiment(false, false)), choose: chosen, planes: "6 14 22", zStep: 250, optics: red},
		"version 2":        {files: one(nd2Experiment(true, false)), choose: chosen, planes: "6 14 22", zStep: 250, optics: red},
		"compressed":       {files: one(nd2Experiment(false, true)), choose: chosen, planes: "6 14 22", zStep: 250, optics: red},
		"names":            {files: one(nd2Experiment(false, false)), refusal: `(1 "A", 2 "C")`},
		"colour":           {files: movie(func(f *nd2File) { f.channels, f.colour = 3, true }), choose: Selection{Channel: 1}, planes: "3 6 9"},
		"fewer frames":     {files: movie(func(f *nd2File) { f.frames = upTo(2) }), planes: "1 2", warning: "promise 3 planes but there are 2"},
		"a missing frame":  {files: movie(func(f *nd2File) { f.frames = []int{2, 0} }), planes: "1 3", warning: "time points are missing"},
		"more frames":      {files: movie(func(f *nd2File) { f.frames = upTo(4) }), planes: "1 2 3 4"},
		"more than slices": {files: movie(func(f *nd2File) { f.experiment = nd2Loop(4, nd2Count(2)) }), planes: "1 2", warning: "left out"},
		"no index":         {files: one(shortened(whole, 50)), planes: "1 2 3", warning: "cut short"},
		"stopped":          {files: movie(func(f *nd2File) { f.stopped, f.camera = true, true }), planes: "1 2", warning: "camera's region is taken, 8x6"},
		"never filled":     {files: one(padded(8192, shortened(stopped, 50))), planes: "1 2", warning: "2 whole frames"},
		"shorter than it is": {
			files: movie(func(f *nd2File) { f.frames, f.attributes = upTo(1), items{{"uiHeight", height - 1}} }), choose: Selection{ROI: Region{0, 0, 1, 1}}, planes: "1", warning: "bytes where its metadata describe",
		},
		"stopped, no size":  {files: movie(func(f *nd2File) { f.stopped = true }), refusal: "repair it with NIS-Elements"},
		"lossy":             {files: movie(func(f *nd2File) { f.attributes = items{{"eCompression", 1}} }), refusal: "lossy ND2 compression (JPEG 2000) is not supported; export"},
		"legacy":            {files: files{"a.nd2": []byte("\x00\x00\x00\x0cjP  \r\n\x87\n")}, refusal: "legacy ND2"},
		"taller than it is": {files: movie(func(f *nd2File) { f.attributes = items{{"uiHeight", 60000}} }), refusal: "cannot hold"},
	}
	for name, l := range layouts {
		if l.pixelSize = 160; l.optics == (Optics{}) {
			l.optics = nd2Optics
		}
		layouts[name] = l
	}
	checkLayouts(t, layouts)
}

func TestND2PastFourGiB(t *testing.T) {
	data := nd2File{frames: upTo(2), origin: 5 << 30}.bytes()
	if got, err := planesOf(mustOpen(t, sparse(t, map[uint64][]byte{0: data[:128], 5<<30 + 128: data[128:]})), Selection{}); got != "1 2" {
		t.Errorf("got planes %s, %v", got, err)
	}
}
