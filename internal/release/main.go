// Release builds an archive of the four programs, the example and the manual, for this machine's
// system and processor. Run it from the top of the checkout:
//
//	go run ./internal/release -version 1.0.0
package main

import (
	"archive/tar"
	"compress/gzip"
	"debug/elf"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"github.com/punctum/punctum/internal/atomicfile"
)

func main() {
	log.SetFlags(0)
	version := flag.String("version", "dev", "the version that the programs report")
	out := flag.String("out", "dist", "folder for the archive")
	flag.Parse()
	archive, err := release(*version, *out)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(archive)
}

func release(version, out string) (archive string, err error) {
	if !regexp.MustCompile(`^[\w.+-]+$`).MatchString(version) {
		return "", fmt.Errorf("-version %q: use letters, digits, dots and hyphens", version)
	}
	if _, err := os.Stat("cmd/punctum"); err != nil {
		return "", errors.New("run this from the top folder of the checkout")
	}
	stage, err := os.MkdirTemp("", "punctum-release-")
	if err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(stage)) }()
	if err := errors.Join(buildPrograms(stage, version), copyDocuments(stage), os.MkdirAll(out, 0o777)); err != nil {
		return "", err
	}
	name := fmt.Sprintf("punctum-%s-%s-%s", version, runtime.GOOS, runtime.GOARCH)
	archive = filepath.Join(out, name+".tar.gz")
	return archive, atomicfile.Write(archive, func(w io.Writer) error { return pack(w, os.DirFS(stage), name) })
}

func goCommand(args ...string) *exec.Cmd {
	command := exec.Command("go", args...)
	command.Env, command.Stderr = append(os.Environ(), "CGO_ENABLED=1"), os.Stderr
	return command
}

// buildPrograms links statically on Linux; other systems allow no such thing. The tags leave out the
// parts of the C library that would load shared objects all the same.
func buildPrograms(stage, version string) error {
	link := "-s -w -X github.com/punctum/punctum/internal/cli.version=" + version
	if runtime.GOOS == "linux" {
		link += " -linkmode external -extldflags -static"
	}
	build := goCommand("build", "-trimpath", "-tags", "netgo,osusergo,sqlite_omit_load_extension", "-ldflags", link, "-o", stage, "./cmd/...")
	if err := build.Run(); err != nil {
		return fmt.Errorf("go build: %w; it needs a C compiler and, on Linux, a static C library", err)
	}
	if runtime.GOOS != "linux" {
		return nil
	}
	programs, err := filepath.Glob(filepath.Join(stage, "*"))
	for _, program := range programs {
		err = errors.Join(err, checkStatic(program))
	}
	return err
}

func checkStatic(program string) error {
	file, err := elf.Open(program)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		err = fmt.Errorf("%s is not statically linked", filepath.Base(program))
	}
	return errors.Join(err, file.Close())
}

func copyDocuments(stage string) error {
	for _, folder := range []string{"docs", "examples"} {
		if err := os.CopyFS(filepath.Join(stage, folder), os.DirFS(folder)); err != nil {
			return err
		}
	}
	for _, name := range []string{"README.md", "LICENSE"} {
		if err := copyFile(name, filepath.Join(stage, name)); err != nil {
			return err
		}
	}
	return copyLicences(filepath.Join(stage, "licenses"))
}

// copyLicences gathers the terms of the modules that are linked in, which ask to go with the programs.
func copyLicences(folder string) error {
	modules, err := goCommand("list", "-deps", "-f", "{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}", "./cmd/...").Output()
	if err != nil {
		return fmt.Errorf("go list: %w", err)
	}
	for _, line := range slices.Compact(slices.Sorted(strings.Lines(string(modules)))) {
		module, source, _ := strings.Cut(strings.TrimSpace(line), " ")
		for _, pattern := range []string{"LICEN[CS]E*", "NOTICE*"} {
			names, _ := fs.Glob(os.DirFS(source), pattern) // The patterns are well formed.
			for _, name := range names {
				err = errors.Join(err, copyFile(filepath.Join(source, name), filepath.Join(folder, module, name)))
			}
		}
	}
	return err
}

func copyFile(from, to string) error {
	data, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	return errors.Join(os.MkdirAll(filepath.Dir(to), 0o777), os.WriteFile(to, data, 0o644))
}

// pack puts the files under one top folder, with no trace of who built them.
func pack(w io.Writer, files fs.FS, top string) error {
	compressed := gzip.NewWriter(w)
	archive := tar.NewWriter(compressed)
	err := fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, statErr := entry.Info()
		data, readErr := fs.ReadFile(files, name)
		if err := errors.Join(statErr, readErr); err != nil {
			return err
		}
		header := tar.Header{Name: path.Join(top, name), Size: int64(len(data)), Mode: 0o644, ModTime: info.ModTime()}
		if info.Mode()&0o100 != 0 {
			header.Mode = 0o755
		}
		if err := archive.WriteHeader(&header); err != nil {
			return err
		}
		_, err = archive.Write(data)
		return err
	})
	return errors.Join(err, archive.Close(), compressed.Close())
}
