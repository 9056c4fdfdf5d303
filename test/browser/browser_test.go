// Package browser_test runs the LuCI app in headless Chromium. Each test sets
// up a router, and has scenes.js play one scene against it. Screenshots go to
// build/browser, and docs/luci.png is home-light-top.png.
//
// The folder luci stands in for LuCI, and its form does not check datatypes.
// Small servers stand in for uhttpd, rpcd, ubusd and hostapd. The real smartapd
// runs without radios, so charts, stations, calls and peers come from replies
// recorded in the lab. To renew those, run "make lab SCENARIO=record-luci", and
// copy measuring.json, crowded.json and working.json from build/lab/record-luci
// to testdata.
package browser_test

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"smartap/ubus"
	"smartap/ubus/ubustest"
)

var withBrowser = flag.Bool("browser", false, "run the tests that need Chromium and node_modules")

// markup is an SSID that runs a script wherever it is taken for HTML.
const markup = `<img src=x onerror=alert(1)> &lt`

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	b, err := os.ReadFile(path)
	check(t, err)
	return b
}

// A router is a bus and a web server.
type router struct {
	t   *testing.T
	bus *ubustest.Bus
	c   *ubus.Conn
	// actions are what a scene may ask for. They run on the test's goroutine.
	actions map[string]func(body []byte) (answer string)
}

func newRouter(t *testing.T) *router {
	if !*withBrowser {
		t.Skip("needs a browser; run make test-browser")
	}
	bus := ubustest.New(t)
	return &router{t: t, bus: bus, c: bus.Dial(), actions: map[string]func([]byte) string{
		"ssid": func([]byte) string { return markup },
	}}
}

// on adds an action that takes an argument of type T.
func on[T any](r *router, name string, action func(T) string) {
	r.actions[name] = func(body []byte) string {
		var arg T
		check(r.t, json.Unmarshal(body, &arg))
		return action(arg)
	}
}

// do adds an action without argument or answer.
func (r *router) do(name string, action func()) {
	r.actions[name] = func([]byte) string {
		action()
		return ""
	}
}

func (r *router) play(scene string) {
	t := r.t
	chromium, err := exec.LookPath(cmp.Or(os.Getenv("CHROMIUM"), "chromium"))
	check(t, err)
	shots, err := filepath.Abs("../../build/browser")
	check(t, err)

	asked := make(chan func())
	mux := newWeb(t, r.bus.Dial())
	mux.HandleFunc("POST /test/{action}", func(w http.ResponseWriter, req *http.Request) {
		body, _ := io.ReadAll(req.Body)
		answer := make(chan string, 1)
		asked <- func() {
			defer close(answer)
			answer <- r.actions[req.PathValue("action")](body)
		}
		fmt.Fprint(w, <-answer)
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)

	node := exec.CommandContext(t.Context(), "node", "scenes.js", scene, server.URL, shots)
	node.Env = append(os.Environ(), "CHROMIUM="+chromium)
	node.Stdout, node.Stderr = os.Stderr, os.Stderr
	done := make(chan error, 1)
	go func() { done <- node.Run() }()
	for {
		select {
		case action := <-asked:
			action()
		case err := <-done:
			check(t, err)
			return
		}
	}
}
