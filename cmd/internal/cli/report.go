package cli

import (
	"context"
	"flag"
	"fmt"
	"io"
	"time"

	"smartap/core/api"
)

var exportCommands = []command{
	{"metrics", "", "print figures for Prometheus", runMetrics},
	{"report", "[--seconds N]", "print a file to attach to a bug report, without secrets or names", runReport},
}

// ask calls a method that only reads.
func (env *env) ask(method string, args, reply any) error {
	ctx, cancel := context.WithTimeout(context.Background(), viewTimeout)
	defer cancel()
	return api.Call(ctx, env.socketPath(), method, args, reply)
}

func runReport(env *env, args []string) error {
	flags := flag.NewFlagSet("report", flag.ContinueOnError)
	seconds := flags.Uint("seconds", 60, "how long to listen to hostapd and the kernel, from 1 to 60")
	if _, err := env.parse(flags, args); err != nil {
		return err
	}
	if *seconds < 1 || *seconds > 60 {
		return usageError("--seconds must be from 1 to 60")
	}

	for next := (api.ReportArgs{Seconds: uint8(*seconds)}); ; {
		var r api.Report
		if err := env.ask("report", next, &r); err != nil {
			return err
		}
		if next.ID == 0 {
			fmt.Fprintf(env.stderr, "Listening for %d s. If you can make the fault happen, do so now.\n", r.Wait)
		}
		if next.ID, next.Part = r.ID, r.Next; r.Wait > 0 {
			time.Sleep(time.Second)
		} else if _, err := io.WriteString(env.stdout, r.Text); err != nil || r.Next == 0 {
			return err
		}
	}
}
