// Package medium is the air between the lab's radios: it decides who hears each
// frame of mac80211_hwsim, when, and how loud.
//
// Signal falls with distance and may fade. Radios contend by EDCA, each by what
// it can sense, so collisions and hidden nodes arise by themselves. A frame
// survives according to its rate and its signal over noise and interference.
// Each radio's channel, receive filter and EDCA parameters are those that
// mac80211 gave its driver, read from the kernel's tracepoints. What a
// router's radio senses goes back to the kernel as its driver's counters.
//
// The package is the proof of the product's airtime code, and shares none of it.
// All methods are safe for concurrent use. Hooks run with the medium locked:
// they must be quick, and must not call its methods.
package medium
