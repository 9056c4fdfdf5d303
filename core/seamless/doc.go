// Package seamless moves a client from one AP to another without its
// reassociating. The client is told that its AP is changing channel, and finds
// the same BSSID on the new one.
//
// hostapd admits clients as usual. A [Mover] overhears each association, and
// can later hand it to a peer, which adopts the client in the kernel, behind
// its own hostapd's back. A move is a transaction:
//
//	client         source                      target
//	               prepare ------------------> adds the station, unauthorized
//	  <-- 1, 2 --> (the handshake, on WPA2)
//	               lets a download's queue run out
//	               commit -------------------> derives and installs the key
//	  <-- 3, 4 --> await --------------------> polls the client until it answers,
//	  <-- switch --                            then authorizes it
//	               releases it, and forwards what it missed
//
// The target alone decides whether the client has arrived. Until message 3, or
// on an open network until it obeys, the client is none the worse for a move
// that is given up. After that, whichever AP survives disconnects it, on the
// other's channel if need be, so that it joins afresh.
//
// A pairwise key is derived from a nonce that the target chose for this one
// move, and is installed once, there. The source never holds it in its kernel.
package seamless
