// Package conf reads hostapd's configuration files, for what its socket does not
// tell. They hold secrets, so nothing from them may be quoted.
package conf

import (
	"cmp"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"smartap/core/model"
)

// maxFile bounds any one file.
const maxFile = 1 << 20

// An Option is one line of a file.
type Option struct{ Name, Value string }

// Options are in the order of the file.
type Options []Option

// All returns every value of the named option.
func (opts Options) All(name string) (values []string) {
	for _, o := range opts {
		if o.Name == name {
			values = append(values, o.Value)
		}
	}
	return values
}

// Get returns the value that counts, which is the last, or "".
func (opts Options) Get(name string) string {
	for _, o := range slices.Backward(opts) {
		if o.Name == name {
			return o.Value
		}
	}
	return ""
}

// Number is like Get, for a number.
func (opts Options) Number(name string) model.Maybe[int] {
	n, err := strconv.Atoi(strings.TrimSpace(opts.Get(name)))
	return model.Maybe[int]{Value: n, Known: err == nil}
}

// A BSS is what a file says of one interface. It is zero if no file has that.
type BSS struct {
	// Options is its own part. All before the first "bss" is the first BSS's.
	Options
	// File is the whole file, since hostapd takes a radio's options from any part.
	File    Options
	Path    string
	Written time.Time
}

// Read returns the BSSs by interface. Their files are beside the folder of hostapd's
// sockets, as on OpenWrt, or else in /etc/hostapd. Of several the newest counts, as an
// older one may be of a radio that has gone.
func Read(hostapdDir string) map[string]BSS {
	all := read(filepath.Join(filepath.Dir(filepath.Clean(hostapdDir)), "hostapd-*.conf"))
	if len(all) == 0 {
		return read("/etc/hostapd/*.conf")
	}
	return all
}

func read(pattern string) map[string]BSS {
	all := make(map[string]BSS)
	paths, _ := filepath.Glob(pattern)
	for _, path := range paths {
		text, written, _ := ReadFile(path) // its BSSs are then unknown
		for iface, b := range Parse(text) {
			if b.Path, b.Written = path, written; !all[iface].Written.After(written) {
				all[iface] = b
			}
		}
	}
	return all
}

// Parse returns the BSSs of one file by interface.
func Parse(text string) map[string]BSS {
	var file Options
	for line := range strings.Lines(strings.TrimPrefix(text, "\ufeff")) {
		if name, value, _ := strings.Cut(strings.TrimRight(line, "\r\n"), "="); strings.TrimSpace(name) != "" && name[0] != '#' {
			file = append(file, Option{name, value})
		}
	}
	all := make(map[string]BSS)
	for rest := file; len(rest) > 0; {
		end := 1 + slices.IndexFunc(rest[1:], func(o Option) bool { return o.Name == "bss" })
		if end == 0 {
			end = len(rest)
		}
		own := rest[:end:end]
		if iface := cmp.Or(own.Get("interface"), own.Get("bss")); iface != "" {
			all[iface] = BSS{Options: own, File: file}
		}
		rest = rest[end:]
	}
	return all
}

// ReadFile reads one of hostapd's files, such as a list of keys, and says when it was written.
func ReadFile(path string) (string, time.Time, error) {
	info, err := os.Stat(path)
	if err != nil {
		return "", time.Time{}, err
	} else if !info.Mode().IsRegular() || info.Size() > maxFile { // half a file could leave out a restriction
		return "", time.Time{}, errors.New("it is not a file of at most 1 MiB")
	}
	f, err := os.Open(path)
	if err != nil {
		return "", time.Time{}, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxFile))
	if err != nil {
		return "", time.Time{}, err
	}
	return string(text), info.ModTime(), nil
}
