package browser_test

import (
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

	configure := func(more string) {
		check(t, os.WriteFile(dir+"/settings", fmt.Appendf(nil, `config smartap main
			option name hall
			option hostapd_dir %[1]s/hostapd
			option run_dir %[1]s/run
			option wireless %[1]s/wireless
			option ubus_socket %s
			%s`, dir, r.bus.Socket, more), 0o600))
	}
	var daemon *exec.Cmd
	start := func() {
		configure("")
		daemon = exec.Command(filepath.Join(dir, "smartapd"), "-c", dir+"/settings")
		daemon.Stderr, daemon.SysProcAttr = t.Output(), isolated()
		check(t, daemon.Start())
	}
	stop := func() { check(t, errors.Join(daemon.Process.Signal(syscall.SIGTERM), daemon.Wait())) }
	start()
	defer stop()

	r.do("start", start)
	r.do("stop", stop)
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
		if method == "switch_channel" || method == "look" || method == "move_station" {
			want = ubus.ErrInvalidArgument
		}
		if err := r.c.Call(r.t.Context(), "smartap", method, nil, nil); !errors.Is(err, want) {
			r.t.Errorf("%s: got error %v, want %v", method, err, want)
		}
	}
}
