package model

// QoS is what the monitor knows about flows and queues.
type QoS struct{}

// A Mark puts a station's traffic in a queue.
type Mark struct {
	Station MAC `json:"station"`
}

// Kind implements [Action].
func (*Mark) Kind() Kind { return KindMark }

// Subject implements [Action].
func (m *Mark) Subject() string { return m.Station.String() }

func (m *Mark) String() string { return "mark the traffic of " + m.Station.String() }

// An Access changes a radio's channel access parameters.
type Access struct {
	Radio string `json:"radio"`
}

// Kind implements [Action].
func (*Access) Kind() Kind { return KindAccess }

// Subject implements [Action].
func (a *Access) Subject() string { return a.Radio }

func (a *Access) String() string { return "change channel access on " + a.Radio }
