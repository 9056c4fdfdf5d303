package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"strings"
	"time"

	"smartap/core/api"
	"smartap/core/model"
)

// viewTimeout bounds a call that only reads. An action takes as long as the
// daemon lets it.
const viewTimeout = 10 * time.Second

// parse reads flags, which may stand before, between or after the operands, and
// returns the operands. These are named by want, where a last name that ends in
// "..." stands for one or more.
func (env *env) parse(flags *flag.FlagSet, args []string, want ...string) ([]string, error) {
	synopsis := strings.Join(append([]string{"usage: smartap", flags.Name(), "[options]"}, want...), " ")
	flags.SetOutput(io.Discard)
	var operands []string
	for {
		switch err := flags.Parse(args); {
		case errors.Is(err, flag.ErrHelp):
			fmt.Fprintln(env.stdout, synopsis)
			flags.SetOutput(env.stdout)
			flags.PrintDefaults()
			return nil, err
		case err != nil:
			return nil, usageError(err.Error() + "\n" + synopsis)
		}
		rest := flags.Args()
		if used := len(args) - len(rest); len(rest) == 0 || used > 0 && args[used-1] == "--" {
			operands = append(operands, rest...)
			break
		}
		operands, args = append(operands, rest[0]), rest[1:]
	}
	more := len(want) > 0 && strings.HasSuffix(want[len(want)-1], "...")
	if len(operands) < len(want) || len(operands) > len(want) && !more {
		return nil, usageError(synopsis)
	}
	return operands, nil
}

// newFlags returns the flags of the named command, with --json among them.
func newFlags(name string) (flags *flag.FlagSet, asJSON *bool) {
	flags = flag.NewFlagSet(name, flag.ContinueOnError)
	return flags, flags.Bool("json", false, "print JSON")
}

// show calls a method and prints its reply, as the daemon sent it or by render.
func show[R any](ctx context.Context, env *env, method string, args any, asJSON bool, render func(io.Writer, R)) (R, error) {
	var (
		raw   json.RawMessage
		reply R
	)
	if err := api.Call(ctx, env.socketPath(), method, args, &raw); err != nil {
		return reply, err
	}
	if err := json.Unmarshal(raw, &reply); err != nil {
		return reply, fmt.Errorf("reading the reply to %s: %w", method, err)
	}
	if !asJSON {
		render(env.stdout, reply)
		return reply, nil
	}
	var b bytes.Buffer
	if err := json.Indent(&b, raw, "", "  "); err != nil {
		return reply, err
	}
	_, err := fmt.Fprintln(env.stdout, b.String())
	return reply, err
}

// fetch runs a command that shows the reply of the method of the same name.
func fetch[R any](env *env, name string, args []string, render func(io.Writer, R)) (reply R, err error) {
	flags, asJSON := newFlags(name)
	if _, err := env.parse(flags, args); err != nil {
		return reply, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), viewTimeout)
	defer cancel()
	return show(ctx, env, name, nil, *asJSON, render)
}

// view returns such a command.
func view[R any](name, help string, render func(io.Writer, R)) command {
	return command{name: name, help: help, run: func(env *env, args []string) error {
		_, err := fetch(env, name, args, render)
		return err
	}}
}

// act calls a method that carries out an action, and fails unless it was done.
func act(env *env, method string, args any, asJSON bool) error {
	e, err := show(context.Background(), env, method, args, asJSON, func(w io.Writer, e model.Event) {
		if e.Reason = ""; e.Outcome == model.Done {
			fmt.Fprintln(w, model.Printable(e.String()))
		}
	})
	if e.Reason = ""; err == nil && e.Outcome != model.Done {
		return errors.New(e.String())
	}
	return err
}
