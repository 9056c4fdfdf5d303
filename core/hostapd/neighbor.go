package hostapd

import (
	"context"
	"encoding/hex"
	"fmt"
	"strings"

	"smartap/core/model"
)

// A Neighbor is an entry in the list that a BSS gives to 802.11k clients.
type Neighbor struct {
	BSSID  model.MAC
	SSID   model.SSID
	Report model.NeighborReport
}

// Neighbors returns the list in the order that clients get it. It includes the
// BSS's report of itself. While 802.11k is off, the error is [ErrFailed].
func (c *Conn) Neighbors(ctx context.Context) ([]Neighbor, error) {
	reply, err := c.Request(ctx, "SHOW_NEIGHBOR")
	return parseNeighbors(reply), err
}

// parseNeighbors reads lines of "BSSID ssid=HEX nr=HEX", and skips any others.
func parseNeighbors(reply string) []Neighbor {
	var list []Neighbor
	for line := range strings.Lines(reply) {
		words := Event{Args: strings.Fields(line)}
		bssid, ok := words.MAC()
		ssid, ssidErr := hex.DecodeString(words.Value("ssid"))
		report, reportErr := hex.DecodeString(words.Value("nr"))
		if ok && ssidErr == nil && reportErr == nil {
			list = append(list, Neighbor{bssid, model.SSID(ssid), report})
		}
	}
	return list
}

// SetNeighbor changes an entry in place, or adds it at the head of the list.
func (c *Conn) SetNeighbor(ctx context.Context, n Neighbor) error {
	return c.Do(ctx, fmt.Sprintf("SET_NEIGHBOR %v ssid=%x nr=%x", n.BSSID, string(n.SSID), []byte(n.Report)))
}

// RemoveNeighbor removes an entry.
func (c *Conn) RemoveNeighbor(ctx context.Context, n Neighbor) error {
	return c.Do(ctx, fmt.Sprintf("REMOVE_NEIGHBOR %v ssid=%x", n.BSSID, string(n.SSID)))
}

// DropStation ends the association of a station that has gone, and sends it no
// frame.
func (c *Conn) DropStation(ctx context.Context, sta model.MAC) error {
	if sta.IsGroup() { // which hostapd takes to mean everybody
		return fmt.Errorf("%v is not a station", sta)
	}
	return c.Do(ctx, fmt.Sprintf("DEAUTHENTICATE %v tx=0", sta))
}
