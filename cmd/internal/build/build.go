// Package build says which source a program was built from.
package build

import "runtime/debug"

// Version returns the version that the Makefile gave the linker. After a plain
// "go build" that is "devel", to which it adds the commit if Go has noted it.
func Version(linked string) string {
	info, ok := debug.ReadBuildInfo()
	if !ok || linked != "devel" {
		return linked
	}
	for _, s := range info.Settings {
		switch {
		case s.Key == "vcs.revision":
			linked += "-g" + s.Value[:min(len(s.Value), 7)]
		case s.Key == "vcs.modified" && s.Value == "true":
			linked += "-dirty"
		}
	}
	return linked
}
