package zarr

import (
	"cmp"
	"encoding/json"
	"errors"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/punctum/punctum/internal/stack/codec"
	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/stack/pixel"
)

// array says how an array of either version is stored.
type array struct {
	path       string
	shape      []int
	dimensions []axis
	sampleType pixel.Type
	fill       float64
	// A file is named by the prefix, if any, and its index, with the separator between them.
	prefix, separator string
	// fileShape is the part of the array that a file holds: a chunk or a shard.
	fileShape, chunkShape []int
	chunk                 encoding
	// index is nil without shards.
	index      *encoding
	indexFirst bool
	// stale says that the metadata have been replaced since they were read.
	stale bool
}

// encoding is how a chunk or a shard's index is turned into bytes.
type encoding struct {
	// order lists the dimensions from the outermost. Nil is their own order.
	order     []int
	bigEndian bool
	// codec is nil without compression. checksum says that a CRC-32C follows the bytes.
	codec    *codec.Codec
	checksum bool
}

// arrayJSON has the fields of both versions.
type arrayJSON struct {
	Shape []int           `json:"shape"`
	Fill  json.RawMessage `json:"fill_value"`

	Chunks     []int       `json:"chunks"`
	DType      string      `json:"dtype"`
	Order      string      `json:"order"`
	Separator  string      `json:"dimension_separator"`
	Compressor *extension  `json:"compressor"`
	Filters    []extension `json:"filters"`

	NodeType     string      `json:"node_type"`
	DataType     extension   `json:"data_type"`
	Grid         extension   `json:"chunk_grid"`
	Keys         extension   `json:"chunk_key_encoding"`
	Codecs       []extension `json:"codecs"`
	Transformers []extension `json:"storage_transformers"`
	Dimensions   []axis      `json:"dimension_names"`

	stale bool
}

// extension is a codec, a grid or a type. Version 2 has an ID where version 3 has a name.
type extension struct {
	Name, ID      string
	Configuration struct {
		ChunkShape        []int `json:"chunk_shape"`
		Order             []int
		Separator, Endian string
		Codecs            []extension
		IndexCodecs       []extension `json:"index_codecs"`
		IndexLocation     string      `json:"index_location"`
	}
}

// UnmarshalJSON also reads a bare name.
func (e *extension) UnmarshalJSON(b []byte) error {
	type fields extension
	if len(b) > longestExtension {
		return errors.New("a codec's description is too long")
	}
	return unmarshalNamed(b, &e.Name, (*fields)(e))
}

// longestExtension bounds the work on codecs within codecs, each level of which is parsed anew.
const longestExtension = 16 << 10

// Limits on an array.
const (
	mostDimensions  = 8
	mostShardChunks = 1 << 22
)

// array reads the metadata of an array, or returns nil if the folder is none.
func (s store) array(folder string) (*array, error) {
	var j arrayJSON
	a := &array{path: folder}
	found, err := s.decode(folder, version3File, &j)
	if found && j.NodeType == "array" {
		err = a.readVersion3(j)
	} else if found || err != nil {
		return nil, err
	} else if found, err = s.decode(folder, arrayFile, &j); found {
		// OME-Zarr 0.2 nested its chunks in folders before Zarr had a field to say so.
		if info, _ := s.Stat(path.Join(folder, "0")); j.Separator == "" && info != nil && info.IsDir() {
			j.Separator = "/"
		}
		err = a.readVersion2(j)
	} else {
		return nil, err
	}
	if err != nil {
		return nil, err
	}
	a.shape, a.stale, a.fill = j.Shape, j.stale, a.fillValue(strings.Trim(string(j.Fill), `"`))
	if err := a.check(); err != nil {
		return nil, err
	}
	return a, nil
}

