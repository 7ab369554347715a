package stack

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Input is one dataset, not yet opened.
type Input struct {
	// Path is a file or folder.
	Path string
	// Name is the base name without its extension, made distinct among the inputs of a command.
	Name string
	// alone keeps a file apart from those linked to it.
	alone bool
}

// Group turns the paths of a command line into datasets, in order. Files that are linked to each
// other, and paths given twice, count once. With eachFile every file is a dataset, also those in
// folders. What is wrong with a path is left for Open to say.
func Group(paths []string, eachFile bool) []Input {
	var inputs []Input
	seen := map[string]bool{}
	for _, path := range paths {
		for _, path := range expand(path, eachFile) {
			if seen[identity(path)] {
				continue
			}
			in := Input{Path: path, Name: baseName(path), alone: eachFile}
			members := linkedFiles(in)
			if len(members) > 1 {
				in.Name = baseName(members[0])
			}
			for _, member := range append(members, path) {
				seen[identity(member)] = true
			}
			inputs = append(inputs, in)
		}
	}
	nameDistinctly(inputs)
	return inputs
}

func expand(path string, eachFile bool) []string {
	if eachFile {
		if files, err := listFolder(path); err == nil {
			return files
		}
	}
	return []string{path}
}

func linkedFiles(in Input) []string {
	if in.alone {
		return nil
	}
	p, err := peekPart(entryPoint(in.Path))
	if err != nil {
		return nil
	}
	return p.relatives()
}

// entryPoint is the TIFF to open for a path, which differs when that is a file of metadata.
func entryPoint(path string) string {
	var candidates []string
	switch name := strings.ToLower(filepath.Base(path)); {
	case strings.HasSuffix(name, ".ome"):
		if document, err := readOMEFile(path); err == nil {
			candidates = document.files
		}
	case name == strings.ToLower(ndtiffIndexName) && isFile(path):
		candidates, _ = listFolder(filepath.Dir(path)) // with none, the index is refused as no TIFF
	}
	if i := slices.IndexFunc(candidates, isFile); i >= 0 {
		return candidates[i]
	}
	return filepath.Clean(path)
}

// identity is the same for all the ways to spell a path.
func identity(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	return path
}

// nameDistinctly puts the folder's name before names that clash, and a number after those that
// still do. Case is ignored, as some file systems ignore it.
func nameDistinctly(inputs []Input) {
	uses := map[string]int{}
	for _, in := range inputs {
		uses[strings.ToLower(in.Name)]++
	}
	taken := map[string]bool{}
	for i, in := range inputs {
		stem := in.Name
		if uses[strings.ToLower(stem)] > 1 {
			stem = baseName(filepath.Dir(filepath.Clean(in.Path))) + "-" + stem
		}
		name := stem
		for n := 2; taken[strings.ToLower(name)] || name != in.Name && uses[strings.ToLower(name)] > 0; n++ {
			name = fmt.Sprintf("%s-%d", stem, n)
		}
		inputs[i].Name, taken[strings.ToLower(name)] = name, true
	}
}

func baseName(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	stem, _ := splitExtension(filepath.Base(path))
	return cmp.Or(strings.Trim(stem, string(filepath.Separator)), "stack")
}

var stackExtensions = []string{".tif", ".tiff", ".tf2", ".tf8", ".btf", ".stk", ".lsm"}

// splitExtension takes off a stack's extension, with the ".ome" before it.
func splitExtension(path string) (stem, extension string) {
	extension = filepath.Ext(path)
	if !slices.Contains(stackExtensions, strings.ToLower(extension)) {
		return path, ""
	}
	stem = strings.TrimSuffix(path, extension)
	if inner := filepath.Ext(stem); strings.EqualFold(inner, ".ome") {
		return strings.TrimSuffix(stem, inner), inner + extension
	}
	return stem, extension
}

func isStackName(name string) bool {
	_, extension := splitExtension(name)
	return extension != "" && !strings.HasPrefix(name, ".")
}

// listFolder lists the stacks in a folder in natural order. Micro-Manager and NDTiff put them one
// level down, so a folder with none stands for its only subfolder.
func listFolder(folder string) ([]string, error) {
	files, folders, err := readFolder(folder)
	if err != nil {
		return nil, err
	}
	if full := filepath.Join(folder, "Full resolution"); slices.Contains(folders, full) {
		folders = []string{full}
	}
	if len(files) == 0 && len(folders) == 1 {
		if files, _, err = readFolder(folders[0]); err != nil {
			return nil, err
		}
	}
	switch {
	case len(files) > 0:
		slices.SortFunc(files, compareNames)
		return files, nil
	case len(folders) > 1:
		return nil, fmt.Errorf("%s: no TIFF files in this folder, only %d other folders; give those as inputs, such as %s",
			folder, len(folders), folders[0])
	}
	return nil, fmt.Errorf("%s: no TIFF files in this folder; give a folder with .tif, .tiff, .stk or .lsm files", folder)
}

func readFolder(folder string) (files, folders []string, err error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, nil, fileError(folder, err)
	}
	for _, e := range entries {
		switch path := filepath.Join(folder, e.Name()); {
		case e.IsDir() && !strings.HasPrefix(e.Name(), "."):
			folders = append(folders, path)
		case isStackName(e.Name()):
			files = append(files, path)
		}
	}
	return files, folders, nil
}
