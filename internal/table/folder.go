package table

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// lastNumber finds the frame in a file's name.
var lastNumber = regexp.MustCompile(`(\d+)\D*$`)

// member is a file of a folder, with the number in its name and the frames that it turned out to hold.
type member struct {
	path                string
	number, first, last int
}

// readFolder reads a file for each frame. A frame column, where there is one, outranks the name.
func (r *reader) readFolder(folder string) error {
	numbered, others, subfolders, err := listFolder(folder)
	if err != nil {
		return err
	}
	// The SMLM challenge puts the files in "frames", beside one table of them all.
	if inner := filepath.Join(folder, "frames"); len(numbered) == 0 && slices.Contains(subfolders, inner) {
		return r.readFolder(inner)
	}
	if len(numbered) == 0 {
		advice := "name them as in 00001.csv, or give one file"
		if candidates := slices.Concat(others, subfolders); len(candidates) > 0 {
			advice = "give the one that you mean, such as " + candidates[0]
		}
		return fmt.Errorf("%s: no tables with a frame number in their names; %s", folder, advice)
	}
	if len(others) > 0 {
		r.warn("%s: files with no frame number in their names are left out (%d, such as %s)", folder, len(others), filepath.Base(others[0]))
	}
	var used []member
	for _, m := range numbered {
		if err := r.readFile(m.path, m.number); err != nil {
			return err
		}
		if m.first, m.last = r.file.first, r.file.last; r.file.rows > 0 {
			used = append(used, m)
		}
	}
	slices.SortStableFunc(used, func(a, b member) int { return cmp.Compare(a.first, b.first) })
	for i := 1; i < len(used); i++ {
		if used[i].first <= used[i-1].last {
			return fmt.Errorf("%s and %s both hold frame %d; give one of them, or number the frames through, in the frame column if there is one",
				used[i-1].path, used[i].path, used[i].first)
		}
	}
	return nil
}

func listFolder(folder string) (numbered []member, others, subfolders []string, err error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, nil, nil, fileError(folder, err)
	}
	for _, e := range entries {
		path, extension := filepath.Join(folder, e.Name()), filepath.Ext(e.Name())
		switch {
		case strings.HasPrefix(e.Name(), "."), strings.HasPrefix(e.Name(), "~$"):
		case e.IsDir():
			subfolders = append(subfolders, path)
		case slices.Contains(Extensions, strings.ToLower(extension)):
			if number, ok := frameInName(e.Name()); ok {
				numbered = append(numbered, member{path: path, number: number})
			} else {
				others = append(others, path)
			}
		}
	}
	return numbered, others, subfolders, nil
}

func frameInName(name string) (int, bool) {
	digits := lastNumber.FindStringSubmatch(name)
	if digits == nil {
		return 0, false
	}
	number, err := strconv.Atoi(digits[1])
	return number, err == nil && number <= MaxFrame
}