func (a *array) readVersion2(j arrayJSON) error {
	a.fileShape, a.chunkShape, a.separator = j.Chunks, j.Chunks, cmp.Or(j.Separator, ".")
	// A type is a byte order, a kind and a size: "<u2".
	var ok bool
	if len(j.DType) == 3 {
		kind := map[byte]string{'u': "uint", 'i': "int", 'f': "float"}[j.DType[1]]
		a.sampleType, ok = pixel.Named(kind + strconv.Itoa(8*int(j.DType[2]-'0')))
	}
	if !ok {
		return unsupported("the data type %.40q", j.DType)
	}
	if len(j.Filters) > 0 {
		return unsupported("the filter %.40q", j.Filters[0].ID)
	}
	if a.chunk.bigEndian = j.DType[0] == '>'; j.Order == "F" {
		for i := range slices.Backward(j.Shape) {
			a.chunk.order = append(a.chunk.order, i)
		}
	}
	if j.Compressor != nil {
		return a.chunk.setCodec(j.Compressor.ID)
	}
	return nil
}

func (a *array) readVersion3(j arrayJSON) (err error) {
	var ok bool
	switch a.sampleType, ok = pixel.Named(j.DataType.Name); {
	case !ok:
		return unsupported("the data type %.40q", j.DataType.Name)
	case j.Grid.Name != "regular":
		return unsupported("the chunk grid %.40q", j.Grid.Name)
	case len(j.Transformers) > 0:
		return unsupported("the storage transformer %.40q", j.Transformers[0].Name)
	case j.Keys.Name == "default":
		a.prefix, a.separator = "c", cmp.Or(j.Keys.Configuration.Separator, "/")
	case j.Keys.Name == "v2":
		a.separator = cmp.Or(j.Keys.Configuration.Separator, ".")
	default:
		return unsupported("the chunk key encoding %.40q", j.Keys.Name)
	}
	a.dimensions, a.fileShape, a.chunkShape = j.Dimensions, j.Grid.Configuration.ChunkShape, j.Grid.Configuration.ChunkShape
	if len(j.Codecs) == 1 && j.Codecs[0].Name == "sharding_indexed" {
		shard := j.Codecs[0].Configuration
		a.chunkShape, a.indexFirst, a.index, j.Codecs = shard.ChunkShape, shard.IndexLocation == "start", &encoding{}, shard.Codecs
		if err := a.index.read(shard.IndexCodecs); err != nil {
			return err
		}
		if a.index.codec != nil || a.index.order != nil {
			return unsupported("a compressed or transposed shard index")
		}
	}
	return a.chunk.read(j.Codecs)
}

// read takes a list of codecs in the usual order: transpose, bytes, one compressor, a checksum.
func (e *encoding) read(codecs []extension) error {
	next := func(name string) (c extension, found bool) {
		if found = len(codecs) > 0 && codecs[0].Name == name; found {
			c, codecs = codecs[0], codecs[1:]
		}
		return c, found
	}
	transpose, _ := next("transpose")
	bytes, found := next("bytes")
	if !found && len(codecs) == 0 {
		return format.Damaged("its metadata do not say how its chunks are stored")
	}
	e.order, e.bigEndian = transpose.Configuration.Order, bytes.Configuration.Endian == "big"
	if found && len(codecs) > 0 && codecs[0].Name != "crc32c" {
		if err := e.setCodec(codecs[0].Name); err != nil {
			return err
		}
		codecs = codecs[1:]
	}
	if _, e.checksum = next("crc32c"); len(codecs) > 0 || !found {
		return unsupported("the codec %.40q in this place", append(codecs, extension{Name: "crc32c"})[0].Name)
	}
	return nil
}

// prefixedLZ4 is numcodecs' LZ4: a block after its expanded length.
var prefixedLZ4 = &codec.Codec{Name: codec.LZ4.Name, MaxExpansion: codec.LZ4.MaxExpansion, Expand: func(dst, src []byte) error {
	return codec.LZ4.Expand(dst, src[min(4, len(src)):])
}}

var codecs = map[string]*codec.Codec{"blosc": codec.Blosc, "zstd": codec.Zstd, "gzip": codec.Gzip, "zlib": codec.Zlib, "lz4": prefixedLZ4}

