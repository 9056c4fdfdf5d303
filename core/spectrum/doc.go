// Package spectrum is the geometry of Wi-Fi channels: which blocks of spectrum
// exist and are allowed, how much two of them overlap, and how much
// interference a network would meet on one.
//
// Equations and tables are those of section 7.4 of the Smart AP thesis. All
// functions are pure, and all frequencies and widths are in MHz.
package spectrum
