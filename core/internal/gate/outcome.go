package gate

import (
	"errors"
	"fmt"

	"smartap/core/model"
)

// A Refusal is an error that names its own outcome.
type Refusal struct {
	Outcome model.Outcome
	Reason  string
}

func (r *Refusal) Error() string { return r.Reason }

// Refuse returns a [*Refusal].
func Refuse(o model.Outcome, format string, args ...any) error {
	return &Refusal{Outcome: o, Reason: fmt.Sprintf(format, args...)}
}

// Unconfirmed is what a change returns if it was carried out and its effect
// cannot be seen. why says what keeps it from view.
func Unconfirmed(why string) error { return &Refusal{model.Unconfirmed, why} }

// OutcomeOf returns the outcome that err stands for.
func OutcomeOf(err error) model.Outcome {
	if r, ok := errors.AsType[*Refusal](err); ok {
		return r.Outcome
	}
	if err != nil {
		return model.Failed
	}
	return model.Done
}
