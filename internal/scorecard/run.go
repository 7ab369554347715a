package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/punctum/punctum/internal/kernel"
)

// runner runs a program as a user would, and reads only what it prints and writes.
type runner struct {
	program, data, out string
	// current builds this checkout's program, once. It simulates the stacks, whichever program is scored.
	current func() (string, error)
}

// result is what became of a row. Its messages are the warnings, or the reason of a refusal.
type result struct {
	figures  figures
	messages []string
	cpu      time.Duration
}

// summary is the part of the program's JSON that is read.
type summary struct {
	Error        string
	FailedInputs []struct{ Error string } `json:"failed_inputs"`
	Runs         []struct {
		Files     map[string]json.RawMessage
		Warnings  []string
		Diffusion []struct {
			Coefficient float64 `json:"coefficient_um2_s"`
		}
		SelfCheck *struct {
			Poor       bool
			FalseShare *float64 `json:"false_share"`
			PoorFrames [][2]int `json:"poor_frames"`
		} `json:"self_check"`
	}
}

func (r *runner) prepare(scratch string) (err error) {
	r.current = sync.OnceValues(func() (string, error) {
		path := filepath.Join(scratch, "punctum")
		return path, execute(".", "go", "build", "-o", path, "./cmd/punctum")
	})
	if r.out, err = filepath.Abs(cmp.Or(r.out, filepath.Join(scratch, "out"))); err != nil {
		return err
	}
	if r.program == "" {
		r.program, err = r.current()
	} else if r.program, err = exec.LookPath(r.program); err == nil {
		r.program, err = filepath.Abs(r.program)
	}
	return err
}

func execute(folder, program string, arguments ...string) error {
	command := exec.Command(program, arguments...)
	command.Dir = folder
	if output, err := command.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", command, err, output)
	}
	return nil
}

func (r *runner) run(c scoredCase) (result, error) {
	out, inputs := filepath.Join(r.out, c.name), r.data
	if err := errors.Join(os.RemoveAll(out), os.MkdirAll(out, 0o777)); err != nil {
		return result{}, err
	}
	if name, ok := strings.CutPrefix(c.name, "phantom/"); ok {
		inputs = out
		if err := writePhantom(out, name); err != nil {
			return result{}, err
		}
	} else if c.simulate != nil {
		inputs = out
		simulator, err := r.current()
		if err == nil {
			err = execute(out, simulator, slices.Concat([]string{"simulate"}, c.simulate, []string{"stack.tif"})...)
		}
		if err != nil {
			return result{}, err
		}
	}
	var progress bytes.Buffer
	command := exec.Command(r.program, append([]string{"run", "--json", "--jobs", "1", "--out", out}, c.run...)...)
	command.Dir, command.Stderr, command.Env = inputs, &progress, append(os.Environ(), "PUNCTUM_NATS=")
	printed, exit := command.Output()
	var s summary
	if err := json.Unmarshal(printed, &s); err != nil {
		return result{}, fmt.Errorf("%w\n%s", cmp.Or(exit, err), &progress)
	}
	res := result{figures{}, nil, command.ProcessState.UserTime() + command.ProcessState.SystemTime()}
	if path := kernel.Path(); path != usualPath {
		res.figures["path"] = path
	}
	for _, input := range s.FailedInputs {
		s.Error = input.Error
	}
	if s.Error != "" {
		res.figures["verdict"], res.messages = "refused", []string{s.Error}
		return res, nil
	}
	if exit != nil || len(s.Runs) == 0 {
		return res, fmt.Errorf("the run is not complete (%w)\n%s", exit, &progress)
	}
	res.addVerdict(s)
	if c.truth == "" {
		return res, nil
	}
	score, key := c.scoreImage, "restored"
	if strings.HasSuffix(c.truth, ".csv") {
		score, key = c.scoreTable, "localizations"
	}
	if err := c.scoreSteps(res.figures, s, inputs); err != nil {
		return res, err
	}
	var path string
	if key = cmp.Or(c.file, key); json.Unmarshal(s.Runs[0].Files[key], &path) != nil {
		return res, fmt.Errorf("the run has no file %q", key)
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(inputs, path)
	}
	return res, score(res.figures, path, filepath.Join(inputs, c.truth))
}

// addVerdict notes the warnings and the self-check. Of several runs, the first that is poor decides.
func (r *result) addVerdict(s summary) {
	r.figures["verdict"] = "none"
	for _, run := range s.Runs {
		r.messages = append(r.messages, run.Warnings...)
		check := run.SelfCheck
		if check == nil || r.figures["verdict"] == "poor" {
			continue
		}
		r.figures["verdict"] = map[bool]string{false: "passed", true: "poor"}[check.Poor]
		if check.FalseShare != nil {
			r.figures.set("stated-false", 100**check.FalseShare)
		}
		for _, span := range check.PoorFrames {
			r.figures["poor-frames"] = strings.TrimPrefix(fmt.Sprintf("%s,%d:%d", r.figures["poor-frames"], span[0], span[1]), ",")
		}
	}
	r.figures.set("warnings", float64(len(r.messages)))
}
