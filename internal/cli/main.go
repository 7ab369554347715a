// Package cli is the command line: one file a command, and one line in the table of commands.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/punctum/punctum/internal/kernel"
)

// The exit statuses.
const (
	exitDone        = 0
	exitError       = 1
	exitUsage       = 2
	exitPartial     = 3
	exitInterrupted = 130
)

// stopPatience is how long a command may take to wind down after Ctrl-C. Ending it abruptly after that
// is safe, since any process may be killed at any moment.
const stopPatience = 1500 * time.Millisecond

// ballast is memory that is never touched, and so costs nothing. It spaces out the garbage collections,
// which for a heap as small as ours would otherwise come every few frames.
const ballast = 12 << 20

// version is set by the linker in a release.
var version string

// errPartial ends a command that finished, but with failed frames or inputs that it has reported.
var errPartial = errors.New("some frames or inputs failed")

// usageError marks an error as wrong usage.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// asUsage marks err, if there is one, as wrong usage.
func asUsage(err error) error {
	if err == nil {
		return nil
	}
	return usageError{err}
}

// Main runs the punctum program and returns its exit status.
func Main(args []string) int {
	term := newTerminal(os.Stdout, os.Stderr)
	if len(args) == 0 {
		printOverview(term.err)
		return exitUsage
	}
	switch name := args[0]; {
	case name == "help" && len(args) > 1:
		return Main([]string{args[1], "--help"})
	case name == "help" || name == "--help" || name == "-h":
		printOverview(term.out)
		return exitDone
	case name == "version" || name == "--version":
		printVersion(term)
		return exitDone
	}
	c, err := findCommand(args[0])
	if err != nil {
		return term.exitStatus(err)
	}
	return c.main(term, "punctum "+c.name, args[1:])
}

// Standalone runs one command as a program of its own and returns its exit status.
func Standalone(name string, args []string) int {
	term := newTerminal(os.Stdout, os.Stderr)
	c, err := findCommand(name)
	if err != nil {
		return term.exitStatus(err)
	}
	return c.main(term, name, args)
}

func findCommand(name string) (command, error) {
	if i := slices.IndexFunc(commands, func(c command) bool { return c.name == name }); i >= 0 {
		return commands[i], nil
	}
	var names []string
	for _, c := range commands {
		names = append(names, c.name)
	}
	if near := nearest(name, names); near != "" {
		return command{}, usagef("unknown command %q; did you mean %s?", name, near)
	}
	return command{}, usagef("unknown command %q; punctum --help lists the commands, and punctum run FILE processes a stack", name)
}

// main runs the command, which the user knows as program.
func (c command) main(term *terminal, program string, args []string) int {
	act := c.new()
	flags := newFlagSet(act.flags())
	line, err := flags.parse(program, args)
	switch {
	case line.help:
		c.printHelp(term.out, program)
		return exitDone
	case line.version:
		printVersion(term)
		return exitDone
	case err == nil && c.operands == "" && len(line.operands) > 0:
		err = fmt.Errorf("unexpected %q: %s takes only flags; see %s --help", line.operands[0], program, program)
	case err == nil:
		if a, ok := act.(interface{ admit(flagSet, []assignment) }); ok {
			a.admit(flags, line.assignments)
		}
		err = errors.Join(flags.apply(line.assignments), kernel.SwitchError())
	}
	if err != nil {
		return term.exitStatus(usageError{err})
	}
	defer runtime.KeepAlive(make([]byte, ballast))
	preferHugePages()
	return interruptible(term, act, line.operands)
}

// interruptible executes an action, and stops it on Ctrl-C or SIGTERM.
func interruptible(term *terminal, act action, operands []string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	farewell := sync.OnceFunc(func() {
		words := "interrupted"
		if a, ok := act.(interface{ wayOn() string }); ok {
			words += "; " + a.wayOn()
		}
		term.fail(errors.New(words))
		term.settle(act, errors.New(words))
	})
	defer context.AfterFunc(ctx, func() {
		time.Sleep(stopPatience)
		farewell()
		os.Exit(exitInterrupted)
	})()
	err := act.execute(ctx, term, operands)
	if err != nil && ctx.Err() != nil {
		farewell()
		return exitInterrupted
	}
	term.settle(act, err)
	return term.exitStatus(err)
}

// exitStatus reports err, if there is one, and returns the status that goes with it.
func (t *terminal) exitStatus(err error) int {
	switch {
	case err == nil:
		return exitDone
	case errors.Is(err, errPartial):
		return exitPartial
	}
	t.fail(err)
	if errors.As(err, new(usageError)) {
		return exitUsage
	}
	return exitError
}

func printVersion(term *terminal) {
	name := version
	if info, ok := debug.ReadBuildInfo(); ok && name == "" {
		name = info.Main.Version
	}
	fmt.Fprintf(term.out, "punctum %s (%s, %s/%s, vector path %s)\n", name, runtime.Version(), runtime.GOOS, runtime.GOARCH, kernel.Path())
}
