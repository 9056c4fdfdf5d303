// Command smartapd makes an access point manage itself. It runs in the
// foreground; SIGHUP reloads its settings.
//
// So that flash holds one program, it is also each of the bundled plugins and,
// when run through a link named smartap, the command line.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/sirupsen/logrus"

	"smartap/cmd/internal/build"
	"smartap/cmd/internal/cli"
	"smartap/core/config"
	"smartap/core/daemon"
	"smartap/core/pluginhost"
	"smartap/openwrt/syslog"
	"smartap/plugins/channel"
	"smartap/plugins/mobility"
	"smartap/plugins/qos"
)

// version is set by the linker.
var version = "devel"

func main() {
	version = build.Version(version)
	if filepath.Base(os.Args[0]) == "smartap" {
		cli.Main(version)
	}
	var (
		path        = flag.String("c", config.DefaultPath, "read the settings from `file`")
		check       = flag.Bool("check", false, "validate the settings and exit")
		toSyslog    = flag.Bool("syslog", false, "log to the system log, not to standard error")
		failure     = flag.String("failure", "", "leave the cause of a failed start in `file`, for LuCI")
		showVersion = flag.Bool("version", false, "print the version and exit")
		plugin      = flag.String("plugin", "", "run as the bundled plugin `name`; for the daemon's own use")
	)
	flag.Parse()

	var err error
	switch {
	case flag.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q; name the settings with -c", flag.Arg(0))
	case *showVersion:
		fmt.Println("smartapd", version)
	case *plugin != "":
		err = servePlugin(*plugin)
	case *check:
		err = checkSettings(*path)
	default:
		log := logrus.New()
		if *toSyslog {
			syslog.Redirect(log, "smartapd")
		}
		_ = os.Remove(*failure) // there is usually none
		if err := run(*path, log); err != nil {
			if *failure != "" {
				_ = os.WriteFile(*failure, []byte(err.Error()+"\n"), 0o600) // the log has it too
			}
			for line := range strings.Lines(err.Error()) {
				log.Error(strings.TrimSpace(line))
			}
			os.Exit(1)
		}
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "smartapd:", err)
		os.Exit(1)
	}
}

func run(path string, log *logrus.Logger) error {
	if err := refuseHugePages(); err != nil {
		log.WithError(err).Warn("cannot refuse transparent huge pages, which may double our memory")
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)

	d, err := daemon.New(daemon.Options{Config: path, Version: version, Log: log})
	if err != nil {
		return err
	}
	return d.Run(ctx, hangups)
}

func checkSettings(path string) error {
	c, err := config.Load(path)
	if err != nil {
		return err
	}
	for _, w := range c.Warnings {
		fmt.Fprintf(os.Stderr, "smartapd: warning: %s: %s\n", path, w)
	}
	var errs []error
	for _, p := range c.Plugins {
		if p.Enabled && p.Path != "" {
			if _, err := pluginhost.Trusted(p.Path); err != nil {
				errs = append(errs, fmt.Errorf("%s: line %d: config plugin: option path: %w", path, p.Line, err))
			}
		}
	}
	return errors.Join(errs...)
}

func servePlugin(name string) error {
	// Started through /proc/self/exe, we would be "exe" in top.
	_ = os.WriteFile("/proc/self/comm", []byte("smartap-"+name), 0)
	switch name {
	case "channel":
		return pluginhost.Serve(channel.New())
	case "mobility":
		return pluginhost.Serve(mobility.New())
	case "qos":
		return pluginhost.Serve(qos.New())
	}
	return fmt.Errorf("no plugin %q is bundled", name)
}
