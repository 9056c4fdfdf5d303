package ubusapi

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"

	"smartap/core/api"
	"smartap/ubus"
)

// sessionArg is added by uhttpd to every call. It is a login's secret.
const sessionArg = "ubus_rpc_session"

var types = map[api.Type]ubus.Type{
	api.String:  ubus.String,
	api.Integer: ubus.Int32,
	api.Boolean: ubus.Bool,
}

var statuses = map[api.Code]ubus.Status{
	api.InvalidArgument: ubus.ErrInvalidArgument,
	api.NotFound:        ubus.ErrNotFound,
	api.Timeout:         ubus.ErrTimeout,
}

// A failure goes with a status, which by itself names no cause.
type failure struct {
	Error *api.Error `json:"error"`
}

// A members is a JSON object whose values are left unread.
type members map[string]json.RawMessage

func methodsOf(table api.Table) []ubus.Method {
	methods := make([]ubus.Method, len(table))
	for i, m := range table {
		methods[i] = ubus.Method{Name: m.Name, Handle: func(ctx context.Context, args ubus.Data) (any, error) {
			reply, err := call(ctx, m, args)
			if e, ok := errors.AsType[*api.Error](err); ok {
				return failure{e}, cmp.Or(statuses[e.Code], ubus.ErrUnknown)
			} else if err != nil {
				return nil, err
			}
			return reply, nil
		}}
		for _, a := range m.Args {
			methods[i].Args = append(methods[i].Args, ubus.Arg{Name: a.Name, Type: types[a.Type]})
		}
	}
	return methods
}

func call(ctx context.Context, m api.Method, data ubus.Data) (ubus.Data, error) {
	var args members
	if err := data.Decode(&args); err != nil {
		return ubus.Data{}, api.Errorf(api.InvalidArgument, "%v", err)
	}
	delete(args, sessionArg)
	raw, err := json.Marshal(args)
	if err != nil {
		return ubus.Data{}, err
	}
	result, err := m.Call(ctx, raw)
	if err != nil {
		return ubus.Data{}, err
	}
	return fit(result)
}

// fit encodes a result. For as long as that is too large for ubus, it halves
// the longest list in it, and counts the loss in the member "omitted".
func fit(result any) (ubus.Data, error) {
	data, err := ubus.Encode(result)
	if !errors.Is(err, ubus.ErrNoMemory) {
		return data, err
	}
	var reply members
	if err := convert(result, &reply); err != nil {
		return data, err
	}
	omitted := make(map[string]int)
	for errors.Is(err, ubus.ErrNoMemory) {
		name := reply.longestList()
		var items []json.RawMessage
		if json.Unmarshal(reply[name], &items) != nil {
			break // no list is left to cut
		}
		kept := items[:len(items)/2]
		omitted[name] += len(items) - len(kept)
		if err := errors.Join(reply.set(name, kept), reply.set("omitted", omitted)); err != nil {
			return data, err
		}
		data, err = ubus.Encode(reply)
	}
	return data, err
}

// longestList returns the name of the list that takes most room, or "".
func (m members) longestList() (longest string) {
	for name, v := range m {
		if v[0] == '[' && len(v) > max(len(m[longest]), len("[]")) {
			longest = name
		}
	}
	return longest
}

func (m members) set(name string, v any) (err error) {
	m[name], err = json.Marshal(v)
	return err
}

func convert(from, to any) error {
	text, err := json.Marshal(from)
	if err != nil {
		return err
	}
	return json.Unmarshal(text, to)
}
