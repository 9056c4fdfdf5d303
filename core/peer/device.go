package peer

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"smartap/core/model"
)

// DefaultPort is the UDP port that peers use unless told otherwise.
const DefaultPort = 17946

// A Device is a node's place on the LAN. Package peertest has one in memory.
type Device interface {
	// Attachment describes the device as it is now.
	Attachment() (Attachment, error)
	// Listen opens a socket that speaks through this device alone.
	Listen() (Conn, error)
}

// An Attachment is how a Device is joined to the LAN. When it changes, the node
// starts afresh.
type Attachment struct {
	ID    model.MAC // names the AP across restarts
	Addr  netip.AddrPort
	Index int // the kernel's; a bridge that is made anew gets another
}

// Conn is the part of [net.UDPConn] that a node uses.
type Conn interface {
	ReadFromUDPAddrPort([]byte) (int, netip.AddrPort, error)
	WriteToUDPAddrPort([]byte, netip.AddrPort) (int, error)
	Close() error
}

// Interface returns the network interface with the given name. It need not
// exist yet.
func Interface(name string, port uint16) Device { return netDevice{name, port} }

type netDevice struct {
	name string
	port uint16
}

func (d netDevice) Attachment() (Attachment, error) {
	ifi, err := net.InterfaceByName(d.name)
	if err != nil {
		return Attachment{}, fmt.Errorf("device %s: %w", d.name, errors.Unwrap(err))
	}
	addrs, err := ifi.Addrs()
	if err != nil {
		return Attachment{}, fmt.Errorf("device %s: %w", d.name, err)
	}
	for _, a := range addrs {
		p, err := netip.ParsePrefix(a.String())
		if err != nil || !p.Addr().Is4() {
			continue
		}
		at := Attachment{Addr: netip.AddrPortFrom(p.Addr(), d.port), Index: ifi.Index}
		if copy(at.ID[:], ifi.HardwareAddr); at.ID.IsZero() { // a tunnel, or loopback
			sum := sha256.Sum256([]byte(at.Addr.String()))
			at.ID = model.MAC(sum[:])
		}
		return at, nil
	}
	return Attachment{}, fmt.Errorf("device %s has no IPv4 address", d.name)
}

func (d netDevice) Listen() (Conn, error) {
	if d.name == "" { // which would bind to every device
		return nil, errors.New("no device is named")
	}
	lc := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) error {
		var bindErr error
		err := c.Control(func(fd uintptr) { bindErr = syscall.BindToDevice(int(fd), d.name) })
		return errors.Join(err, bindErr)
	}}
	// Only a socket without an address receives broadcasts.
	c, err := lc.ListenPacket(context.Background(), "udp4", fmt.Sprintf(":%d", d.port))
	if err != nil {
		return nil, fmt.Errorf("device %s: %w", d.name, err)
	}
	return c.(*net.UDPConn), nil
}
