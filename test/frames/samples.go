package frames

import (
	"bytes"
	"errors"
	"io"
	"os"
	"strings"
	"testing"

	"smartap/test/need"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
)

// Samples returns the paths of the public captures in ../shared/captures, beside
// the repository.
func Samples(t testing.TB) []string {
	t.Helper()
	return need.Shared(t, "captures/*.pcap*")
}

// Radiotap returns the frames of the capture at path, or none if they do not
// have radiotap headers.
func Radiotap(t testing.TB, path string) [][]byte {
	t.Helper()
	file, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var r interface {
		gopacket.PacketDataSource
		LinkType() layers.LinkType
	}
	if strings.HasSuffix(path, "ng") {
		r, err = pcapgo.NewNgReader(bytes.NewReader(file), pcapgo.DefaultNgReaderOptions)
	} else {
		r, err = pcapgo.NewReader(bytes.NewReader(file))
	}
	var all [][]byte
	for err == nil && r.LinkType() == layers.LinkTypeIEEE80211Radio {
		var frame []byte
		if frame, _, err = r.ReadPacketData(); err == nil {
			all = append(all, frame)
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		t.Fatalf("%s: %v", path, err)
	}
	return all
}
