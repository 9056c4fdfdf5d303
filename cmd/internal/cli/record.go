package cli

import (
	"context"
	"encoding/json"
	"errors"
	"flag"

	"smartap/core/api"
	"smartap/core/model"
)

// runRecord prints one snapshot a line. Each carries, as its outcomes, the
// events of every origin since the one before.
func runRecord(env *env, args []string) error {
	flags := flag.NewFlagSet("record", flag.ContinueOnError)
	seconds := flags.Uint("seconds", 60, "how long to record")
	if _, err := env.parse(flags, args); err != nil {
		return err
	}

	out, socket := json.NewEncoder(env.stdout), env.socketPath()
	call := func(method string, args, reply any) error {
		ctx, cancel := context.WithTimeout(context.Background(), viewTimeout)
		defer cancel()
		return api.Call(ctx, socket, method, args, reply)
	}

	var (
		next  api.SnapshotArgs
		since api.EventsArgs
		start model.Maybe[model.Seconds]
	)
	for {
		var s model.Snapshot
		var history api.Events
		if err := call("snapshot", next, &s); err != nil {
			return err
		}
		if err := call("events", since, &history); err != nil {
			return err
		}
		if !start.Known {
			start = model.Known(s.Now)
		} else if uint64(s.Now*1000) < next.AfterMS-1 {
			return errors.New("smartapd restarted, so the recording ends here")
		}

		for _, e := range history.Events {
			if e.At > s.Now {
				break // for the next snapshot
			}
			if since.After = e.ID; e.At > start.Value {
				s.Outcomes = append(s.Outcomes, e)
			}
		}
		if err := out.Encode(s); err != nil || s.Now >= start.Value+model.Seconds(*seconds) {
			return err
		}
		next.AfterMS = uint64(s.Now*1000) + 1
	}
}
