// Package api is the daemon's method table, and the Unix socket that serves it.
// The ubus object serves the same table, so the two cannot drift apart.
//
// A method takes a struct and returns a struct, each a JSON object on the wire.
package api

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"smartap/core/model"
)

// A Method is one entry of the table.
type Method struct {
	Name string
	Args []Arg
	// Write is set if the method changes anything.
	Write bool
	// Call decodes a JSON object, which may be empty, and runs the method. It is
	// safe for concurrent use, and its errors are of type [*Error].
	Call func(ctx context.Context, args json.RawMessage) (any, error)
}

// An Arg is one named argument.
type Arg struct {
	Name string
	Type Type
}

// A Type is the JSON type of an argument.
type Type string

// The types of argument.
const (
	String  Type = "string"
	Integer Type = "integer"
	Boolean Type = "boolean"
)

// None is the argument of a method that takes none.
type None struct{}

// Read returns a method that changes nothing. Its signature is the JSON fields
// of the struct A.
func Read[A, R any](name string, f func(context.Context, A) (R, error)) Method {
	m := Method{Name: name}
	for field := range reflect.TypeFor[A]().Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		m.Args = append(m.Args, Arg{Name: name, Type: typeOf(reflect.Zero(field.Type))})
	}
	m.Call = func(ctx context.Context, raw json.RawMessage) (any, error) {
		var args A
		if err := m.decode(raw, &args); err != nil {
			return nil, err
		}
		result, err := f(ctx, args)
		if err != nil {
			return nil, asError(err)
		}
		return result, nil
	}
	return m
}

// Write is like [Read], for a method that changes something.
func Write[A, R any](name string, f func(context.Context, A) (R, error)) Method {
	m := Read(name, f)
	m.Write = true
	return m
}

// View is like [Read], for a method that takes nothing and cannot fail.
func View[R any](name string, f func() R) Method {
	return Read(name, func(context.Context, None) (R, error) { return f(), nil })
}

func typeOf(v reflect.Value) Type {
	switch {
	case v.Kind() == reflect.Bool:
		return Boolean
	case v.CanInt() || v.CanUint():
		return Integer
	}
	return String
}

func (m *Method) decode(raw json.RawMessage, args any) error {
	if len(bytes.TrimSpace(raw)) == 0 {
		return nil
	}
	dec := json.NewDecoder(bytes.NewReader(raw))
	dec.DisallowUnknownFields()
	err := dec.Decode(args)
	if err == nil {
		return nil
	}
	cause := strings.TrimPrefix(err.Error(), "json: ")
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		cause = fmt.Sprintf("%s cannot be a %s", cmp.Or(wrong.Field, "the arguments"), wrong.Value)
	}
	return Errorf(InvalidArgument, "%s; %s takes %s", cause, m.Name, m.signature())
}

func (m *Method) signature() string {
	args := make([]string, len(m.Args))
	for i, a := range m.Args {
		args[i] = fmt.Sprintf("%s (%s)", a.Name, a.Type)
	}
	return cmp.Or(strings.Join(args, ", "), "no arguments")
}

// A Table is a list of methods.
type Table []Method

// Call runs the named method.
func (t Table) Call(ctx context.Context, name string, args json.RawMessage) (any, error) {
	i := slices.IndexFunc(t, func(m Method) bool { return m.Name == name })
	if i < 0 {
		return nil, Errorf(UnknownMethod, "the daemon has no method %q", name)
	}
	return t[i].Call(ctx, args)
}

// An Error is a method's failure.
type Error struct {
	Code    Code   `json:"code"`
	Message string `json:"message"`
}

// A Code is the class of an [Error].
type Code string

// The codes.
const (
	UnknownMethod   Code = "unknown_method"
	InvalidArgument Code = "invalid_argument"
	NotFound        Code = "not_found"
	Timeout         Code = "timeout"
	Failed          Code = "failed"
)

// Errorf returns an [*Error] whose message is safe to print.
func Errorf(code Code, format string, args ...any) error {
	lines := strings.Split(fmt.Sprintf(format, args...), "\n")
	for i := range lines {
		lines[i] = model.Printable(lines[i])
	}
	return &Error{Code: code, Message: strings.Join(lines, "\n")}
}

func (e *Error) Error() string { return e.Message }

func asError(err error) error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return Errorf(Timeout, "%v", err)
	}
	return Errorf(Failed, "%v", err)
}
