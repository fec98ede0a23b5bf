# shellcheck shell=sh
# On a disk that really is full pages stay in RAM, with one warning, and leave once there is room.
make_disk 100M
dd if=/dev/zero of=/var/tmp/ballast bs=1M count=80 2>/dev/null
sync

overflow() {
	mosaic stat --socket /tmp/socket --json | figure overflow_bytes
}

drained() {
	[ "$(overflow)" = 0 ]
}

mosaic run --engine "${engine:?}" --memory 8M --socket /tmp/socket -- \
	scripted fill:56 check say:full pause check >/tmp/output 2>&1 &
eventually grep -q full= /tmp/output
[ "$(overflow)" -gt $((16 << 20)) ] || fail "only $(overflow) bytes of overflow"
rm /var/tmp/ballast
sync
eventually drained
kill -USR1 "$(sed -n 's/^full=//p' /tmp/output)"
wait $! || fail "$(cat /tmp/output)"
cat /tmp/output
[ "$(grep -c 'No space left' /tmp/output)" = 1 ] || fail "not exactly one warning"
