VERSION ?= 0.1.0
GO_BUILD = CGO_ENABLED=0 go build -trimpath -buildvcs=false -ldflags '-s -w -buildid= -X main.version=$(VERSION)'
LAB = go run ./test/lab/cmd/lab

.PHONY: build demo lab test test-unit test-lab clean

build:
	$(GO_BUILD) -o build/ ./cmd/smartapd ./cmd/smartap

# The main job, end to end: an AP leaves a busy channel and keeps its client.
demo:
	$(LAB) Demo

# Every scenario, or those named: make lab SCENARIO=name
lab:
	$(LAB) $(SCENARIO)

test: test-unit test-lab

test-unit:
	go test -race ./...

test-lab:
	$(LAB) -quick

clean:
	rm -rf build dist

-include openwrt/rules.mk
