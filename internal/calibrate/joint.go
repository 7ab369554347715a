package calibrate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/psf"
	"github.com/punctum/punctum/internal/register"
)

// Views that show the same molecules each have an [Estimate] of their own. The molecules that these find in a sample of
// frames give the maps between the views. Joint fits of that sample then give the priors.

// JointEstimate is what relates the views, with the evidence for it.
type JointEstimate struct {
	Model fit.JointModel
	// Registrations has one for each view after the first, in pixels.
	Registrations []Registration
	// Molecules are the rows of the last joint fit of the sample.
	Molecules []locs.Molecule
}

// Registration is a map with the molecules that were paired under it.
type Registration struct {
	register.Registration
	// Paired is their number, and Share their part of those in the view that has fewer.
	Paired int     `json:"paired"`
	Share  float64 `json:"share"`
	// Overlap is the part of the first view's field that the other shows.
	Overlap float64 `json:"overlap"`
}

// UnpairedError says that a view, counted from 0, does not show the first one's molecules. Few is whether there were too few to tell.
type UnpairedError struct {
	View   int
	Few    bool
	reason string
}

func (e *UnpairedError) Error() string { return e.reason }

// jointSample is frames of all views, with the molecules that each view shows alone.
type jointSample struct {
	frames [][]frame.Frame
	// wanted is the number of molecules that is enough for their size.
	wanted int
	// alone has the molecules by view and frame, and spans the steady light by frame and view.
	alone [][][]locs.Molecule
	spans [][][]*fit.Span
}

// Joint relates the views of a stack whose frames have them one below another. Dyes says that its molecules are of several dyes.
func Joint(ctx context.Context, frames frame.Source, views []*Estimate, dyes bool) (j JointEstimate, err error) {
	leastSpread := leastRatioSpread
	if dyes {
		leastSpread = leastDyesSpread
	}
	s, err := takeJointSample(ctx, frames, views)
	if err != nil {
		return j, err
	}
	j.Model = fit.JointModel{Priors: views[0].Priors.Priors}
	light := 1.0
	for v, e := range views {
		view := fit.View{Model: e.Model()}
		if v > 0 {
			r, ratios, err := s.register(v, max(views[0].PSF.sigma(), e.PSF.sigma()))
			if err != nil {
				return j, err
			}
			view.To, view.From, j.Registrations = r.Map.Apply, r.Map.Invert, append(j.Registrations, r)
			view.Ratio, view.RatioSpread = stat.MeanStdDev(ratios, nil)
			view.RatioSpread, light = max(view.RatioSpread, firstRatioSpread, leastSpread), light+math.Exp(view.Ratio)
		}
		j.Model.Views = append(j.Model.Views, view)
		if e.Priors.Motion.Share < j.Model.Priors.Motion.Share {
			j.Model.Priors.Motion = e.Priors.Motion // What moves does so in every view.
		}
	}
	p := &j.Model.Priors
	p.Brightness = fit.Brightness{Median: light * p.Brightness.Median, Spread: max(p.Brightness.Spread, brightnessPrior.spread), Strays: max(p.Brightness.Strays, 0.1)}
	if traits := views[0].PSF.Traits(); traits.Depth > 0 { // One view may not have told the sides of focus apart.
		p.Defocus.Mean, p.Defocus.Spread = 0, traits.Range/2
	}
	rounds := []int{s.wanted}
	if views[0].PSF.Traits().Depth > 0 { // The maps and the depths then need a first correction.
		rounds = []int{s.wanted / 3, s.wanted}
	}
	for _, wanted := range rounds {
		if j.Molecules, err = s.fit(ctx, j.Model, wanted); err != nil || len(j.Molecules) < leastPaired {
			return j, err
		}
		j.Model = refineJoint(j.Model, j.Molecules, s.size(), leastSpread)
		for v := 1; v < len(views); v++ {
			r, view := &j.Registrations[v-1], &j.Model.Views[v]
			r.refit(j.Molecules, v, views[v].PSF.sigma(), s.size())
			view.To, view.From = r.Map.Apply, r.Map.Invert
		}
	}
	return j, nil
}

