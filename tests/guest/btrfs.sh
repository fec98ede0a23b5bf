# shellcheck shell=sh
# Btrfs would put each rewritten page in a new place, and keep the old extent while any of it is used.
/sbin/mkfs.btrfs -q "${DISK:?}" >/dev/null
mkdir -p /var/tmp
mount -t btrfs "${DISK:?}" /var/tmp

used_mib() {
	sync
	echo $(($(cat /sys/fs/btrfs/*/allocation/data/bytes_used) >> 20))
}

mosaic run --engine "${engine:?}" --memory 8M --swap-max 48M -- \
	pattern uniform 40 3 >/tmp/output 2>&1 &
job=$!
most=0
while kill -0 $job 2>/dev/null; do
	used=$(used_mib)
	[ "$used" -le "$most" ] || most=$used
	sleep 0.5
done
wait $job || fail "$(cat /tmp/output)"
cat /tmp/output
written=$(awk '{print int($7 / 2048)}' "/sys/block/${DISK##*/}/stat")
echo "$written MiB were written, in at most $most MiB of the disk"
[ "$written" -gt 64 ] || fail "too little was rewritten to tell"
[ "$most" -ge 16 ] && [ "$most" -le 48 ]
