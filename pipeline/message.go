package pipeline

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/store"
)

// A message is the four bytes of magic, its format, its kind, a fixed head, some sections that each
// follow their length, and a checksum. Only the magic and the format are the same in every version.
const (
	magic  = "PNCT"
	format = 1

	frameKind  = 'F'
	resultKind = 'R'
	recipeKind = 'S'
)

var order = binary.LittleEndian

// frameMessage is all that a worker needs to work on one frame.
type frameMessage struct {
	frameHead
	// recipe is an encoded recipe, the same in every frame of a run; pixels is an encoded image.
	recipe, pixels []byte
}

type frameHead struct {
	Number int64
	// Sample asks for the details of the fit.
	Sample bool
	// Reclaimed says that the frame was taken back from a worker that died.
	Reclaimed bool
}

func (m frameMessage) encode() []byte {
	return encodeMessage(frameKind, m.frameHead, m.recipe, m.pixels)
}

func decodeFrame(data []byte) (frameMessage, error) {
	var m frameMessage
	sections, err := decodeMessage(data, frameKind, &m.frameHead, 2)
	if err != nil {
		return m, err
	}
	m.recipe, m.pixels = sections[0], sections[1]
	return m, nil
}

// resultMessage is a worker's answer to a frameMessage.
type resultMessage struct {
	store.Record
	// refused means that the worker could not read the message, so its Failure says nothing about the
	// frame itself.
	refused bool
}

type resultHead struct {
	Frame, Iterations, Molecules, Nanoseconds int64
	Objective                                 float64
	Converged, Refused                        bool
}

func (m resultMessage) encode() []byte {
	head := resultHead{int64(m.Frame), int64(m.Iterations), int64(m.MoleculeCount), int64(m.Time), m.Objective, m.Converged, m.refused}
	return encodeMessage(resultKind, head, []byte(m.Failure), []byte(m.Worker), []byte(m.VectorPath), m.Payload, m.Input, m.Model, m.Trace)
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
	return m, nil
}

func encodeMessage[Head any](kind byte, head Head, sections ...[]byte) []byte {
	size := 64
	for _, section := range sections {
		size += binary.MaxVarintLen64 + len(section)
	}
	data := append(append(make([]byte, 0, size), magic...), format, kind)
	data, _ = binary.Append(data, order, head) // every head has a fixed size
	for _, section := range sections {
		data = append(binary.AppendUvarint(data, uint64(len(section))), section...)
	}
	return payload.Seal(data)
}

// decodeMessage fills head and returns at least the given number of sections, which share data's memory.
func decodeMessage[Head any](data []byte, kind byte, head *Head, least int) (sections [][]byte, err error) {
	rest, ours := bytes.CutPrefix(data, []byte(magic))
	if !ours || len(rest) == 0 {
		return nil, errors.New("a malformed message (not one of Punctum's)")
	}
	if rest[0] != format {
		return nil, fmt.Errorf("a message of format %d from another version of Punctum, where this one reads format %d; use one version on all machines", rest[0], format)
	}
	data, err = payload.Unseal(data)
	if err != nil || len(data) < len(magic)+2 || data[len(magic)+1] != kind {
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
