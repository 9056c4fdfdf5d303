package home

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"sync"
	"time"

	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/peer"
)

// The kinds of message.
const (
	askView       peer.Method[viewRequest, view]                 = "home.view/1"
	askNames      peer.Method[[]model.MAC, map[model.MAC]string] = "home.names/1"
	askClientDay  peer.Method[model.MAC, api.ClientLog]          = "home.client_day/1"
	askChannelDay peer.Method[string, api.ChannelDay]            = "home.channel_day/1"
	askMove       peer.Method[model.Move, model.Event]           = "home.move/1"
	askNeverMove  peer.Method[struct{}, []model.MAC]             = "home.never_move/1"
	tellChanged   peer.Message[struct{}]                         = "home.changed/1"
)

const (
	// patience is how long a page waits for a silent peer.
	patience = 2 * time.Second
	// moveTimeout ends the wait for a peer's move before LuCI gives up on it.
	moveTimeout = 18 * time.Second
)

// Config is what a [Home] needs of the daemon.
type Config struct {
	Node      *peer.Node
	Clock     model.Clock
	Diary     *Diary
	Settings  func() *config.Config
	Snapshot  func() *model.Snapshot
	Checklist func() api.Checklist
	// Do carries out a proposal as the operator's.
	Do func(context.Context, model.Proposal) (model.Event, error)
	// Changed is called when [Home.NeverMove] has changed by a peer's doing.
	Changed func()
}

// A Home asks the group, and answers for this AP. It is safe for concurrent use.
type Home struct {
	cfg   Config
	never neverMove

	viewing  wait.Mutex
	lastView api.Home
}

// New returns a Home, which answers peers from now on.
func New(cfg Config) *Home {
	h := &Home{cfg: cfg, never: neverMove{changed: make(chan struct{}, 1)}}
	askView.Handle(cfg.Node, h.answerView)
	askNames.Handle(cfg.Node, h.answerNames)
	askClientDay.Handle(cfg.Node, h.answerClientDay)
	askChannelDay.Handle(cfg.Node, h.answerChannelDay)
	askMove.Handle(cfg.Node, h.answerMove)
	askNeverMove.Handle(cfg.Node, h.answerNeverMove)
	tellChanged.Handle(cfg.Node, func(string, struct{}) { wait.Signal(h.never.changed) })
	return h
}

// ask puts a question to the named AP. If that is this one, answer replies.
func ask[Req, Resp any](ctx context.Context, h *Home, ap string, m peer.Method[Req, Resp],
	answer func(context.Context, string, Req) (Resp, error), req Req,
) (Resp, error) {
	if ap == "" || strings.EqualFold(ap, h.cfg.Node.Self().Name) {
		return answer(ctx, "", req)
	}
	return m.Call(ctx, h.cfg.Node, ap, req)
}

// group returns this AP and then its peers.
func (h *Home) group() []peer.Member {
	self := h.cfg.Node.Self()
	self.Alive = true // also without a key
	return append([]peer.Member{self}, h.cfg.Node.Members()...)
}

// each calls f for all of members at once, and returns the results in order.
func each[T any](members []peer.Member, f func(peer.Member) T) []T {
	const atOnce = 16 // well within the node's limit on calls
	results, slots := make([]T, len(members)), make(chan struct{}, atOnce)
	var wg sync.WaitGroup
	for i, m := range members {
		slots <- struct{}{}
		wg.Go(func() {
			results[i] = f(m)
			<-slots
		})
	}
	wg.Wait()
	return results
}

func size(v any) int {
	b, _ := json.Marshal(v) // our own types do not fail
	return len(b)
}

// excuse says in a user's words why a peer gave no answer.
func excuse(err error) string {
	remote, isRemote := errors.AsType[peer.RemoteError](err)
	switch {
	case isRemote:
		return model.Printable(string(remote))
	case errors.Is(err, peer.ErrUnknownKind):
		return "it runs an older smartap"
	case errors.Is(err, peer.ErrNoPeer):
		return "there is no such peer"
	case errors.Is(err, peer.ErrDown):
		return "it is down"
	}
	return "it does not answer"
}

// failure turns the error of a question to ap into that of an API method.
func failure(ap string, err error) error {
	if _, ours := errors.AsType[*api.Error](err); ours || err == nil {
		return err
	}
	code := api.Failed
	if errors.Is(err, peer.ErrNoPeer) {
		code = api.NotFound
	} else if errors.Is(err, context.DeadlineExceeded) {
		code = api.Timeout
	}
	return api.Errorf(code, "%s: %s", ap, excuse(err))
}

// Move has the named AP move one of its clients, as if its own operator had asked.
func (h *Home) Move(ctx context.Context, ap string, m model.Move) (model.Event, error) {
	ctx, cancel := context.WithTimeout(ctx, moveTimeout)
	defer cancel()
	e, err := ask(ctx, h, ap, askMove, h.answerMove, m)
	e.At = h.cfg.Clock()
	return e, failure(ap, err)
}

func (h *Home) answerMove(ctx context.Context, from string, m model.Move) (model.Event, error) {
	reason := "the operator asked"
	if from != "" {
		reason += ", at " + from
	}
	m.Policy = ""
	return h.cfg.Do(ctx, model.Proposal{Reason: reason, Move: &m})
}
