package nl80211

import (
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// A conn is the part of [netlink.Conn] that we use.
type conn interface {
	Send(netlink.Message) (netlink.Message, error)
	Receive() ([]netlink.Message, error)
	JoinGroup(uint32) error
	Close() error
}

// A Client talks to nl80211. It is safe for concurrent use. Requests take
// turns, so work that counts milliseconds should have a Client of its own.
type Client struct {
	family genetlink.Family
	dial   func() (conn, error) // opens a further socket, for events

	mu   sync.Mutex // held from a request until its last reply
	conn conn
}

// Dial connects to nl80211 in the calling thread's network namespace. On a
// kernel without Wi-Fi support the error wraps [os.ErrNotExist].
func Dial() (*Client, error) {
	nl, err := dialNetlink()
	if err != nil {
		return nil, fmt.Errorf("nl80211: %w", err)
	}
	family, err := genetlink.NewConn(nl).GetFamily(unix.NL80211_GENL_NAME)
	if err != nil {
		_ = nl.Close()
		if errors.Is(err, os.ErrNotExist) {
			return nil, fmt.Errorf("nl80211: the kernel has no Wi-Fi support (cfg80211): %w", os.ErrNotExist)
		}
		return nil, fmt.Errorf("nl80211: %w", err)
	}
	return &Client{family: family, conn: nl, dial: func() (conn, error) { return dialNetlink() }}, nil
}

func dialNetlink() (*netlink.Conn, error) {
	nl, err := netlink.Dial(unix.NETLINK_GENERIC, nil)
	if err != nil {
		return nil, err
	}
	// Both only improve errors: the first adds the kernel's own words, and the
	// second keeps it from echoing a request, which may hold a key.
	_ = nl.SetOption(netlink.ExtendedAcknowledge, true)
	_ = nl.SetOption(netlink.CapAcknowledge, true)
	return nl, nil
}

// Close ends the connection. The kernel removes the interfaces that c created.
func (c *Client) Close() error { return c.conn.Close() }

// An encoder builds the attributes of a request.
type encoder = netlink.AttributeEncoder

// do sends the command cmd, waits until the kernel has carried it out, and
// returns the replies, if any. The request names the interface ifindex unless
// that is 0, and fill, unless nil, adds the rest. Errors begin with what.
func (c *Client) do(what string, cmd uint8, ifindex int, fill func(*encoder)) ([]attrs, error) {
	return c.request(what, cmd, netlink.Acknowledge, ifindex, fill)
}

// dump is like do, for commands that list objects.
func (c *Client) dump(what string, cmd uint8, ifindex int, fill func(*encoder)) ([]attrs, error) {
	return c.request(what, cmd, netlink.Dump, ifindex, fill)
}

func (c *Client) request(what string, cmd uint8, flags netlink.HeaderFlags, ifindex int, fill func(*encoder)) ([]attrs, error) {
	e := netlink.NewAttributeEncoder()
	if ifindex != 0 {
		e.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(ifindex))
	}
	if fill != nil {
		fill(e)
	}
	body, err := e.Encode()
	if err != nil {
		return nil, fmt.Errorf("nl80211: %s: %w", what, err)
	}
	replies, err := c.exchange(netlink.Message{
		Header: netlink.Header{Type: netlink.HeaderType(c.family.ID), Flags: netlink.Request | flags},
		Data:   append([]byte{cmd, c.family.Version, 0, 0}, body...),
	})
	if err != nil {
		return nil, fmt.Errorf("nl80211: %s: %w", what, plain(err))
	}
	return replies, nil
}

// exchange sends req and collects replies up to the end of the dump or the
// acknowledgement, which comes in a datagram of its own.
func (c *Client) exchange(req netlink.Message) ([]attrs, error) {
	c.mu.Lock()
	defer c.mu.Unlock()

	req, err := c.conn.Send(req)
	if err != nil {
		return nil, err
	}
	var replies []attrs
	for {
		msgs, err := c.conn.Receive()
		if err != nil {
			return nil, err
		}
		done := req.Header.Flags&netlink.Acknowledge == 0
		for _, m := range msgs {
			switch {
			case m.Header.Sequence != req.Header.Sequence:
				done = false // left over from a request that failed half-way
			case m.Header.Type == netlink.Error:
				done = true
			default:
				_, a := parseMessage(m.Data)
				replies = append(replies, a)
			}
		}
		if done {
			return replies, nil
		}
	}
}

// plain strips netlink's wrapping from the kernel's refusal.
func plain(err error) error {
	op, ok := errors.AsType[*netlink.OpError](err)
	switch {
	case !ok || op.Err == nil:
		return err
	case op.Message != "":
		return fmt.Errorf("%w (%s)", op.Err, op.Message)
	}
	return op.Err
}
