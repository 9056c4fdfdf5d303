# shellcheck shell=dash
# The router's side of deploy.sh, which sends this file to its shell, followed by
# a call of one function.

PATH=/usr/sbin:/usr/bin:/sbin:/bin
settings=/etc/config/smartap

has_apk() { command -v apk >/dev/null; }

installed() {
	if has_apk; then apk info -e "$1" >/dev/null 2>&1; else [ -e "/usr/lib/opkg/info/$1.control" ]; fi
}

free_kb() { df -Pk "$1" | awk 'END { print $4 }'; }

# inspect prints lines of NAME=VALUE, and changes nothing.
inspect() {
	local flash=/ filesystem file=/usr/sbin/smartapd old=0
	[ -r /etc/openwrt_release ] || return
	# shellcheck source=/dev/null
	. /etc/openwrt_release
	filesystem=$(awk '$2 == "/overlay" { print $3; exit }' /proc/mounts)
	[ -z "$filesystem" ] || flash=/overlay
	# One that is built into the image frees nothing when it is replaced. An old
	# command line that is a program of its own goes too late to count.
	[ -z "$filesystem" ] || file=/overlay/upper$file
	[ ! -f $file ] || old=$(($(wc -c <$file) / 1024))
	cat <<-EOF
		release=$DISTRIB_RELEASE
		arch=$DISTRIB_ARCH
		format=$(has_apk && echo apk || echo ipk)
		filesystem=$filesystem
		flash_kb=$(free_kb $flash)
		memory_kb=$(free_kb /tmp)
		old_kb=$old
		luci=$(installed luci-base && echo 1)
		luci_app=$(installed luci-app-smartap && echo 1)
		version=$(smartapd -version 2>/dev/null | cut -d' ' -f2)
		cli_version=$(smartap -version 2>/dev/null | cut -d' ' -f2)
		unsaved=$(uci -q changes smartap | grep -q . && echo 1)
		invalid=$(! command -v smartapd >/dev/null || smartapd -check >/dev/null 2>&1 || echo 1)
		key=$(uci -q get 'smartap.@peers[0].key')
	EOF
}

# set_option TYPE NAME OPTION VALUE sets an option of the first section of a type,
# which is made if there is none. The value is on no command line.
set_option() {
	[ "$(uci -q get "smartap.@$1[0].$3")" != "$4" ] || return 0
	uci -q get "smartap.@$1[0]" >/dev/null || uci set "smartap.$2=$1"
	uci batch <<-EOF
		set smartap.@$1[0].$3='$4'
		commit smartap
	EOF
	[ "$(uci -q get "smartap.@$1[0].$3")" = "$4" ] || ! echo "option $3 could not be set"
}

# add_packages VERSION FILE...
add_packages() {
	local again=
	grep -qsx "Version: $1" /usr/lib/opkg/info/smartap.control && again=--force-reinstall
	shift
	if has_apk; then
		apk add --allow-untrusted --force-non-repository --no-network "$@"
	else
		opkg install --force-downgrade $again "$@"
	fi
}

remove_packages() {
	local package
	for package in luci-app-smartap smartap-cli smartap; do
		installed $package || continue
		if has_apk; then apk del --no-network $package; else opkg remove $package; fi || return
	done
}

# runs VERSION waits for the daemon to answer.
runs() {
	for _ in $(seq 20); do
		smartap status --json 2>/dev/null | grep -qF "\"version\": \"$1\"" && return
		sleep 1
	done
	echo "smartapd $1 did not start; see: logread -e smartapd"
	return 1
}

# deploy DIRECTORY PKG_VERSION REVISION MODE KEY [FILE]...
deploy() {
	local dir="$1" pkg_version="$2" revision="$3" mode="$4" key="$5" was_installed='' status
	shift 5
	# If Wi-Fi carries this session and drops, finish all the same.
	trap '' HUP PIPE
	cd "$dir" || return
	! installed smartap || was_installed=1
	if [ -e $settings ]; then cp -p $settings before; else (umask 077 && cp settings $settings); fi

	{
		set_option peers peers key "$key" &&
			{ [ -z "$mode" ] || set_option smartap main mode "$mode"; } &&
			{ [ $# = 0 ] || add_packages "$pkg_version" "$dir"/*.?pk; } &&
			smartapd -check && /etc/init.d/smartap enable && /etc/init.d/smartap start && runs "$revision" && smartap reload
	} >log 2>&1
	status=$?

	if [ $status = 0 ]; then
		echo "smartap $revision runs"
	else
		tail -n 20 log
		undo "$was_installed"
	fi
	cd / && rm -r "$dir"
	return $status
}

# undo WAS_INSTALLED
undo() {
	uci -q revert smartap
	[ -n "$1" ] || remove_packages >/dev/null 2>&1
	if [ -e before ]; then cp -p before $settings; else rm -f $settings $settings-opkg $settings.apk-new; fi
	if [ -n "$1" ]; then
		/etc/init.d/smartap restart
		echo 'it failed; the settings are as they were, and what is installed has been started again'
	else
		echo 'it failed, and has been taken off again'
	fi
}

remove() {
	local log
	log=$(remove_packages 2>&1) || ! echo "$log" || return
	rm -f $settings $settings-opkg $settings.apk-new /tmp/.uci/smartap
	echo 'smartap, its settings and its key are gone'
}

# checklist PEERS SECONDS first gives the group time to meet.
checklist() {
	for _ in $(seq "$2"); do
		[ "$(smartap status --json | sed -n 's/^  "peers": \([0-9]*\).*/\1/p')" -lt "$1" ] || break
		sleep 1
	done
	smartap checklist
}
