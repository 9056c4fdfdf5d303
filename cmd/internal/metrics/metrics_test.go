package metrics

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"smartap/core/api"
	"smartap/core/model"
)

var prometheus = flag.Bool("prometheus", false, "check with promtool, Prometheus and Lua; see make test-metrics")

const oddName = `a "b",c=\"}` + "\n\x1b"

// sample returns the metrics of a daemon that has something of everything.
func sample(t *testing.T) string {
	radio := api.Radio{
		Name: "phy1", Up: true, Channel: 36, Freq: 5180, Width: 80, Stations: 2,
		Busy: model.Known(0.25), Interference: model.Known(0.125), Best: model.Known(149),
	}
	pinned := model.Finding{Level: model.Warning, Code: "radio.pinned"}
	table := api.Table{
		api.View("status", func() api.Status {
			return api.Status{
				Now: 90, Name: "hall", Version: "1.2.3", Mode: "act", Monitor: api.Monitor{Iface: "mon0", Frames: 1 << 40},
				Plugins: []model.Plugin{{Name: "channel", State: model.PluginFailed, Restarts: 3}, {Name: "qos", State: model.PluginDisabled}},
				QoS:     model.QoS{Queues: []model.Queue{{Class: model.Voice, Packets: 7}}},
			}
		}),
		api.View("channels", func() api.Channels {
			return api.Channels{Radios: []api.RadioChannels{
				{Radio: radio, Channels: []api.Channel{{Channel: 36, Interference: model.Known(0.125)}, {Channel: 52}}}, {Radio: api.Radio{Name: "phy0"}},
			}}
		}),
		api.View("stations", func() api.Stations {
			return api.Stations{Stations: []model.Station{
				{
					MAC: model.MAC{2, 5: 1}, Radio: "phy1", Device: "phy1-ap0", Signal: model.Known(-61), Call: true,
					TxRate: model.Known(400.0), RxRate: model.Known(6.0), Traffic: model.Known(model.Traffic{Airtime: model.Known(0.5)}),
				},
				{MAC: model.MAC{2, 5: 2}, Radio: "phy1", Device: "phy1-ap0"},
			}}
		}),
		api.View("peers", func() api.Peers { return api.Peers{Peers: []model.Peer{{Name: oddName, Alive: true}}} }),
		api.View("doctor", func() api.Doctor { return api.Doctor{Findings: []model.Finding{pinned, pinned, {Level: model.OK}}} }),
		api.View("events", func() api.Events {
			return api.Events{Totals: []model.Tally{{Kind: model.KindMove, Outcome: model.Done, Count: 4}}}
		}),
	}
	var out strings.Builder
	err := Write(&out, func(method string, _, reply any) error {
		result, err := table.Call(t.Context(), method, nil)
		text, _ := json.Marshal(result)
		return errors.Join(err, json.Unmarshal(text, reply))
	})
	if err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func samples(text string) []string {
	return slices.DeleteFunc(strings.Split(strings.TrimSpace(text), "\n"), func(line string) bool { return line[0] == '#' })
}

func TestValues(t *testing.T) {
	text := sample(t)
	for _, want := range []string{
		`smartap_up 1`, `smartap_radio_up{radio="phy0"} 0`, `smartap_radio_frequency_hertz{radio="phy1"} 5180000000`,
		`smartap_findings{level="warning",code="radio.pinned"} 2`, `smartap_events_total{kind="move",outcome="done"} 4`,
		`smartap_station_transmit_rate_bytes_per_second{mac="02:00:00:00:00:01",radio="phy1",device="phy1-ap0"} 50000000`,
		`smartap_peer_up{peer="a \"b\",c=\\\"}\\x0a\\x1b"} 1`, `smartap_plugin_up{plugin="channel"} 0`,
	} {
		if !slices.Contains(samples(text), want) {
			t.Errorf("no line %s in:\n%s", want, text)
		}
	}
	for _, unknown := range []string{`channel="52"`, `dbm{mac="02:00:00:00:00:02"`, `plugin="qos"`, `channel{radio="phy0"}`} {
		if strings.Contains(text, unknown) {
			t.Errorf("%s has a value, and is unknown", unknown)
		}
	}

	manual, err := os.ReadFile("../../../docs/monitoring.md")
	for _, m := range regexp.MustCompile(`# TYPE smartap_(\S+)`).FindAllStringSubmatch(text, -1) {
		if !bytes.Contains(manual, []byte("`"+m[1]+"`")) {
			t.Errorf("the manual lacks %s (%v)", m[1], err)
		}
	}
}

func TestADaemonThatIsDown(t *testing.T) {
	var out strings.Builder
	err := Write(&out, func(string, any, any) error { return os.ErrNotExist })
	if got := samples(out.String()); !errors.Is(err, os.ErrNotExist) || !slices.Equal(got, []string{"smartap_up 0"}) {
		t.Errorf("got %q, %v", got, err)
	}
}

// exporter stands in for OpenWrt's: it gives the collector the function metric.
const exporter = `
function metric(name, kind)
  print("# TYPE " .. name .. " " .. kind)
  return function(labels, value)
    local all = {}
    for k, v in pairs(labels or {}) do all[#all + 1] = k .. '="' .. v .. '"' end
    print(name .. (labels and "{" .. table.concat(all, ",") .. "}" or "") .. " " .. value)
  end
end
dofile("../../../openwrt/files/smartap.lua").scrape()`

func TestWithPrometheus(t *testing.T) {
	if !*prometheus {
		t.Skip("run make test-metrics")
	}
	text, dir := sample(t), t.TempDir()
	write := func(name, text string) string {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o755); err != nil {
			t.Fatal(err)
		}
		return filepath.Join(dir, name)
	}
	check := exec.Command("promtool", "check", "metrics")
	check.Stdin = strings.NewReader(text)
	if out, err := check.CombinedOutput(); err != nil {
		t.Errorf("promtool: %v\n%s", err, out)
	}

	write("smartap", "#!/bin/sh\n[ $1 = metrics ] && cat "+write("text", text))
	t.Setenv("PATH", dir+":"+os.Getenv("PATH"))
	collected, err := exec.Command("lua5.1", "-e", exporter).CombinedOutput()
	if err != nil {
		t.Fatalf("the collector: %v\n%s", err, collected)
	}
	target := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4")
		fmt.Fprint(w, map[string]string{"/direct": text, "/collected": string(collected)}[r.URL.Path])
	}))
	defer target.Close()

	config := "global: {scrape_interval: 1s}\nscrape_configs:\n"
	for _, job := range []string{"direct", "collected"} {
		config += fmt.Sprintf("- {job_name: %s, metrics_path: /%[1]s, static_configs: [{targets: ['%s']}]}\n", job, target.Listener.Addr())
	}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	free.Close()
	server := exec.Command("prometheus", "--config.file", write("config", config), "--storage.tsdb.path", dir+"/data", "--web.listen-address", free.Addr().String())
	server.Stderr = t.Output()
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = server.Process.Kill(), server.Wait() }()

	stored := func(job string) (series []string) {
		for try := 0; len(series) == 0 && try < 120; try++ {
			time.Sleep(500 * time.Millisecond)
			series = query(free.Addr().String(), `{__name__=~"smartap_.*",job="`+job+`"}`)
		}
		return series
	}
	direct := stored("direct")
	if len(direct) != len(samples(text)) || !strings.Contains(strings.Join(direct, ""), "peer:"+model.Printable(oddName)+"]") {
		t.Errorf("of %d samples, Prometheus has:\n%s", len(samples(text)), strings.Join(direct, "\n"))
	}
	if diff := cmp.Diff(direct, stored("collected")); diff != "" {
		t.Errorf("(-direct +collected):\n%s", diff)
	}
}

// query returns nothing while Prometheus is starting.
func query(server, selector string) (series []string) {
	response, err := http.Get("http://" + server + "/api/v1/query?query=" + url.QueryEscape(selector))
	if err != nil {
		return nil
	}
	defer response.Body.Close()
	var reply struct {
		Data struct {
			Result []struct {
				Metric map[string]string
				Value  [2]json.Number
			}
		}
	}
	_ = json.NewDecoder(response.Body).Decode(&reply)
	for _, r := range reply.Data.Result {
		delete(r.Metric, "job")
		series = append(series, fmt.Sprint(r.Metric, r.Value[1]))
	}
	slices.Sort(series)
	return series
}
