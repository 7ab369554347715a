package calibrate

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/punctum/punctum/internal/background"
)

func TestSpansCoverTheStack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		length := int(math.Exp(12 * random.Float64()))
		c := background.Cut(length)
		if c.Count == 0 != (length < background.LeastFrames) {
			t.Fatalf("%d frames have %d spans", length, c.Count)
		}
		for span := range c.Count {
			first, end := c.Start(span), c.Start(span+1)
			if c.Around(first)[0] != span || c.Around(end - 1)[0] != span || end-first < min(length, background.ShortSpan) || end-first >= 500 {
				t.Fatalf("of %d frames, span %d has %d to %d", length, span, first, end)
			}
		}
		for _, index := range samplePairs(length, c) {
			if index >= length || c.Count > 0 && !slices.Contains(sampledSpans(c), c.Of(index)) {
				t.Fatalf("of %d frames, %d is sampled without its background", length, index)
			}
		}
	}
}
