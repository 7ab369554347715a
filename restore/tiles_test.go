package restore

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/operator"
	"github.com/punctum/punctum/internal/phantom"
)

func TestTilesLeaveNoSeamAndBorrowedCoresChangeNothing(t *testing.T) {
	width := 1100
	if testing.Short() {
		width = 530
	}
	data, truth := cells(width, 530)
	r, _ := restorer(t, Settings{PSF: testPSF}, data)
	alone := apply(t, r, data)
	var lent, returned atomic.Int32
	borrow := func() (func(), bool) {
		if lent.Load()-returned.Load() == 2 {
			return nil, false
		}
		lent.Add(1)
		return func() { returned.Add(1) }, true
	}
	helped, err := r.Restore(t.Context(), data, frame.Work{Borrow: borrow})
	if err != nil || !slices.Equal(helped.Image.Pix, alone.Image.Pix) || helped.Objective != alone.Objective {
		t.Errorf("borrowed cores change the result: %v", err)
	}
	if lent.Load() == 0 || lent.Load() != returned.Load() {
		t.Errorf("%d cores were borrowed and %d returned", lent.Load(), returned.Load())
	}
	e, _ := newEngine(r.config, operator.Shape{data.Width, data.Height, 1}, 0)
	whole, _ := e.restore(t.Context(), data, nil, false)
	if loss := phantom.PSNR(whole.Image, truth) - phantom.PSNR(alone.Image, truth); loss > 0.05 || phantom.PSNR(alone.Image, whole.Image) < 50 {
		t.Errorf("tiles cost %.2f dB and agree with the whole to %.1f dB", loss, phantom.PSNR(alone.Image, whole.Image))
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := r.Restore(cancelled, data, frame.Work{Borrow: borrow}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}

// hooked is a model that calls a function before each tile.
type hooked struct {
	model
	before func()
}

func (h hooked) start(ctx context.Context, x, known []float32) (int, error) {
	h.before()
	return h.model.start(ctx, x, known)
}

func TestAPanicInTilesOnABorrowedCoreReachesTheCaller(t *testing.T) {
	data, _ := cells(600, 40)
	r, _ := restorer(t, Settings{PSF: testPSF}, data)
	width, height := r.config.tiling(data.Width, data.Height).TileSize()
	if _, err := r.engine(1, operator.Shape{width, height, 1}, 0); err != nil {
		t.Fatal(err)
	}
	released := make(chan struct{})
	own, borrowed := r.engines[0], r.engines[1]
	own.model = hooked{own.model, func() { <-released }} // This leaves a tile to the borrowed core.
	borrowed.model = hooked{borrowed.model, func() { panic("broken model") }}
	defer func() {
		if cause := recover(); cause != "broken model" {
			t.Errorf("recovered %v", cause)
		}
	}()
	_, err := r.Restore(t.Context(), data, frame.Work{Borrow: func() (func(), bool) { return func() { close(released) }, true }})
	t.Errorf("Restore returned, with the error %v", err)
}