func (e *encoding) setCodec(name string) error {
	if e.codec = codecs[strings.TrimPrefix(name, "numcodecs.")]; e.codec == nil {
		return unsupported("the codec %.40q", name)
	}
	return nil
}

// fillValue reads a number, "NaN", "Infinity", or the bits of a float in hexadecimal. Null is 0.
func (a *array) fillValue(text string) float64 {
	if bits, err := strconv.ParseUint(text, 0, 64); err == nil && strings.HasPrefix(text, "0x") {
		if a.sampleType == pixel.Float32 {
			return float64(math.Float32frombits(uint32(bits)))
		}
		return math.Float64frombits(bits)
	}
	v, _ := strconv.ParseFloat(text, 64) // 0 if it is no number
	if math.IsNaN(v) {
		v = math.Float64frombits(0x7ff8 << 48) // the NaN that other programs store, which Go's is not
	}
	if a.sampleType == pixel.Float32 {
		return float64(float32(v))
	}
	return v
}

func (a *array) check() error {
	n := len(a.shape)
	if n < 2 || n > mostDimensions {
		return unsupported("an array of %d dimensions", n)
	}
	if a.chunk.order == nil {
		for i := range n {
			a.chunk.order = append(a.chunk.order, i)
		}
	}
	ok := len(a.fileShape) == n && len(a.chunkShape) == n && len(a.chunk.order) == n && (a.separator == "." || a.separator == "/")
	for i := 0; i < n && ok; i++ {
		ok = min(a.shape[i], a.fileShape[i], a.chunkShape[i]) >= 1 && max(a.shape[i], a.fileShape[i]) <= math.MaxInt32 &&
			a.fileShape[i]%a.chunkShape[i] == 0 && slices.Contains(a.chunk.order, i)
	}
	if !ok {
		return format.Damaged("the array %.200q has the shape %v, which its chunks do not suit", a.path, a.shape)
	}
	if a.chunkBytes() > codec.MaxExpanded || product(a.shardChunks()) > mostShardChunks {
		return unsupported("a chunk of more than %d MiB, or a shard of more than %d chunks,", codec.MaxExpanded>>20, mostShardChunks)
	}
	return nil
}

func (a *array) chunkBytes() int64 { return int64(product(a.chunkShape)) * a.sampleType.Size() }

// files counts the files along each dimension, and shardChunks the chunks in a file.
func (a *array) files() []int       { return divideUp(a.shape, a.fileShape) }
func (a *array) shardChunks() []int { return divideUp(a.fileShape, a.chunkShape) }

// key is the name of the file that has an index.
func (a *array) key(index []int) string {
	name := a.prefix
	for _, i := range index {
		name += a.separator + strconv.Itoa(i)
	}
	return path.Join(a.path, strings.TrimPrefix(name, a.separator))
}

// indexOf is the inverse of key. It returns nil for the name of anything else.
func (a *array) indexOf(name string) (index []int) {
	parts := strings.FieldsFunc(name, func(r rune) bool { return r == '/' || r == '.' })
	for _, part := range parts[max(0, len(parts)-len(a.shape)):] {
		i, _ := strconv.ParseUint(part, 10, 31) // if it is no number, the key will differ
		index = append(index, int(i))
	}
	if len(index) != len(a.shape) || a.key(index) != name {
		return nil
	}
	return index
}

func divideUp(lengths, units []int) (counts []int) {
	for i, length := range lengths {
		counts = append(counts, (length+units[i]-1)/units[i])
	}
	return counts
}

// product stops growing at 2^50.
func product(counts []int) int {
	p := 1.0
	for _, n := range counts {
		p = min(p*float64(n), 1<<50)
	}
	return int(p)
}

// unravel returns the index of element i of an array whose last dimension is the innermost.
func unravel(i int, shape []int) []int {
	index := make([]int, len(shape))
	for k, size := range slices.Backward(shape) {
		index[k], i = i%size, i/size
	}
	return index
}
