package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"time"
)

// job is a process whose time a frame is measured.
type job struct {
	name                 string
	command, environment []string
	// frames divides the process's time. If it is zero the process states its own, as the baselines do.
	frames int
	// wall takes the time by the clock instead of the CPU's.
	wall bool
	// out is removed before each measurement, so that no frame is reused.
	out string
	// input, if not nil, is written first.
	input *movie
	// custom, if not nil, takes the place of all the above.
	custom func() (measurement, error)
}

func (b *bench) punctum(frames int, arguments ...string) *job {
	out := b.made("out")
	return &job{frames: frames, out: out, command: append([]string{b.made("punctum"), "run", "--jobs", "1", "--out", out}, arguments...)}
}

// baseline keeps the script on one thread, and keeps its allocator from handing arrays back to the
// system, whose page faults would make it up to ten times slower and flatter us.
func (b *bench) baseline(script string, arguments ...string) *job {
	return &job{
		name:        "`" + script + "`",
		command:     append([]string{b.python, filepath.Join(b.shared, "baselines", script)}, arguments...),
		environment: []string{"OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1", "MALLOC_MMAP_THRESHOLD_=1000000000", "MALLOC_TRIM_THRESHOLD_=1000000000"},
	}
}

var statedTime = regexp.MustCompile(`([0-9.]+) CPU seconds a frame`)

// measurement is one run of a job.
type measurement struct {
	// seconds is the time a frame.
	seconds float64
	note    string
}

func (j *job) measure() (m measurement, err error) {
	if j.custom != nil {
		return j.custom()
	}
	if j.input != nil {
		err = j.input.write()
	}
	if err = errors.Join(err, os.RemoveAll(j.out)); err != nil {
		return m, err
	}
	cmd := exec.Command(j.command[0], j.command[1:]...)
	cmd.Env = append(os.Environ(), j.environment...)
	start := time.Now()
	output, err := cmd.CombinedOutput()
	elapsed := time.Since(start)
	if err != nil {
		return m, fmt.Errorf("%s: %w\n%s", cmd, err, output)
	}
	if j.frames == 0 {
		stated := statedTime.FindSubmatch(output)
		if stated == nil {
			return m, fmt.Errorf("%s does not state its CPU seconds a frame:\n%s", cmd, output)
		}
		m.seconds, err = strconv.ParseFloat(string(stated[1]), 64)
		return m, err
	}
	if !j.wall {
		elapsed = cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
	}
	if peak := peakMegabytes(cmd.ProcessState); peak > 0 && j.input != nil {
		m.note = fmt.Sprintf("%d MB of memory", peak)
	}
	m.seconds = elapsed.Seconds() / float64(j.frames)
	return m, nil
}
