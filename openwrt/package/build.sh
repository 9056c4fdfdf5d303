#!/bin/bash
# Usage: build.sh [ARCHITECTURE]...
#
# Writes smartap's OpenWrt packages, an opkg index and checksums to $DIST, for
# the named architectures or all. Those of other architectures stay. The same
# source, tools and variables give the same bytes. "make package" runs this from
# the repository's root, and sets:
#
#   NFPM               the nfpm program
#   PKG_VERSION        such as 1.2.3
#   PKG_RELEASE        a number
#   SOURCE_DATE_EPOCH  the date of every file
#   GO_BUILD           "go build" and its flags, less -o and the packages
set -euo pipefail
shopt -s extglob
export LC_ALL=C SOURCE_DATE_EPOCH
umask 022

readonly max_size=6000000 # bytes, of the smartap package
readonly table=openwrt/package/architectures
readonly version=$PKG_VERSION-r$PKG_RELEASE
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

die() {
	echo "package: $*" >&2
	exit 1
}

architectures() { awk '!/^#/ { print $1 }' $table; }

go_settings() { awk -v arch="$1" '$1 == arch { print $2, $3 }' $table; }

# script NAME FUNCTION [LINE]... prints a maintainer script for either package
# manager. It calls OpenWrt's own FUNCTION, and then runs the lines.
script() {
	cat <<-EOF
		#!/bin/sh
		[ "\$IPKG_NO_SCRIPT" = 1 ] && exit 0
		[ -s "\$IPKG_INSTROOT/lib/functions.sh" ] || exit 0
		. "\$IPKG_INSTROOT/lib/functions.sh"
		export root="\$IPKG_INSTROOT" pkgname=$1
		$2 "\$0" "\$@"
	EOF
	[ $# -le 2 ] || printf '%s\n' "${@:3}"
}

# write_scripts NAME writes the package's maintainer scripts to $work.
write_scripts() {
	local after=()
	# Without a reload, rpcd grants nobody the app's permissions.
	# shellcheck disable=SC2016 # expanded on the router
	[ "$1" != luci-app-smartap ] || after=('[ -n "$root" ] || /etc/init.d/rpcd reload' 'exit 0')
	script "$1" default_postinst "${after[@]}" >"$work/postinst"
	script "$1" default_prerm >"$work/prerm"
	# opkg announces an upgrade in this variable; apk runs other scripts.
	sed '1a export PKG_UPGRADE=1' "$work/postinst" >"$work/postupgrade"
	sed '1a export PKG_UPGRADE=1' "$work/prerm" >"$work/preupgrade"
	touch -d "@$SOURCE_DATE_EPOCH" "$work"/{postinst,prerm,postupgrade,preupgrade}
}

# add_apk_lists NAME adds what OpenWrt's scripts and sysupgrade look for.
add_apk_lists() {
	local lists=$work/root/lib/apk/packages/$1 files conf
	files=$(find "$work/root" ! -type d -printf '/%P\n' | sort)
	mkdir -p "${lists%/*}"
	echo "$files" >"$lists.list"
	for conf in $files; do
		[[ $conf == /etc/config/* ]] || continue
		echo "$conf" >>"$lists.conffiles"
		echo "$conf $(sha256sum <"$work/root$conf" | cut -d' ' -f1)" >>"$lists.conffiles_static"
	done
}

# describe NAME ARCHITECTURE DEPENDS DESCRIPTION prints nfpm's configuration.
describe() {
	cat <<-EOF
		name: $1
		arch: $2
		version: $PKG_VERSION
		version_schema: none
		release: r$PKG_RELEASE
		depends: [$3]
		description: $4
		maintainer: The smartap authors
		license: Apache-2.0
		section: net
		scripts: {postinstall: $work/postinst, preremove: $work/prerm}
		apk: {scripts: {preupgrade: $work/preupgrade, postupgrade: $work/postupgrade}}
		contents:
	EOF
	find "$work/root" -type f -printf '- {src: "%p", dst: "/%P", file_info: {mode: 0%m}, type: ' \
		\( -path '*/etc/config/*' -printf 'config}\n' -o -printf 'file}\n' \) \
		-o -type l -printf '- {src: "%l", dst: "/%P", type: symlink}\n' | sort
}

# pack NAME ARCHITECTURE DEPENDS DESCRIPTION turns $work/root into both formats.
pack() {
	local base=$work/dist/$1_${version}_$2 format
	write_scripts "$1"
	for format in ipk apk; do
		[ $format = ipk ] || add_apk_lists "$1"
		find "$work/root" -exec touch -h -d "@$SOURCE_DATE_EPOCH" {} +
		describe "$@" >"$work/nfpm.yaml"
		[ $format = ipk ] || sed -Ei '/^depends:/ s/ \(>= ([^)]*)\)/>=\1/' "$work/nfpm.yaml" # apk's spelling
		"$NFPM" package --config "$work/nfpm.yaml" --packager $format --target "$base.$format" >/dev/null
		[[ $1 != smartap || -z $can_squeeze ]] || openwrt/package/squeeze.sh "$base.$format"
	done
	rm -r "$work/root"
}

# index_entry IPK prints the package's paragraph of the opkg index. opkg takes
# Installed-Size for bytes, and nfpm writes KiB.
index_entry() {
	tar -xzOf "$1" ./control.tar.gz | tar -xzO ./control | awk -v file="${1##*/}" \
		-v size="$(stat -c %s "$1")" -v sum="$(sha256sum <"$1" | cut -d' ' -f1)" '
		/^Package:/ { name = $0; next }
		/^Installed-Size:/ { $2 *= 1024 }
		NF { rest = rest $0 "\n" }
		END { printf "%s\n%sFilename: %s\nSize: %s\nSHA256sum: %s\n\n", name, rest, file, size, sum }'
}

pack_programs() {
	local arch=$1 settings bin
	settings=$(go_settings "$arch")
	bin=$work/bin/${settings// /_}
	# shellcheck disable=SC2086 # two assignments
	[ -d "$bin" ] || env CGO_ENABLED=0 GOOS=linux $settings sh -c "$GO_BUILD -o '$bin/' ./cmd/smartapd"

	install -D -m 755 "$bin/smartapd" "$work/root/usr/sbin/smartapd"
	install -D -m 755 openwrt/files/smartap.init "$work/root/etc/init.d/smartap"
	install -D -m 600 configs/smartap "$work/root/etc/config/smartap"
	install -D -m 644 configs/smartap "$work/root/usr/share/smartap/smartap.default" # uci strips the other's comments
	pack smartap "$arch" '' 'Makes an access point choose its channel, steer its clients and protect calls.'

	# An older smartapd does not know that it is the command line too.
	mkdir -p "$work/root/usr/bin"
	ln -s ../sbin/smartapd "$work/root/usr/bin/smartap"
	install -D -m 644 openwrt/files/smartap.lua "$work/root/usr/lib/lua/prometheus-collectors/smartap.lua"
	pack smartap-cli "$arch" "smartap (>= $version)" 'The command line of smartap.'
}

report_size() {
	local base=$work/dist/smartap_${version}_$1 ipk apk
	ipk=$(stat -c %s "$base.ipk")
	apk=$(stat -c %s "$base.apk")
	printf '%-26s smartap: %d bytes as .ipk, %d as .apk\n' "$1" "$ipk" "$apk"
	((ipk <= max_size && apk <= max_size)) || echo "package: warning: smartap for $1 is larger than $max_size bytes" >&2
}

pack_luci() {
	local app=openwrt/luci-app-smartap
	mkdir "$work/root"
	cp -r --no-preserve=mode $app/root/. "$work/root"
	cp -r --no-preserve=mode $app/htdocs "$work/root/www"
	pack luci-app-smartap all 'smartap, luci-base' 'Status and settings of smartap in LuCI.'
}

[[ $version =~ ^[0-9]+(\.[0-9]+)*-r[0-9]+$ ]] || die "apk cannot order the version $version; use numbers, as in 1.2.3-r4"
# shellcheck disable=SC2046 # one word each
[ $# -gt 0 ] || set -- $(architectures)
for arch; do
	[ -n "$(go_settings "$arch")" ] || die "unknown architecture $arch; choose among $(architectures | xargs)"
done

can_squeeze=$(command -v libdeflate-gzip) || echo 'package: warning: without libdeflate-gzip, the packages are larger' >&2

mkdir "$work/dist"
for arch; do
	pack_programs "$arch"
	report_size "$arch"
done
pack_luci

# Only now replace the last build, so that a failure leaves it whole.
mkdir -p "$DIST"
cd "$DIST"
for arch in "$@" all; do
	rm -f {smartap,smartap-cli,luci-app-smartap}_*-r+([0-9])_"$arch".{ipk,apk}
done
mv "$work"/dist/* .
for ipk in *smartap*.ipk; do index_entry "$ipk"; done >Packages
gzip -9nkf Packages
sha256sum -- Packages Packages.gz *smartap*.[ai]pk >sha256sums
