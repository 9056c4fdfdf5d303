package twin

import (
	"bytes"
	"context"
	"encoding/gob"
	"fmt"
	"time"

	"github.com/sirupsen/logrus"

	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/option"
	"smartap/core/pluginhost"
	"smartap/plugins/channel"
	"smartap/plugins/mobility"
	"smartap/plugins/qos"
	"smartap/plugins/sdk"
)

func bundled() map[string]func() sdk.Plugin {
	return map[string]func() sdk.Plugin{
		"channel":  func() sdk.Plugin { return channel.New() },
		"mobility": func() sdk.Plugin { return mobility.New() },
		"qos":      func() sdk.Plugin { return qos.New() },
	}
}

// AddPlugin supplies the program of the outside plugin with this name, whatever its path.
func (h *Home) AddPlugin(name string, start func() sdk.Plugin) {
	h.do(func() { h.plugins[name] = start })
}

// StallPlugins keeps the daemon's plugins from answering for d. After three
// seconds it kills them.
func (ap *AP) StallPlugins(d time.Duration) {
	ap.home.do(func() {
		if ap.home.note("%v: the plugins stall for %v", ap, d); ap.process != nil {
			ap.process.pluginsWake = time.Now().Add(d)
		}
	})
}

// A plugin runs in the test's process. As on the real wire, all that it is given
// and gives back goes through gob.
type plugin struct {
	process *process
	life    context.Context
	impl    sdk.Plugin
	pid     int
	encoder *gob.Encoder
	decoder *gob.Decoder
}

func (p *process) launch(ctx context.Context, spec pluginhost.Spec, _ string, _ logrus.FieldLogger) (pluginhost.Process, error) {
	pipe := new(bytes.Buffer)
	child := &plugin{process: p, life: ctx, encoder: gob.NewEncoder(pipe), decoder: gob.NewDecoder(pipe)}
	return child, p.call(func() error {
		start := p.ap.home.plugins[spec.Name]
		if start == nil {
			return fmt.Errorf("the twin has no plugin %q", spec.Name)
		}
		child.impl, child.pid = start(), p.ap.home.next()
		return nil
	})
}

func pass[T any](p *plugin, v T) (out T, err error) {
	if err = p.encoder.Encode(v); err == nil {
		err = p.decoder.Decode(&out)
	}
	return out, err
}

func (p *plugin) Configure(options []option.Value) (complaint string, err error) {
	if options, err = pass(p, options); err != nil {
		return "", err
	}
	if err := p.impl.Configure(options); err != nil {
		complaint = err.Error()
	}
	return complaint, nil
}

func (p *plugin) Analyze(s *model.Snapshot) ([]model.Proposal, error) {
	if stall := time.Until(get(p.process.ap.home, func() time.Time { return p.process.pluginsWake })); stall > 0 && !wait.Sleep(p.life, stall) {
		return nil, p.life.Err()
	}
	s, err := pass(p, s)
	if err != nil {
		return nil, err
	}
	return pass(p, p.impl.Analyze(s))
}

func (p *plugin) PID() int { return p.pid }
func (p *plugin) Close()   {}
