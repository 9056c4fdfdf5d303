VERSION ?= 0.1.0
# The release rises with each commit, so a later build installs as an upgrade.
PKG_RELEASE ?= $(shell git rev-list --count HEAD 2>/dev/null || echo 1)
# What the programs report, as in 0.1.0-r183-g8f40cc5.
REVISION ?= $(VERSION)-r$(PKG_RELEASE)$(addprefix -g,$(shell git describe --always --dirty --abbrev=7 --exclude='*' 2>/dev/null))
GO_BUILD = CGO_ENABLED=0 go build -trimpath -buildvcs=false -ldflags '-s -w -buildid= -X main.version=$(REVISION)'
LAB = go run ./test/lab/cmd/lab

# The example plugin is a module of its own, as an outside one would be.
MODULES := . docs/home

CACHE := $(abspath $(shell go env GOCACHE)/../smartap)
LINTER_VERSION := v2.15.0
LINTER := $(CACHE)/golangci-lint-$(LINTER_VERSION)/golangci-lint
APIDIFF_VERSION := v0.0.0-20261121134650-e1094eeca1b5
APIDIFF := $(CACHE)/apidiff-$(APIDIFF_VERSION)/apidiff

RELEASE := 0887f28
RELEASED := $(CACHE)/release-$(RELEASE)

.PHONY: build demo lab figures faults test test-unit test-lab test-release lint vet bench bench-host bench-lab clean

build:
	$(GO_BUILD) -o build/ ./cmd/smartapd ./cmd/smartap

include openwrt/rules.mk

# The main job, end to end: an AP leaves a busy channel and keeps its client.
demo:
	$(LAB) Demo

# Every scenario in full, or those named: make lab SCENARIO=name
lab:
	$(LAB) $(SCENARIO)

# The README's table, each row on five seeds. The guest runs what a router would: the same compiler flags as the packages.
figures:
	GOFLAGS='$(SMARTAP_GCFLAGS)' $(LAB) -table $(SCENARIO)

# Three whole daemons on the twin, through 1,000 random faults: make faults SEED=2
SEED ?= 1
faults:
	go test ./core/daemon -v -timeout 30m -run Faults -faults 1000 -seed $(SEED)

test: test-unit test-lab

# The race detector is the one thing that needs a C compiler.
test-unit:
	$(call need,gcc,gcc libc6-dev)
	$(call need,ip,iproute2)
	for m in $(MODULES); do go -C $$m test -race ./... || exit; done

test-lab:
	go test -count=1 -tags lab ./test/lab/internal/guest
	$(LAB) -quick

# What was promised to the users of the last release still holds.
test-release: $(APIDIFF)
	test -d $(RELEASED) || { mkdir -p $(RELEASED).new && git archive $(RELEASE) | tar -xC $(RELEASED).new && mv $(RELEASED).new $(RELEASED); }
	go test -count=1 ./test/release -release $(RELEASED) -apidiff $(APIDIFF)

$(APIDIFF):
	GOBIN="$(@D)" go install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)

vet:
	for m in $(MODULES); do go -C $$m vet -tags lab ./... || exit; done

$(LINTER):
	GOBIN="$(abspath $(@D))" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)

lint: $(LINTER) lint-js lint-sh
	for m in $(MODULES); do (cd $$m && $(LINTER) run ./...) || exit; done

bench: bench-host bench-lab

bench-host:
	$(call need,tshark,tshark)
	go test -p 1 -run '^$$' -bench . -timeout 30m $$(grep -rl --include='*_test.go' '^func Benchmark' . | xargs dirname | sort -u)

# The guest runs what a router would: the same compiler flags as the packages.
bench-lab:
	GOFLAGS='$(SMARTAP_GCFLAGS)' $(LAB) -bench -j 1

clean:
	rm -rf build dist
