package seamless

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"smartap/core/model"
	"smartap/core/nl80211"
)

// A store keeps a file for each station in the run folder, which is in memory
// and, like the kernel's stations, lasts until a reboot.
type store struct{ dir string }

func newStore(runDir string) store { return store{filepath.Join(runDir, "seamless")} }

func (s store) file(ifindex int, mac model.MAC) string {
	return filepath.Join(s.dir, fmt.Sprintf("%d-%x.json", ifindex, mac[:]))
}

// unicastMark names the file that shows that we have turned on multicast_to_unicast.
func (s store) unicastMark(ifindex int) string {
	return filepath.Join(s.dir, fmt.Sprint(ifindex, "-unicast"))
}

// open makes the folder. hostapd may pass through it to a BSS's settings.
func (s store) open() error {
	if err := os.MkdirAll(s.dir, 0o711); err != nil {
		return err
	}
	return os.Chmod(s.dir, 0o711)
}

// used reports whether an earlier run may have left stations or BSSs behind.
func (s store) used() bool {
	_, err := os.Stat(s.dir)
	return err == nil
}

func (s store) save(ifindex int, r record) error {
	b, err := json.Marshal(r)
	if err != nil {
		return err
	}
	file := s.file(ifindex, r.MAC)
	if err := os.WriteFile(file+".new", b, 0o600); err != nil {
		return err
	}
	return os.Rename(file+".new", file)
}

// A file that cannot be removed is harmless: it names an association that is over.
func (s store) remove(ifindex int, mac model.MAC) { _ = os.Remove(s.file(ifindex, mac)) }

// close removes the folder, unless it holds records.
func (s store) close() { _ = os.Remove(s.dir) }

// load returns the records of one interface. A station whose record is damaged
// is like one that was never overheard.
func (s store) load(ifindex int) []record {
	entries, _ := os.ReadDir(s.dir)
	var records []record
	for _, e := range entries {
		if !strings.HasPrefix(e.Name(), strconv.Itoa(ifindex)+"-") || filepath.Join(s.dir, e.Name()) == s.unicastMark(ifindex) {
			continue
		}
		file := filepath.Join(s.dir, e.Name())
		b, _ := os.ReadFile(file)
		if r, ok := parseRecord(b); ok && file == s.file(ifindex, r.MAC) {
			records = append(records, r)
		} else {
			_ = os.Remove(file)
		}
	}
	return records
}

func parseRecord(b []byte) (r record, ok bool) {
	err := json.Unmarshal(b, &r)
	return r, err == nil && (r.Session == nil && r.Why != "" || r.Session != nil && r.Session.check() == nil)
}

// prune removes all but the records of these interfaces, and returns those that have any.
func (s store) prune(all []nl80211.Interface) map[int]bool {
	kept := make(map[int]bool)
	entries, _ := os.ReadDir(s.dir)
	for _, e := range entries {
		prefix, _, _ := strings.Cut(e.Name(), "-")
		if n, _ := strconv.Atoi(prefix); slices.ContainsFunc(all, func(ifi nl80211.Interface) bool { return ifi.Index == n }) {
			kept[n] = true
		} else {
			_ = os.Remove(filepath.Join(s.dir, e.Name()))
		}
	}
	return kept
}
