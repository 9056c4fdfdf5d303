package browser_test

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"

	"smartap/openwrt/uci"
	"smartap/ubus"
)

// An rpcd stands in for the ubus object "uci", with one file in memory.
type rpcd struct {
	mu       sync.Mutex
	sections map[string]map[string]any // as "get" returns them
	staged   int                       // changes since the last commit
	file     string                    // as last committed
	onCommit func(text string)
}

type uciArgs struct {
	Type, Name, Section string
	Values              map[string]any
	Options             []string
}

func newRPCD(t *testing.T, bus *ubus.Conn, text string) *rpcd {
	file, err := uci.Parse(strings.NewReader(text))
	check(t, err)
	r := &rpcd{sections: make(map[string]map[string]any)}
	for _, s := range file.Sections {
		values := r.sections[r.add(s.Type, s.Name)]
		for _, o := range s.Options {
			var items []any
			for _, v := range o.Values {
				items = append(items, v)
			}
			if values[o.Name] = items[0]; o.List {
				values[o.Name] = items
			}
		}
	}

	r.file = r.text()

	var methods []ubus.Method
	for _, name := range []string{"get", "add", "set", "delete", "changes", "commit"} {
		methods = append(methods, ubus.Method{Name: name, Handle: func(_ context.Context, data ubus.Data) (any, error) {
			var args uciArgs
			if err := data.Decode(&args); err != nil {
				return nil, err
			}
			r.mu.Lock()
			defer r.mu.Unlock()
			return ubus.Encode(r.serve(name, args))
		}})
	}
	_, err = bus.Register(t.Context(), "uci", methods)
	check(t, err)
	return r
}

func (r *rpcd) serve(method string, args uciArgs) map[string]any {
	switch method {
	case "get":
		return map[string]any{"values": r.sections}
	case "changes":
		changes := map[string]any{}
		if r.staged > 0 {
			changes["smartap"] = slices.Repeat([][]string{{"set", "main", "mode", "act"}}, r.staged) // only their number is kept
		}
		return map[string]any{"changes": changes}
	case "commit":
		if r.file, r.staged = r.text(), 0; r.onCommit != nil {
			r.onCommit(r.file)
		}
		return map[string]any{}
	case "add":
		args.Section = r.add(args.Type, args.Name)
	}
	r.staged++
	maps.Copy(r.sections[args.Section], args.Values)
	for _, option := range args.Options {
		delete(r.sections[args.Section], option)
	}
	return map[string]any{"section": args.Section}
}

func (r *rpcd) add(typ, name string) (id string) {
	id = cmp.Or(name, fmt.Sprintf("cfg%02d", len(r.sections)))
	r.sections[id] = map[string]any{".type": typ, ".name": id, ".anonymous": name == "", ".index": len(r.sections)}
	return id
}

// stage stands for a change that was saved in the form, and not applied.
func (r *rpcd) stage() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.staged++
}

func (r *rpcd) committed() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.file
}

// String returns the file as a commit would write it.
func (r *rpcd) String() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.text()
}

func (r *rpcd) text() string {
	quote := func(v any) string { return "'" + strings.ReplaceAll(fmt.Sprint(v), "'", `'\''`) + "'" }
	var b strings.Builder
	for _, s := range slices.SortedFunc(maps.Values(r.sections), func(a, b map[string]any) int { return a[".index"].(int) - b[".index"].(int) }) {
		fmt.Fprintf(&b, "config %s %s\n", s[".type"], s[".name"])
		for name, value := range s {
			items, isList := value.([]any)
			for _, item := range items {
				fmt.Fprintf(&b, "list %s %s\n", name, quote(item))
			}
			if !isList && name[0] != '.' {
				fmt.Fprintf(&b, "option %s %s\n", name, quote(value))
			}
		}
	}
	return b.String()
}