// takeJointSample localizes frames from all over the first view's phase, until they are enough.
func takeJointSample(ctx context.Context, frames frame.Source, views []*Estimate) (*jointSample, error) {
	s, phase := &jointSample{alone: make([][][]locs.Molecule, len(views))}, views[0].Phase
	fitters, own, shared := make([]*fit.Fitter, len(views)), make([][]*fit.Span, len(views)), map[*fit.Span]*fit.Span{}
	for v, e := range views {
		fitters[v] = fit.New(e.Model(), fit.Options{Radius: 1})
		for i := 0; i < len(e.Background.Sampled) && e.Background.HasDetail(); i++ {
			span := e.Background.Sampled[i].Span
			if e.Background.Sampled[i].Smooth {
				span.Static = frame.Frame{}
			}
			own[v] = append(own[v], &fit.Span{Span: span})
			shared[own[v][i]] = &fit.Span{Span: span} // A span serves one kind of fitter.
		}
	}
	indexes := frame.Spread(phase.Len(), jointFrames)
	for k, i := range indexes {
		indexes[k] = phase.index(i)
	}
	// In bit-reversed order the frames are spread over the phase, however early the sample ends.
	order := slices.Clone(indexes)
	slices.SortStableFunc(order, func(a, b int) int {
		return cmp.Compare(bits.Reverse(uint(slices.Index(indexes, a))), bits.Reverse(uint(slices.Index(indexes, b))))
	})
	side := math.Sqrt(float64(views[0].Size.X * views[0].Size.Y))
	s.wanted = int(min(max(jointPerPixel*side, leastJoint), mostJoint))
	found, pixels := make([]int, len(views)), 0
	enough := func(int) bool {
		return slices.Min(found) >= s.wanted || slices.Max(found) >= 3*s.wanted || pixels >= jointPixels
	}
	return s, camera.Sample(ctx, frames, order, enough, func(f frame.Frame) error {
		recorded, spans, rows := f.Unstacked(len(views)).Slices(), make([][]*fit.Span, len(views)), make([][]locs.Molecule, len(views))
		for v, fitter := range fitters {
			likeliest := fitter.Likeliest(recorded[v], own[v])
			result, err := fitter.Fit(ctx, recorded[v], likeliest, frame.Work{})
			if errors.Is(err, camera.ErrNoPixels) {
				return nil
			} else if err != nil {
				return err
			}
			for _, span := range likeliest {
				spans[v] = append(spans[v], shared[span])
			}
			rows[v] = result.Molecules
		}
		for v := range rows {
			s.alone[v], found[v] = append(s.alone[v], rows[v]), found[v]+len(rows[v])
		}
		s.frames, s.spans, pixels = append(s.frames, recorded), append(s.spans, spans), pixels+len(f.Pix)
		return nil
	})
}

func (s *jointSample) size() image.Point {
	return image.Pt(s.frames[0][0].Width, s.frames[0][0].Height)
}

