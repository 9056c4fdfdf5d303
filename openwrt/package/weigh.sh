#!/bin/bash
# Usage: weigh.sh PROGRAM
#
# Prints where the bytes of a Go program go: the code and data of each module,
# and of the larger parts of the standard library. It must have its symbols, which
# are not counted.
set -euo pipefail
export LC_ALL=C

{
	go version -m "$1" | awk '$1 == "mod" || $1 == "dep" { print "module", $2 }'
	go tool nm -n -size "$1"
} | awk '
	function owner(symbol, module) {
		for (module in modules)
			if (index(symbol, module "/") == 1 || index(symbol, module ".") == 1) return module
		if (symbol ~ /^main\./) return "smartap"
		if (symbol ~ /^(go:|type:|\$)/) return types
		sub(/^vendor\/golang.org\/x\//, "", symbol)
		sub(/[.\/].*/, "", symbol)
		return "std: " (symbol ~ /^(runtime|crypto|net|encoding)$/ ? symbol : "the rest")
	}
	BEGIN { types = "Go: types and constants" }
	$1 == "module" { modules[$2]; next }
	$4 ~ /^runtime\.e?(rodata|pclntab)$/ { at[$4] = hex($1); next }
	$4 == "runtime.edata" { zeros = 1 } # which the file does not hold
	$3 ~ /^[TtDd]$/ && !zeros { bytes[owner($4)] += $2 }
	function hex(digits, i, n) {
		for (i = 1; i <= length(digits); i++) n = 16 * n + index("0123456789abcdef", substr(digits, i, 1)) - 1
		return n
	}
	END {
		bytes[types] += at["runtime.erodata"] - at["runtime.rodata"]
		bytes["Go: tables for stack traces and the collector"] = at["runtime.epclntab"] - at["runtime.pclntab"]
		for (name in bytes) total += bytes[name]
		bytes["all"] = total
		for (name in bytes) printf "%6d kB %5.1f%%  %s\n", bytes[name] / 1000, 100 * bytes[name] / total, name
	}' | sort -rn
