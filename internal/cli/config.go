package cli

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/BurntSushi/toml"

	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/text"
)

// readConfig reads a settings file: TOML whose keys are the names of flags.
func (flags flagSet) readConfig(path string) ([]assignment, error) {
	content, err := text.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("--config %w", err)
	}
	var table map[string]any
	if _, err := toml.Decode(content, &table); err != nil {
		var syntax toml.ParseError
		if errors.As(err, &syntax) {
			err = fmt.Errorf("line %d: %s", syntax.Position.Line, syntax.Message)
		}
		return nil, fmt.Errorf("%s: %w; write each line as name = value, with text in 'single quotes'", path, err)
	}
	var found []assignment
	for _, key := range slices.Sorted(maps.Keys(table)) {
		switch fields := flags[key]; {
		case key == "config" || fields == nil && nearest(key, []string{"config"}) != "":
			return nil, fmt.Errorf("%s: key %q: one settings file cannot name another; copy that file's lines into this one", path, key)
		case fields != nil && len(fields) == 0: // admitted, but of no use to this command
			continue
		case fields == nil:
			return nil, fmt.Errorf("%s: unknown key %q; %s", path, key, flags.suggest(key, "", "the keys are the names of this command's flags"))
		}
		texts, ok := configTexts(table[key])
		if !ok {
			return nil, fmt.Errorf("%s: %s must be a number, true, false, or text in quotes", path, key)
		}
		if !flags[key][0].List() {
			texts = []string{strings.Join(texts, ",")} // roi = [0, 0, 32, 32]
		}
		for _, text := range texts {
			found = append(found, assignment{key, text, path})
		}
	}
	return found, nil
}

// configTexts writes a TOML value as it would be given on the command line.
func configTexts(value any) (texts []string, ok bool) {
	switch v := value.(type) {
	case string:
		return []string{v}, true
	case bool:
		return []string{strconv.FormatBool(v)}, true
	case int64:
		return []string{strconv.FormatInt(v, 10)}, true
	case float64:
		return []string{setting.FormatNumber(v)}, true
	case []any:
		for _, item := range v {
			more, ok := configTexts(item)
			if !ok {
				return nil, false
			}
			texts = append(texts, more...)
		}
		return texts, true
	}
	return nil, false
}
