package report

import (
	"math"
	"strconv"
	"strings"
	"unicode"

	"github.com/punctum/punctum/store"
)

// absent stands in a table for a figure that there is not.
const absent = "-"

// grouped writes a count with commas between its thousands.
func grouped(n int) string {
	text := strconv.Itoa(n)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return grouped(n) + " " + noun
}

// fixed writes a number with the given decimals, and never as minus zero.
func fixed(x float64, decimals int) string {
	if math.Abs(x) < 0.5*math.Pow10(-decimals) {
		x = 0
	}
	return strconv.FormatFloat(x, 'f', decimals, 64)
}

func optional(x *float64, decimals int) string {
	if x == nil {
		return absent
	}
	return fixed(*x, decimals)
}

// measured writes a length that is zero when it could not be measured.
func measured(x float64, decimals int) string {
	if x == 0 {
		return absent
	}
	return fixed(x, decimals)
}

// brief writes a number to the given significant digits, but keeps every digit before the point.
func brief(x float64, digits int) string {
	if size := math.Abs(x); size >= math.Pow10(digits-1) && size < 1e9 {
		return fixed(x, 0)
	}
	return strconv.FormatFloat(x, 'g', digits, 64)
}

func givenFlags(options []store.Option) string {
	var words []string
	for _, o := range options {
		if o.Given && o.Name != "task" {
			words = append(words, strings.TrimSuffix("--"+o.Name+" "+o.Value, " true"))
		}
	}
	return strings.Join(words, " ")
}

// oneLine keeps the user's text from steering a terminal.
func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}
