package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/plugins/sdk/sdktest"
)

const hostileSSID = "<b>\x1b[2J\n\tx"

// standIn serves a few methods in place of the daemon, and returns its socket.
func standIn(t *testing.T) string {
	radio := api.Radio{
		Name: "phy0", Up: true, Channel: 11, Width: 20, Source: model.SourceSurvey, Measuring: true,
		BSSs: []model.BSS{{SSID: hostileSSID}}, Interference: model.Known(0.8), Best: model.Known(1), BestInterference: model.Known(0.02),
	}
	table := api.Table{
		api.View("status", func() api.Status { return api.Status{Radios: []api.Radio{radio}} }),
		api.View("checklist", func() api.Checklist {
			return api.Checklist{
				Checks: []api.Check{{Topic: "channels", State: api.CheckMend, Text: hostileSSID, Command: "uci set it"}},
				Next:   []api.Step{{Text: "5 GHz switches", NotBefore: model.Known[model.Seconds](90)}},
			}
		}),
		api.View("channels", func() api.Channels {
			return api.Channels{Radios: []api.RadioChannels{{Radio: radio, Channels: []api.Channel{{Channel: 1}}}}}
		}),
		api.View("neighbors", func() api.Neighbors { return api.Neighbors{Neighbors: []model.Neighbor{{SSID: hostileSSID}}} }),
		api.View("stations", func() api.Stations { return api.Stations{Stations: []model.Station{{SSID: hostileSSID}}} }),
		api.View("doctor", func() api.Doctor {
			return api.Doctor{Findings: []model.Finding{{Level: model.Problem, Fix: "wifi up"}}}
		}),
		api.Read("events", func(_ context.Context, a api.EventsArgs) (api.Events, error) {
			all := []model.Event{{ID: 1, At: 0.5, Summary: "switch", Outcome: model.Vetoed, Detail: "a call", Count: 3}}
			if a.Routine {
				all = append(all, model.Event{ID: 2, Summary: "scan", Outcome: model.Done, Routine: true})
			}
			return api.Events{Events: all[a.After:]}, nil
		}),
		api.Read("snapshot", func(_ context.Context, a api.SnapshotArgs) (model.Snapshot, error) {
			return model.Snapshot{Now: model.Seconds((a.AfterMS + 999) / 1000)}, nil
		}),
		api.Write("switch_channel", func(_ context.Context, a api.SwitchArgs) (model.Event, error) {
			if a.Channel != 1 {
				return model.Event{Summary: "switch", Outcome: model.Failed, Detail: "nothing moved"}, nil
			}
			return model.Event{Summary: "switch", Outcome: model.Done}, nil
		}),
	}
	path := filepath.Join(t.TempDir(), api.SocketName)
	l, err := api.Listen(path)
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = table.Serve(t.Context(), l) }()
	return path
}

func invoke(socket, line string) (status int, stdout, stderr string) {
	var out, errs bytes.Buffer
	status = run(&env{stdout: &out, stderr: &errs}, append([]string{"-s", socket}, strings.Fields(line)...))
	return status, out.String(), errs.String()
}

func TestCommandLine(t *testing.T) {
	socket := standIn(t)
	for _, tt := range []struct {
		line   string
		status int
		want   string
	}{
		{"status", 0, "80% here, 2% on channel 1 (still measuring)"},
		{"status", 0, "survey: no spare radio"},
		{"status", 0, "run: uci set it"},
		{"checklist", 0, "5 GHz switches, in 1m30s at the earliest"},
		{"help status", 0, "usage: smartap status [options]"},
		{"help stauts", 2, `no command "stauts"`},
		{"channels", 0, "best"},
		{"neighbors", 0, `<b>\x1b[2J\x0a\x09x`},
		{"stations", 0, `<b>\x1b[2J\x0a\x09x`},
		{"events", 0, "switch: vetoed (a call) [3 times]"},
		{"upkeep", 0, "scan: done"},
		{"doctor", 1, "to mend: wifi up"},
		{"switch wlan0 1", 0, "switch: done"},
		{"switch wlan0 6", 1, "smartap: switch: failed (nothing moved)"},
		{"switch wlan0 6 --json", 1, `"outcome": "failed"`},
		{"switch wlan0 six", 2, `"six" is not a channel number`},
		{"switch wlan0", 2, "usage: smartap switch [options] IFACE CHANNEL"},
		{"status --jsno", 2, "-jsno"},
		{"stauts", 2, `no command "stauts"`},
		{"help", 0, "switch IFACE CHANNEL"},
	} {
		status, stdout, stderr := invoke(socket, tt.line)
		if all := stdout + stderr; status != tt.status || !strings.Contains(all, tt.want) || strings.Contains(all, "\x1b") {
			t.Errorf("smartap %s: exit %d, want %d and %q in:\n%s", tt.line, status, tt.status, tt.want, all)
		}
	}
	for _, name := range []string{"status", "stations", "channels", "events", "doctor"} {
		if _, stdout, _ := invoke(socket, name+" --json"); !json.Valid([]byte(stdout)) {
			t.Errorf("smartap %s --json printed %q", name, stdout)
		}
	}
}

func TestRecordingReplays(t *testing.T) {
	_, stdout, stderr := invoke(standIn(t), "record --seconds 2")
	snapshots, err := sdktest.Read(strings.NewReader(stdout))
	if err != nil || len(snapshots) != 3 || len(snapshots[0].Outcomes) != 0 || len(snapshots[1].Outcomes) != 1 || len(snapshots[2].Outcomes) != 0 {
		t.Errorf("recorded %s%s: %v", stdout, stderr, err)
	}
}
