# Packages, installation, and the checks that go with them. The main Makefile
# includes this file, and defines VERSION, PKG_RELEASE, REVISION and GO_BUILD.

.PHONY: package size deploy undeploy install uninstall test-package test-deploy test-metrics test-mips test-browser lint-js lint-sh luci-pot

# need installs the Debian package $(2) unless the program $(1) is on PATH.
as_root = $(if $(filter 0,$(shell id -u)),,sudo)
need = @command -v $(1) >/dev/null || \
	{ $(as_root) apt-get update -qq && $(as_root) apt-get install -qqy --no-install-recommends $(2); }

# Packages

DIST ?= dist
SOURCE_DATE_EPOCH ?= $(shell git log -1 --format=%ct 2>/dev/null || echo 1)

NFPM_VERSION := v2.45.2
NFPM := build/tools/nfpm-$(NFPM_VERSION)/nfpm

$(NFPM):
	GOBIN="$(CURDIR)/$(@D)" go install github.com/goreleaser/nfpm/v2/cmd/nfpm@$(NFPM_VERSION)

include openwrt/package/flags.mk
package: export GO_BUILD := $(GO_BUILD) $(SMARTAP_GCFLAGS)
test-package: export GO_BUILD := $(GO_BUILD)

# Every architecture, or those named: make package ARCH=mipsel_24kc
package: $(NFPM)
	-$(call need,libdeflate-gzip,libdeflate-tools)
	NFPM=$(NFPM) DIST="$(DIST)" PKG_VERSION=$(VERSION) PKG_RELEASE=$(PKG_RELEASE) \
		SOURCE_DATE_EPOCH=$(SOURCE_DATE_EPOCH) openwrt/package/build.sh $(ARCH)

test-package: $(NFPM) build
	$(call need,libdeflate-gzip,libdeflate-tools)
	NFPM="$(CURDIR)/$(NFPM)" RELEASE=$(RELEASE) go test -count=1 -v ./openwrt/package

# Where the program's bytes go: make size ARCH=mipsel_24kc
size:
	env $$(awk '$$1 == "$(or $(ARCH),mipsel_24kc)" { print $$2, $$3; found = 1 } END { if (!found) print "GOARCH=$(ARCH)" }' openwrt/package/architectures) \
		CGO_ENABLED=0 go build -trimpath -buildvcs=false -ldflags=-w $(SMARTAP_GCFLAGS) -o build/size/ ./cmd/smartapd
	@openwrt/package/weigh.sh build/size/smartapd

# Routers, over ssh: make deploy TO="root@ap1 root@ap2" [MODE=observe]

SSH ?= ssh
BUILD = $(MAKE) --no-print-directory package

deploy:
	@SSH="$(SSH)" MODE="$(MODE)" KEY_FROM="$(KEY_FROM)" BUILD="$(BUILD)" REVISION=$(REVISION) \
		PKG_VERSION=$(VERSION)-r$(PKG_RELEASE) openwrt/deploy/deploy.sh install $(TO)

undeploy:
	@SSH="$(SSH)" openwrt/deploy/deploy.sh remove $(TO)

test-deploy: $(NFPM)
	$(call need,dropbear,dropbear-bin)
	$(call need,busybox,busybox)
	$(call need,ssh,openssh-client)
	NFPM=$(NFPM) go test -count=1 ./openwrt/deploy

# The exporter's collector, and what Prometheus makes of it.
test-metrics:
	$(call need,promtool,prometheus)
	$(call need,lua5.1,lua5.1)
	go test -count=1 ./cmd/internal/metrics -prometheus

# Other Linux systems

PREFIX ?= /usr/local
UNIT := $(DESTDIR)$(PREFIX)/lib/systemd/system/smartap.service
SETTINGS := $(DESTDIR)/etc/config/smartap

install: build
	install -D -m 755 build/smartapd "$(DESTDIR)$(PREFIX)/sbin/smartapd"
	install -d "$(DESTDIR)$(PREFIX)/bin"
	ln -sf "$(PREFIX)/sbin/smartapd" "$(DESTDIR)$(PREFIX)/bin/smartap"
	sed 's|@SBINDIR@|$(PREFIX)/sbin|' openwrt/files/smartap.service >build/smartap.service
	install -D -m 644 build/smartap.service "$(UNIT)"
	test -e "$(SETTINGS)" || install -D -m 600 configs/smartap "$(SETTINGS)"

# The settings stay.
uninstall:
	rm -f "$(DESTDIR)$(PREFIX)/sbin/smartapd" "$(DESTDIR)$(PREFIX)/bin/smartap" "$(UNIT)"

# Big-endian, 32-bit MIPS: whatever reads bytes from a file, a socket or the air.

MIPS_TESTS := ./openwrt/uci ./openwrt/wireless ./ubus ./core/internal/ubusapi \
	./core/nl80211 ./core/hostapd ./core/dot11 ./core/peer/internal/secure ./core/internal/stations ./core/internal/redact

test-mips:
	$(call need,qemu-mips,qemu-user)
	CGO_ENABLED=0 GOARCH=mips GOMIPS=softfloat go test -trimpath $(SMARTAP_GCFLAGS) -vet=off -exec qemu-mips $(MIPS_TESTS)

# LuCI

LUCI_APP := openwrt/luci-app-smartap
NODE_MODULES := test/browser/node_modules

# A package in there has Go files, which a go.mod keeps out of ./...
$(NODE_MODULES): test/browser/package-lock.json
	$(call need,npm,npm)
	cd test/browser && npm ci --no-audit --no-fund
	echo 'module node_modules' >$@/go.mod

test-browser: $(NODE_MODULES)
	$(call need,chromium,chromium fonts-dejavu-core)
	go test -count=1 -v ./test/browser -browser

lint-js: $(NODE_MODULES)
	$(NODE_MODULES)/.bin/eslint -c test/browser/eslint.config.js --max-warnings 0 $(LUCI_APP) test/browser
	node test/browser/typecheck.js
	$(call need,xgettext,gettext)
	@$(LUCI_APP)/po/extract.sh | diff $(LUCI_APP)/po/templates/smartap.pot - || \
		{ echo 'The strings to translate have changed: run make luci-pot.'; exit 1; }

luci-pot:
	$(call need,xgettext,gettext)
	$(LUCI_APP)/po/extract.sh >$(LUCI_APP)/po/templates/smartap.pot

lint-sh:
	$(call need,shellcheck,shellcheck)
	shellcheck openwrt/files/smartap.init openwrt/package/*.sh openwrt/deploy/*.sh $(LUCI_APP)/po/extract.sh
