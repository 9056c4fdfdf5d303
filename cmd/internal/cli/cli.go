// Package cli is the command line, smartap.
//
// It is linked into smartapd too, so whatever it and its imports initialise
// costs memory in the daemon and in every plugin.
package cli

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/model"
)

// An env is what a command has to work with.
type env struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	socket         string
	version        string
}

// A command is one subcommand.
type command struct {
	name, args, help string
	run              func(env *env, args []string) error
}

// commands gathers the table from the files that define them.
func commands() []command {
	return slices.Concat(daemonCommands, peerCommands, mobilityCommands, seamlessCommands, qosCommands, exportCommands, offlineCommands)
}

// A usageError is a mistake in the command line.
type usageError string

func (e usageError) Error() string { return string(e) }

// Main runs the command in the process's arguments, and exits.
func Main(version string) {
	os.Exit(run(&env{stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr, version: version}, os.Args[1:]))
}

// run returns the exit status: 1 for a failure, and 2 for a wrong command line.
func run(env *env, args []string) int {
	err := dispatch(env, args)
	if err == nil || errors.Is(err, flag.ErrHelp) {
		return 0
	}
	for line := range strings.Lines(err.Error()) {
		fmt.Fprintln(env.stderr, "smartap:", model.Printable(strings.TrimSuffix(line, "\n")))
	}
	if _, ok := errors.AsType[usageError](err); ok {
		return 2
	}
	return 1
}

func dispatch(env *env, args []string) error {
	flags := flag.NewFlagSet("smartap", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.StringVar(&env.socket, "s", "", "")
	showVersion := flags.Bool("version", false, "")
	switch err := flags.Parse(args); {
	case flags.Arg(0) == "help" && flags.NArg() > 1 && flags.Arg(1) != "help":
		return dispatch(env, []string{flags.Arg(1), "-h"})
	case errors.Is(err, flag.ErrHelp), flags.Arg(0) == "help":
		usage(env.stdout)
		return nil
	case err != nil:
		return usageError(err.Error() + "; see smartap help")
	case *showVersion:
		fmt.Fprintln(env.stdout, "smartap", env.version)
		return nil
	case flags.NArg() == 0:
		usage(env.stderr)
		return usageError("name a command")
	}

	for _, c := range commands() {
		if c.name == flags.Arg(0) {
			return c.run(env, flags.Args()[1:])
		}
	}
	return usageError(fmt.Sprintf("there is no command %q; see smartap help", flags.Arg(0)))
}

func usage(w io.Writer) {
	fmt.Fprintf(w, "usage: smartap [-s SOCKET] COMMAND [--json]\n\n")
	t := newTable(w)
	for _, c := range commands() {
		t.row("  "+c.name+" "+c.args, c.help)
	}
	t.flush()
}

// socketPath returns the socket named by -s, or else by the installed settings.
func (env *env) socketPath() string {
	if env.socket != "" {
		return env.socket
	}
	dir := config.DefaultRunDir
	if c, err := config.Load(config.DefaultPath); err == nil {
		dir = c.Main.RunDir
	}
	return filepath.Join(dir, api.SocketName)
}
