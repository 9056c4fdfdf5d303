// Package dot11 decodes captured IEEE 802.11 frames and works out how long they
// occupied the air.
//
// A [Frame] is meant to be reused: decoding allocates nothing, and leaves the
// frame pointing into the bytes it was given. Those may be only the start of
// what was sent, since airtime needs just the headers and the original length.
//
// Anyone in radio range chooses these bytes, and radios pass on damaged frames
// without saying so. Ask [Frame.Corrupt] before learning anything from one.
package dot11
