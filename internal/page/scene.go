package page

import (
	"encoding/json"
	"html/template"

	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/internal/viewer"
)

// Scene is localizations that the browser draws itself.
type Scene struct {
	Name string
	// Left and Top are the corner of the viewer's field, in nm.
	Left, Top float64
	Points    *viewer.Points
	// Widefield, if there is one, stands beside them.
	Widefield *Layer
	Circles   []Circle
	// Channels names the rows' channels, from the first on. With fewer than two there is no colouring by channel.
	Channels []string
	// IntensityUnit is what the rows' photons are. Histogram has the rows counted at first, and not blurred.
	IntensityUnit string
	Histogram     bool
}

// Data is the scene as the viewer's script reads it.
func (s *Scene) Data() (template.JS, error) {
	type channel struct {
		Name   string        `json:"name"`
		Colour render.Colour `json:"colour"`
	}
	data := struct {
		Name     string          `json:"name"`
		Left     float64         `json:"left"`
		Top      float64         `json:"top"`
		Circles  [][3]float64    `json:"circles"`
		Channels []channel       `json:"channels"`
		Rainbow  []render.Colour `json:"rainbow"`
		Points   *viewer.Points  `json:"points"`
	}{Name: s.Name, Left: s.Left, Top: s.Top, Circles: [][3]float64{}, Points: s.Points}
	for _, c := range s.Circles {
		data.Circles = append(data.Circles, [3]float64{c.X, c.Y, c.Radius})
	}
	for i, name := range s.Channels {
		data.Channels = append(data.Channels, channel{name, render.ChannelColour(i + 1)})
	}
	for level := range 256 {
		data.Rainbow = append(data.Rainbow, render.Rainbow(float64(level)/255))
	}
	encoded, err := json.Marshal(data) // which escapes the characters that could end a script
	return template.JS(encoded), err
}

// Script is the viewer's.
func (*Scene) Script() template.JS { return template.JS(`"use strict";` + viewer.Script()) }

// Filter is a slider, named for its flag.
type Filter struct{ Flag, Label string }

// Filters lists the sliders. The script hides those that the rows have no values for.
func (s *Scene) Filters() []Filter {
	filters := []Filter{{"min-photons", "Min. " + s.IntensityUnit}, {"max-photons", "Max. " + s.IntensityUnit}, {"max-uncertainty", "Max. uncertainty (nm)"}}
	if s.Points.HasZ {
		filters = append(filters, Filter{"min-z", "Min. z (nm)"}, Filter{"max-z", "Max. z (nm)"}, Filter{"max-uncertainty-z", "Max. z uncertainty (nm)"})
	}
	return filters
}
