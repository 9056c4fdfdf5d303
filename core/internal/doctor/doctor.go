// Package doctor collects the findings of the daemon's checks.
//
// Each finding has a code, such as "radio.down", by which scripts know it. Its
// words may change; its code never does. docs/doctor.md lists them all.
package doctor

import (
	"fmt"
	"slices"

	"smartap/core/model"
)

// A Report is a list of findings, each once and safe to print.
type Report struct {
	Topic    string // of the findings that are added next
	Findings []model.Finding
}

// OK notes something that works.
func (r *Report) OK(code, format string, args ...any) { r.Add(model.OK, code, "", format, args...) }

// Warn notes something that is limited, and what the operator can do about it.
func (r *Report) Warn(code, fix, format string, args ...any) {
	r.Add(model.Warning, code, fix, format, args...)
}

// Problem notes something that was asked for and cannot work.
func (r *Report) Problem(code, fix, format string, args ...any) {
	r.Add(model.Problem, code, fix, format, args...)
}

// Add notes a finding of any level.
func (r *Report) Add(level model.Level, code, fix, format string, args ...any) {
	f := model.Finding{
		Level: level, Code: code,
		Topic: model.Printable(r.Topic), Text: model.Printable(fmt.Sprintf(format, args...)), Fix: model.Printable(fix),
	}
	if !slices.Contains(r.Findings, f) {
		r.Findings = append(r.Findings, f)
	}
}
