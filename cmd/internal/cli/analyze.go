package cli

import (
	"io"

	"smartap/cmd/internal/analyze"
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
	err = env.readFile(operands[0], func(r io.Reader) (err error) {
		report, err = analyze.Run(r, own)
		return err
	})
	if err != nil {
		return err
	}
	return env.printReport(report, report.Warnings, *asJSON)
}
