package cli

import (
	"errors"
	"fmt"
	"sync"

	"github.com/punctum/punctum/internal/report"
)

// document is the result of a command on runs, as --json prints it.
type document struct {
	Runs   []report.Summary `json:"runs"`
	Index  string           `json:"index,omitempty"`
	Inputs []failedInput    `json:"failed_inputs,omitempty"`
	// Error says why the command ended early.
	Error string `json:"error,omitempty"`
}

// failedInput is an input that gave no run, or whose run could not be finished.
type failedInput struct {
	Path  string `json:"path"`
	Error string `json:"error"`
}

// ledger is what a command has to show so far. It may be read at any moment, since Ctrl-C may end the
// command at any.
type ledger struct {
	mutex   sync.Mutex
	entries []entry
}

// entry is one input or run. Its summary has no state until there is a run.
type entry struct {
	summary report.Summary
	failure failedInput
}

// ledgerKeeper is an action that owes a document, however it ends.
type ledgerKeeper interface {
	// owed is nil without --json.
	owed() *ledger
}

func (l *ledger) change(i int, change func(*entry)) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	for len(l.entries) <= i {
		l.entries = append(l.entries, entry{})
	}
	change(&l.entries[i])
}

func (l *ledger) document() document {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	d := document{Runs: []report.Summary{}}
	for _, e := range l.entries {
		if e.summary.State != "" {
			d.Runs = append(d.Runs, e.summary)
		}
		if e.failure != (failedInput{}) {
			d.Inputs = append(d.Inputs, e.failure)
		}
	}
	return d
}

// settle prints the document of an action that ended early with err, unless it has printed one.
func (t *terminal) settle(act action, err error) {
	keeper, ok := act.(ledgerKeeper)
	if !ok || keeper.owed() == nil || err == nil || errors.Is(err, errPartial) {
		return
	}
	d := keeper.owed().document()
	d.Error = err.Error()
	_ = t.printJSON(d) // err is the one to report
}

// printReports brings the folder's index up to date and prints the command's result. It returns
// errPartial if an input or a frame has failed.
func (t *terminal) printReports(out string, summaries []report.Summary, asJSON bool, inputs ...failedInput) error {
	d := document{Runs: append([]report.Summary{}, summaries...), Inputs: inputs}
	var reports int
	var err error
	if len(summaries) > 0 {
		if d.Index, reports, err = report.WriteIndex(out); err != nil {
			return err
		}
	}
	failed, said := len(inputs) > 0, map[[2]string]bool{} // inputs with the same pixels share a run
	for _, s := range summaries {
		failed = failed || s.Frames.Failed > 0
		for _, warning := range s.Warnings {
			if key := [2]string{s.Dataset, warning}; !said[key] {
				said[key] = true
				t.warn(s.Name() + ": " + warning)
			}
		}
	}
	if asJSON {
		err = t.printJSON(d)
	} else if err = report.Print(t.out, summaries); reports > 1 {
		fmt.Fprintf(t.out, "\nAll %d reports, side by side: %s\n", reports, printable(d.Index))
	}
	if err == nil && failed {
		return errPartial
	}
	return err
}
