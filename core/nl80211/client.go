package nl80211

import (
	"errors"
	"fmt"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// A Client talks to nl80211. It is safe for concurrent use. Requests take
// turns, so work that counts milliseconds should have a Client of its own.
type Client struct {
	via    Transport
	family genetlink.Family

	turn chan struct{} // held from a request until its last reply
	conn Socket
}

// Dial connects to nl80211 in the calling thread's network namespace. On a
// kernel without Wi-Fi support the error wraps [os.ErrNotExist].
func Dial() (*Client, error) { return Linux().Dial() }

// Dial connects to the kernel that t leads to.
func (t Transport) Dial() (*Client, error) {
	conn, family, err := t.Open()
	if err != nil {
		return nil, fmt.Errorf("nl80211: %w", err)
	}
	return &Client{via: t, family: family, turn: make(chan struct{}, 1), conn: conn}, nil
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
	c.turn <- struct{}{}
	defer func() { <-c.turn }()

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
