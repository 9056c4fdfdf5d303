package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"time"

	"smartap/core/api"
	"smartap/core/model"
)

var daemonCommands = []command{
	{"status", "", "the checklist, the radios, their channels and the plugins", runStatus},
	view("checklist", "what is ready, what to mend, and what smartap will do next", printChecklist),
	view("channels", "load and interference on every channel", printChannels),
	view("neighbors", "the other networks in range", printNeighbors),
	view("stations", "the associated clients", printStations),
	view("events", "the latest decisions, and what came of them", printEvents),
	{"upkeep", "", "those, and the routine changes: scans, 802.11k lists, QoS maps", runUpkeep},
	{"doctor", "", "what this router can and cannot do, and how to mend it", runDoctor},
	{"switch", "IFACE CHANNEL", "move a radio to another channel, and wait for it", runSwitch},
	{"look", "IFACE", "scan the channels that a radio could move to, now", runLook},
	{"reload", "", "read the settings again, and report any mistake", runReload},
	{"record", "[--seconds N]", "print the loop's snapshots, to replay in a test", runRecord},
}

func runUpkeep(env *env, args []string) error {
	flags, asJSON := newFlags("upkeep")
	_, err := env.parse(flags, args)
	if err == nil {
		ctx, cancel := context.WithTimeout(context.Background(), viewTimeout)
		defer cancel()
		_, err = show(ctx, env, "events", api.EventsArgs{Routine: true}, *asJSON, printEvents)
	}
	return err
}

// awaitStart gives a daemon that has just been installed the time to open its socket.
func (env *env) awaitStart() {
	for range 30 {
		if _, err := os.Stat(env.socketPath()); !errors.Is(err, os.ErrNotExist) {
			return
		}
		time.Sleep(100 * time.Millisecond)
	}
}

func runDoctor(env *env, args []string) error {
	env.awaitStart()
	report, err := fetch(env, "doctor", args, printDoctor)
	if slices.ContainsFunc(report.Findings, func(f model.Finding) bool { return f.Level == model.Problem }) {
		return errors.New("the doctor found problems")
	}
	return err
}

func runSwitch(env *env, args []string) error {
	flags, asJSON := newFlags("switch")
	args, err := env.parse(flags, args, "IFACE", "CHANNEL")
	if err != nil {
		return err
	}
	n, err := strconv.Atoi(args[1])
	if err != nil || n <= 0 {
		return usageError(fmt.Sprintf("%q is not a channel number", args[1]))
	}
	return act(env, "switch_channel", api.SwitchArgs{Iface: args[0], Channel: n}, *asJSON)
}

func runLook(env *env, args []string) error {
	flags, asJSON := newFlags("look")
	args, err := env.parse(flags, args, "IFACE")
	if err != nil {
		return err
	}
	return act(env, "look", api.LookArgs{Iface: args[0]}, *asJSON)
}

func runReload(env *env, args []string) error {
	_, err := fetch(env, "reload", args, func(w io.Writer, _ api.None) { fmt.Fprintln(w, "settings reloaded") })
	return err
}
