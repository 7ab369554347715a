package localize

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/calibrate"
	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/locs"
)

// JoinViews returns the settings for frames that have several views one below another, given those of each view. They
// may differ in their camera maps, bead stacks and optics. The Extra of a molecule then has its photons in each view,
// as little-endian float64, with -1 for a view that does not show its place.
func JoinViews(views ...Settings) (Settings, error) {
	if len(views) < 2 || len(views) > fit.MostViews {
		return Settings{}, fmt.Errorf("--joint fits 2 to %d channels together, not %d; choose them with --channel", fit.MostViews, len(views))
	}
	s := views[0]
	s.Joint, s.Views, s.CameraMaps = true, len(views), CameraMaps{}
	for _, view := range views {
		if (view.PSF == nil) != (s.PSF == nil) || view.CameraMaps.sizes() != views[0].CameraMaps.sizes() {
			return Settings{}, errors.New("the views must all have bead stacks or none, and camera maps of the same kinds and sizes")
		}
		for k, m := range view.CameraMaps.all() {
			if joined := s.CameraMaps.all()[k]; *m != nil {
				before := cmp.Or(*joined, new(frame.Frame))
				*joined = &frame.Frame{Width: (*m).Width, Height: before.Height + (*m).Height, Pix: slices.Concat(before.Pix, (*m).Pix)}
			}
		}
	}
	if s.PSF != nil {
		hash := sha256.New()
		for _, view := range views {
			_, _ = fmt.Fprintln(hash, view.PSF.hash, view.Optics) // A hash takes all that is written to it.
		}
		s.PSF = &BeadStacks{hash: fmt.Sprintf("%x", hash.Sum(nil)), views: views}
	}
	return s, s.Validate()
}

func (m *CameraMaps) all() [3]**frame.Frame {
	return [...]**frame.Frame{&m.Offset, &m.Variance, &m.Gain}
}

// sizes has the width and the height of each kind of map, or zeros where there is none.
func (m *CameraMaps) sizes() (sizes [3][2]int) {
	for k, one := range m.all() {
		if f := *one; f != nil {
			sizes[k] = [2]int{f.Width, f.Height}
		}
	}
	return sizes
}

func (s Settings) validateJoint() error {
	switch {
	case s.Dyes > 0 && !s.Joint:
		return errors.New("--dyes tells dyes apart by their light in several channels; add --joint")
	case s.Joint && s.paper():
		return errors.New("--preset paper takes one channel at a time; leave out --joint or the preset")
	case s.Views < 0 || s.Views > fit.MostViews || s.Views > 0 && !s.Joint:
		return errors.New("the settings' views are not those of JoinViews")
	}
	return nil
}

// view returns the settings of one view alone.
func (s Settings) view(v int) Settings {
	for _, m := range s.CameraMaps.all() {
		if *m != nil {
			*m = new((*m).Unstacked(s.Views).Slice(v))
		}
	}
	s.Views = 0
	if s.PSF != nil && s.PSF.views != nil {
		s.PSF, s.Optics = s.PSF.views[v].PSF, s.PSF.views[v].Optics
	}
	return s
}

// viewOf is one view of frames that have several.
type viewOf struct {
	frame.Source
	view, views int
}

func (v viewOf) Frame(i int) (frame.Frame, error) {
	f, err := v.Source.Frame(i)
	if err != nil {
		return f, err
	}
	views, err := splitViews(f, v.views)
	if err != nil {
		return f, err
	}
	return views[v.view], nil
}

func splitViews(f frame.Frame, views int) (frame.Frames, error) {
	if f.Height == 0 || f.Height%views != 0 {
		return nil, fmt.Errorf("a frame of %d rows cannot hold %d views one below another", f.Height, views)
	}
	return f.Unstacked(views).Slices(), nil
}

// jointParameters are a [fit.JointModel] as it is stored, beside the parameters of the first view.
type jointParameters struct {
	// Views has those after the first.
	Views []viewParameters `json:"views"`
	// These are the priors on the whole molecule, where they differ from the first view's.
	Brightness brightness  `json:"brightness"`
	Defocus    fit.Defocus `json:"defocus"`
	Motion     motion      `json:"motion,omitzero"`
	// Dyes is the mixture, and Calls what it made of the sample.
	Dyes  calibrate.Dyes      `json:"dyes,omitempty"`
	Calls []calibrate.DyeCall `json:"calls,omitempty"`
}

type viewParameters struct {
	Parameters   parameters             `json:"parameters"`
	Beads        []Bead                 `json:"beads,omitempty"`
	Registration calibrate.Registration `json:"registration"`
	fit.Relation
}

// view returns as much of one view's own calibration as its model and its backgrounds need.
func (c *Calibration) view(v int) Calibration {
	own := Calibration{parameters: c.parameters, Beads: c.Beads}
	if v > 0 {
		own = Calibration{parameters: c.Joint.Views[v-1].Parameters, Beads: c.Joint.Views[v-1].Beads}
	}
	own.Joint, own.StackLength, own.SpanCount = nil, c.StackLength, c.SpanCount
	return own
}

