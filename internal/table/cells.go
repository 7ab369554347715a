package table

import (
	"strings"
	"unicode"
)

// separators are tried in this order. A space stands for any run of spaces and tabs.
var separators = []byte{'\t', ';', ',', '|', ' '}

// splitCells appends the cells of a line, without their padding and quotes. It reports whether every
// quote was closed. encoding/csv takes neither padding around quotes nor runs of spaces.
func splitCells(cells []string, line string, separator byte) (_ []string, closed bool) {
	start := len(cells)
	cells, closed = splitOnce(cells, line, separator)
	// A spreadsheet that did not know the separator keeps the whole line in one cell, and quotes it.
	if used := trimEmpty(cells[start:]); closed && len(used) == 1 && strings.IndexByte(used[0], separator) >= 0 {
		if inner, ok := splitOnce(nil, used[0], separator); ok {
			return append(cells[:start], inner...), true
		}
	}
	return cells, closed
}

func splitOnce(cells []string, line string, separator byte) (_ []string, closed bool) {
	if separator == ' ' {
		line = trim(strings.ReplaceAll(line, "\t", " "))
	}
	for more := true; more; {
		for len(line) > 0 && line[0] == ' ' {
			line = line[1:]
		}
		var quoted, rest string
		if len(line) > 0 && line[0] == '"' {
			if quoted, line, closed = unquote(line[1:]); !closed {
				return cells, false
			}
		}
		if end := strings.IndexByte(line, separator); end >= 0 {
			rest, line = line[:end], line[end+1:]
		} else {
			rest, more = line, false
		}
		if quoted != "" {
			rest = quoted + rest
		}
		cells = append(cells, trim(rest))
	}
	return cells, true
}

// unquote reads up to the quote that ends a cell. Two quotes stand for one.
func unquote(line string) (cell, rest string, closed bool) {
	for end := 0; end < len(line); end++ {
		if line[end] != '"' {
			continue
		}
		if end+1 == len(line) || line[end+1] != '"' {
			return strings.ReplaceAll(line[:end], `""`, `"`), line[end+1:], true
		}
		end++
	}
	return "", "", false
}

// trim takes off spaces of every kind, and characters that do not show.
func trim(cell string) string {
	if len(cell) > 0 && int8(cell[0]) > ' ' && int8(cell[len(cell)-1]) > ' ' {
		return cell
	}
	return strings.TrimFunc(cell, func(r rune) bool {
		return r == 0 || unicode.IsSpace(r) || r > unicode.MaxLatin1 && unicode.Is(unicode.Cf, r)
	})
}

func trimEmpty(cells []string) []string {
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}
