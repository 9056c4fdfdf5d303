package hostapd

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
)

const (
	// GlobalSocket is the name of the socket that belongs to no BSS.
	GlobalSocket = "global"
	// ReplyDir is the folder that [Dial] makes under its runDir.
	ReplyDir = "hostapd-replies"

	maxPath = 107 // of a Unix socket
)

// List returns the names of the BSS sockets in dir, sorted. A name is that of
// the interface, with "_link<N>" added for a link of a multi-link AP. A missing
// dir means that hostapd has not started, and gives an empty list.
func List(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("hostapd: %w", err)
	}
	var names []string
	for _, e := range entries {
		if e.Type() == fs.ModeSocket && e.Name() != GlobalSocket {
			names = append(names, e.Name())
		}
	}
	// A multi-link AP has a further socket, without a link, which reports no events.
	all := slices.Clone(names)
	return slices.DeleteFunc(names, func(name string) bool {
		return slices.ContainsFunc(all, func(other string) bool { return strings.HasPrefix(other, name+"_link") })
	}), nil
}

// A socket is a datagram socket with a file of its own, to which hostapd replies.
type socket struct {
	*net.UnixConn
	file string
}

// sockets numbers the files, so that no reply can reach a later socket.
var sockets atomic.Uint64

// Connect opens a socket to the hostapd at path, with a file under runDir for
// the replies. OpenWrt's hostapd is not root, and says nothing when it cannot
// reply, so the file is given to the group of hostapd's own socket.
func Connect(path, runDir string) (net.Conn, error) {
	info, err := os.Stat(path)
	if err == nil {
		runDir, err = filepath.Abs(runDir) // hostapd has another working directory
	}
	if err != nil {
		return nil, err
	}
	sweep(runDir)
	dir := filepath.Join(runDir, ReplyDir)
	if err := errors.Join(makeEnterable(runDir), makeEnterable(dir)); err != nil {
		return nil, err
	}
	file := filepath.Join(dir, fmt.Sprintf("%d-%d", os.Getpid(), sockets.Add(1)))
	if len(file) > maxPath {
		return nil, fmt.Errorf("%s is too long a path to hold sockets", runDir)
	}
	_ = os.Remove(file) // from a process that had our number
	conn, err := net.DialUnix("unixgram", &net.UnixAddr{Name: file}, &net.UnixAddr{Name: path})
	if err != nil {
		_ = os.Remove(file)
		return nil, cause(err)
	}
	s := &socket{conn, file}
	err = os.Chmod(file, 0o660)
	if owner, ok := info.Sys().(*syscall.Stat_t); ok && err == nil && int(owner.Uid) != os.Geteuid() {
		err = os.Chown(file, -1, int(owner.Gid))
	}
	if err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

func (s *socket) Close() error {
	_ = os.Remove(s.file)
	return s.UnixConn.Close()
}

// makeEnterable makes dir a folder that anyone may pass through, whatever the
// umask. Nobody gains the right to list or change it.
func makeEnterable(dir string) error {
	if err := os.MkdirAll(dir, 0o711); err != nil {
		return err
	}
	info, err := os.Stat(dir)
	if err != nil || info.Mode()&0o011 == 0o011 {
		return err
	}
	return os.Chmod(dir, info.Mode()|0o011)
}

// sweep removes the reply sockets that a crash left behind: those that refuse
// a connection. Other processes may be using the rest.
func sweep(runDir string) {
	dir := filepath.Join(runDir, ReplyDir)
	names, _ := List(dir)
	ours := fmt.Sprintf("%d-", os.Getpid())
	for _, name := range names {
		if strings.HasPrefix(name, ours) {
			continue
		}
		file := filepath.Join(dir, name)
		conn, err := net.DialUnix("unixgram", nil, &net.UnixAddr{Name: file})
		if err == nil {
			_ = conn.Close()
		} else if errors.Is(err, syscall.ECONNREFUSED) {
			_ = os.Remove(file)
		}
	}
}

// cause strips the socket addresses from a network error.
func cause(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	return err
}
