// Package coverage estimates how well the access points in a survey would serve
// someone on the move, after chapter 6 of the Smart AP thesis.
//
// A [Survey] gathers access points from WiGLE files. [Run] describes them, moves
// users along paths among them, and returns a [Report]. The same input and seed
// give the same report, however many processors share the work.
package coverage
