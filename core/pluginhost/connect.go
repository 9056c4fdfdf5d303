package pluginhost

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"strings"

	"github.com/hashicorp/yamux"
	"golang.org/x/sys/unix"
)

// connect is the host's side of go-plugin's net/rpc protocol. The library's own
// dials whatever the plugin names, and reads replies of any length. It returns the
// stream for the calls.
func connect(stdout io.Reader, socketDir string, stderr io.Writer) (net.Conn, io.Closer, error) {
	line, err := bufio.NewReader(io.LimitReader(stdout, maxLogLine)).ReadString('\n')
	if err != nil {
		return nil, nil, errors.New("it ended, or is not a plugin")
	}
	go func() { _, _ = io.Copy(io.Discard, stdout) }()
	address, ok := strings.CutPrefix(line, handshake)
	if address, _, _ = strings.Cut(address, "|"); !ok || filepath.Dir(address) != socketDir {
		return nil, nil, fmt.Errorf("its handshake is %q", line)
	}
	// The folder is the plugin's, so it could put a link there at any moment.
	fd, err := unix.Open(address, unix.O_PATH|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = unix.Close(fd) }()
	conn, err := net.Dial("unix", fmt.Sprint("/proc/self/fd/", fd))
	if err != nil {
		return nil, nil, err
	}

	session, err := yamux.Client(conn, muxConfig())
	if err != nil {
		return nil, conn, err
	}
	calls, err := dispense(session, stderr)
	return calls, session, err
}

// dispense opens the streams in the order that the plugin expects them.
func dispense(session *yamux.Session, stderr io.Writer) (net.Conn, error) {
	var streams [3]net.Conn // for control, and for its os.Stdout and os.Stderr
	var err error
	for i := range streams {
		if streams[i], err = session.Open(); err != nil {
			return nil, err
		}
	}
	go func() { _, _ = io.Copy(io.Discard, streams[1]) }()
	go func() { _, _ = io.CopyBuffer(stderr, streams[2], make([]byte, 4*maxLogLine)) }()
	var id uint32
	if err := newCaller(streams[0], nil).call(methodDispense, pluginName, &id); err != nil {
		return nil, err
	}
	calls, err := session.Open()
	if err != nil {
		return nil, err
	}
	if err := errors.Join(binary.Write(calls, binary.LittleEndian, id), binary.Read(calls, binary.LittleEndian, &id)); err != nil {
		return nil, err
	}
	return calls, nil
}
