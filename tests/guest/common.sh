# shellcheck shell=sh
# The start of every check. `run` sets `build` and `chosen` before it.
set -eu
PATH=${build:?}/cli:$build/bench:$build/tests/pager:$PATH

fail() {
	echo "$*"
	exit 1
}

# Puts a file system of this size at /var/tmp, the default swap folder.
make_disk() {
	/usr/sbin/mke2fs -q -b 4096 -m 0 -O extent /dev/nvme0n1 "$1"
	mkdir -p /var/tmp
	mount -t ext4 /dev/nvme0n1 /var/tmp
	chmod 1777 /var/tmp /tmp
}

# A figure of the whole pool, from a report on standard input.
figure() {
	grep -o "\"$1\":[0-9]*" | head -n 1 | cut -d : -f 2
}
