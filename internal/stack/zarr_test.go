package stack

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// zarrChunk is the chunk of 2 planes, 4 rows and 5 columns at an index, in an array whose plane t is numbered t+1.
// What lies outside the array is 0.
func zarrChunk(order binary.AppendByteOrder, fortran bool, t, row, column int) (b []byte) {
	for i := range 2 * 4 * 5 {
		plane, y, x := i/20, i/5%4, i%5
		if fortran {
			plane, y, x = i%2, i/2%4, i/8
		}
		v := 0
		if y, x = 4*row+y, 5*column+x; y < height && x < width {
			v = 100*(2*t+plane+1) + y*width + x
		}
		b = order.AppendUint16(b, uint16(v))
	}
	return b
}

const zarrMultiscales = `"multiscales":[{"axes":[{"name":"t","type":"time"},{"name":"y","type":"space","unit":"micrometer"},{"name":"x","type":"space","unit":"micrometer"}],
"coordinateTransformations":[{"type":"scale","scale":[1,2,2]}],"datasets":[{"path":"s0","coordinateTransformations":[{"type":"scale","scale":[1,0.05,0.05]}]},{"path":"s1"}]}]`

// zarr2 is an image of 3 time points in a group.
func zarr2(group, fields string, encode func(t, row, column int) []byte) files {
	store := files{
		group + "/.zattrs":    []byte("{" + zarrMultiscales + `,"max":NaN}`),
		group + "/s0/.zarray": []byte(`{"shape":[3,6,8],"chunks":[2,4,5],"dtype":"<u2","fill_value":7,"order":"C","compressor":null,"filters":null` + fields + "}"),
	}
	for i := range 8 {
		store[fmt.Sprintf("%s/s0/%d.%d.%d", group, i/4, i/2%2, i%2)] = encode(i/4, i/2%2, i%2)
	}
	return store
}

func plainChunk(t, row, column int) []byte { return zarrChunk(little, false, t, row, column) }

// zarr3 is the same image, with a shard for each pair of time points.
func zarr3(indexFirst bool) files {
	location := map[bool]string{true: "start", false: "end"}[indexFirst]
	store := files{
		"a.zarr/zarr.json": []byte(`{"node_type":"group","attributes":{"ome":{` + zarrMultiscales + `}}}`),
		"a.zarr/s0/zarr.json": []byte(`{"node_type":"array","shape":[3,6,8],"data_type":"uint16","fill_value":7,"chunk_key_encoding":{"name":"default"},
"chunk_grid":{"name":"regular","configuration":{"chunk_shape":[2,8,10]}},"codecs":[{"name":"sharding_indexed","configuration":{"chunk_shape":[2,4,5],
"codecs":[{"name":"transpose","configuration":{"order":[2,1,0]}},"bytes",{"name":"zstd"}],"index_codecs":["bytes","crc32c"],"index_location":"` + location + `"}}]}`),
	}
	for t := range 2 {
		var index, chunks []byte
		start := map[bool]int{true: 4*16 + 4}[indexFirst]
		for i := range 4 {
			chunk := zstdBytes(zarrChunk(little, true, t, i/2, i%2))
			index, chunks = pack(index, int64(start+len(chunks)), int64(len(chunk))), pack(chunks, chunk)
		}
		index = pack(index, crc32.Checksum(index, crc32.MakeTable(crc32.Castagnoli)))
		store[fmt.Sprintf("a.zarr/s0/c/%d/0/0", t)] = map[bool][]byte{true: pack(index, chunks), false: pack(chunks, index)}[indexFirst]
	}
	return store
}

// with is the files and others.
func (contents files) with(others files) files {
	joined := maps.Clone(contents)
	maps.Copy(joined, others)
	return joined
}

// edited replaces a text in all the files.
func (contents files) edited(old, replacement string) files {
	changed := files{}
	for name, data := range contents {
		changed[name] = []byte(strings.ReplaceAll(string(data), old, replacement))
	}
	return changed
}

func (contents files) without(prefix string) files {
	rest := maps.Clone(contents)
	maps.DeleteFunc(rest, func(name string, _ []byte) bool { return strings.HasPrefix(name, prefix) })
	return rest
}

