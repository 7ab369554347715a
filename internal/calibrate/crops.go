package calibrate

import (
	"context"
	"errors"
	"fmt"
	"image"
	"math"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/fit"
)

// cropsFor returns how many crops hold about the wanted number of molecules, at a number in each, and some pairs.
func (s *sample) cropsFor(wanted int, density float64) int {
	crops := min(float64(wanted)/density, float64(len(s.crops)))
	least := 2
	if s.apart {
		least = len(s.areas) + 1
	}
	return min(max(2*int(math.Round(crops/2)), least), len(s.crops))
}

// purpose is a set of the costlier statistics that a fit of the sample can gather.
type purpose int

const (
	forNoise purpose = 1 << iota
	forPupil
	forCheck
)

// fit fits the first crops, and gathers their statistics.
func (s *sample) fit(ctx context.Context, e *Estimate, crops int, wanted purpose) (SampleFit, error) {
	m, fitted := e.Model(), SampleFit{earlier: map[image.Rectangle][]fit.Estimate{}}
	if e.PSF.derivatives != nil && wanted&forPupil != 0 {
		fitted.retrieval = fit.NewRetrieval(e.PSF.Model, e.PSF.derivatives(), e.PSF.Beads == nil && e.PSF.prior.Degree == 0)
	}
	err := s.solve(ctx, m, crops, func(c crop, solved fit.Solution) {
		if fitted.retrieval != nil {
			fitted.retrieval.Add(solved)
		}
		if wanted&forCheck != 0 {
			fitted.addResiduals(solved, &m)
		}
		if wanted&forNoise != 0 {
			fitted.addNoise(solved, m.Camera.Noise)
		}
		if fitted.add(solved, &m); s.apart {
			fitted.compare(c.Area, solved.Emitters, &m)
			fitted.crops = append(fitted.crops, fittedCrop{c.Area, c.index, solved.Emitters})
		}
	})
	fitted.Density = float64(fitted.Count) / float64(crops)
	return fitted, err
}

// solve fits the first crops side by side, and visits the results in the crops' order.
func (s *sample) solve(ctx context.Context, m fit.Model, crops int, visit func(crop, fit.Solution)) error {
	turns := make([]chan struct{}, crops+1)
	for i := range turns {
		turns[i] = make(chan struct{})
	}
	close(turns[0])
	group, ctx := errgroup.WithContext(ctx)
	cores := min(runtime.GOMAXPROCS(0), maxCores, crops)
	for core := range cores {
		group.Go(func() (err error) {
			defer func() {
				if cause := recover(); cause != nil {
					err = fmt.Errorf("the calibration crashed: %v", cause)
				}
			}()
			fitter, err := fit.NewCropFitter(s.crops[0].Area.Size(), m, s.radius(m.Sigma()))
			for i := core; i < crops && err == nil; i += cores {
				solved, blank := fitter.Solve(ctx, s.crops[i].Crop)
				if blank != nil && !errors.Is(blank, camera.ErrNoPixels) {
					return blank
				}
				select {
				case <-turns[i]:
				case <-ctx.Done():
					return ctx.Err()
				}
				if blank == nil {
					visit(s.crops[i], solved)
				}
				close(turns[i+1])
			}
			return err
		})
	}
	return group.Wait()
}
