#!/bin/bash
# Usage: deploy.sh install|remove ROUTER...
#
# Installs, upgrades or removes smartap over ssh. A router that fails is left out
# of the steps that follow, and the others go on. "make deploy" runs this from the
# repository's root, and sets:
#
#   SSH          the ssh command
#   MODE         act or observe, or empty to leave it as it is
#   KEY_FROM     the router whose key all get, if they have different ones
#   BUILD        the command that builds packages, given ARCH= and DIST=
#   PKG_VERSION  the packages' version, such as 1.2.3-r4
#   REVISION     what the programs in them report
#
# The key travels only on standard input and output.
set -uo pipefail
set +x
export LC_ALL=C

readonly here=${0%/*} action=$1 oldest_release=23
shift
work=$(mktemp -d) || exit
read -ra ssh <<<"${SSH:-ssh}"
# One connection to each router, so that it asks for a password once.
ssh+=(-T -o ControlMaster=auto -o "ControlPath=$work/%C" -o ControlPersist=30m -o ConnectTimeout=15 -o ServerAliveInterval=15)

routers=() # those that have not failed
failed=()
declare -A fact # by ROUTER,NAME; see inspect in router.sh

hang_up() {
	local socket
	for socket in "$work"/*; do
		[ ! -S "$socket" ] || "${ssh[0]}" -S "$socket" -O exit router 2>/dev/null
	done
	rm -rf "$work"
}
trap hang_up EXIT

die() {
	echo "deploy: $*" >&2
	exit 1
}

# tell prints a router's words, without any that could move the cursor.
tell() { tr -d '\0-\10\13-\37\177' | while IFS= read -r line; do echo "$router: $line"; done; }

refuse() {
	echo "$*" | tell >&2
	return 1
}

# each STEP runs a function for each router, whose name is in $router.
each() {
	local router good=()
	for router in "${routers[@]}"; do
		if "$1"; then good+=("$router"); else failed+=("$router"); fi
	done
	routers=("${good[@]}")
}

# on FUNCTION [ARGUMENT]... runs a function of router.sh on the router.
on() {
	local word
	{
		cat "$here/router.sh"
		for word; do printf "'%s' " "${word//\'/}"; done
		echo '</dev/null'
	} | "${ssh[@]}" -- "$router" sh -s
}

its() { echo "${fact[$router,$1]:-}"; }

inspect() {
	local answer name line
	answer=$(on inspect) || refuse 'it cannot be reached, or is not OpenWrt; nothing was changed' || return
	while read -r line; do
		[[ $line =~ ^([a-z_]+)=(.*)$ ]] && fact[$router,${BASH_REMATCH[1]}]=${BASH_REMATCH[2]}
	done <<<"$answer"
	for name in flash_kb memory_kb old_kb; do
		[[ $(its $name) =~ ^[0-9]+$ ]] || refuse 'its free space cannot be read; nothing was changed' || return
	done
	echo "OpenWrt $(its release) on $(its arch), $(mb "$(its flash_kb)") MB of flash free, smartap $(its version | grep . || echo 'not installed')" | tell
}

mb() { echo $((($1 * 1024 + 500000) / 1000000)); }

check_system() {
	local release
	release=$(its release)
	if ! awk -v arch="$(its arch)" '!/^#/ && $1 == arch { found = 1 } END { exit !found }' "$here/../package/architectures"; then
		refuse "there are no packages for $(its arch); add it to openwrt/package/architectures. Nothing was changed"
	elif [[ $release =~ ^([0-9]{2})\. ]] && ((10#${BASH_REMATCH[1]} < oldest_release)); then
		refuse "smartap needs OpenWrt $oldest_release.05 or later; nothing was changed"
	elif [ -n "$(its unsaved)" ]; then
		refuse 'smartap has unsaved changes there; apply them, or run: uci revert smartap. Nothing was changed'
	elif [ -n "$(its invalid)" ]; then
		refuse 'its settings have a mistake, so smartapd would not start again; see: smartapd -check. Nothing was changed'
	fi
}

# choose_key takes the key of the group, from any router that was reached.
choose_key() {
	local router holder=
	key=
	for router in "$@"; do
		[[ -n $(its key) && ${KEY_FROM:-$router} == "$router" ]] || continue
		[[ $(its key) =~ ^[A-Za-z0-9+/]{43}=?$ ]] || die "$router has a key that is not valid; remove it, or name another router with KEY_FROM="
		[[ -z $key || ${key%=} == "$(its key | tr -d =)" ]] ||
			die "$holder and $router have different keys; choose one with KEY_FROM=$holder. Nothing was changed"
		key=$(its key) holder=$router
	done
	if [ -n "$key" ]; then
		echo "The group's key is that of $holder."
	elif [ -n "${KEY_FROM:-}" ]; then
		die "KEY_FROM=$KEY_FROM must be in TO, answer, and have a key. Nothing was changed"
	else
		key=$(head -c 32 /dev/urandom | base64) || die 'cannot make a key'
		echo 'None of these has a key, so they become a new group.'
	fi
}

# up_to_date spares the flash a copy of what it holds.
up_to_date() {
	[[ $REVISION == *-g* && $REVISION != *-dirty && $(its version) == "$REVISION" && $(its cli_version) == "$REVISION" ]] &&
		[[ -z $(its luci) || -n $(its luci_app) ]]
}

build() {
	local router wanted=()
	for router in "${routers[@]}"; do up_to_date || wanted+=("$(its arch)"); done
	[ ${#wanted[@]} -gt 0 ] || return 0
	$BUILD ARCH="$(printf '%s\n' "${wanted[@]}" | sort -u | xargs)" DIST="$work/dist" || die 'the build failed; nothing was changed'
}

# packages EXTENSION prints the router's files in $work/dist.
packages() {
	echo {smartap,smartap-cli}_"${PKG_VERSION}_$(its arch).$1"
	[ -z "$(its luci)" ] || echo "luci-app-smartap_${PKG_VERSION}_all.$1"
}

check_space() {
	local file packed=0 unpacked=0 flash
	up_to_date && return
	for file in $(packages ipk); do
		packed=$((packed + $(stat -c %s "$work/dist/$file") / 1024))
		unpacked=$((unpacked + $(tar -xzOf "$work/dist/$file" ./data.tar.gz | gzip -d | wc -c) / 1024))
	done
	# opkg deletes each old file before it writes the new one, and apk afterwards.
	[ "$(its format)" = apk ] || unpacked=$((unpacked - $(its old_kb)))
	case $(its filesystem) in
	jffs2 | ubifs) flash=$((unpacked * 2 / 3)) ;;
	*) flash=$unpacked ;;
	esac
	flash=$((flash + 512)) # so that settings can still be saved
	if ((flash > $(its flash_kb))); then
		refuse "it will not fit: it needs $(mb $flash) MB of flash, and $(mb "$(its flash_kb)") are free; nothing was changed"
	elif ((2 * packed > $(its memory_kb))); then
		refuse "it will not fit: installing needs $(mb $((2 * packed))) MB in /tmp, and $(mb "$(its memory_kb)") are free; nothing was changed"
	fi
}

install() {
	local dir files=()
	# shellcheck disable=SC2207 # one word each
	up_to_date || files=($(packages "$(its format)"))
	dir=/tmp/smartap-deploy.$RANDOM$RANDOM
	# A router without settings gets the shipped ones first, so that the daemon
	# never runs in another mode than the one asked for.
	mkdir -p "$work/dist" && cp "$here/../../configs/smartap" "$work/dist/settings" &&
		tar -c -C "$work/dist" --owner=0 --group=0 settings "${files[@]}" |
		"${ssh[@]}" -- "$router" "mkdir -m 700 $dir && { tar -x -C $dir || { rm -r $dir; false; }; }" ||
		refuse 'the packages could not be copied; nothing was changed' || return
	on deploy "$dir" "$PKG_VERSION" "$REVISION" "${MODE:-}" "$key" "${files[@]}" 2>&1 | tell
}

remove() { on remove 2>&1 | tell; }

checklist() {
	printf '\n== %s\n' "$router"
	on checklist $((${#routers[@]} - 1)) "$patience" 2>&1 | tr -d '\0-\10\13-\37\177' || return
	patience=5 # the others have had as long to meet
}

[ $# -gt 0 ] || die 'name the routers, as in: make deploy TO="root@ap1 root@ap2"'
[[ ${MODE:-} =~ ^(|act|observe)$ ]] || die "MODE must be act or observe, not $MODE"
mapfile -t routers < <(printf '%s\n' "$@" | awk '!seen[$0]++')

each inspect
if [ "$action" = remove ]; then
	each remove
else
	reached=("${routers[@]}") patience=20
	each check_system
	if [ ${#routers[@]} -gt 0 ]; then
		choose_key "${reached[@]}"
		build
		each check_space
		each install
		each checklist
	fi
fi
[ ${#failed[@]} -eq 0 ] || die "failed on ${failed[*]}${routers[*]:+; done on ${routers[*]}}"
