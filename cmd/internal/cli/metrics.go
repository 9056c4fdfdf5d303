package cli

import (
	"flag"

	"smartap/cmd/internal/metrics"
)

func runMetrics(env *env, args []string) error {
	if _, err := env.parse(flag.NewFlagSet("metrics", flag.ContinueOnError), args); err != nil {
		return err
	}
	return metrics.Write(env.stdout, env.ask)
}
