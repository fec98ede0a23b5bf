# shellcheck shell=sh
# Linux 6.1 has no UFFDIO_MOVE: both ways to start must say so, and run nothing.
make_disk 100M

refuses() {
	status=0
	"$@" puppet say:ran >/tmp/output 2>&1 || status=$?
	cat /tmp/output
	[ $status = 125 ] || fail "status $status"
	grep -q 'Linux 6.8 or later' /tmp/output || fail "the message names no kernel"
	! grep -q ran= /tmp/output || fail "the program ran"
}

refuses mosaic run --memory 64M --
refuses env "LD_PRELOAD=${build:?}/lib/shim/libmosaic-preload.so" MOSAIC_MEMORY=64M
