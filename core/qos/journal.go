package qos

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"smartap/core/internal/system"
	"smartap/core/model"
)

// A change is one thing that we alter, with enough to alter it back.
type change struct {
	Kind kind `json:"kind"`
	place
	Station model.MAC `json:"station,omitzero"`
}

type kind string

const (
	kindMap    kind = "QoS map"
	kindBeacon kind = "announced channel access"
	kindQueues kind = "transmit queues"
	kindUplink kind = "uplink QoS map"
	kindWeight kind = "airtime weight"
)

// tableChange is never in the journal: the kernel knows the table by its name.
var tableChange = change{Kind: "nftables table", place: place{Iface: "smartap"}}

func (c change) String() string {
	if c.Station.IsZero() {
		return fmt.Sprintf("the %s of %s", c.Kind, c.Iface)
	}
	return fmt.Sprintf("the %s of %v", c.Kind, c.Station)
}

// A place names a BSS.
type place struct {
	Iface   string    `json:"iface"`
	Ifindex int       `json:"ifindex"`
	BSSID   model.MAC `json:"bssid"`
}

// device returns the name of the BSS's network interface.
func (p place) device() string {
	name, _ := system.SplitLink(p.Iface)
	return name
}

// A journal lists the changes that may be in force. Its file is in RAM, so it
// outlives a crash but not a reboot, just as they do.
type journal struct {
	path    string
	changes []change
}

func (j *journal) load() error {
	b, err := os.ReadFile(j.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	if err := json.Unmarshal(b, &j.changes); err != nil {
		j.changes = nil
		return fmt.Errorf("%s: %w", j.path, err)
	}
	return nil
}

func (j *journal) add(c change) error {
	if slices.Contains(j.changes, c) {
		return nil
	}
	return j.store(append(j.changes, c))
}

func (j *journal) remove(c change) error {
	j.changes = slices.DeleteFunc(j.changes, func(o change) bool { return o == c })
	return j.store(j.changes)
}

// store replaces the journal in one step.
func (j *journal) store(changes []change) error {
	if len(changes) == 0 {
		if err := os.Remove(j.path); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	}
	b, err := json.Marshal(changes)
	if err != nil {
		return err
	}
	if err := os.WriteFile(j.path+".new", b, 0o600); err != nil {
		return err
	}
	if err := os.Rename(j.path+".new", j.path); err != nil {
		return err
	}
	j.changes = changes
	return nil
}
