package cli

import (
	"fmt"
	"math"
	"path/filepath"
	"strconv"
	"strings"
	"unicode"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/text"
)

// readFilters reads a bank of filters: the planes of a TIFF, or the rows of a table. Lines above the
// first row that hold no number are a title or a header.
func readFilters(path string) ([]frame.Frame, error) {
	if strings.HasPrefix(strings.ToLower(filepath.Ext(path)), ".tif") {
		return stack.ReadFrames(path)
	}
	content, err := text.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var filters []frame.Frame
	for i, line := range strings.Split(content, "\n") {
		cells := filterCells(line)
		weights, bad := parseWeights(cells)
		side := int(math.Sqrt(float64(len(cells))))
		switch {
		case len(cells) == 0 || strings.HasPrefix(cells[0], "#") || (len(weights) == 0 && len(filters) == 0):
		case bad != "":
			return nil, fmt.Errorf("%s: line %d: %q is not a finite number", path, i+1, bad)
		case side*side != len(cells):
			return nil, fmt.Errorf("%s: line %d has %d numbers; each row must hold one square filter, such as 49 for 7x7", path, i+1, len(cells))
		default:
			filters = append(filters, frame.Frame{Width: side, Height: side, Pix: weights})
		}
	}
	if len(filters) == 0 {
		return nil, fmt.Errorf("%s: no filter in it; write one square filter a row", path)
	}
	return filters, nil
}

// filterCells splits a row. Between semicolons or tabs, a comma is a decimal one.
func filterCells(line string) []string {
	if strings.ContainsAny(strings.TrimSpace(line), ";\t") && !strings.Contains(line, ".") {
		line = strings.ReplaceAll(line, ",", ".")
	}
	return strings.FieldsFunc(line, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`,;"`, r) })
}

// parseWeights returns the cells that are numbers, and the first that is not.
func parseWeights(cells []string) (weights []float32, bad string) {
	for _, cell := range cells {
		if x, err := strconv.ParseFloat(cell, 32); err == nil && math.Abs(x) <= math.MaxFloat32 {
			weights = append(weights, float32(x))
		} else if bad == "" {
			bad = cell
		}
	}
	return weights, bad
}
