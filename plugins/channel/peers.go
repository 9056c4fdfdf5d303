package channel

import "smartap/core/model"

// peerCost is what it costs our peers if r uses c, on the scale of interference.
func peerCost(_ *model.Snapshot, _ *model.Radio, _ model.Channel, _ float64) float64 { return 0 }
