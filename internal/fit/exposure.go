package fit

import (
	"fmt"
	"image"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/camera"
)

// exposure is a frame with what is known of its steady light.
type exposure struct {
	*camera.Exposure
	// statics holds the static images of its own span and then of those around, in counts.
	statics []staticImage
	beads   []beadImage
}

// staticImage is a span's, with the areas of the tiles that use it. If there is no such list, all do.
type staticImage struct {
	background.Image
	detailed map[image.Rectangle]bool
}

// expose corrects a recorded frame, and adds its spans.
func (m *Model) expose(recorded frame.Frame, spans []*Span, tiles tiling) (*exposure, error) {
	corrected, err := m.Camera.Sensor.Expose(recorded)
	if err != nil {
		return nil, err
	}
	if stop := &m.Camera.Stop; stop.Width > 0 && (stop.Width != recorded.Width || len(stop.Transmission) != len(recorded.Pix)) {
		return nil, fmt.Errorf("the frame has %dx%d pixels, but the field stop was found in frames of another size", recorded.Width, recorded.Height)
	}
	whole := &exposure{Exposure: corrected}
	return whole, whole.addSpans(spans, m, tiles)
}

// addSpans takes in the static images of the spans, and locates the beads of the first.
func (e *exposure) addSpans(spans []*Span, m *Model, tiles tiling) error {
	for k, b := range spans {
		if k == 0 {
			e.beads = m.locateBeads(e.Exposure, b.Beads)
		}
		static := b.Static
		if len(static.Pix) == 0 && k == 0 {
			break // Those beside it would only add their noise, or the light of other phases.
		} else if len(static.Pix) == 0 {
			continue
		}
		if static.Width != e.Width || static.Height != e.Height {
			return fmt.Errorf("the frame has %dx%d pixels, but its background %dx%d", e.Width, e.Height, static.Width, static.Height)
		}
		b.once.Do(func() { b.detailed = m.detailedTiles(static, tiles) })
		e.statics = append(e.statics, staticImage{background.Image{Frame: static}, b.detailed})
	}
	return nil
}
