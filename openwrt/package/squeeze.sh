#!/bin/bash
# Usage: squeeze.sh PACKAGE
#
# Compresses the files of an .ipk or .apk again, in place. The result is still
# gzip, and some 5 to 10% smaller than nfpm's.
set -euo pipefail
export LC_ALL=C

package=$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

squeeze() { libdeflate-gzip -12 -c; }

digest() { sha256sum | cut -d' ' -f1; }

# An .ipk is an archive of archives.
squeeze_ipk() {
	local members
	mapfile -t members < <(tar -xzvf "$package" -C "$work")
	gzip -d "$work/data.tar.gz"
	squeeze <"$work/data.tar" >"$work/data.tar.gz"
	tar -c -C "$work" --format=gnu --owner=0 --group=0 --numeric-owner --mode=644 \
		--mtime="@$SOURCE_DATE_EPOCH" "${members[@]}" | gzip -9n
}

# An .apk is two gzip streams, of which the first has the digest of the second.
squeeze_apk() {
	local old at
	old=$(tar -xzOf "$package" --occurrence .PKGINFO | awk '$1 == "datahash" { print $3 }')
	while IFS=: read -r at _; do
		[ "$(tail -c +$((at + 1)) "$package" | digest)" = "$old" ] || continue
		tail -c +$((at + 1)) "$package" | gzip -d | squeeze >"$work/data"
		head -c "$at" "$package" | gzip -d | sed "s/$old/$(digest <"$work/data")/" | squeeze
		cat "$work/data"
		return
	done < <(grep -obUaP '\x1f\x8b\x08' "$package")
	echo "squeeze: $package has no stream with the digest in its .PKGINFO" >&2
	return 1
}

"squeeze_${package##*.}" >"$work/new"
cat "$work/new" >"$package"
