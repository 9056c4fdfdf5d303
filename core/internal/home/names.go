package home

import (
	"bufio"
	"context"
	"io"
	"os"
	"slices"
	"strings"
	"syscall"

	"smartap/core/api"
	"smartap/core/model"
)

const (
	maxName   = 63 // bytes, as a DNS label
	maxLeases = 1 << 20
	// namesPerCall fit a message even if JSON has to escape every byte.
	namesPerCall = 32
)

// readLeases returns the host names that dnsmasq's lease file has for macs. Each
// IPv4 lease is a line of expiry, MAC address, IP address, name or "*", and
// client ID.
func readLeases(r io.Reader, macs []model.MAC) map[model.MAC]string {
	names := make(map[model.MAC]string)
	for lines := bufio.NewScanner(io.LimitReader(r, maxLeases)); lines.Scan(); {
		fields := strings.Fields(lines.Text())
		if len(fields) < 4 || fields[3] == "*" {
			continue
		}
		if mac, err := model.ParseMAC(fields[1]); err == nil && slices.Contains(macs, mac) {
			names[mac] = clip(fields[3], maxName)
		}
	}
	return names
}

// clip returns s as printable text of at most limit bytes.
func clip(s string, limit int) string {
	s = model.Printable(s)
	return strings.Clone(strings.ToValidUTF8(s[:min(len(s), limit)], ""))
}

// hasLeases reports whether the lease file is a plain file with something in it.
func (h *Home) hasLeases() bool {
	info, err := os.Stat(h.cfg.Settings().Main.Leases)
	return err == nil && info.Mode().IsRegular() && info.Size() > 0
}

func (h *Home) answerNames(_ context.Context, _ string, macs []model.MAC) (map[model.MAC]string, error) {
	// The file is in /tmp, where anybody could have put a pipe.
	f, err := os.OpenFile(h.cfg.Settings().Main.Leases, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if info, err := f.Stat(); err != nil || !info.Mode().IsRegular() {
		return nil, err
	}
	return readLeases(f, macs), nil
}

// name asks each of aps for the names that clients still lack.
func (h *Home) name(ctx context.Context, clients []api.HomeClient, aps []string) {
	for _, ap := range aps {
		var macs []model.MAC
		for _, c := range clients {
			if c.Name == "" {
				macs = append(macs, c.MAC)
			}
		}
		for batch := range slices.Chunk(macs, namesPerCall) {
			names, err := ask(ctx, h, ap, askNames, h.answerNames, batch)
			if err != nil {
				break // they are shown by address
			}
			for i := range clients {
				if name, ok := names[clients[i].MAC]; ok {
					clients[i].Name = clip(name, maxName)
				}
			}
		}
	}
}
