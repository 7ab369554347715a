package setting

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// Check validates every given setting of the struct that settings points to. The error names the flag.
func Check(settings any) error {
	for _, field := range Fields(settings) {
		for _, v := range field.values() {
			if err := field.check(v); err != nil {
				return err
			}
		}
	}
	return nil
}

// Fill puts its default in every setting that is not given. It panics on a default that the setting
// itself would refuse, which is a fault in the declaration.
func Fill(settings any) {
	for _, field := range Fields(settings) {
		if field.Given() || field.Default == "" {
			continue
		}
		if err := field.Set(field.Default); err != nil {
			panic(fmt.Sprintf("bad default: %v", err))
		}
	}
}

// FormatNumber writes the shortest text that reads back as exactly x, without an exponent unless x
// is very large or small.
func FormatNumber(x float64) string {
	if size := math.Abs(x); size != 0 && (size < 1e-4 || size >= 1e15) {
		return strconv.FormatFloat(x, 'e', -1, 64)
	}
	return strconv.FormatFloat(x, 'f', -1, 64)
}

// parse reads text into v.
func parse(text string, v reflect.Value) error {
	if reader, ok := v.Addr().Interface().(encoding.TextUnmarshaler); ok {
		return reader.UnmarshalText([]byte(text))
	}
	trimmed := strings.TrimSpace(text)
	switch v.Kind() {
	case reflect.String:
		v.SetString(text)
	case reflect.Bool:
		on, err := strconv.ParseBool(trimmed)
		if err != nil {
			return errors.New("must be true or false")
		}
		v.SetBool(on)
	case reflect.Int, reflect.Int64:
		n, err := strconv.ParseInt(trimmed, 10, v.Type().Bits())
		if err != nil {
			return errors.New("must be a whole number")
		}
		v.SetInt(n)
	case reflect.Uint64:
		n, err := strconv.ParseUint(trimmed, 10, 64)
		if err != nil {
			return errors.New("must be a whole number, 0 or more")
		}
		v.SetUint(n)
	case reflect.Float64:
		x, err := strconv.ParseFloat(trimmed, 64)
		if err != nil {
			return errors.New("must be a number, with a point for decimals and no unit")
		}
		v.SetFloat(x)
	default:
		panic("a setting cannot be of type " + v.Type().String())
	}
	return nil
}

// check tests one value against the choices and bounds.
func (f Field) check(v reflect.Value) error {
	if f.Choices != nil && !slices.Contains(f.Choices, format(v)) {
		return fmt.Errorf("--%s %q is not known; choose from %s", f.Name, format(v), strings.Join(f.Choices, ", "))
	}
	var x float64
	switch {
	case v.CanFloat():
		x = v.Float()
	case v.CanInt():
		x = float64(v.Int())
	case v.CanUint():
		x = float64(v.Uint())
	default:
		return nil
	}
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return fmt.Errorf("--%s must be a finite number, not %v", f.Name, x)
	}
	for _, bound := range bounds {
		if limit, ok := f.limit(bound.tag); ok && !bound.holds(x, limit) {
			return fmt.Errorf("--%s must be %s %s, not %s", f.Name, bound.words, FormatNumber(limit), format(v))
		}
	}
	return nil
}

var bounds = []struct {
	tag, words string
	holds      func(x, limit float64) bool
}{
	{"min", "at least", func(x, limit float64) bool { return x >= limit }},
	{"above", "above", func(x, limit float64) bool { return x > limit }},
	{"max", "at most", func(x, limit float64) bool { return x <= limit }},
}

func (f Field) limit(tag string) (float64, bool) {
	text, ok := f.tag.Lookup(tag)
	if !ok {
		return 0, false
	}
	limit, err := strconv.ParseFloat(text, 64)
	if err != nil {
		panic(fmt.Sprintf("bad %s bound of --%s: %v", tag, f.Name, err))
	}
	return limit, true
}
