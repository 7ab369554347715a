package page

import (
	"math"
	"strconv"
)

// Axis is one side of a chart. It spans its data, and From and To if they differ.
type Axis struct {
	Label    string
	From, To float64
	// Zero is kept in view; Whole puts ticks at whole numbers only; Log leaves out what is not positive.
	Zero, Whole, Log bool
}

// Tick is a labelled place along an axis.
type Tick struct {
	At    float64
	Label string
}

// ruler maps values from low to high, logarithms on a log axis, onto a drawing from start to end.
type ruler struct {
	Axis
	low, high, start, end float64
}

func (a Axis) scaled(v float64) float64 {
	if a.Log {
		v = math.Log10(v)
	}
	if math.IsInf(v, 0) {
		return math.NaN()
	}
	return v
}

// fit spans the values, with a margin as a share of their range at an end that nothing else sets.
func (a Axis) fit(values []float64, start, end, margin float64) ruler {
	r := ruler{a, math.Inf(1), math.Inf(-1), start, end}
	if a.From != a.To {
		values = append(values, a.From, a.To)
	}
	if a.Zero {
		values = append(values, 0)
	}
	for _, v := range values {
		if v = a.scaled(v); !math.IsNaN(v) {
			r.low, r.high = min(r.low, v), max(r.high, v)
		}
	}
	switch span := r.high - r.low; {
	case span < 0, span == 0 && a.Zero:
		r.low, r.high = 0, 1
	case span <= 1e-9*math.Abs(r.high):
		half := max(1e-3*math.Abs(r.high), 1)
		r.low, r.high = r.low-half, r.high+half
	case a.From == a.To:
		r.high += margin * span
		if !a.Zero || r.low < 0 {
			r.low -= margin * span
		}
	}
	return r
}

func (r ruler) place(v float64) float64 { return r.placeScaled(r.scaled(v)) }

func (r ruler) placeScaled(v float64) float64 {
	return math.Round(10*(r.start+(v-r.low)/(r.high-r.low)*(r.end-r.start))) / 10
}

// ticks are at most seven, at round values.
func (r ruler) ticks() []Tick {
	if r.Log && r.high-r.low < 2 {
		return r.ticksBetween(math.Pow(10, r.low), math.Pow(10, r.high))
	}
	if !r.Log {
		return r.ticksBetween(r.low, r.high)
	}
	var ticks []Tick
	step := math.Ceil((r.high - r.low) / 6)
	for power := step * math.Ceil(r.low/step); power <= r.high; power += step {
		ticks = append(ticks, Tick{r.placeScaled(power), tickLabel(math.Pow(10, power))})
	}
	return ticks
}

func (r ruler) ticksBetween(low, high float64) []Tick {
	step := RoundStep((high - low) / 6)
	if r.Whole {
		step = max(step, 1)
	}
	var ticks []Tick
	for i := math.Ceil(low/step - 1e-9); i*step <= high+1e-9*step && len(ticks) < 7; i++ {
		ticks = append(ticks, Tick{r.place(i * step), tickLabel(i * step)})
	}
	return ticks
}

// RoundStep returns the least of 1, 2 or 5 times a power of ten that is no less than x.
func RoundStep(x float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(x)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= x {
			return factor * power
		}
	}
	return 10 * power
}

func tickLabel(v float64) string {
	switch size := math.Abs(v); {
	case size == 0:
		return "0"
	case size >= 1e6 || size < 1e-3:
		const superscripts = "⁰¹²³⁴⁵⁶⁷⁸⁹"
		power := int(math.Floor(math.Log10(size) + 1e-9))
		label := strconv.FormatFloat(v/math.Pow10(power), 'g', 4, 64) + "·10"
		if label == "1·10" {
			label = "10"
		}
		for _, digit := range strconv.Itoa(power) {
			if digit == '-' {
				label += "⁻"
			} else {
				label += string([]rune(superscripts)[digit-'0'])
			}
		}
		return label
	}
	return strconv.FormatFloat(v, 'g', 7, 64)
}
