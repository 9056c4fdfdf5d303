package browser_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"smartap/core/api"
	"smartap/ubus"
)

// serveHostapd stands in for the control socket of one BSS on channel 6.
func serveHostapd(t *testing.T, path string) {
	c, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: path})
	check(t, err)
	t.Cleanup(func() { c.Close() })
	replies := map[string]string{
		"PING": "PONG\n", "ATTACH": "OK\n", "DETACH": "OK\n", "LEVEL": "OK\n",
		"STATUS":     "state=ENABLED\nphy=phy0\nfreq=2437\nchannel=6\nbeacon_int=100\nbss[0]=phy0-ap0\nbssid[0]=02:00:00:00:00:01\nssid[0]=" + markup + "\n",
		"GET_CONFIG": "bssid=02:00:00:00:00:01\nssid=" + markup + "\n",
	}
	go func() {
		for b := make([]byte, 4096); ; {
			n, from, err := c.ReadFrom(b)
			if err != nil {
				return
			}
			command, _, _ := strings.Cut(string(b[:n]), " ")
			reply, ok := replies[command]
			if !ok {
				reply = "UNKNOWN COMMAND\n"
			}
			_, _ = c.WriteTo([]byte(reply), from)
		}
	}()
}

// isolated gives a process a network of its own, so that the daemon finds none
// of this machine's radios.
func isolated() *syscall.SysProcAttr {
	attr := &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	if uid, gid := os.Getuid(), os.Getgid(); uid != 0 {
		attr.Cloneflags |= syscall.CLONE_NEWUSER
		attr.UidMappings = []syscall.SysProcIDMap{{ContainerID: uid, HostID: uid, Size: 1}}
		attr.GidMappings = []syscall.SysProcIDMap{{ContainerID: gid, HostID: gid, Size: 1}}
	}
	return attr
}

func TestStatusOfARunningDaemon(t *testing.T) {
	r := newRouter(t)
	dir, err := os.MkdirTemp("", "smartap")
	check(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	check(t, errors.Join(os.Chmod(dir, 0o755), os.Mkdir(dir+"/hostapd", 0o755))) // plugins are not root
	serveHostapd(t, dir+"/hostapd/phy0-ap0")
	if out, err := exec.CommandContext(t.Context(), "go", "build", "-o", dir, "smartap/cmd/smartapd").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}

	check(t, os.WriteFile(dir+"/wireless", fmt.Appendf(nil, `config wifi-device radio0
		option band 2g
		option channel 6
	config wifi-iface
		option device radio0
		option mode ap
		option ssid '%s'`, markup), 0o600))
	// It has the section that an abandoned "Add" leaves.
	saved := newRPCD(t, r.c, fmt.Sprintf(`config smartap main
		option name hall
		option mode observe
		option hostapd_dir %[1]s/hostapd
		option run_dir %[1]s/run
		option wireless %[1]s/wireless
		option ubus_socket %s
	config qos_rule`, dir, r.bus.Socket))
	saved.onCommit = func(text string) { check(t, os.WriteFile(dir+"/settings", []byte(text), 0o600)) }
	configure := func(more string) { saved.onCommit(saved.committed() + "config smartap main\n" + more) }
	_, err = r.c.Register(t.Context(), "file", []ubus.Method{{Name: "read", Handle: func(context.Context, ubus.Data) (any, error) {
		text, err := os.ReadFile(dir + "/failure")
		return map[string]string{"data": string(text)}, err
	}}})
	check(t, err)

	var daemon *exec.Cmd
	launch := func(more string) {
		configure(more)
		daemon = exec.Command(filepath.Join(dir, "smartapd"), "-c", dir+"/settings", "-failure", dir+"/failure")
		daemon.Stderr, daemon.SysProcAttr = t.Output(), isolated()
		check(t, daemon.Start())
	}
	start := func() { launch("") }
	stop := func() { check(t, errors.Join(daemon.Process.Signal(syscall.SIGTERM), daemon.Wait())) }
	start()
	defer stop()

	r.do("start", start)
	r.do("stop", stop)
	r.do("bad-start", func() {
		if launch("option mode '<u>later</u>'"); daemon.Wait() == nil {
			t.Error("the daemon started with a bad mode")
		}
	})
	// The button joins this one, and so need not wait a minute.
	r.do("short-report", func() { check(t, r.c.Call(t.Context(), "smartap", "report", api.ReportArgs{Seconds: 8}, nil)) })
	r.do("usteer", func() {
		_, err := r.c.Register(t.Context(), "usteer", []ubus.Method{method("local_info", func(ubus.Data) any { return api.None{} })})
		check(t, err)
	})
	r.do("refused-switch", func() {
		check(t, r.c.Call(t.Context(), "smartap", "switch_channel", api.SwitchArgs{Iface: "phy0", Channel: 11}, nil))
		checkMethods(r)
	})
	r.do("bad-reload", func() {
		configure("option mode '<u>soon</u>'")
		if r.c.Call(t.Context(), "smartap", "reload", nil, nil) == nil {
			t.Error("the daemon took a bad mode")
		}
	})
	r.play("live")
}

// checkMethods calls every method that the ACL grants, without arguments.
func checkMethods(r *router) {
	acl := readACL(r.t)
	for _, method := range slices.Concat(acl.Read.Ubus["smartap"], acl.Write.Ubus["smartap"]) {
		var want error
		if slices.Contains([]string{"switch_channel", "look", "move_station", "client_day", "channel_day"}, method) {
			want = ubus.ErrInvalidArgument
		}
		if err := r.c.Call(r.t.Context(), "smartap", method, nil, nil); !errors.Is(err, want) {
			r.t.Errorf("%s: got error %v, want %v", method, err, want)
		}
	}
}
