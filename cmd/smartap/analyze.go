package main

import (
	"io"

	"smartap/cmd/smartap/internal/analyze"
	"smartap/cmd/smartap/internal/progress"
	"smartap/core/model"
)

func runAnalyze(env *env, args []string) error {
	flags, asJSON := newFlags("analyze")
	var own []model.MAC
	flags.Func("own", "leave this `BSSID`'s traffic out of the load; may be repeated", func(s string) error {
		bssid, err := model.ParseMAC(s)
		own = append(own, bssid)
		return err
	})
	operands, err := env.parse(flags, args, "CAPTURE")
	if err != nil {
		return err
	}

	var report *analyze.Report
	err = env.withFile(operands[0], func(r io.Reader, size int64) (err error) {
		line := progress.Start(env.stderr, "reading", size)
		defer line.Stop()
		report, err = analyze.Run(io.TeeReader(r, line), own)
		return err
	})
	if err != nil {
		return err
	}
	return env.printReport(report, report.Warnings, *asJSON)
}
