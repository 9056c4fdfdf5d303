// Package deploy_test runs "make deploy" over real ssh, to routers that are dropbear
// and busybox in namespaces. The packages are real, and the programs in them are not.
package deploy_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"smartap/core/peer"
)

// make runs a target for the given release, and expects these words among its own.
func (h *home) make(target string, release int, variables string, succeeds bool, want ...string) string {
	h.t.Helper()
	data, _ := filepath.Abs("testdata")
	revision := fmt.Sprintf("1.0-r%d-gabcdef%[1]d", release)
	cmd := exec.Command("bash", "-c", fmt.Sprintf("make -s -C ../.. %s VERSION=1.0 PKG_RELEASE=%d REVISION=%s GO_BUILD=%s/go-build SSH=%s/ssh %s",
		target, release, revision, data, h.dir, variables))
	cmd.Env = append(os.Environ(), "TEST_REVISION="+revision, "MAKEFLAGS=")
	out, err := cmd.CombinedOutput()
	h.t.Logf("make %s %s\n%s", target, variables, out)
	if (err == nil) != succeeds {
		h.t.Fatalf("it ended with: %v", err)
	}
	for _, words := range want {
		if !strings.Contains(string(out), words) {
			h.t.Errorf("it did not say %q", words)
		}
	}
	return string(out)
}

func (h *home) expect(name, command, want string) {
	h.t.Helper()
	if got := h.on(name, command+"; true"); got != want {
		h.t.Errorf("%s on %s gave %q, want %q", command, name, got, want)
	}
}

const (
	getKey = "uci get smartap.@peers[0].key"
	// traces lists whatever there is of smartap.
	traces = `find / -xdev -path '*smartap*' ! -type d; ls /tmp | grep -e smartap -e running`
)

func TestAHomeFromNothingAndBack(t *testing.T) {
	h := newHome(t)
	h.router(spec{"hall", "24.10.0", "x86_64", "opkg", true, 8})
	h.router(spec{"attic", "25.12.1", "mipsel_24kc", "apk", false, 8})

	out := h.make("deploy", 1, `TO="root@hall root@attic" MODE=observe`, true, "a new group", "== root@hall\nready[2J on hall\n")
	if !strings.HasSuffix(out, "on attic\n") {
		t.Error("it did not end with the checklist")
	}
	h.expect("hall", "sort -u /tmp/starts", "1.0-r1-gabcdef1 amd64 observe")
	h.expect("attic", "sort -u /tmp/starts", "1.0-r1-gabcdef1 mipsle observe")
	h.expect("hall", "ls /www/luci-static/resources/view; stat -c %a /etc/config/smartap", "smartap\n600")
	h.expect("attic", "ls -d /www /tmp/smartap* 2>/dev/null", "")
	key := h.on("hall", getKey)
	if _, err := peer.ParseKey(key); err != nil {
		t.Error(err)
	}
	h.expect("attic", getKey, key)

	t.Log("The same again installs nothing, and a new mode needs no restart.")
	out += h.make("deploy", 1, `TO="root@hall root@attic" MODE=act BUILD=false`, true)
	h.expect("hall", "cat /tmp/running; wc -l </tmp/starts", "1.0-r1-gabcdef1 amd64 act\n1")

	t.Log("An upgrade keeps the settings, and a newcomer gets the group's key.")
	h.router(spec{"shed", "SNAPSHOT", "x86_64", "apk", true, 8})
	h.on("attic", "echo 'set smartap.@smartap[0].mode=observe\ncommit' | uci batch")
	out += h.make("deploy", 2, `TO="root@shed root@hall root@attic"`, true, "key is that of")
	for name, want := range map[string]string{"shed": "amd64 act", "hall": "amd64 act", "attic": "mipsle observe"} {
		h.expect(name, "cat /tmp/running; "+getKey, "1.0-r2-gabcdef2 "+want+"\n"+key)
		out += h.on(name, "cat /tmp/commands")
	}
	if strings.Contains(out+h.shell("cat commands"), key[:40]) {
		t.Error("the key was printed, or on a command line")
	}

	t.Log("Another commit with the same number replaces it.")
	h.make("deploy", 3, "TO=root@hall PKG_RELEASE=2", true, "smartap 1.0-r3-gabcdef3 runs")

	h.make("undeploy", 2, `TO="root@shed root@hall root@attic"`, true)
	for _, name := range []string{"shed", "hall", "attic"} {
		h.expect(name, traces, "")
	}
}

func TestOneFailingLeavesTheOthers(t *testing.T) {
	h := newHome(t)
	h.name("off")
	h.router(spec{"small", "24.10.0", "x86_64", "opkg", true, 1})
	h.router(spec{"old", "19.07.10", "x86_64", "opkg", false, 8})
	h.router(spec{"odd", "24.10.0", "powerpc_8548", "opkg", false, 8})
	h.router(spec{"crashes", "23.05.5", "x86_64", "opkg", true, 8})
	h.router(spec{"good", "23.05.5", "x86_64", "opkg", false, 8})
	h.on("crashes", "touch /tmp/crashes; rm /bin/sleep; printf '#!/bin/sh\n' >/usr/bin/sleep; chmod +x /usr/bin/sleep")

	h.make("deploy", 1, `TO="root@off root@small root@old root@odd root@crashes root@good"`, false,
		"root@off: it cannot be reached", "root@small: it will not fit: it needs 2 MB of flash, and 1 are free",
		"root@old: smartap needs OpenWrt 23.05", "root@odd: there are no packages for powerpc_8548",
		"root@crashes: smartapd 1.0-r1-gabcdef1 did not start", "on good\n", "; done on root@good\n")
	for _, name := range []string{"small", "old", "odd", "crashes"} {
		h.expect(name, traces, "")
	}
	h.expect("good", "cat /tmp/running", "1.0-r1-gabcdef1 amd64 act")

	t.Log("Settings that would keep it from starting, or that somebody is editing, are left alone.")
	h.on("good", "mkdir -p /tmp/.uci; echo smartap.main.name=x >/tmp/.uci/smartap")
	h.make("deploy", 2, "TO=root@good", false, "unsaved changes")
	h.on("good", "rm /tmp/.uci/smartap; echo '# a mistake' >>/etc/config/smartap")
	h.make("deploy", 2, "TO=root@good", false, "its settings have a mistake")
	h.expect("good", "cat /tmp/running", "1.0-r1-gabcdef1 amd64 act")
}

func TestTwoGroups(t *testing.T) {
	h := newHome(t)
	keys := map[string]string{"a": peer.GenerateKey(), "b": peer.GenerateKey()}
	for name, key := range keys {
		h.router(spec{name, "24.10.0", "x86_64", "opkg", false, 8})
		h.on(name, `printf "config smartap main\noption mode act\nconfig peers peers\noption key `+key+`\n" >/etc/config/smartap`)
	}
	h.make("deploy", 1, `TO="root@a root@b"`, false, "root@a and root@b have different keys")
	h.make("deploy", 1, `TO="root@a root@b" KEY_FROM=root@c`, false, "must be in TO")
	h.make("deploy", 1, `TO=root@a MODE=watch`, false, "MODE must be act or observe")
	h.make("deploy", 1, ``, false, "name the routers")
	h.expect("a", traces+"; "+getKey, "/etc/config/smartap\n"+keys["a"])

	h.make("deploy", 1, `TO="root@a root@b" KEY_FROM=root@b`, true)
	h.expect("a", getKey, keys["b"])
}
