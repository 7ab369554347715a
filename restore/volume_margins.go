package restore

import (
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/fidelity"
	"github.com/punctum/punctum/internal/kernel"
)

// The sample begins to end where a face has less than these shares of the median and of the mean slice's detail. The first
// allows for a single bright object. The margin then starts nearer to the level below which hazeQuantile of the data lie.
const endingOfMedian, endingOfMean, hazeQuantile = 0.6, 0.08, 0.1

// dimMargins takes a whole volume x whose margins repeat the smoothed data at its faces. Where the first or last slice has less in
// focus than most do, its light is haze from the inside and the sample ends there. The margin beyond it then starts that much
// darker. The data hardly tell a margin's light from the background inside, so a wrong start would stay.
func (m *variational) dimMargins(x, smoothed []float32) {
	seen := frame.Volume{Width: m.Seen[0], Height: m.Seen[1], Depth: m.Seen[2], Pix: smoothed}
	var details []float32
	for _, slice := range seen.Slices() {
		details = append(details, float32(fidelity.DetailOf(slice.Unstacked(1)).Across[0]))
	}
	ending := min(endingOfMedian*camera.Quantile(details, 0.5), endingOfMean*float32(kernel.Total(details))/float32(len(details)))
	dark := camera.Quantile(smoothed, hazeQuantile)
	area, before := m.Whole[0]*m.Whole[1], (m.Whole[2]-m.Seen[2])/2
	for end, margin := range [...][]float32{x[:before*area], x[(before+m.Seen[2])*area:]} {
		share := min(details[end*(len(details)-1)]/max(ending, math.SmallestNonzeroFloat32), 1)
		kernel.Affine(margin, margin, share*share, dark*(1-share*share))
	}
}
