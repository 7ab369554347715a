package pipeline

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/internal/queue"
	"github.com/punctum/punctum/store"
)

// A message is the four bytes of magic, its kind's format and letter, a fixed head, some sections that
// each follow their length, and a checksum. Only the magic and the format are the same in every version.
// A reader ignores the sections of a result that it does not know.
const magic = "PNCT"

type messageKind struct{ format, letter byte }

var (
	frameKind      = messageKind{2, 'F'}
	resultKind     = messageKind{1, 'R'}
	parametersKind = messageKind{1, 'S'}
	// inlineFrameKind is a frame that carries its run's parameters and images itself. It is no longer
	// written, but a queue may hold it from before an upgrade.
	inlineFrameKind = messageKind{1, 'F'}
)

var order = binary.LittleEndian

// frameMessage is one frame, with the names of the assets that a worker needs for it.
type frameMessage struct {
	frameHead
	// pixels is an encoded image.
	pixels []byte
	// shared are the same for every frame of a run, and make its solver. span are for this frame's span.
	shared, span []assetRef
	// inline has the encoded parameters of an inlineFrameKind.
	inline []byte
}

type frameHead struct {
	Number int64
	// Sample asks for the details of the fit.
	Sample bool
	// Reclaimed says that a worker that died may have held the frame.
	Reclaimed bool
}

// The section of an assetRef is one of these bytes, the asset's ID and its role.
const sharedScope, spanScope = 'R', 'S'

func appendRefs(sections [][]byte, scope byte, refs []assetRef) [][]byte {
	for _, ref := range refs {
		sections = append(sections, slices.Concat([]byte{scope}, ref.id[:], []byte(ref.role)))
	}
	return sections
}

func (m frameMessage) encode() []byte { return m.encodeIn(nil) }

// encodeIn is encode in the memory of a spent message, if that is large enough.
func (m frameMessage) encodeIn(spent []byte) []byte {
	sections := appendRefs(appendRefs([][]byte{m.pixels}, sharedScope, m.shared), spanScope, m.span)
	return encodeMessageIn(spent, frameKind, m.frameHead, sections...)
}

func decodeFrame(data []byte) (frameMessage, error) {
	var m frameMessage
	if len(data) > len(magic) && data[len(magic)] == inlineFrameKind.format {
		sections, err := decodeMessage(data, inlineFrameKind, &m.frameHead, 2)
		if err == nil {
			m.inline, m.pixels = sections[0], sections[1]
		}
		return m, err
	}
	sections, err := decodeMessage(data, frameKind, &m.frameHead, 1)
	if err != nil {
		return m, err
	}
	m.pixels = sections[0]
	for _, section := range sections[1:] {
		const roleStart = 1 + len(queue.AssetID{})
		if len(section) <= roleStart || (section[0] != sharedScope && section[0] != spanScope) {
			return m, errors.New("a malformed message (not the name of an asset)")
		}
		if ref := (assetRef{string(section[roleStart:]), queue.AssetID(section[1:roleStart])}); section[0] == sharedScope {
			m.shared = append(m.shared, ref)
		} else {
			m.span = append(m.span, ref)
		}
	}
	return m, nil
}

// solverKey is equal for the frames that one solver can compute.
func (m frameMessage) solverKey() string {
	return string(encodeMessage(frameKind, frameHead{}, appendRefs([][]byte{m.inline}, sharedScope, m.shared)...))
}

// resultMessage is a worker's answer to a frameMessage.
type resultMessage struct {
	store.Record
	// refused means that the worker could not read the message, so its Failure says nothing about the
	// frame itself.
	refused bool
	// assetMissing is a refusal because the broker has lost one of the frame's assets.
	assetMissing bool
	// unable is a refusal of the whole run. It is not sent, but follows from the frame's number.
	unable bool
	// others are the results of the other frames, if the unit is a run of them. They travel as one section.
	others []resultMessage
}

// The bits of a result's eighth section. A result of an earlier version lacks that, or the residuals after it.
const (
	stalledFlag = 1 << iota
	assetMissingFlag
)

type resultHead struct {
	Frame, Iterations, Molecules, Nanoseconds int64
	Objective                                 float64
	Converged, Refused                        bool
}

