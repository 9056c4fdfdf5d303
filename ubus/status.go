package ubus

import "fmt"

// A Status is one of ubus's error codes. Test for one with [errors.Is]. A handler
// chooses its status by returning an error that wraps one.
type Status uint32

// The codes that ubus defines.
const (
	ErrInvalidCommand Status = iota + 1
	ErrInvalidArgument
	ErrMethodNotFound
	ErrNotFound
	ErrNoData
	ErrPermissionDenied
	ErrTimeout
	ErrNotSupported
	ErrUnknown
	ErrConnectionFailed
	ErrNoMemory
	ErrParse
	ErrSystem
)

var statusText = [...]string{
	ErrInvalidCommand:   "invalid command",
	ErrInvalidArgument:  "invalid argument",
	ErrMethodNotFound:   "method not found",
	ErrNotFound:         "not found",
	ErrNoData:           "no response",
	ErrPermissionDenied: "permission denied",
	ErrTimeout:          "request timed out",
	ErrNotSupported:     "operation not supported",
	ErrUnknown:          "unknown error",
	ErrConnectionFailed: "connection failed",
	ErrNoMemory:         "out of memory",
	ErrParse:            "message data cannot be parsed",
	ErrSystem:           "system error",
}

func (s Status) Error() string {
	if s == 0 || s > ErrSystem {
		return fmt.Sprintf("status %d", uint32(s))
	}
	return statusText[s]
}
