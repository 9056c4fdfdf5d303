// Command lab runs the scenarios of test/scenarios, each in a virtual machine
// with simulated radios. Run it from the repository's root:
//
//	go run ./test/lab/cmd/lab [flags] [NAME[/SUBTEST]...]
//
// Each scenario's figures, plots and logs go to build/lab/NAME.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"smartap/test/lab/internal/guest"
)

const (
	scenarioDir = "test/scenarios"
	resultDir   = "build/lab"
	programDir  = "build/lab/.bin"
)

var (
	quick   = flag.Bool("quick", false, "run the short form of each scenario, and leave out those marked //lab:full")
	bench   = flag.Bool("bench", false, "run the benchmarks in place of the scenarios")
	table   = flag.Bool("table", false, "run the scenarios of the README's table, or those named, and renew it")
	list    = flag.Bool("list", false, "list the scenarios and exit")
	jobs    = flag.Int("j", 2, "`number` of guests to run at once")
	seed    = flag.Uint64("seed", 1, "seed of all that is random in a run")
	overlay = flag.String("overlay", "", "`folder` to lay over the guest's root, such as one with another hostapd")
	timeout = flag.Duration("timeout", 2*time.Hour, "real time after which a guest is killed")
)

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "lab:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) error {
	all, err := findScenarios(scenarioDir)
	if err != nil {
		return err
	}
	if len(all) == 0 {
		return fmt.Errorf("no scenarios in %s; run this from the repository's root", scenarioDir)
	}
	if *list {
		printList(all)
		return nil
	}
	names := flag.Args()
	if *table && len(names) == 0 {
		names = []string{tableScenarios}
	}
	chosen, err := choose(all, names, *quick, *bench)
	if err != nil {
		return err
	}
	image, err := guest.Prepare(ctx)
	if err != nil {
		return err
	}
	if err := buildPrograms(ctx, chosen); err != nil {
		return err
	}

	var (
		mu     sync.Mutex
		failed []string
		guests errgroup.Group
	)
	guests.SetLimit(max(*jobs, 1))
	for _, s := range chosen {
		guests.Go(func() error {
			// A lone guest's timeline appears as it happens; of several, only a failure's.
			var live io.Writer = os.Stdout
			held := new(strings.Builder)
			if len(chosen) > 1 && !s.bench {
				live = held
			}
			start := time.Now()
			cpu, err := runScenario(ctx, image, s, live)
			mu.Lock()
			defer mu.Unlock()
			verdict := "ok  "
			if err != nil {
				verdict, failed = "FAIL", append(failed, s.name)
				fmt.Print(held)
				if !errors.Is(err, guest.ErrFailed) {
					fmt.Println(err)
				}
			}
			fmt.Printf("%s  %-28s %6.1fs  %6.1fs CPU  %s\n", verdict, s.name, time.Since(start).Seconds(), cpu.Seconds(), filepath.Join(resultDir, s.name))
			return ctx.Err()
		})
	}
	if err := guests.Wait(); err != nil {
		return err
	}
	if failed != nil {
		return fmt.Errorf("%d of %d failed: %s", len(failed), len(chosen), strings.Join(failed, " "))
	}
	if *table {
		return renewTable(all)
	}
	return nil
}

func printList(all []scenario) {
	for _, s := range all {
		kind := "quick"
		if s.bench {
			kind = "bench"
		} else if s.full {
			kind = "full"
		}
		fmt.Printf("%-28s %-5s  %s\n", s.name, kind, s.summary)
	}
}

// products are built for every scenario.
var products = []string{"cmd/smartapd", "cmd/smartap"}

// buildPrograms builds the tests, and each folder's command under its name.
// The same source gives the same bytes in any folder, and so the same run.
func buildPrograms(ctx context.Context, chosen []scenario) error {
	out, err := filepath.Abs(programDir)
	if err != nil {
		return err
	}
	goTool := func(dir string, args ...string) error {
		cmd := exec.CommandContext(ctx, "go", args...)
		cmd.Dir, cmd.Stdout, cmd.Stderr = dir, os.Stderr, os.Stderr
		cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux", "GOARCH=amd64", "GOAMD64=v1")
		if err := cmd.Run(); err != nil {
			return fmt.Errorf("building %s: %w", dir, err)
		}
		return nil
	}
	dirs := slices.Clone(products)
	for _, s := range chosen {
		dirs = append(dirs, s.programs...)
	}
	for _, dir := range dirs {
		if err := goTool(dir, "build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w -buildid=", "-o", filepath.Join(out, filepath.Base(dir))); err != nil {
			return err
		}
	}
	// Compiler flags in GOFLAGS are meant for the product, and would slow the medium.
	return goTool(scenarioDir, "test", "-c", "-gcflags=all=", "-vet=off", "-tags=lab", "-trimpath", "-buildvcs=false", "-ldflags=-s -w -buildid=", "-o", filepath.Join(out, "scenarios"))
}

// runScenario runs s in a guest of its own.
func runScenario(ctx context.Context, image *guest.Image, s scenario, live io.Writer) (cpu time.Duration, err error) {
	dir := filepath.Join(resultDir, s.name)
	if err := errors.Join(os.RemoveAll(dir), os.MkdirAll(dir, 0o755)); err != nil {
		return 0, err
	}
	timeline, err := os.Create(filepath.Join(dir, "timeline.txt"))
	if err != nil {
		return 0, err
	}
	defer timeline.Close()

	programs := map[string]string{}
	for _, p := range slices.Concat([]string{scenarioDir}, products, s.programs) {
		programs[filepath.Base(p)] = filepath.Join(programDir, filepath.Base(p))
	}
	filter := strings.ReplaceAll("^"+s.test+"$"+s.subtests, "'", `'\''`)
	ctx, cancel := context.WithTimeoutCause(ctx, *timeout, fmt.Errorf("killed after %v of real time", *timeout))
	defer cancel()
	cpu, err = image.Run(ctx, guest.Job{
		Programs: programs,
		Overlay:  *overlay,
		Seed:     *seed,
		Script: fmt.Sprintf("GOMAXPROCS=1 GOGC=400 SMARTAP_LAB_SEED=%d exec scenarios -test.v -test.short=%t -test.timeout=3h -test.run '%s'",
			*seed, *quick, filter),
		Output:  io.MultiWriter(timeline, live),
		Results: dir,
	})
	if said, _ := os.ReadFile(timeline.Name()); err == nil && strings.Contains(string(said), "testing: warning: no tests to run") {
		err = fmt.Errorf("no test matches %s%s", s.test, s.subtests)
	}
	return cpu, err
}
