package api

// ReportArgs are the arguments of "report". Without an ID it starts a report, or
// joins the one that is being made.
type ReportArgs struct {
	Seconds uint8  `json:"seconds,omitempty"` // to listen for; 0 means the most, which is 60
	ID      uint32 `json:"id,omitempty"`      // from the first reply
	Part    uint32 `json:"part,omitempty"`    // from the last reply's Next
}

// Report is the reply of "report". The file is the Text of all its parts.
type Report struct {
	ID uint32 `json:"id"`
	// Wait is about how many seconds are left. Until it is 0 there is no text.
	Wait int    `json:"wait"`
	Text string `json:"text,omitempty"`
	// Next is the part to ask for next, or 0 after the last.
	Next uint32 `json:"next"`
}
