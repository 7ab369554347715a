package pipeline

import (
	"os"
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/internal/queue"
	_ "github.com/punctum/punctum/internal/seeded"
	"github.com/punctum/punctum/restore"
	"github.com/punctum/punctum/store"
)

func TestAResultReadsBackAndNoDamageToItIsMisread(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := func(name string) []byte { return rapid.SliceOfN(rapid.Byte(), 1, 300).Draw(t, name) }
		sent := resultMessage{refused: rapid.Bool().Draw(t, "refused"), assetMissing: rapid.Bool().Draw(t, "missing"), Record: store.Record{
			Outcome: store.Outcome{
				Frame: rapid.Int().Draw(t, "frame"), Failure: rapid.String().Draw(t, "failure"), Worker: rapid.String().Draw(t, "worker"),
				Objective: rapid.Float64Range(-1e300, 1e300).Draw(t, "objective"), Time: time.Duration(rapid.Int64().Draw(t, "time")),
				Iterations: rapid.Int().Draw(t, "iterations"), MoleculeCount: rapid.IntMin(0).Draw(t, "molecules"),
				Converged: rapid.Bool().Draw(t, "converged"), Stalled: rapid.Bool().Draw(t, "stalled"),
			},
			Payload: data("payload"), Input: data("input"), Model: data("model"), Trace: data("trace"), Residuals: data("residuals"),
		}}
		encoded := sent.encode()
		if got, err := decodeResult(encoded); err != nil || !reflect.DeepEqual(got, sent) {
			t.Fatalf("got %+v, %v", got, err)
		}
		at := rapid.IntRange(0, len(encoded)-1).Draw(t, "at")
		if _, err := decodeResult(encoded[:at]); err == nil {
			t.Fatal("a cut message was read")
		}
		encoded[at] ^= rapid.ByteMin(1).Draw(t, "flip")
		if _, err := decodeResult(encoded); err == nil {
			t.Fatal("a changed message was read")
		}
	})
}

func TestAFrameReadsBackWithItsAssets(t *testing.T) {
	ref := rapid.Map(rapid.StringN(1, 20, -1), func(role string) assetRef { return assetRef{role, queue.IDOf([]byte(role))} })
	rapid.Check(t, func(t *rapid.T) {
		sent := frameMessage{
			frameHead: frameHead{Number: rapid.Int64().Draw(t, "number")}, pixels: rapid.SliceOfN(rapid.Byte(), 1, 99).Draw(t, "pixels"),
			shared: rapid.SliceOfN(ref, 1, 5).Draw(t, "shared"), span: append([]assetRef(nil), rapid.SliceOf(ref).Draw(t, "span")...),
		}
		encoded := sent.encode()
		if got, err := decodeFrame(encoded); err != nil || !reflect.DeepEqual(got, sent) {
			t.Fatalf("got %+v, %v", got, err)
		}
		encoded[rapid.IntRange(0, len(encoded)-1).Draw(t, "at")] ^= rapid.ByteMin(1).Draw(t, "flip")
		if _, err := decodeFrame(encoded); err == nil {
			t.Fatal("a changed message was read")
		}
	})
}

// releaseSettings are those in testdata/format1.frame.
func releaseSettings() restore.Settings {
	return restore.Settings{
		Task: "deblur", PSF: pixel(0.5), Filters: []frame.Frame{pixel(2), pixel(3)}, Priors: []string{"tv:2", "experts"}, Unconstrained: true,
	}
}

// The first release wrote the files in testdata.
func TestMessagesOfTheFirstReleaseAreRead(t *testing.T) {
	m := must(decodeFrame(must(os.ReadFile("testdata/format1.frame"))))
	var settings restore.Settings
	err := must(m.parameters(nil)).parse(&settings, new(struct{}))
	if err != nil || !reflect.DeepEqual(settings, releaseSettings()) {
		t.Errorf("got %+v, %v", settings, err)
	}
	if image := must(payload.Image(m.pixels)); m.frameHead != (frameHead{Number: 3, Sample: true}) || !reflect.DeepEqual(image, pixel(9)) {
		t.Errorf("got %+v with %v", m.frameHead, image)
	}
	result := must(decodeResult(must(os.ReadFile("testdata/format1.result"))))
	if result.Outcome != (store.Outcome{Frame: 3, Converged: true, Worker: "lab"}) || string(result.Payload) != "payload" || result.refused {
		t.Errorf("got %+v", result)
	}
}
