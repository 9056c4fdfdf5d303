// Package neighbor works out which peers are within a client's reach of this AP,
// and acts on it.
//
// It is the neighbour cache of Sabrie and Salleh ("Enhancing Handoff Process
// using IAPP with Caching Techniques") built from standard frames. A [Cache]
// tells every peer what this AP serves, and so can put a name to the BSSIDs
// that its monitor radio and its clients hear. It notices roams, and makes
// peers take turns to switch channel. A [Keeper] carries what the cache knows
// into hostapd: the 802.11k list, and the end of an association that a client
// has left behind.
//
// Descriptions go to all peers, but only when they change. Load goes to radio
// neighbours alone, so steady traffic does not grow with the size of the site.
package neighbor
