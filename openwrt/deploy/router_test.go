package deploy_test

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// A home is a laptop's ssh settings, and the routers that they name.
type home struct {
	t   *testing.T
	dir string
}

func newHome(t *testing.T) *home {
	if os.Getenv("NFPM") == "" {
		t.Skip("needs nfpm, dropbear and busybox; run make test-deploy")
	}
	if os.Geteuid() != 0 {
		t.Skip("needs root, for namespaces")
	}
	t.Parallel()
	h := &home{t, t.TempDir()}
	h.shell(`ssh-keygen -q -t ed25519 -N '' -f key
		dropbearkey -t ed25519 -f host_key
		printf '#!/bin/sh\necho "$*" >>%[1]s/commands\nexec ssh -F %[1]s/config "$@"\n' "$PWD" >ssh
		chmod +x ssh
		printf '%%s\n' 'Host *' 'HostName 127.0.0.1' "IdentityFile $PWD/key" 'IdentitiesOnly yes' 'IdentityAgent none' 'BatchMode yes' \
			"UserKnownHostsFile $PWD/known" 'StrictHostKeyChecking accept-new' 'LogLevel error' >config`, h.dir)
	return h
}

func (h *home) shell(format string, args ...any) string {
	h.t.Helper()
	cmd := exec.Command("bash", "-ec", fmt.Sprintf(format, args...))
	cmd.Dir = h.dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		h.t.Fatalf("%s: %v\n%s", cmd.Args[2], err, out)
	}
	return strings.TrimSpace(string(out))
}

// on runs a command on a router, without ssh.
func (h *home) on(name, command string) string {
	h.t.Helper()
	return h.shell(`nsenter -m -r -t "$(cat %s.pid)" /bin/sh -c 'PATH=/usr/sbin:/usr/bin:/bin; cd /; %s'`, name, strings.ReplaceAll(command, "'", `'\''`))
}

// named holds the addresses given out. The kernel may offer one again before its
// router listens.
var named sync.Map

// name gives ssh a name for a port of the loopback that nothing listens on.
func (h *home) name(name string) (address string) {
	h.t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		h.t.Fatal(err)
	}
	defer l.Close()
	if _, again := named.LoadOrStore(l.Addr().String(), true); again {
		return h.name(name)
	}
	h.shell(`printf 'Host %s\nPort %d\n' >>config`, name, l.Addr().(*net.TCPAddr).Port)
	return l.Addr().String()
}

type spec struct {
	name, release, arch string
	manager             string // opkg or apk
	luci                bool
	flashMB             int // free
}

// boot lays out a router's files in RAM, and becomes its dropbear. The real opkg,
// apk and uci are used where they are on PATH.
const boot = `
mkdir "$NAME" && mount -t tmpfs tmpfs "$NAME" && cd "$NAME"
mkdir -p bin dev etc/apk etc/config etc/init.d etc/dropbear lib proc root/.ssh tmp usr/bin usr/sbin usr/lib/opkg/info var/lock
carry() { cp "$1" bin/; { ldd "$1" || true; } 2>/dev/null | grep -o '/[^ ]*' | xargs -r cp -L --parents -t .; }
carry "$(command -v busybox)"
carry "$(command -v dropbear)"
chroot . /bin/busybox --install -s /bin
if real=$(command -v uci); then carry "$real"; else cp "$DATA/uci" bin/; fi
if real=$(command -v $MANAGER); then carry "$real"; else cp "$DATA/manager" bin/$MANAGER; fi
cp "$DATA/rc.common" etc/ && cp "$DATA/functions.sh" lib/ && ln -s /bin/true etc/init.d/rpcd
cp ../host_key etc/dropbear/ && cp ../key.pub root/.ssh/authorized_keys && chmod -R go-rwx root
echo root:x:0:0::/root:/bin/sh >etc/passwd && echo root:x:0: >etc/group && echo "$NAME" >etc/hostname
printf "DISTRIB_RELEASE='%s'\nDISTRIB_ARCH='%s'\n" "$RELEASE" "$ARCH" >etc/openwrt_release
printf 'dest root /\nlists_dir ext /tmp/lists\narch all 1\narch %s 10\n' "$ARCH" >etc/opkg.conf
echo "$ARCH" >etc/apk/arch
for device in null urandom; do touch dev/$device && mount --bind /dev/$device dev/$device; done
mount -t proc proc proc && mount -t tmpfs tmpfs tmp
[ -z "$real" ] || [ $MANAGER != apk ] || chroot . apk -q --no-network add --initdb
if $LUCI; then
	touch usr/lib/opkg/info/luci-base.control
	printf 'Package: luci-base\nVersion: 1\nArchitecture: all\nStatus: install ok installed\n\n' >usr/lib/opkg/status
	[ -z "$real" ] || [ $MANAGER != apk ] || chroot . apk -q --no-network --force-non-repository add --virtual luci-base
fi
mount -o remount,size=$(($(df -Pk . | awk 'END { print $3 }') + FLASH * 1024))k .
exec chroot . /bin/dropbear -F -E -s -r /etc/dropbear/host_key -p "$ADDRESS"`

func (h *home) router(s spec) {
	h.t.Helper()
	data, _ := filepath.Abs("testdata")
	address := h.name(s.name)
	var log bytes.Buffer
	cmd := exec.Command("bash", "-ec", boot)
	cmd.Dir, cmd.Stderr = h.dir, &log
	cmd.Env = append(os.Environ(), "DATA="+data, "ADDRESS="+address, "NAME="+s.name, "RELEASE="+s.release, "ARCH="+s.arch,
		"MANAGER="+s.manager, fmt.Sprint("LUCI=", s.luci), fmt.Sprint("FLASH=", s.flashMB))
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID, Unshareflags: syscall.CLONE_NEWNS}
	if err := cmd.Start(); err != nil {
		h.t.Fatal(err)
	}
	ended := make(chan struct{})
	go func() { _ = cmd.Wait(); close(ended) }()
	h.t.Cleanup(func() { _ = cmd.Process.Kill(); <-ended })
	h.shell("echo %d >%s.pid", cmd.Process.Pid, s.name)
	for {
		select {
		case <-ended:
			h.t.Fatalf("%s did not boot:\n%s", s.name, &log)
		case <-time.After(100 * time.Millisecond):
		}
		if _, err := os.Stat(fmt.Sprintf("/proc/%d/root/etc/openwrt_release", cmd.Process.Pid)); err != nil {
			continue
		}
		if c, err := net.Dial("tcp", address); err == nil {
			c.Close()
			return
		}
	}
}
