package table

import (
	"context"
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/punctum/punctum/internal/setting"
)

// TruthSettings say how to read a truth table that does not follow our conventions, or does not say so.
type TruthSettings struct {
	TruthUnit       string  `setting:"truth-unit" choices:"nm,um,px" help:"unit of the truth's positions (default: from its header)"`
	TruthFirstFrame *int    `setting:"truth-first-frame" unit:"N" min:"-1e9" max:"1e9" help:"the truth's number for the first frame of the stack (default: 1, or 0 for programs known to count from 0)"`
	TruthShift      Shift   `setting:"truth-shift" unit:"X,Y" help:"nm to add to the truth's positions, such as half a pixel"`
	TruthSwapXY     bool    `setting:"truth-swap-xy" help:"the truth's x is the row, and its y the column"`
	TruthFlipZ      bool    `setting:"truth-flip-z" help:"the truth's z runs the other way"`
	TruthZShift     float64 `setting:"truth-z-shift" unit:"NM" min:"-1e9" max:"1e9" help:"nm to add to the truth's z, after any flip"`
	TruthChannel    string  `setting:"truth-channel" unit:"VALUE" help:"only the truth's rows that have this in their channel column"`
}

// Open reads a truth: a file, or a folder with a file for each frame. The pixel size is 0 if unknown.
func (s TruthSettings) Open(ctx context.Context, path string, pixelSize float64) (*Table, error) {
	return open(ctx, path, options{
		flag: "--truth", unit: s.TruthUnit, firstFrame: s.TruthFirstFrame, shift: s.TruthShift,
		swapXY: s.TruthSwapXY, channel: s.TruthChannel, pixelSize: pixelSize, flipZ: s.TruthFlipZ, zShift: s.TruthZShift,
	})
}

// LocalizationSettings are TruthSettings for another program's localizations.
type LocalizationSettings struct {
	Unit       string `setting:"localizations-unit" choices:"nm,um,px" help:"unit of the table's positions (default: from its header)"`
	FirstFrame *int   `setting:"localizations-first-frame" unit:"N" min:"-1e9" max:"1e9" help:"the table's number for the first frame (default: 1, or 0 for programs known to count from 0)"`
	Shift      Shift  `setting:"localizations-shift" unit:"X,Y" help:"nm to add to the table's positions, such as half a pixel"`
	SwapXY     bool   `setting:"localizations-swap-xy" help:"the table's x is the row, and its y the column"`
	Channel    string `setting:"localizations-channel" unit:"VALUE" help:"only the table's rows that have this in their channel column"`
}

// Open reads localizations as TruthSettings.Open reads a truth.
func (s LocalizationSettings) Open(ctx context.Context, path string, pixelSize float64) (*Table, error) {
	return open(ctx, path, options{
		flag: "--localizations", unit: s.Unit, firstFrame: s.FirstFrame, shift: s.Shift,
		swapXY: s.SwapXY, channel: s.Channel, pixelSize: pixelSize, keepsFurther: true,
	})
}

// options are either kind of settings.
type options struct {
	// flag is how the names of the settings begin.
	flag              string
	unit, channel     string
	firstFrame        *int
	shift             Shift
	swapXY, flipZ     bool
	keepsFurther      bool
	pixelSize, zShift float64
	// runLength is the number of rows that are sorted in memory; 0 is the default.
	runLength int
}

// Shift is a displacement in nm.
type Shift struct{ X, Y float64 }

// UnmarshalText reads "X,Y", or one number for both.
func (s *Shift) UnmarshalText(text []byte) error {
	first, second, both := strings.Cut(string(text), ",")
	if !both {
		second = first
	}
	x, errX := strconv.ParseFloat(strings.TrimSpace(first), 64)
	y, errY := strconv.ParseFloat(strings.TrimSpace(second), 64)
	if errX != nil || errY != nil || !(math.Hypot(x, y) <= MaxPosition) {
		return errors.New("give the shift in x and in y, in nm, such as 50,50")
	}
	*s = Shift{x, y}
	return nil
}

// MarshalText writes what UnmarshalText reads.
func (s Shift) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

func (s Shift) String() string { return setting.FormatNumber(s.X) + "," + setting.FormatNumber(s.Y) }
