# SPDX-License-Identifier: MIT
# shellcheck shell=sh
# Functions for scripts in the guest. Host N has the receiver evrN and the network namespace hN.
set -e

# on N COMMAND...
on() {
	socket=/tmp/h$1/socket
	shift
	REGDEV_SOCKET=$socket "$@"
}

start() {
	REGDEV_SOCKET=/tmp/h$1/socket setsid nsenter --net="/run/netns/h$1" regdevd --config "/tmp/h$1/config" \
		</dev/null >>"/tmp/h$1/log" 2>&1 &
	echo $! >"/tmp/h$1/pid"
}

# stop N [SIGNAL]
stop() {
	[ -e "/tmp/h$1/pid" ] || return 0
	read -r pid <"/tmp/h$1/pid"
	rm "/tmp/h$1/pid"
	kill "-${2:-KILL}" "$pid"
	while [ -e "/proc/$pid" ]; do
		sleep 0.01
	done
}

# valid N...
valid() {
	for host; do
		on "$host" regdevctl time "evr$host" --wait 60 >&2
	done
}

# Returns half a second after a sync event, when the hosts have dealt with it.
between_syncs() {
	regdevctl events evr0 0x7d --count 1 >&2
	sleep 0.5
}

# netem N ARGUMENT...: what happens to datagrams on their way to host N.
netem() {
	port=to$1
	shift
	tc qdisc replace dev "$port" root netem "$@"
}

build_network() {
	ip link add switch type bridge
	ip link set switch up
	for host; do
		ip netns add "h$host"
		ip link add "to$host" type veth peer name net netns "h$host"
		ip link set "to$host" master switch up
		ip -n "h$host" -batch - <<-END
			address add 192.0.2.1$host/24 broadcast + dev net
			link set net up
			link set lo up
		END
	done
}
