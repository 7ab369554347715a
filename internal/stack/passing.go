package stack

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// temporaryName matches the stems under which programs write a file before they rename it.
var temporaryName = regexp.MustCompile(`(?i)^[~_]|~$|(^|[^a-z])(te?mp|partial|incomplete)([^a-z]|$)|^tmp|\.part$`)

// dropPassing leaves out the files of a growing folder that are no frames of its movie: those with a temporary
// name, and a lone one that sorts before frames which are older than it. It looks only at what is there now, so a
// run that is resumed decides the same.
func (j *joiner) dropPassing(paths []string) []string {
	patterns, counts, temporary := make([]string, len(paths)), map[string]int{}, map[string]bool{}
	first, last := -1, -1
	for i, path := range paths {
		pattern := namePattern(path)
		if patterns[i], counts[pattern] = pattern, counts[pattern]+1; counts[pattern] == 1 {
			temporary[pattern] = temporaryName.MatchString(stemOf(path))
		}
	}
	weight := func(i int) int {
		if temporary[patterns[i]] {
			return counts[patterns[i]]
		}
		return counts[patterns[i]] + mostWriters
	}
	for i := range paths {
		if first < 0 || weight(i) > weight(first) {
			first = i
		}
		if patterns[i] == patterns[first] {
			last = i
		}
	}
	var kept []string
	for i, path := range paths {
		main, count := patterns[first], counts[patterns[i]]
		lone := count == 1 && counts[main] > 1 && i < last && !strings.HasPrefix(main, patterns[i]) && isNewer(path, paths[first])
		if lone || temporary[patterns[i]] && !temporary[main] && count <= mostWriters {
			j.warn("%q is left out, as it is not named like the frames; move it away, or rename it if it is one", filepath.Base(path))
		} else {
			kept = append(kept, path)
		}
	}
	return kept
}

// mostWriters is how many files may have a temporary name at once. More of them are a movie that is named so.
const mostWriters = 16

// isNewer is true also if the file has gone.
func isNewer(path, than string) bool {
	a, err := os.Stat(path)
	b, otherErr := os.Stat(than)
	return err != nil || otherErr == nil && a.ModTime().After(b.ModTime())
}
