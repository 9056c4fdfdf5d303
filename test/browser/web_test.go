package browser_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"smartap/ubus"
)

const app = "../../openwrt/luci-app-smartap"

// A web stands in for uhttpd: it serves the pages, and passes their calls to
// ubus as far as the app's ACL allows. The session "reader" may not write.
type web struct {
	t   *testing.T
	bus *ubus.Conn
	acl acl
}

type acl struct{ Read, Write grants }

type grants struct{ Ubus, UCI, File map[string][]string }

// allows is rpcd's rule, where luci-base has granted the usual methods of uci.
func (g grants) allows(object, method string, args map[string]any) bool {
	switch {
	case object == "uci" && method == "changes":
		return true
	case object == "uci" && method == "get":
		return slices.Contains(g.UCI["smartap"], "read")
	case object == "uci" && !slices.Contains(g.UCI["smartap"], "write"):
		return false
	case object == "uci" && method != "commit":
		return true
	case object == "file" && !slices.Contains(g.File[fmt.Sprint(args["path"])], method):
		return false
	}
	return slices.Contains(g.Ubus[object], method)
}

func readACL(t *testing.T) acl {
	var file map[string]acl
	check(t, json.Unmarshal(read(t, app+"/root/usr/share/rpcd/acl.d/luci-app-smartap.json"), &file))
	return file["luci-app-smartap"]
}

func newWeb(t *testing.T, bus *ubus.Conn) *http.ServeMux {
	w := &web{t: t, bus: bus, acl: readACL(t)}
	luci := "luci"
	if www := os.Getenv("LUCI_WWW"); www != "" {
		luci = www + "/luci-static"
	}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /ubus/", w.serveRPC)
	mux.HandleFunc("GET /page.html", func(rw http.ResponseWriter, r *http.Request) { http.ServeFile(rw, r, "luci/page.html") })
	mux.HandleFunc("GET /luci-static/{file...}", func(rw http.ResponseWriter, r *http.Request) {
		path := filepath.Join(app, "htdocs/luci-static", r.PathValue("file"))
		if _, err := os.Stat(path); err != nil {
			path = filepath.Join(luci, r.PathValue("file"))
		}
		http.ServeFile(rw, r, path)
	})
	return mux
}

type rpcRequest struct {
	ID     any
	Params []json.RawMessage
}

// serveRPC answers one JSON-RPC request, or a list of them.
func (w *web) serveRPC(rw http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	single := !bytes.HasPrefix(body, []byte("["))
	if single {
		body = slices.Concat([]byte("["), body, []byte("]"))
	}
	var requests []rpcRequest
	if json.Unmarshal(body, &requests) != nil {
		return // the page has closed
	}
	var replies []any
	for _, req := range requests {
		key, value := w.call(r.Context(), req.Params)
		replies = append(replies, map[string]any{"jsonrpc": "2.0", "id": req.ID, key: value})
	}
	if single {
		_ = json.NewEncoder(rw).Encode(replies[0])
	} else {
		_ = json.NewEncoder(rw).Encode(replies)
	}
}

func (w *web) call(ctx context.Context, params []json.RawMessage) (key string, value any) {
	var (
		session, object, method string
		args                    map[string]any
	)
	for i, p := range params {
		_ = json.Unmarshal(p, []any{&session, &object, &method, &args}[i])
	}
	switch {
	case object == "smartap", object == "uci" && (method == "changes" || args["config"] == "smartap"), object == "file" && method == "read":
	case object == "session":
		return "result", []any{0, map[string]bool{"access": session != "reader"}}
	default: // what the real LuCI asks as it starts
		return "result", []any{0, struct{}{}}
	}

	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	if names, _ := w.bus.List(ctx, object); len(names) == 0 {
		return "error", map[string]any{"code": -32000, "message": "Object not found"}
	}
	if !w.acl.Read.allows(object, method, args) && (session == "reader" || !w.acl.Write.allows(object, method, args)) {
		w.t.Errorf("the ACL denies %s to the session %s", method, session)
		return "error", map[string]any{"code": -32002, "message": "Access denied"}
	}

	args["ubus_rpc_session"] = session
	var reply json.RawMessage
	var status ubus.Status
	if err := w.bus.Call(ctx, object, method, args, &reply); err != nil && !errors.As(err, &status) {
		status = ubus.ErrTimeout
	}
	if reply == nil {
		return "result", []any{status}
	}
	return "result", []any{status, reply}
}

func TestAReaderIsGrantedNoKey(t *testing.T) {
	acl := readACL(t)
	if len(acl.Read.UCI) > 0 || acl.Read.allows("file", "read", map[string]any{"path": "/etc/config/smartap"}) || !acl.Write.allows("uci", "get", nil) {
		t.Errorf("the ACL is %+v", acl)
	}
}
