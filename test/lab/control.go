package lab

import (
	"fmt"
	"net"
	"os"
	"strings"
	"sync/atomic"
	"time"
)

var controls atomic.Int32

// dial connects to a control socket of hostapd or wpa_supplicant.
func (n *Node) dial(socket string) (conn *net.UnixConn, err error) {
	// An abstract address needs no permissions and leaves no file.
	local := &net.UnixAddr{Name: fmt.Sprintf("@lab-%d-%d", os.Getpid(), controls.Add(1))}
	err = n.Do(func() error {
		conn, err = net.DialUnix("unixgram", local, &net.UnixAddr{Name: socket})
		return err
	})
	return conn, err
}

// request sends one command to a control socket and returns the reply.
func (n *Node) request(socket, command string) (string, error) {
	conn, err := n.dial(socket)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	return exchange(conn, command)
}

func exchange(conn *net.UnixConn, command string) (string, error) {
	_ = conn.SetDeadline(time.Now().Add(5 * time.Second))
	defer func() { _ = conn.SetDeadline(time.Time{}) }()
	if _, err := conn.Write([]byte(command)); err != nil {
		return "", err
	}
	reply := make([]byte, 8192)
	n, err := conn.Read(reply)
	return strings.TrimSuffix(string(reply[:n]), "\n"), err
}

// fields reads a reply of key=value lines.
func fields(reply string) map[string]string {
	m := map[string]string{}
	for line := range strings.SplitSeq(reply, "\n") {
		if key, value, ok := strings.Cut(line, "="); ok {
			m[key] = value
		}
	}
	return m
}
