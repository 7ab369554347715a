package tiffstack

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/tiff"
)

// oldShape is how its first versions wrote the shape, with an L after Python 2's long integers.
var oldShape = regexp.MustCompile(`^shape=\(([\dL, ]*[\dL])[, ]*\)`)

// readTifffile reads the JSON with which Python's tifffile records the shape of an array.
func readTifffile(p *part, h *header) error {
	if p.shared.watch != nil {
		software, _ := h.Bytes(tiff.TagSoftware) // the scan reports a directory that is cut off
		p.appending = bytes.HasPrefix(software, []byte("tifffile"))
	}
	for _, description := range h.descriptions {
		var array struct {
			Shape     []int  `json:"shape"`
			Axes      string `json:"axes"`
			Truncated bool   `json:"truncated"`
		}
		if shape := oldShape.FindSubmatch(description); shape != nil {
			description = fmt.Appendf(nil, `{"shape":[%s]}`, bytes.ReplaceAll(shape[1], []byte("L"), nil))
		}
		if !bytes.HasPrefix(description, []byte("{")) || json.Unmarshal(description, &array) != nil || p.arranged() {
			continue
		}
		page, err := h.Page()
		if err != nil {
			continue // the scan reports it
		}
		outer := outerDimensions(array.Shape, page.Width*page.Height*page.Samples)
		letters := strings.ToUpper(array.Axes)
		if len(letters) != len(array.Shape) {
			letters = strings.Repeat("Q", len(array.Shape))
		}
		extents, guessed := arrayOrder(outer, letters)
		p.arrange(false, extents...)
		if guessed && len(p.order) > 1 {
			p.warn("it is an array of shape %v whose axes have no names; the first is taken for time and the others for channels", array.Shape)
		}
		if array.Truncated {
			p.bare = p.order.Count()
		}
	}
	return nil
}

// outerDimensions returns the dimensions that count pages of the given number of samples.
func outerDimensions(shape []int, samples int) []int {
	inner := 1
	for i := len(shape) - 1; i >= 0 && shape[i] > 0 && shape[i] <= samples && inner < samples; i-- {
		if inner *= shape[i]; inner == samples {
			return shape[:i]
		}
	}
	return nil
}

// arrayOrder takes the first axis without a known letter for time, if no other is.
func arrayOrder(outer []int, letters string) (extents order, guessed bool) {
	hasTime := strings.Contains(letters, "T")
	for i, size := range outer {
		a, ok := axisLetters[rune(letters[i])]
		switch {
		case ok || size == 1:
		case strings.ContainsRune("RPM", rune(letters[i])):
			a = format.Position
		case strings.ContainsRune("SE", rune(letters[i])):
			a = format.Channel
		case !hasTime:
			a, hasTime = format.Time, true
		default:
			a, guessed = format.Channel, true
		}
		extents = append(extents, extent(a, size))
	}
	slices.Reverse(extents)
	return extents, guessed
}
