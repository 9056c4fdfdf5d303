// Package release tests the promises made to the users of the last release,
// which it takes from the repository's history.
package release
