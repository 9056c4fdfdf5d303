package cli

import (
	"context"
	"fmt"
	"io"
	"strings"

	"smartap/core/api"
	"smartap/core/model"
)

func runStatus(env *env, args []string) error {
	_, err := fetch(env, "status", args, func(w io.Writer, s api.Status) {
		ctx, cancel := context.WithTimeout(context.Background(), viewTimeout)
		defer cancel()
		var list api.Checklist
		// A daemon that has not been restarted since an upgrade may have none.
		if err := api.Call(ctx, env.socketPath(), "checklist", nil, &list); err != nil {
			fmt.Fprintln(env.stderr, "smartap: no checklist:", model.Printable(err.Error()))
		}
		printStatus(w, s, list)
	})
	return err
}

func printChecklist(w io.Writer, list api.Checklist) {
	t := newTable(w)
	for _, c := range list.Checks {
		state := string(c.State)
		if c.State == api.CheckMend {
			state = strings.ToUpper(state)
		}
		t.row(state, c.Topic, c.Text)
		if c.Fix != "" {
			t.row("", "", c.Fix)
		}
		if c.Command != "" {
			t.row("", "", "run: "+c.Command)
		}
	}
	t.flush()

	lead := "\nNext:"
	for _, step := range list.Next {
		text := model.Printable(step.Text)
		if at, ok := step.NotBefore.Get(); ok {
			text += fmt.Sprintf(", in %s at the earliest", age(at, list.Now))
		}
		fmt.Fprintln(w, lead, text)
		lead = "     "
	}
}
