// Package package_test builds the packages for this machine's kind of router,
// and installs them with the real package managers where those are on PATH.
package package_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const arch = "x86_64"

// run returns the output of a shell command, and fails the test if it fails.
func run(t *testing.T, dir, format string, args ...any) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "bash", "-ec", fmt.Sprintf(format, args...))
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd.Args[2], err, out)
	}
	return string(out)
}

func need(t *testing.T, program string) {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil {
		t.Skipf("%s is not on PATH", program)
	}
}

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o755)); err != nil {
		t.Fatal(err)
	}
}

func expect(t *testing.T, what, got, want string) {
	t.Helper()
	if diff := cmp.Diff(strings.Fields(want), strings.Fields(got)); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

// build runs build.sh in a checkout, and returns the folder with the packages.
func build(t *testing.T, checkout string, release int) string {
	t.Helper()
	dist := t.TempDir()
	run(t, checkout, "DIST=%s PKG_VERSION=1.2.3 PKG_RELEASE=%d SOURCE_DATE_EPOCH=1700000000 openwrt/package/build.sh %s", dist, release, arch)
	return dist
}

// buildReleased builds the last release's packages, around programs that only say so.
func buildReleased(t *testing.T) string {
	t.Helper()
	checkout, dist := t.TempDir(), t.TempDir()
	write(t, checkout+"/go-build", `mkdir -p "$2"; echo 'echo released' | tee "$2/smartap" >"$2/smartapd"`)
	run(t, "../..", `git archive "$RELEASE" configs openwrt | tar -xC %s`, checkout)
	run(t, checkout, "GO_BUILD='sh go-build' DIST=%s PKG_VERSION=1.2.3 PKG_RELEASE=0 SOURCE_DATE_EPOCH=1 openwrt/package/build.sh %s", dist, arch)
	return dist
}

// newRoot returns a router's file system whose OpenWrt functions only note that
// they were called.
func newRoot(t *testing.T) string {
	root := t.TempDir()
	write(t, root+"/lib/functions.sh", `
		note() { echo "$1:$pkgname:upgrade=${PKG_UPGRADE:-0}" >>"$root/calls"; }
		default_postinst() { note postinst; }
		default_prerm() { note prerm; }`)
	return root
}

// A manager is the commands of a package manager.
type manager struct {
	install, upgrade, remove string
	// The upgrade from the last release first asks for smartap-cli alone, whose
	// link must never lead to the old daemon.
	installReleased, upgradeReleased string
}

// oneProgram checks that the command line is the daemon under another name.
func oneProgram(t *testing.T, root string) {
	t.Helper()
	expect(t, "programs", run(t, root, "find usr/bin usr/sbin -type f"), "usr/sbin/smartapd")
	run(t, root, "usr/bin/smartap help | grep -w doctor")
}

func lifeCycle(t *testing.T, root string, m manager) {
	calls := func() string { return run(t, root, "grep -v luci-base calls | sort; rm calls") }

	run(t, root, "%s", m.install)
	expect(t, "scripts at installation", calls(),
		"postinst:luci-app-smartap:upgrade=0 postinst:smartap-cli:upgrade=0 postinst:smartap:upgrade=0")
	expect(t, "modes", run(t, root, "stat -c %%a etc/config/smartap etc/init.d/smartap usr/sbin/smartapd usr/share/*/*.d/luci-app-smartap.json www/luci-static/resources/view/smartap"),
		"600 755 755 644 644 755")
	run(t, root, "usr/sbin/smartapd -check -c etc/config/smartap")
	oneProgram(t, root)

	const edited = "config smartap main option mode observe"
	run(t, root, "echo %s >etc/config/smartap; %s", edited, m.upgrade)
	expect(t, "scripts at upgrade", calls(), "postinst:smartap:upgrade=1 prerm:smartap:upgrade=1")
	expect(t, "settings after upgrade", run(t, root, "cat etc/config/smartap"), edited)

	run(t, root, "%s", m.remove)
	expect(t, "scripts at removal", calls(),
		"prerm:luci-app-smartap:upgrade=0 prerm:smartap-cli:upgrade=0 prerm:smartap:upgrade=0")
	expect(t, "files left", run(t, root, `find . ! -type d -path '*smartap*' ! -path './etc/config/*' ! -path './lists/*'`), "")
	expect(t, "settings after removal", run(t, root, "cat etc/config/smartap"), edited)

	expect(t, "the last release", run(t, root, "{ %s; } >log 2>&1; usr/bin/smartap", m.installReleased), "released")
	run(t, root, "%s", m.upgradeReleased)
	oneProgram(t, root)
	expect(t, "settings after upgrade from it", run(t, root, "cat etc/config/smartap"), edited)
}

func TestPackages(t *testing.T) {
	if os.Getenv("NFPM") == "" {
		t.Skip("needs nfpm; run make test-package")
	}
	first := build(t, "../..", 1)
	other := t.TempDir()
	run(t, "../..", "umask 077; cp -r go.mod go.sum cmd configs core openwrt plugins ubus %s", other)

	t.Run("reproducible", func(t *testing.T) {
		// The other checkout differs in path, dates and modes.
		expect(t, "checksums", run(t, build(t, other, 1), "cat sha256sums"), run(t, first, "sha256sum -c --quiet sha256sums; cat sha256sums"))
		expect(t, "files", run(t, first, "LC_ALL=C ls"), `Packages Packages.gz
			luci-app-smartap_1.2.3-r1_all.apk luci-app-smartap_1.2.3-r1_all.ipk sha256sums
			smartap-cli_1.2.3-r1_x86_64.apk smartap-cli_1.2.3-r1_x86_64.ipk
			smartap_1.2.3-r1_x86_64.apk smartap_1.2.3-r1_x86_64.ipk`)
	})

	t.Run("both formats hold the daemon", func(t *testing.T) {
		expect(t, "checksum", run(t, first, "tar -xzOf smartap_*.ipk ./data.tar.gz | tar -xzO ./usr/sbin/smartapd | sha256sum"),
			run(t, first, "tar -xzOf smartap_*.apk --warning=none usr/sbin/smartapd | sha256sum"))
	})

	t.Run("no package is above 6 MB", func(t *testing.T) {
		expect(t, "too large", run(t, first, "find . -size +6000000c"), "")
	})

	run(t, other, "echo '# A newer default.' >>configs/smartap")
	second, released := build(t, other, 2), buildReleased(t)

	t.Run("opkg", func(t *testing.T) {
		need(t, "opkg")
		root := newRoot(t)
		write(t, root+"/usr/lib/opkg/status", "Package: luci-base\nVersion: 1\nArchitecture: all\nStatus: install ok installed\n\n")
		conf := "dest root /\nlists_dir ext /lists\narch all 1\narch " + arch + " 10\nsrc/gz smartap file://%s\n"
		write(t, root+"/first.conf", fmt.Sprintf(conf, first))
		write(t, root+"/second.conf", fmt.Sprintf(conf, second))
		opkg := "mkdir -p tmp var/lock; IPKG_INSTROOT=$PWD opkg --offline-root $PWD --force-postinstall --tmp-dir $PWD/tmp --conf "
		lifeCycle(t, root, manager{
			install: opkg + "first.conf update; " + opkg + "first.conf install luci-app-smartap smartap-cli",
			upgrade: opkg + "second.conf update; " + opkg + "second.conf upgrade smartap",
			remove:  opkg + "second.conf remove luci-app-smartap smartap-cli smartap",

			installReleased: opkg + "second.conf install " + released + "/smartap{,-cli}_*.ipk",
			upgradeReleased: opkg + "second.conf upgrade smartap-cli",
		})
	})

	t.Run("apk", func(t *testing.T) {
		need(t, "apk")
		root := newRoot(t)
		apk := "IPKG_INSTROOT=$PWD apk --root $PWD --no-network --allow-untrusted --force-non-repository --force-no-chroot --preserve-env "
		run(t, root, "%s --arch %s add --initdb --virtual luci-base", apk, arch)
		lifeCycle(t, root, manager{
			install: apk + "add " + first + "/*.apk; grep -x /etc/init.d/smartap lib/apk/packages/smartap.list",
			upgrade: apk + "add " + second + "/smartap_*.apk",
			remove:  apk + "del luci-app-smartap smartap-cli smartap",

			installReleased: apk + "add " + released + "/smartap{,-cli}_*.apk",
			upgradeReleased: "if " + apk + "add " + second + "/smartap-cli_*.apk; then exit 1; fi; " + apk + "add " + second + "/smartap{,-cli}_*.apk",
		})
	})
}

// One call of reflect's Method, as in text/template or an rpc.Server, makes the
// linker keep every exported method of every type.
func TestTheLinkerCanDropUnusedMethods(t *testing.T) {
	if os.Getenv("NFPM") == "" {
		t.Skip("run make test-package")
	}
	expect(t, "callers of Method", run(t, "../..", `set -o pipefail
		CGO_ENABLED=0 go build -trimpath -ldflags=-dumpdep -o /dev/null ./cmd/smartapd 2>&1 | sed -n '/-> .*<ReflectMethod>/p'`), "")
}

func TestDistKeepsOtherArchitectures(t *testing.T) {
	if os.Getenv("NFPM") == "" {
		t.Skip("needs nfpm; run make test-package")
	}
	dist := t.TempDir()
	for release, arch := range []string{"arm_cortex-a9_vfpv3-d16", "arm_cortex-a9", "arm_cortex-a9"} {
		run(t, "../..", "GO_BUILD=openwrt/deploy/testdata/go-build DIST=%s PKG_VERSION=1 PKG_RELEASE=%d SOURCE_DATE_EPOCH=1 openwrt/package/build.sh %s", dist, release, arch)
	}
	const want = `luci-app-smartap_1-r2_all.ipk smartap-cli_1-r0_arm_cortex-a9_vfpv3-d16.ipk smartap-cli_1-r2_arm_cortex-a9.ipk
		smartap_1-r0_arm_cortex-a9_vfpv3-d16.ipk smartap_1-r2_arm_cortex-a9.ipk`
	expect(t, "files", run(t, dist, "sha256sum -c --quiet sha256sums; LC_ALL=C ls *.ipk"), want)
	expect(t, "index", run(t, dist, "zcat Packages.gz | sed -n 's/^Filename: //p'"), want)
}

func TestBuildRefusesMistakes(t *testing.T) {
	for command, want := range map[string]string{
		"PKG_VERSION=1.0 openwrt/package/build.sh mipsel":      "unknown architecture mipsel; choose among mips_24kc mipsel_24kc",
		"PKG_VERSION=1.0-beta openwrt/package/build.sh x86_64": "cannot order the version",
	} {
		if out := run(t, "../..", "! PKG_RELEASE=1 %s", command); !strings.Contains(out, want) {
			t.Errorf("%s printed %q, want %q", command, out, want)
		}
	}
}
