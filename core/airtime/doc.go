// Package airtime turns captured frames into the load on each channel: λ of
// equation 7.10 of the Smart AP thesis.
//
// A radio listens to one channel at a time. Each such dwell is given to a
// [Meter] as a call to Begin, one to Add for each frame, and one to End. A frame
// is credited to the channel that its BSS announces, which need not be where it
// was heard. Control frames name no BSS, and are traced through the addresses
// learned from other frames. What cannot be traced is credited to the channel
// where it was heard.
//
// Our own network's frames are credited to nobody. Neither are those overheard
// from another channel, which has its own turn; if it never has, they are a lower
// bound on its load. A wide frame counts on each channel that it covers. Nothing
// is learned from a frame whose FCS fails.
//
// Every table has a fixed size, and once the tables are full no frame causes an
// allocation. The frame path uses no floating point, which many routers lack.
package airtime