// checkJoint is [parameters.check] for all views.
func (c *Calibration) checkJoint(s Settings) error {
	j := c.Joint
	if j == nil || len(j.Views)+1 != s.Views || len(j.Dyes) != s.Dyes || !(j.Brightness.Median > 0 && j.Brightness.Spread > 0) ||
		slices.ContainsFunc(j.Views, func(v viewParameters) bool { return !(v.RatioSpread > 0 && v.Registration.Map.Radius > 0) }) ||
		slices.ContainsFunc(j.Dyes, func(d calibrate.Dye) bool { return len(d.Ratios) != s.Views }) {
		return errOtherCalibration
	}
	for v := range s.Views {
		own := c.view(v)
		if err := own.check(s.view(v)); err != nil {
			return err
		}
	}
	return nil
}

func (c *Calibration) jointModel(s Settings) (m fit.JointModel) {
	for v := range s.Views {
		own := c.view(v)
		view := fit.View{Model: own.model(s.view(v))}
		if v > 0 {
			stored := &c.Joint.Views[v-1]
			view.To, view.From, view.Relation = stored.Registration.Map.Apply, stored.Registration.Map.Invert, stored.Relation
		}
		m.Views = append(m.Views, view)
	}
	m.Priors = m.Views[0].Priors
	m.Priors.Brightness, m.Priors.Defocus, m.Priors.Motion = fit.Brightness(c.Joint.Brightness), c.Joint.Defocus, fit.Motion(c.Joint.Motion)
	return m
}

// perPhoton turns the photons of a view's noise law into those of the results.
func (c *Calibration) perPhoton(v int) float64 {
	p := &c.parameters
	if v > 0 {
		p = &c.Joint.Views[v-1].Parameters
	}
	return p.Noise.Slope / p.Camera.Gain
}

// fitJointly fits a frame that has all views.
func (l *Localizer) fitJointly(ctx context.Context, f frame.Frame, backgrounds []*Background, work frame.Work) (Result, error) {
	views, spans, err := l.viewsOf(f, backgrounds)
	if err != nil {
		return Result{}, err
	}
	found, err := l.joint.Fit(ctx, views, spans, work)
	if err != nil {
		return Result{}, err
	}
	return l.result(found)
}

// viewsOf returns the views of a frame, and the spans of each.
func (l *Localizer) viewsOf(f frame.Frame, backgrounds []*Background) ([]frame.Frame, [][]*fit.Span, error) {
	if l.joint == nil {
		spans, err := l.spansOf(backgrounds)
		return []frame.Frame{f}, [][]*fit.Span{spans}, err
	}
	views, err := splitViews(f, l.settings.Views)
	if err != nil {
		return nil, nil, err
	}
	spans := make([][]*fit.Span, len(views))
	for _, b := range backgrounds {
		if b == nil || len(b.views) != len(views) {
			return nil, nil, errors.New("a background does not have the frame's views; make each with EstimateBackground")
		}
		for v, own := range b.views {
			spans[v] = append(spans[v], &own.span)
		}
	}
	return views, spans, nil
}

// inViews gives a joint row its dye and its photons in each view, and makes its own photons their sum.
func (c *Calibration) inViews(m locs.Molecule) locs.Molecule {
	sightings := fit.Sightings(m)
	photons, unseen := make([]float64, len(sightings)), m.Photons
	m.Photons = 0
	for v, s := range sightings {
		photons[v] = s.Photons
		if s.Photons != locs.NoValue {
			photons[v] = math.Round(1000*photons[v]*c.perPhoton(v)) / 1000 // as the other columns are written
			m.Photons, unseen = m.Photons+photons[v], unseen-s.Photons*c.perPhoton(0)
		}
	}
	if slices.Contains(photons, locs.NoValue) {
		m.Photons += unseen
	}
	m.Extra = locs.Pack(photons)
	if c.Joint.Dyes != nil {
		m.Dye, _ = c.Joint.Dyes.Call(sightings)
	}
	return m
}

// estimateBackgrounds is [EstimateBackground] for each view.
func estimateBackgrounds(ctx context.Context, frames frame.Source, s Settings, c Calibration, span int) (*Background, error) {
	if err := c.checkJoint(s); err != nil {
		return nil, err
	}
	b := &Background{views: make([]*Background, s.Views)}
	for v := range b.views {
		var err error
		if b.views[v], err = EstimateBackground(ctx, viewOf{frames, v, s.Views}, s.view(v), c.view(v), span); err != nil {
			return nil, err
		}
	}
	return b, nil
}

// viewsMark begins the encoding of a background that has views. Each follows with its length.
const viewsMark = "views:\x00\xff"

func (b *Background) marshalViews() ([]byte, error) {
	data := []byte(viewsMark)
	for _, view := range b.views {
		own, err := view.span.MarshalBinary()
		if err != nil {
			return nil, err
		}
		data = append(binary.AppendUvarint(data, uint64(len(own))), own...)
	}
	return data, nil
}

func (b *Background) unmarshalViews(data []byte) error {
	for data = bytes.TrimPrefix(data, []byte(viewsMark)); len(data) > 0; {
		length, n := binary.Uvarint(data)
		if n <= 0 || length > uint64(len(data)-n) {
			return errors.New("the data are not an encoded background")
		}
		view := new(Background)
		if err := view.span.UnmarshalBinary(data[n:][:length]); err != nil {
			return err
		}
		b.views, data = append(b.views, view), data[n+int(length):]
	}
	return nil
}
