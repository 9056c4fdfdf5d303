package daemon

import (
	"context"
	"errors"
	"time"

	"smartap/core/internal/wait"
	"smartap/core/model"
)

const (
	restartPause = time.Second
	// stopTimeout keeps one stuck task from using up the time that procd allows
	// before it kills us.
	stopTimeout = 4 * time.Second
)

// A task is a job that runs until its context ends.
type task struct {
	name string
	run  func(context.Context) error
}

// task adds a job. If it fails it is logged and run again.
func (d *Daemon) task(name string, run func(context.Context) error) {
	d.tasks = append(d.tasks, task{name, run})
}

// runTasks starts every task and, once ctx has ended, stops them, last first.
func (d *Daemon) runTasks(ctx context.Context) {
	for _, t := range d.tasks {
		life, end := context.WithCancel(context.WithoutCancel(ctx))
		done := make(chan struct{})
		go func() {
			defer close(done)
			d.keepRunning(life, t)
		}()
		defer func() {
			end()
			select {
			case <-done:
			case <-time.After(stopTimeout):
				d.log.Warnf("%s did not stop within %v", t.name, stopTimeout)
			}
		}()
	}
	<-ctx.Done()
}

func (d *Daemon) keepRunning(ctx context.Context, t task) {
	for last := ""; ; {
		err := t.run(ctx)
		if err == nil || errors.Is(err, context.Canceled) && ctx.Err() != nil {
			return
		}
		if err.Error() != last {
			last = err.Error()
			d.log.Errorf("%s: %s", t.name, model.Printable(last))
		}
		if !wait.Sleep(ctx, restartPause) {
			return
		}
	}
}
