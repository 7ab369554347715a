package setting

import (
	"math"
	"net/netip"
	"reflect"
	"strings"
	"testing"
)

type Lens struct {
	Width  float64  `setting:"width" above:"0" max:"10"`
	Offset *float64 `setting:"offset" min:"-5"`
}

type sample struct {
	Lens
	Mode    string     `setting:"mode" choices:"fast,slow" default:"slow"`
	Count   int        `setting:"count" min:"0" default:"4"`
	Loud    bool       `setting:"loud"`
	Names   []string   `setting:"name"`
	Radii   []float64  `setting:"radius" above:"0" default:"50,100"`
	Address netip.Addr `setting:"address"`
	Other   int
}

func set(s *sample, name, text string) error {
	for _, field := range Fields(s) {
		if field.Name == name {
			return field.Set(text)
		}
	}
	panic(name)
}

func TestValuesReadBackFromTheirText(t *testing.T) {
	want := sample{Lens{1e-7, new(0.0)}, "fast", 3, true, []string{"a,b", "c"}, []float64{0.1, 2}, netip.IPv6Loopback(), 0}
	var got sample
	for _, field := range Fields(&want) {
		for _, text := range field.Texts() {
			if err := set(&got, field.Name, text); err != nil {
				t.Fatal(err)
			}
		}
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestFillLeavesGivenValues(t *testing.T) {
	got := sample{Count: 9}
	Fill(&got)
	if want := (sample{Mode: "slow", Count: 9, Radii: []float64{50, 100}}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestSetRefusesByName(t *testing.T) {
	for _, c := range []struct{ name, text, want string }{
		{"width", "0", "--width must be above 0"},
		{"width", "11", "at most 10"},
		{"width", "NaN", "finite"},
		{"width", "1,5", "point for decimals"},
		{"offset", "-6", "at least -5"},
		{"mode", "quick", "choose from fast, slow"},
		{"count", "1.5", "whole number"},
		{"count", "0", "leave it out"},
		{"radius", "3,-1", "--radius must be above 0"},
		{"address", "nowhere", "--address"},
	} {
		if err := set(&sample{}, c.name, c.text); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("--%s %s: got %v, want %q", c.name, c.text, err, c.want)
		}
	}
}

func TestCheck(t *testing.T) {
	if err := Check(&sample{}); err != nil {
		t.Errorf("nothing given: %v", err)
	}
	for _, bad := range []sample{{Lens: Lens{Width: -1}}, {Lens: Lens{Offset: new(math.Inf(1))}}, {Mode: "x"}, {Radii: []float64{0}}} {
		if Check(&bad) == nil {
			t.Errorf("%+v passed", bad)
		}
	}
}