func TestZarr(t *testing.T) {
	plain, sharded := zarr2("a.zarr", "", plainChunk), zarr3(false)
	later := func(t, row, column int) []byte { return plainChunk(t+2, row, column) }
	plate := zarr2("a.zarr/A/1/0", "", plainChunk).with(zarr2("a.zarr/B/1/0", "", later)).with(files{
		"a.zarr/.zattrs":     []byte(`{"plate":{"wells":[{"path":"A/1"},{"path":"B/1"}]}}`),
		"a.zarr/A/1/.zattrs": []byte(`{"well":{"images":[{"path":"0"}]}}`), "a.zarr/B/1/.zattrs": []byte(`{"well":{"images":[{"path":"0"}]}}`),
	})
	series := zarr2("a.zarr/0", "", plainChunk).with(zarr2("a.zarr/1", `,"shape":[2,6,8]`, later)).with(files{"a.zarr/.zgroup": []byte("{}")})
	shard := sharded["a.zarr/s0/c/0/0/0"]
	// The index of this one shard of 4 time points has the 4 chunks of the first two, and then 4 absent ones.
	halfShard := sharded.without("a.zarr/s0/c").edited("[2,8,10]", "[4,8,10]").edited(`,"crc32c"`, "")
	halfShard["a.zarr/s0/c/0/0/0"] = pack(shortened(shard, 4), strings.Repeat("\xff", 4*16))
	nested := plain.without("a.zarr/s0/0").without("a.zarr/s0/1")
	for i := range 8 {
		nested[fmt.Sprintf("a.zarr/s0/%d/%d/%d", i/4, i/2%2, i%2)] = plainChunk(i/4, i/2%2, i%2)
	}
	ome := files{"a.zarr/OME/METADATA.ome.xml": []byte(`<OME><Objective ID="o" LensNA="1.4"/><Image><Channel EmissionWavelength="500"/></Image>
<Image><ObjectiveSettings ID="o" RefractiveIndex="1"/><Channel EmissionWavelength="600"/></Image></OME>`)}
	checkLayouts(t, map[string]layout{
		"uncompressed": {files: plain, open: "a.zarr", planes: "1 2 3", pixelSize: 100},
		"in a folder":  {files: plain, planes: "1 2 3", pixelSize: 100},
		"zlib, big-endian, Fortran": {planes: "1 2 3", pixelSize: 100, files: zarr2("a.zarr", `,"compressor":{"id":"zlib"},"dtype":">u2","order":"F"`,
			func(t, row, column int) []byte { return zlibBytes(zarrChunk(binary.BigEndian, true, t, row, column)) })},
		"index at the end":   {files: sharded, planes: "1 2 3", pixelSize: 100},
		"index at the start": {files: zarr3(true), planes: "1 2 3", pixelSize: 100},
		"slices":             {files: plain.edited(`"t","type":"time"`, `"z","type":"space","unit":"nanometer"`), planes: "1 2 3", pixelSize: 100, zStep: 1},
		"no units":           {files: plain.edited(`,"unit":"micrometer"`, ""), planes: "1 2 3"},
		"a bare array":       {files: plain, open: "a.zarr/s0", planes: "1 2 3"},
		"a plate":            {files: plate, choose: Selection{Position: 2}, planes: "5 6 7", pixelSize: 100},
		"its wells":          {files: plate, refusal: `1 "A/1/0", 2 "B/1/0"`},
		"series":             {files: series, choose: Selection{Position: 2}, planes: "5 6", pixelSize: 100},
		"stopped":            {files: plain.without("a.zarr/s0/1"), choose: Selection{Frames: Range{First: 1, Last: 2}}, planes: "1 2", pixelSize: 100, warning: "after time point 2 of 3"},
		"stopped in depth": {
			files: plain.without("a.zarr/s0/1").edited(`"t","type":"time"`, `"z"`), choose: Selection{Frames: Range{First: 1, Last: 2}}, planes: "1 2", pixelSize: 100, warning: "after slice 2 of 3",
		},
		"stopped in a shard": {files: halfShard, choose: Selection{Frames: Range{First: 1, Last: 2}}, planes: "1 2", pixelSize: 100, warning: "after time point 2 of 3"},
		"a missing well":     {files: plate.without("a.zarr/A"), planes: "5 6 7", pixelSize: 100, warning: `such as "A/1", are missing`},
		"a bare well":        {files: plate.without("a.zarr/B/1/.zattrs"), choose: Selection{Position: 2}, planes: "5 6 7", pixelSize: 100},
		"a number as a path": {files: plate.edited(`"path":"0"`, `"path":0`), choose: Selection{Position: 2}, planes: "5 6 7", pixelSize: 100},
		"nested chunks":      {files: nested, planes: "1 2 3", pixelSize: 100},
		"optics":             {files: series.with(ome), choose: Selection{Position: 2}, planes: "5 6", pixelSize: 100, optics: Optics{Aperture: 1.4, Emission: 600}},
		"one of its files":   {files: plain, open: "a.zarr/.zattrs", refusal: "give the store's folder"},
		"zipped":             {files: one([]byte("PK\x03\x04")), refusal: "unpack it"},
		"a wrong checksum":   {files: sharded.with(files{"a.zarr/s0/c/0/0/0": patched(shard, len(shard)-12, 1)}), refusal: "s0/c/0/0/0: cut short or damaged: its checksum"},
		"a short chunk":      {files: plain.with(files{"a.zarr/s0/0.0.1": {1, 2}}), refusal: "it has 2 bytes where the metadata say 80"},
		"a longer chunk":     {files: sharded.edited("uint16", "uint8"), refusal: "more than the metadata say"},
		"a wild shape":       {files: plain.edited("[3,6,8]", "[100000,6000,8000]"), refusal: "next to none of the chunks"},
		"a wild chunk":       {files: plain.edited("[2,4,5]", "[20000,40000,50000]"), refusal: "1024 MiB"},
		"a filter":           {files: zarr2("a.zarr", `,"filters":[{"id":"delta"}]`, plainChunk), refusal: `the filter "delta" is not supported; save it`},
		"a codec":            {files: sharded.edited(`"zstd"`, `"jpegxl"`), refusal: `the codec "jpegxl" is not supported`},
		"a path outside":     {files: plain.with(zarr2("b", "", plainChunk)).edited(`"s0"`, `"../b/s0"`), open: "a.zarr", refusal: "leads out"},
		"an absolute path":   {files: plain.edited(`"s0"`, `"/s0"`), refusal: "leads out"},
	})
}

