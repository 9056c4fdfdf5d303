// Package scenarios holds the experiments that prove smartap on real Wi-Fi
// stacks. They have the build tag "lab" and run in a virtual machine: see
// docs/lab.md.
package scenarios
