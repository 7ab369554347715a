package pipeline

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/store"
)

// userSettings lists the settings of a run, without a pixel size that came from the file.
func userSettings(dataset Dataset, task Task) []setting.Field {
	var fields []setting.Field
	if dataset.Selection != nil {
		fields = setting.Fields(dataset.Selection)
	}
	return slices.DeleteFunc(append(fields, setting.Fields(task.settings)...), func(field setting.Field) bool {
		return field.Name == "pixel-size" && dataset.PixelSizeFromMetadata
	})
}

// listOptions lists the settings that have a value, for a report.
func listOptions(dataset Dataset, task Task) []store.Option {
	var options []store.Option
	for _, name := range slices.Sorted(maps.Keys(dataset.Files)) {
		options = append(options, store.Option{Name: name, Value: dataset.Files[name], Given: true})
	}
	for _, field := range userSettings(dataset, task) {
		if field.Given() {
			options = append(options, store.Option{Name: field.Name, Value: strings.Join(field.Texts(), ", "), Given: true})
		} else if field.Default != "" {
			options = append(options, store.Option{Name: field.Name, Value: field.Default})
		}
	}
	return options
}

// settingsFile writes the TOML that continues a run. Only what was given is set: an estimate is a comment,
// because giving it would make another run.
func settingsFile(run store.Run, dataset Dataset, task Task) string {
	var file strings.Builder
	fmt.Fprintf(&file, "# Pass this file to --config to continue the run, or to treat another stack alike.\n\ntask = %s\n", tomlText(task.name))
	for _, name := range slices.Sorted(maps.Keys(dataset.Files)) {
		fmt.Fprintf(&file, "%s = %s\n", name, tomlText(dataset.Files[name]))
	}
	var defaults, found []string
	for _, field := range userSettings(dataset, task) {
		if field.Given() {
			fmt.Fprintf(&file, "%s = %s\n", field.Name, tomlValue(field, field.Texts()))
		} else if field.Default != "" {
			defaults = append(defaults, field.Name+" = "+tomlValue(field, []string{field.Default}))
		}
	}
	for _, q := range run.Quantities {
		if q.Origin != frame.Given {
			found = append(found, strings.TrimSpace(fmt.Sprintf("%s = %.6g  # %s %s", q.Name, q.Value, q.Unit, "("+q.Origin+")")))
		}
	}
	writeComments(&file, "Values that were not given. They are stored with the run; giving one starts a new run.", found)
	writeComments(&file, "Defaults.", defaults)
	return file.String()
}

func writeComments(file *strings.Builder, title string, lines []string) {
	if len(lines) > 0 {
		fmt.Fprintf(file, "\n# %s\n# %s\n", title, strings.Join(lines, "\n# "))
	}
}

func tomlValue(field setting.Field, texts []string) string {
	if field.Kind() == setting.Text {
		for i, text := range texts {
			texts[i] = tomlText(text)
		}
	}
	if field.List() {
		return "[" + strings.Join(texts, ", ") + "]"
	}
	return texts[0]
}

func tomlText(text string) string {
	quoted, _ := toml.Marshal(text) // a string always encodes
	return string(quoted)
}
