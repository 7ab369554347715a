package pipeline

// A unit that is a run of frames goes through the queue under the number of its first frame that has no outcome.
// Its result brings those of all the frames of its core.

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/internal/unit"
	"github.com/punctum/punctum/store"
)

// A message of runKind takes the place of a frameMessage's pixels. Its head is the number of its first frame. Each
// frame then has runSections: its flags followed by the indexes of its spans among the message's, its image, and
// the reason that it has none.
var runKind = messageKind{1, 'U'}

const runSections = 3

// The flags of a frame in a run.
const (
	marginFlag = 1 << iota
	sampleFlag
)

// runFrame is a frame of a run as a solver gets it. Its image is empty if it could not be read.
type runFrame struct {
	image          frame.Frame
	spans          []assetValue
	margin, sample bool
}

// leads reports whether the frame with an index is the first of its unit that has no outcome.
func (in *Ingest) leads(index int) bool {
	first, _ := in.run.Units.Runs.Core(index, len(in.settled))
	return !slices.Contains(in.settled[first:index], false)
}

// inRuns returns the series in which each frame needs the spans of its whole core.
func (s assetSeries) inRuns(runs unit.Runs, frames *checkedFrames) assetSeries {
	s.ownSpans = s.spansOf
	if s.spansOf == nil || runs.Length == 0 {
		return s
	}
	s.spansOf = func(index int) (spans []int) {
		first, end := runs.Core(index, frames.Len())
		ends := slices.Concat(s.ownSpans(first), s.ownSpans(end-1))
		if len(ends) == 0 {
			return nil
		}
		for span := slices.Min(ends); span <= slices.Max(ends); span++ {
			spans = append(spans, span)
		}
		return spans
	}
	return s
}

// appendUnit appends the pixels of the unit that an index leads.
func (in *Ingest) appendUnit(data []byte, index int) ([]byte, error) {
	runs, series := in.run.Units.Runs, in.assets.series
	if runs.Length == 0 {
		return in.units.appendEncoded(data, index)
	}
	first, end := runs.Core(index, len(in.settled))
	from := max(first-runs.Margin, 0)
	var sections [][]byte
	for i := from; i < min(end+runs.Margin, len(in.settled)); i++ {
		// A frame in the margin takes the spans of the nearest in the core.
		about, inCore := []byte{0}, min(max(i, first), end-1)
		if i != inCore {
			about[0] = marginFlag
		} else if in.isSample(i) {
			about[0] = sampleFlag
		}
		if series.spansOf != nil {
			all := series.spansOf(index)
			for _, span := range series.ownSpans(inCore) {
				about = append(about, byte(slices.Index(all, span)))
			}
		}
		var reason []byte
		image, err := in.frames.appendEncoded(nil, i)
		if err != nil {
			reason = []byte("it cannot be read: " + err.Error())
		}
		sections = append(sections, about, image, reason)
	}
	return encodeMessageIn(data, runKind, int64(in.first+from), sections...), nil
}

func (m frameMessage) isRun() bool { return bytes.HasPrefix(m.pixels, []byte(magic)) }

// workOnRun is work for a run of frames.
func (j *job) workOnRun(ctx context.Context, m frameMessage, assets assetValues, borrow func() (func(), bool), memory memoryBudget) (result resultMessage) {
	number, malformed := int(m.Number), errors.New("a malformed message (not a run of frames)")
	kept, err := j.solver(m, assets)
	if err != nil {
		return refusal(number, err)
	}
	var first int64
	sections, err := decodeMessage(m.pixels, runKind, &first, runSections)
	if err != nil || len(sections)%runSections != 0 {
		return refusal(number, malformed)
	}
	// The pixels are held as floats, and again as the camera's model corrects them.
	release, err := memory.reserve(ctx, 4*int64(len(m.pixels)))
	if err != nil {
		return failure(number, err)
	}
	defer release()
	var run []runFrame
	var core int
	for s := range slices.Chunk(sections, runSections) {
		if len(s[0]) == 0 || slices.ContainsFunc(s[0][1:], func(span byte) bool { return int(span) >= len(m.span) }) {
			return refusal(number, malformed)
		}
		f := runFrame{margin: s[0][0]&marginFlag != 0, sample: s[0][0]&sampleFlag != 0}
		if f.image, err = payload.Image(s[1]); err != nil {
			return refusal(number, malformed)
		}
		for _, span := range s[0][1:] {
			f.spans = append(f.spans, assets[m.span[span]])
		}
		run = append(run, f)
		if !f.margin {
			core++
		}
	}
	if own := number - int(first); own < 0 || own >= len(run) || run[own].margin {
		return refusal(number, malformed)
	}
	start := time.Now()
	solved, err := kept.solve(ctx, unitInput{run: run}, frame.Work{Borrow: borrow})
	if err == nil && len(solved.frames) != len(run) {
		err = malformed
	}
	if err != nil {
		j.solvers = j.solvers[1:] // it may have been stopped half way
		return failure(number, err)
	}
	var others []resultMessage
	each := time.Since(start) / time.Duration(core)
	for i, s := range solved.frames {
		if run[i].margin {
			continue
		}
		var r resultMessage
		image, unreadable := sections[runSections*i+1], sections[runSections*i+2]
		r.Frame, r.Time, r.Failure = int(first)+i, each, string(unreadable)
		if !s.finite() {
			r.Failure = notFinite
		} else if r.Failure == "" {
			s.fill(&r, frameMessage{frameHead: frameHead{Sample: run[i].sample}, pixels: image})
		}
		if r.Frame == number {
			result = r
		} else {
			others = append(others, r)
		}
	}
	result.others = others
	return result
}

// records returns one for each frame that a unit's result answers for. The failure of a whole unit is that of each of its frames.
func (r *recorder) records(result resultMessage) []store.Record {
	records := []store.Record{result.Record}
	first, end := r.run.Units.Runs.Core(result.Frame-r.run.FirstFrame, r.run.FrameCount)
	first, end = first+r.run.FirstFrame, end+r.run.FirstFrame
	for _, other := range result.others {
		other.Worker, other.VectorPath = result.Worker, result.VectorPath
		if other.Frame >= first && other.Frame < end {
			records = append(records, other.Record)
		}
	}
	if len(result.others) > 0 || result.Failure == "" {
		return records
	}
	for number := first; number < end; number++ {
		if number != result.Frame {
			records = append(records, store.Record{Outcome: store.Outcome{Frame: number, Failure: result.Failure, Worker: result.Worker}})
		}
	}
	return records
}
