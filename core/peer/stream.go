package peer

import (
	"bytes"
	"net"
	"sync"
	"time"
)

// A stream passes off one request and its response as a connection. That is
// all that memberlist uses one for: the dialler writes its member list, then
// reads the other's. So no TCP port is open for strangers to hold.
type stream struct {
	// exchange, on the dialling side, turns out into in at the first Read.
	exchange func([]byte) ([]byte, error)
	in       *bytes.Reader
	out      bytes.Buffer

	once   sync.Once
	closed chan struct{}
}

func (s *stream) Read(b []byte) (int, error) {
	if s.in == nil {
		resp, err := s.exchange(s.out.Bytes())
		if err != nil {
			return 0, err
		}
		s.in = bytes.NewReader(resp)
	}
	return s.in.Read(b)
}

func (s *stream) Write(b []byte) (int, error) {
	if s.out.Len()+len(b) > maxBody(syncKind) {
		return 0, ErrTooLarge
	}
	return s.out.Write(b)
}

func (s *stream) Close() error {
	s.once.Do(func() { close(s.closed) })
	return nil
}

func (*stream) LocalAddr() net.Addr              { return &net.UDPAddr{} }
func (*stream) RemoteAddr() net.Addr             { return &net.UDPAddr{} }
func (*stream) SetDeadline(time.Time) error      { return nil }
func (*stream) SetReadDeadline(time.Time) error  { return nil }
func (*stream) SetWriteDeadline(time.Time) error { return nil }
