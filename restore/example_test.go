package restore_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/restore"
)

// Two points of light, five pixels apart, merge under a PSF of this width. Deblurring parts them again.
func Example() {
	const sigma = 2.5
	blurred, random := frame.New(64, 64), rand.New(rand.NewPCG(1, 1))
	for i := range blurred.Pix {
		x, y := float64(i%64), float64(i/64)
		spot := func(at float64) float64 { return 1000 * math.Exp(-((x-at)*(x-at)+(y-32)*(y-32))/(2*sigma*sigma)) }
		blurred.Pix[i] = float32(spot(29.5) + spot(34.5) + 2*random.NormFloat64())
	}

	ctx, settings := context.Background(), restore.Settings{PSFSigma: sigma}
	calibration, err := restore.Calibrate(ctx, frame.Frames{blurred}, settings)
	if err != nil {
		log.Fatal(err)
	}
	restorer, err := restore.New(settings, calibration)
	if err != nil {
		log.Fatal(err)
	}
	result, err := restorer.Restore(ctx, blurred, frame.Work{})
	if err != nil {
		log.Fatal(err)
	}

	for _, row := range [][]float32{blurred.Row(32), result.Image.Row(32)} {
		fmt.Println("a dip between them:", row[32] < slices.Max(row)/2)
	}
	// Output:
	// a dip between them: false
	// a dip between them: true
}
