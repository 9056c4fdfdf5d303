// Command voice is an outside QoS plugin, for the scenario that runs one in place
// of the bundled one. It marks every call, and has best effort yield whether
// there is one or not.
package main

import (
	"smartap/core/model"
	"smartap/core/option"
	"smartap/plugins/sdk"
)

func main() { sdk.Serve(voice{}) }

type voice struct{}

func (voice) Configure([]option.Value) error { return nil }

func (voice) Analyze(s *model.Snapshot) (proposals []model.Proposal) {
	for _, c := range s.QoS.Calls {
		if !c.Marked {
			proposals = append(proposals, model.Proposal{Reason: "a call", Mark: &model.Mark{Station: c.Station, Flows: []model.Flow{c.Flow}}})
		}
	}
	for _, r := range s.QoS.Access {
		if !r.Raised {
			yield := &model.Access{Radio: r.Radio, Contention: model.Contention{AIFS: 9, CWMin: 31, CWMax: 255}}
			proposals = append(proposals, model.Proposal{Reason: "always", Access: yield})
		}
	}
	return proposals
}
