// Package setting reads the struct tags that declare a setting, so that its flag, TOML key, default,
// validation and help all come from one place. It also reads and writes settings files.
//
// The tags are `setting` (the name) and `help`, and optionally `unit` (the placeholder in help),
// `default`, the bounds `min`, `above` and `max`, and `choices` (comma-separated). A field is a string,
// bool, int or float64, a type that reads and writes itself as text, or a pointer to or slice of one
// of those. Embedded structs are flattened, a later field hides one of its name, and untagged fields are no settings. The zero value means
// "not given", so a setting for which zero is a meaningful choice is a pointer.
package setting

import (
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// Kind is how one value of a setting is written.
type Kind int

// The kinds of value.
const (
	Text Kind = iota
	Switch
	Integer
	Number
)

// Field is one setting, bound to the struct that holds its value.
type Field struct {
	Name, Help, Unit, Default string
	Choices                   []string

	tag   reflect.StructTag
	value reflect.Value
}

// Fields lists the settings of the struct that settings points to, in the order of their declaration.
func Fields(settings any) []Field {
	return fieldsOf(reflect.ValueOf(settings).Elem())
}

// Literal returns a text setting that is given, and that no struct declares.
func Literal(name, text string) Field {
	return Field{Name: name, value: reflect.ValueOf(&text)}
}

// LiteralList is Literal for a setting that may be repeated. One text is written as it is for any other.
func LiteralList(name string, texts []string) Field {
	if len(texts) == 1 {
		return Literal(name, texts[0])
	}
	return Field{Name: name, value: reflect.ValueOf(texts)}
}

func fieldsOf(group reflect.Value) []Field {
	var fields []Field
	for i := range group.NumField() {
		declared := group.Type().Field(i)
		name, tagged := declared.Tag.Lookup("setting")
		if !tagged {
			if declared.Anonymous && declared.Type.Kind() == reflect.Struct {
				fields = append(fields, fieldsOf(group.Field(i))...)
			}
			continue
		}
		field := Field{
			Name: name, Help: declared.Tag.Get("help"), Unit: declared.Tag.Get("unit"),
			Default: declared.Tag.Get("default"), tag: declared.Tag, value: group.Field(i),
		}
		if choices := declared.Tag.Get("choices"); choices != "" {
			field.Choices = strings.Split(choices, ",")
		}
		if hidden := slices.IndexFunc(fields, func(f Field) bool { return f.Name == name }); hidden >= 0 {
			fields[hidden] = field
		} else {
			fields = append(fields, field)
		}
	}
	return fields
}

// Given reports whether the setting holds a value.
func (f Field) Given() bool {
	if f.value.Kind() == reflect.Slice {
		return f.value.Len() > 0
	}
	return !f.value.IsZero()
}

// List reports whether the setting takes several values.
func (f Field) List() bool {
	return f.value.Kind() == reflect.Slice && !readsText(f.value.Type())
}

// Kind is the kind of the setting's value, or of each value of a list.
func (f Field) Kind() Kind {
	t := f.value.Type()
	if f.List() || t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	switch {
	case readsText(t):
		return Text
	case t.Kind() == reflect.Bool:
		return Switch
	case t.Kind() == reflect.Float64:
		return Number
	case t.Kind() == reflect.String:
		return Text
	}
	return Integer
}

// Texts returns the setting's values in the form that Set reads, or nothing if it is not given.
func (f Field) Texts() []string {
	var texts []string
	for _, v := range f.values() {
		texts = append(texts, format(v))
	}
	return texts
}

// values returns each value that the setting holds.
func (f Field) values() []reflect.Value {
	switch {
	case !f.Given():
		return nil
	case f.List():
		values := make([]reflect.Value, f.value.Len())
		for i := range values {
			values[i] = f.value.Index(i)
		}
		return values
	}
	return []reflect.Value{reflect.Indirect(f.value)}
}

// Set reads and checks one value. A list grows by it, and a list of numbers takes several between
// commas. The error names the flag.
func (f Field) Set(text string) error {
	if !f.List() {
		return f.setOne(text)
	}
	parts := []string{text}
	if f.Kind() != Text {
		parts = strings.Split(text, ",")
	}
	for _, part := range parts {
		item, err := f.read(part, f.value.Type().Elem())
		if err != nil {
			return err
		}
		f.value.Set(reflect.Append(f.value, item))
	}
	return nil
}

func (f Field) setOne(text string) error {
	if f.value.Kind() == reflect.Pointer {
		v, err := f.read(text, f.value.Type().Elem())
		if err == nil {
			f.value.Set(v.Addr())
		}
		return err
	}
	v, err := f.read(text, f.value.Type())
	if err != nil {
		return err
	}
	if v.IsZero() && f.Default != "" && f.Default != format(v) {
		// It would read as "not given", and the default would silently take its place.
		return fmt.Errorf("--%s cannot be %q; leave it out for the default, %s", f.Name, text, f.Default)
	}
	f.value.Set(v)
	return nil
}

// read parses text as a value of type t and checks it.
func (f Field) read(text string, t reflect.Type) (reflect.Value, error) {
	v := reflect.New(t).Elem()
	if err := parse(text, v); err != nil {
		return v, fmt.Errorf("--%s %q: %w", f.Name, text, err)
	}
	return v, f.check(v)
}

func readsText(t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

func format(v reflect.Value) string {
	if writer, ok := v.Addr().Interface().(encoding.TextMarshaler); ok {
		text, err := writer.MarshalText()
		if err != nil {
			return err.Error()
		}
		return string(text)
	}
	switch v.Kind() {
	case reflect.Bool:
		return strconv.FormatBool(v.Bool())
	case reflect.Float64:
		return FormatNumber(v.Float())
	case reflect.String:
		return v.String()
	}
	return fmt.Sprint(v.Interface())
}
