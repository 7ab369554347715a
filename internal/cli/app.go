package cli

import (
	"errors"
	"flag"
	"runtime"

	"github.com/urfave/cli/v2"

	"github.com/punctum/punctum/internal/batch"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/setting"
)

// dispatch runs the command that args[0] names. Help and errors write prefix before the command's name.
func dispatch(term *terminal, prefix string, args []string) error {
	app := newApp(term, prefix)
	if asksForCompletion(args) {
		app.BashComplete = func(*cli.Context) { printCompletions(term.out, args[:len(args)-1]) }
		for _, c := range app.Commands {
			c.BashComplete = app.BashComplete
		}
	} else if c, ok := findCommand(args[0]); ok {
		args = append([]string{c.name}, operandsLast(indexOf(c.new().flags()), args[1:])...)
	}
	return app.Run(append([]string{app.Name}, args...))
}

// newApp declares the commands to the library. The library's own help is off, because it sorts the groups
// of flags by name, and takes an operand named "help" for a command.
func newApp(term *terminal, prefix string) *cli.App {
	app := &cli.App{
		Name: "punctum", Writer: term.out, ErrWriter: term.err,
		HideHelp: true, SkipFlagParsing: true, EnableBashCompletion: true,
		ExitErrHandler: func(*cli.Context, error) {}, // terminal.exitStatus decides
		Action:         func(c *cli.Context) error { return withoutCommand(term, c.Args().Slice()) },
	}
	for _, c := range commands {
		app.Commands = append(app.Commands, c.declare(term, prefix+c.name, c.new()))
	}
	return app
}

// withoutCommand answers a command line whose first word is no command.
func withoutCommand(term *terminal, args []string) error {
	switch name := args[0]; {
	case name == "help" && len(args) > 1:
		return dispatch(term, "punctum ", []string{args[1], "--help"})
	case name == "help" || name == "--help" || name == "-h":
		printOverview(term.out)
		return nil
	case name == "version" || name == "--version":
		printVersion(term)
		return nil
	}
	if near := setting.Nearest(args[0], commandNames()); near != "" {
		return setting.Usagef("unknown command %q; did you mean %s?", args[0], near)
	}
	return setting.Usagef("unknown command %q; punctum --help lists the commands, and punctum run FILE processes a stack", args[0])
}

// declare returns the library's form of the command, which the user knows as program. Running it fills
// and executes act.
func (c command) declare(term *terminal, program string, act action) *cli.Command {
	line := &commandLine{index: indexOf(act.flags())}
	return &cli.Command{
		Name: c.name, Usage: c.summary, Flags: line.flags(c.sections()), HideHelp: true,
		// --help and --version are not declared, so that they end the parsing whatever follows them.
		OnUsageError: func(_ *cli.Context, err error, _ bool) error {
			switch name := refusedFlag(err); {
			case line.missingValue() != nil:
				return line.missingValue()
			case errors.Is(err, flag.ErrHelp):
				c.printHelp(term.out, program)
			case name == "version":
				printVersion(term)
			default:
				return setting.Usagef("unknown flag --%s; %s", name, line.index.Suggest(name, "--", "see "+program+" --help"))
			}
			return nil
		},
		Action: func(parsed *cli.Context) (err error) {
			operands := parsed.Args().Slice()
			if c.operands == "" && len(operands) > 0 {
				return setting.Usagef("unexpected %q: %s takes only flags; see %[2]s --help", operands[0], program)
			}
			if runtime.GOOS == "windows" {
				if operands, err = batch.GlobAll(operands); err == nil {
					err = line.expandFlags()
				}
				if err != nil {
					return err
				}
			}
			if a, ok := act.(*reportAction); ok {
				a.allowRunFlags(line.index, line.given)
			}
			if err := errors.Join(line.index.Apply(line.given), kernel.SwitchError()); err != nil {
				return setting.AsUsage(err)
			}
			return interruptible(term, act, operands)
		},
	}
}
