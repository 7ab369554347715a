package stack

import (
	"cmp"
	"strings"
)

// compareNames orders file names naturally. Extensions are left out, so that "run.tif" comes before
// "run_1.tif" and "run-file002.tif".
func compareNames(a, b string) int {
	stemA, _ := splitExtension(a)
	stemB, _ := splitExtension(b)
	return cmp.Or(compareNatural(stemA, stemB), strings.Compare(a, b))
}

// compareNatural ignores case, and compares runs of digits as numbers of any length.
func compareNatural(a, b string) int {
	for a != "" && b != "" {
		if isDigit(a[0]) && isDigit(b[0]) {
			var numberA, numberB string
			numberA, a = cutNumber(a)
			numberB, b = cutNumber(b)
			if c := cmp.Or(len(numberA)-len(numberB), strings.Compare(numberA, numberB)); c != 0 {
				return c
			}
			continue
		}
		if c := cmp.Compare(lower(a[0]), lower(b[0])); c != 0 {
			return c
		}
		a, b = a[1:], b[1:]
	}
	return len(a) - len(b)
}

// cutNumber splits off the leading digits, without their leading zeros.
func cutNumber(s string) (number, rest string) {
	end := 0
	for end < len(s) && isDigit(s[end]) {
		end++
	}
	return strings.TrimLeft(s[:end], "0"), s[end:]
}

func isDigit(c byte) bool  { return c >= '0' && c <= '9' }
func isLetter(c byte) bool { return lower(c) >= 'a' && lower(c) <= 'z' }

func lower(c byte) byte {
	if c >= 'A' && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
