package hostapd

import (
	"fmt"
	"strings"
	"testing"
)

const neighborReply = "02:00:00:00:01:00 ssid=686f6d65 nr=020000000100af0900005106070603000600 lci=01 stat\n" +
	"vendor says hello\n02:00:00:00:02:00 ssid=zz\n02:00:00:00:03:00 ssid=00"

func TestParseNeighbors(t *testing.T) {
	const want = `[{02:00:00:00:01:00 home [2 0 0 0 1 0 175 9 0 0 81 6 7 6 3 0 6 0]} {02:00:00:00:03:00 \x00 []}]`
	for _, reply := range []string{neighborReply, strings.ReplaceAll(neighborReply, "\n", "\r\n")} {
		if got := fmt.Sprint(parseNeighbors(reply)); got != want {
			t.Errorf("got %s", got)
		}
	}
}

func FuzzParseNeighbors(f *testing.F) {
	f.Add(neighborReply)
	f.Fuzz(func(t *testing.T, reply string) {
		if n := len(parseNeighbors(reply)); n > strings.Count(reply, "\n")+1 {
			t.Errorf("%d entries", n)
		}
	})
}
