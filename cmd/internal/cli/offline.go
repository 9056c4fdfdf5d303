package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"os"

	"smartap/cmd/internal/progress"
	"smartap/core/model"
)

var offlineCommands = []command{
	{"analyze", "[--own BSSID]... CAPTURE", "load and interference on each channel of a capture", runAnalyze},
	{"coverage", "[options] SURVEY...", "how the APs in a WiGLE survey would serve someone on the move", runCoverage},
}

// readFile gives read the named file, or standard input for "-", and shows its
// progress. Its errors name the file.
func (env *env) readFile(name string, read func(io.Reader) error) error {
	r, size := env.stdin, int64(0)
	if name == "-" {
		name = "standard input"
	} else {
		f, err := os.Open(name)
		if err != nil {
			return err
		}
		defer f.Close()
		if info, err := f.Stat(); err == nil {
			size = info.Size()
		}
		r = f
	}
	line := progress.Start(env.stderr, "reading", size)
	defer line.Stop()
	if err := read(io.TeeReader(r, line)); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// printReport prints the report of an offline command, and then its warnings.
func (env *env) printReport(report interface{ Text() string }, warnings []string, asJSON bool) (err error) {
	if asJSON {
		e := json.NewEncoder(env.stdout)
		e.SetIndent("", "  ")
		err = e.Encode(report)
	} else {
		_, err = io.WriteString(env.stdout, report.Text())
	}
	for _, w := range warnings {
		fmt.Fprintln(env.stderr, "smartap: warning:", model.Printable(w))
	}
	return err
}