func TestAnAbsentChunkIsTheFillValue(t *testing.T) {
	sharded := zarr3(true)
	shard := patched(sharded["a.zarr/s0/c/0/0/0"], 16, int64(-1), int64(-1))
	sharded["a.zarr/s0/c/0/0/0"] = patched(shard, 64, crc32.Checksum(shard[:64], crc32.MakeTable(crc32.Castagnoli)))
	for _, store := range []files{zarr2("a.zarr", "", plainChunk).without("a.zarr/s0/0.0.1"), sharded} {
		m, err := mustOpen(t, store.write(t)).Select(Selection{ROI: Region{4, 3, 2, 2}})
		if err != nil {
			t.Fatal(err)
		}
		// The second plane is served from what was kept of the first one's chunks.
		for i, want := range []string{"[128 7 136 137]", "[228 7 236 237]"} {
			if f, err := m.Frame(i); fmt.Sprint(f.Pix) != want {
				t.Errorf("got %v (%v), want %s", f.Pix, err, want)
			}
		}
	}
}

func TestAZarrStoreIsTheTruthOfEveryInput(t *testing.T) {
	store := filepath.Join(zarr2("a.zarr", "", plainChunk).write(t), "a.zarr")
	if got, err := FindTruth(store, Input{Path: "s0.tif", Name: "s0"}, true, Extensions()...); got != store {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestALinkCannotLeadOutOfAZarrStore(t *testing.T) {
	for _, name := range []string{"s0", "s0/0.0.0"} {
		folder := zarr2("a.zarr", "", plainChunk).without("a.zarr/" + name).with(zarr2("b", "", plainChunk)).write(t)
		if err := os.Symlink(filepath.Join(folder, "b", name), filepath.Join(folder, "a.zarr", name)); err != nil {
			t.Skip("links cannot be made here:", err)
		}
		d, err := OpenPath(filepath.Join(folder, "a.zarr"))
		if err == nil {
			_, err = planesOf(d, Selection{})
			_ = d.Close()
		}
		if !strings.Contains(fmt.Sprint(err), "must hold all its files itself") {
			t.Errorf("a link as %s: got %v", name, err)
		}
	}
}
