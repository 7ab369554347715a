package report

import (
	"context"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/store"
)

// volumeScores scores each volume whole, with its truth's maximum as the peak.
func (r restoredReport) volumeScores(ctx context.Context, volumes int) scoreSource {
	v := r.view.Run.Units
	return func(visit func(int, store.ImageScore, store.ImageScore) error) error {
		var before, after pooledScore
		return eachWithTruth(volumeSlices(ctx, r.view, volumes), r.truth, func(slice store.Result, known store.TruthFrame) error {
			if (slice.Frame-1)%v.Depth == 0 {
				before, after = pooledScore{}, pooledScore{}
			}
			before.add(known.Input, known.Image)
			after.add(compareImages(slice.Image, known.Image), known.Image)
			if slice.Frame%v.Depth != 0 {
				return nil
			}
			return visit(slice.Frame/v.Depth, before.total(), after.total())
		})
	}
}

// pooledScore gathers the scores of slices into those of their volume. Its SSIM is their mean.
type pooledScore struct {
	peak, errors, norm, voxels float64
	ssim                       mean
}

func (p *pooledScore) add(s store.ImageScore, truth frame.Frame) {
	if norm := kernel.Dot(truth.Pix, truth.Pix); norm > 0 { // A blank slice has no score.
		p.peak, p.voxels = max(p.peak, float64(kernel.Greatest(truth.Pix))), p.voxels+float64(len(truth.Pix))
		p.errors, p.norm = p.errors+s.RelativeError*s.RelativeError*norm, p.norm+norm
		p.ssim.add(s.SSIM)
	}
}

func (p *pooledScore) total() store.ImageScore {
	return store.ImageScore{
		PSNR: 10 * math.Log10(p.peak*p.peak*p.voxels/p.errors), SSIM: p.ssim.sum / float64(p.ssim.count), RelativeError: math.Sqrt(p.errors / p.norm),
	}
}