func (m resultMessage) encode() []byte {
	head := resultHead{int64(m.Frame), int64(m.Iterations), int64(m.MoleculeCount), int64(m.Time), m.Objective, m.Converged, m.refused}
	var flags byte
	if m.Stalled {
		flags |= stalledFlag
	}
	if m.assetMissing {
		flags |= assetMissingFlag
	}
	sections := [][]byte{[]byte(m.Failure), []byte(m.Worker), []byte(m.VectorPath), m.Payload, m.Input, m.Model, m.Trace, {flags}, m.Residuals}
	if len(m.others) > 0 {
		var others [][]byte
		for _, other := range m.others {
			others = append(others, other.encode())
		}
		sections = append(sections, encodeMessage(runKind, int64(m.Frame), others...))
	}
	return encodeMessage(resultKind, head, sections...)
}

func decodeResult(data []byte) (resultMessage, error) {
	var head resultHead
	s, err := decodeMessage(data, resultKind, &head, 7)
	if err != nil {
		return resultMessage{}, err
	}
	if math.IsNaN(head.Objective) || math.IsInf(head.Objective, 0) || head.Molecules < 0 {
		return resultMessage{}, errors.New("a malformed message (impossible values)")
	}
	m := resultMessage{refused: head.Refused}
	m.Frame, m.Iterations, m.MoleculeCount = int(head.Frame), int(head.Iterations), int(head.Molecules)
	m.Time, m.Objective, m.Converged = time.Duration(head.Nanoseconds), head.Objective, head.Converged
	m.Failure, m.Worker, m.VectorPath = string(s[0]), string(s[1]), string(s[2])
	m.Payload, m.Input, m.Model, m.Trace = s[3], s[4], s[5], s[6]
	if len(s) > 7 && len(s[7]) > 0 {
		m.Stalled, m.assetMissing = s[7][0]&stalledFlag != 0, s[7][0]&assetMissingFlag != 0
	}
	if len(s) > 8 && len(s[8]) > 0 {
		m.Residuals = s[8]
	}
	if len(s) > 9 && bytes.HasPrefix(s[9], []byte(magic)) {
		var others [][]byte
		others, err = decodeMessage(s[9], runKind, new(int64), 1)
		m.others = make([]resultMessage, len(others))
		for i := 0; i < len(others) && err == nil; i++ {
			m.others[i], err = decodeResult(others[i])
		}
	}
	return m, err
}

func encodeMessage[Head any](kind messageKind, head Head, sections ...[]byte) []byte {
	return encodeMessageIn(nil, kind, head, sections...)
}

func encodeMessageIn[Head any](spent []byte, kind messageKind, head Head, sections ...[]byte) []byte {
	size := 64
	for _, section := range sections {
		size += binary.MaxVarintLen64 + len(section)
	}
	data := append(append(slices.Grow(spent[:0], size), magic...), kind.format, kind.letter)
	data, _ = binary.Append(data, order, head) // every head has a fixed size
	for _, section := range sections {
		data = append(binary.AppendUvarint(data, uint64(len(section))), section...)
	}
	return payload.Seal(data)
}

// decodeMessage fills head and returns at least the given number of sections, which share data's memory.
func decodeMessage[Head any](data []byte, kind messageKind, head *Head, least int) (sections [][]byte, err error) {
	rest, ours := bytes.CutPrefix(data, []byte(magic))
	if !ours || len(rest) == 0 {
		return nil, errors.New("a malformed message (not one of Punctum's)")
	}
	if rest[0] != kind.format {
		return nil, fmt.Errorf("a message of format %d from another version of Punctum, where this one reads format %d; use one version on all machines", rest[0], kind.format)
	}
	data, err = payload.Unseal(data)
	if err != nil || len(data) < len(magic)+2 || data[len(magic)+1] != kind.letter {
		return nil, errors.New("a malformed message (wrong checksum or kind)")
	}
	rest = data[len(magic)+2:]
	used, err := binary.Decode(rest, order, head)
	for rest = rest[used:]; err == nil && len(rest) > 0; {
		length, width := binary.Uvarint(rest)
		if width <= 0 || length > uint64(len(rest)-width) {
			break
		}
		end := width + int(length)
		sections, rest = append(sections, rest[width:end:end]), rest[end:]
	}
	if err != nil || len(rest) > 0 || len(sections) < least {
		return nil, errors.New("a malformed message (cut short)")
	}
	return sections, nil
}
