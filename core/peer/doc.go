// Package peer lets the APs on a LAN find each other and talk.
//
// A [Node] announces itself by broadcast on one network device, and keeps a
// list of the other APs with hashicorp/memberlist. Everything that it sends,
// memberlist's traffic included, goes through one UDP socket, encrypted under
// the shared [Key] and protected against replay without the help of the date.
//
// A feature declares the kinds of message it needs in its own files, as a
// [Message] or a [Method], and registers handlers on the node:
//
//	const scan peer.Method[ScanRequest, ScanResponse] = "steer.scan/1"
//
//	scan.Handle(node, listen)
//	resp, err := scan.Call(ctx, node, "kitchen", ScanRequest{...})
//
// Bodies are JSON, and unknown fields are ignored, so a kind can gain fields.
// Any other change needs a new number after the slash. An AP refuses a kind
// that it lacks with [ErrUnknownKind], and the sender can fall back on an older
// one: that is how APs are upgraded one at a time.
package peer