// register finds the map from the first view to another, and the log ratios of the photons of the molecules that it pairs.
func (s *jointSample) register(v int, sigma float64) (r Registration, ratios []float64, err error) {
	groups := make([]register.Group, len(s.frames))
	var counts [2]int
	points := func(rows []locs.Molecule) (precise []register.Point) {
		for _, m := range rows {
			if m.Uncertainty < pairedError*sigma {
				precise = append(precise, register.Point{X: m.X, Y: m.Y})
			}
		}
		return precise
	}
	for i := range groups {
		groups[i] = register.Group{From: points(s.alone[0][i]), To: points(s.alone[v][i])}
		counts[0], counts[1] = counts[0]+len(groups[i].From), counts[1]+len(groups[i].To)
	}
	fewer := min(counts[0], counts[1])
	if fewer < leastPaired {
		return r, nil, &UnpairedError{v, true, fmt.Sprintf("the sampled frames show %d and %d clear molecules in them, too few to lay one over the other", counts[0], counts[1])}
	}
	size := s.size()
	if r.Registration, err = register.Find(groups, mapOptions(sigma, size)); err != nil {
		return r, nil, &UnpairedError{v, fewer < 5*leastPaired, fmt.Sprintf("they do not show the same molecules at the same time (%v)", err)}
	}
	// A structure lies on itself, and may on its mirror image, in any two frames. Only pairs beyond that are evidence.
	var chance int
	for i, rows := range s.alone[0] {
		for _, m := range rows {
			x, y := r.Map.Apply(m.X, m.Y)
			near := func(other locs.Molecule) bool { return math.Hypot(other.X-x, other.Y-y) < sigma }
			if k := slices.IndexFunc(s.alone[v][i], near); k >= 0 {
				ratios = append(ratios, math.Log(s.alone[v][i][k].Photons/m.Photons))
			}
			if len(s.frames) > 1 && slices.ContainsFunc(s.alone[v][(i+1)%len(s.frames)], near) {
				chance++
			}
		}
	}
	r.Paired, r.Share = len(ratios), min(float64(len(ratios)-chance)/float64(max(fewer-chance, 1)), 1)
	if r.Share < leastPairedShare || r.Paired < leastPaired {
		return r, nil, &UnpairedError{v, fewer < 5*leastPaired, fmt.Sprintf("only %.0f %% of the molecules of one are seen in the other at the same time", 100*max(r.Share, 0))}
	}
	const side = 32
	for i := range side * side {
		x, y := r.Map.Apply((float64(i%side)+0.5)/side*float64(size.X), (float64(i/side)+0.5)/side*float64(size.Y))
		if x >= 0 && y >= 0 && x < float64(size.X) && y < float64(size.Y) {
			r.Overlap += 1.0 / (side * side)
		}
	}
	return r, ratios, nil
}

func mapOptions(sigma float64, size image.Point) register.Options {
	return register.Options{Tolerance: sigma, Field: register.Rectangle{Width: float64(size.X), Height: float64(size.Y)}}
}

// refit corrects a map by where each view shows the lone molecules of a joint fit in depth. One view alone may have put them on the wrong
// side of focus, and so aside.
func (r *Registration) refit(rows []locs.Molecule, v int, sigma float64, size image.Point) {
	var pairs []register.Pair
	for _, m := range rows {
		if s := fit.Sightings(m); s[0].Variance+s[v].Variance < pairedError*pairedError*sigma*sigma {
			x, y := r.Map.Apply(m.X, m.Y)
			pairs = append(pairs, register.Pair{From: register.Point{X: m.X + s[0].Right, Y: m.Y + s[0].Down}, To: register.Point{X: x + s[v].Right, Y: y + s[v].Down}})
		}
	}
	if better, ok := register.Refit(r.Map, pairs, mapOptions(sigma, size)); ok && len(pairs) >= max(len(rows)/4, leastPaired) {
		r.Registration = better
	}
}

// fit returns the joint rows of enough frames to have a number of them.
func (s *jointSample) fit(ctx context.Context, m fit.JointModel, wanted int) (rows []locs.Molecule, err error) {
	fitter := fit.NewJoint(m, fit.Options{Radius: 1})
	for i := 0; i < len(s.frames) && len(rows) < wanted; i++ {
		result, err := fitter.Fit(ctx, s.frames[i], s.spans[i], frame.Work{})
		if err != nil {
			return nil, err
		}
		rows = append(rows, result.Molecules...)
	}
	return rows, nil
}

