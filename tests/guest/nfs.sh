# shellcheck shell=sh
# Jobs page to a real NFS folder, whose server is this guest's own kernel. A job that the limit would
# kill finishes, --swap-max holds, and a full server loses no page.
make_disk 200M
make_group 64M

# The server's caches are filled in as rpc.mountd would fill them. The export's flags are
# no_subtree_check and fsid=0.
serve_var_tmp() {
	ip link set lo up
	mount -t nfsd nfsd /proc/fs/nfsd
	echo '-3 +4' >/proc/fs/nfsd/versions
	echo 10 >/proc/fs/nfsd/nfsv4gracetime
	echo 'tcp 2049' >/proc/fs/nfsd/portlist
	echo 4 >/proc/fs/nfsd/threads
	expiry=$(($(date +%s) + 86400))
	echo "nfsd 127.0.0.1 $expiry guest" >/proc/net/rpc/auth.unix.ip/channel
	echo "guest /var/tmp $expiry $((0x2400)) 65534 65534 0" >/proc/net/rpc/nfsd.export/channel
	printf '%s\n' "guest 1 \\x00000000 $expiry /var/tmp" >/proc/net/rpc/nfsd.fh/channel
}

overflow_is() {
	test "$(mosaic stat --socket /tmp/socket --json | figure overflow_bytes)" "$@"
}

# Starts a job of 40 MiB with these options, and waits until most of it is stuck in RAM.
start_overflowing() {
	mosaic run --engine "${engine:?}" --memory 8M --swap-dir /mnt --socket /tmp/socket "$@" -- \
		scripted fill:40 rewrite check say:full pause rewrite check >/tmp/output 2>&1 &
	eventually grep -q full= /tmp/output
	eventually overflow_is -gt $((12 << 20))
}

finish_job() {
	kill -USR1 "$(sed -n 's/^full=//p' /tmp/output)"
	wait $! || fail "$(cat /tmp/output)"
	grep -q -- "$1" /tmp/output || fail "no warning of $1: $(cat /tmp/output)"
	eventually server_is_empty
}

# NFS keeps a name for a deleted file until it is closed.
server_is_empty() {
	[ -z "$(find /var/tmp -name '.nfs*' -o -name '.mosaic*')" ]
}

serve_var_tmp
confined pattern scan 128 1 && fail "the limit did not kill the job"
# Version 4.1, like 3, has no fallocate. Version 4.2 has.
for version in 4.1 4.2; do
	echo "NFS $version"
	mount -t nfs4 -o vers=$version,addr=127.0.0.1,clientaddr=127.0.0.1 127.0.0.1:/ /mnt
	mosaic doctor --engine "${engine:?}" --swap-dir /mnt >/tmp/output || fail "$(cat /tmp/output)"
	grep 'slow  *swap folder.*NFS' /tmp/output || fail "$(cat /tmp/output)"

	confined mosaic run --engine "$engine" --swap-dir /mnt -- \
		scripted fill:128 check fork check end reap || fail "a job of twice the limit failed"
	eventually server_is_empty

	start_overflowing --swap-max 16M
	[ "$(cat /var/tmp/.nfs* | wc -c)" -le $((16 << 20)) ] || fail "--swap-max was passed"
	[ "$(stat -c %a /var/tmp/.nfs*)" = 600 ] || fail "others may use the swap file"
	finish_job --swap-max

	dd if=/dev/zero of=/var/tmp/ballast bs=1M 2>/dev/null || truncate -s \
		$(($(stat -c %s /var/tmp/ballast) - (12 << 20))) /var/tmp/ballast
	sync
	start_overflowing
	rm /var/tmp/ballast
	sync
	eventually overflow_is = 0
	finish_job 'No space left'
	eventually umount /mnt
done
