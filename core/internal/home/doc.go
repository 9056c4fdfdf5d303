// Package home shows the whole group from any one AP: the APs, their clients by
// name, and a day of history.
//
// Each AP keeps a [Diary] of its own radios and clients, in RAM. A [Home] asks the
// peers when somebody looks, so a page that nobody has open costs nothing. Only the
// lists of clients that are never to be moved are fetched all the time.
//
// Every question may meet a peer that is too old to know it, or that is silent.
// The answer then has the rest, and says who is missing. The APs share no clock,
// so times travel as seconds before the answer.
package home
