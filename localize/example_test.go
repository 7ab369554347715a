package localize_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/localize"
)

func Example() {
	// One spot, 10.3 pixels from the left edge and 7.5 from the top.
	f := frame.New(24, 16)
	for i := range f.Pix {
		dx, dy := float64(i%24)+0.5-10.3, float64(i/24)+0.5-7.5
		f.Pix[i] = float32(math.Round(100 + 900*math.Exp(-(dx*dx+dy*dy)/3)))
	}
	ctx, settings := context.Background(), localize.Settings{Instrument: frame.Instrument{PixelSize: 100}}
	calibration, err := localize.Calibrate(ctx, frame.Frames{f}, settings)
	if err != nil {
		log.Fatal(err)
	}
	localizer, err := localize.New(settings, calibration)
	if err != nil {
		log.Fatal(err)
	}
	result, err := localizer.Localize(ctx, f, frame.Work{})
	if err != nil {
		log.Fatal(err)
	}
	for _, m := range result.Molecules {
		fmt.Printf("%.0f nm, %.0f nm\n", m.X, m.Y)
	}
	// Output: 1030 nm, 750 nm
}
