package main

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
)

// printKernelRates times kernel.RowMix where most of CEL0's work is: in the camera and its adjoint,
// on the whole fine grid of a tubes frame. The peak is that of two multiply-add units at the clock rate.
func printKernelRates() {
	camera := operator.NewCamera(64, 64, 4, 1.1)
	pixels, fine := camera.Size()
	x, y, adjoint := slices.Repeat([]float32{1}, fine), make([]float32, pixels), make([]float32, fine)
	clock := clockRate()
	fmt.Printf("\n| Path | GFLOP/s | Share of the peak at %.1f GHz |\n| --- | ---: | ---: |\n", clock/1e9)
	for _, path := range kernel.Paths() {
		_ = kernel.Use(path) // It is one of the paths.
		const repeats = 200
		rate := 2 * 2 * float64(camera.Multiplies()) * repeats / fastest(func() {
			for range repeats {
				camera.Apply(y, x)
				camera.Adjoint(adjoint, y)
			}
		})
		lanes := map[string]float64{"avx512": 16, "avx2": 8, "neon": 4, "go": 1}[path]
		fmt.Printf("| `%s` | %.1f | %.0f %% |\n", path, rate/1e9, 100*rate/(clock*2*2*lanes))
	}
}

func fastest(work func()) (seconds float64) {
	seconds = math.Inf(1)
	for range 15 {
		start := time.Now()
		work()
		seconds = min(seconds, time.Since(start).Seconds())
	}
	return seconds
}

// chain keeps the compiler from dropping clockRate's loop.
var chain uint64 = 3

// clockRate times integer multiplications that wait for each other, at three cycles each.
func clockRate() float64 {
	const count = 5_000_000
	return 3 * count / fastest(func() {
		x := chain
		for range count {
			x *= x
		}
		chain = x | 3
	})
}
