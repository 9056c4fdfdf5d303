// Package bench holds the benchmarks that span several packages.
package bench