// refineJoint returns the priors and the relations that a model's rows suggest.
func refineJoint(m fit.JointModel, rows []locs.Molecule, size image.Point, leastSpread float64) fit.JointModel {
	first := &m.Views[0]
	var lights []measurement
	var depths SampleFit
	sightings, unit := make([][]fit.Sighting, len(rows)), first.PSF.Traits().Depth
	for i, row := range rows {
		// The error of the log photons is about that of the place in widths.
		widths := row.Uncertainty / row.Sigma
		lights = append(lights, measurement{math.Log(row.Photons / psf.Brightness(first.PSF.Field, row.X, row.Y) * first.Camera.Noise.Slope), widths * widths})
		sightings[i] = fit.Sightings(row)
		if unit > 0 {
			depths.Emitters = append(depths.Emitters, fit.Estimate{})
			depths.Emitters[i].Defocus = row.Z / unit
		}
	}
	p := brightnessPrior.learn(lights)
	m.Priors.Brightness = fit.Brightness{Median: math.Exp(p.mean), Spread: max(p.spread, minSpread), Strays: min(max(p.outliers, minOutliers), 0.9)}
	if unit > 0 {
		m.Priors.Defocus = refineDefocus(&depths, m.Priors.Defocus, 0.25, first.PSF.Traits().Range)
	}
	m.Views = slices.Clone(m.Views)
	for v := 1; v < len(m.Views); v++ {
		r := &m.Views[v].Relation
		r.Ratio, r.RatioSpread = learnRatio(sightings, v, *r)
		r.RatioSpread = max(r.RatioSpread, leastSpread)
		if unit > 0 {
			r.Deeper = learnDeeper(rows, sightings, v, r.Deeper, size)
		}
	}
	return m
}

// learnRatio returns the mean of the log ratios, and their spread beyond their errors. It rejects no outliers, since those may be a rare dye.
func learnRatio(sightings [][]fit.Sighting, v int, before fit.Relation) (mean, spread float64) {
	var ratios, weights []float64
	var noise float64
	for _, s := range sightings {
		if variance := s[v].RatioVariance; !math.IsInf(variance, 0) {
			weight := 1 / (variance + before.RatioSpread*before.RatioSpread)
			ratios, weights, noise = append(ratios, s[v].Ratio), append(weights, weight), noise+weight*variance
		}
	}
	if len(ratios) < leastPaired {
		return before.Ratio, before.RatioSpread
	}
	mean, variance := stat.PopMeanVariance(ratios, weights)
	return mean, math.Sqrt(max(variance-noise/floats.Sum(weights), leastRatioSpread*leastRatioSpread))
}

// learnDeeper fits a plane to how much deeper a view puts lone molecules than the first does.
func learnDeeper(rows []locs.Molecule, sightings [][]fit.Sighting, v int, before [3]float64, size image.Point) [3]float64 {
	width, height := float64(size.X), float64(size.Y)
	normal, right := mat.NewSymDense(3, nil), mat.NewVecDense(3, nil)
	for i, spread := range [3]float64{deeperSpread, deeperTilt, deeperTilt} {
		normal.SetSym(i, i, 1/(spread*spread))
	}
	for i, s := range sightings {
		step, variance := s[v].Deeper-s[0].Deeper, s[v].DeeperVariance+s[0].DeeperVariance
		if variance < deeperSpread*deeperSpread {
			x, y := rows[i].X, rows[i].Y
			terms, weight := mat.NewVecDense(3, []float64{1, x/width - 0.5, y/height - 0.5}), fit.Defocus{Freedom: DefocusFreedom}.Weight(step*step/variance)/variance
			normal.SymRankOne(normal, weight, terms)
			right.AddScaledVec(right, weight*(step+before[0]+before[1]*x+before[2]*y), terms)
		}
	}
	var plane mat.VecDense
	if plane.SolveVec(normal, right) != nil {
		return before
	}
	return [3]float64{plane.AtVec(0) - (plane.AtVec(1)+plane.AtVec(2))/2, plane.AtVec(1) / width, plane.AtVec(2) / height}
}
