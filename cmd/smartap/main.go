// Command smartap shows and directs a running smartapd, and analyses captures
// and surveys without one. On a router it is a link to smartapd.
package main

import (
	"smartap/cmd/internal/build"
	"smartap/cmd/internal/cli"
)

// version is set by the linker.
var version = "devel"

func main() { cli.Main(build.Version(version)) }
