// Package eapol is the authenticator's side of the WPA2-PSK four-way handshake
// (IEEE 802.11-2020, 12.7), for the PSK key management suite with CCMP.
//
// It does no I/O. [Overhear] learns from the handshake that hostapd ran when a
// client joined what a later one must repeat, and a [Rekey] is such a later
// one. No key of this package can be printed or marshalled.
package eapol
