# shellcheck shell=sh
# The swap folder's file system is frozen, again and again, while a job is inside a long write(2) to
# it from pages that are on disk. The freezer waits for that call, and the pager cannot write.
make_disk 400M
head -c 1048576 /dev/urandom >/tmp/block
for _ in $(seq 24); do cat /tmp/block; done >/tmp/input

# shellcheck disable=SC2016
mosaic run --memory 8M --engine userfaultfd --report /tmp/report -- /usr/bin/dash -c '
	for _ in 1 2; do
		/usr/bin/dd if=/tmp/input of=/var/tmp/output bs=24M iflag=fullblock status=none
	done' 2>/tmp/said &
job=$!

freezes=0
while kill -0 $job 2>/dev/null; do
	if [ "$(stat -c %s /var/tmp/output 2>/dev/null)" != 25165824 ] && [ -s /var/tmp/output ]; then
		rm -f /tmp/frozen
		(/usr/sbin/fsfreeze -f /var/tmp && touch /tmp/frozen) &
		for _ in $(seq 1200); do
			[ -e /tmp/frozen ] || sleep 0.1
		done
		[ -e /tmp/frozen ] || fail "the freezer and the job wait for each other"
		/usr/sbin/fsfreeze -u /var/tmp
		freezes=$((freezes + 1))
	fi
	sleep 0.1
done
wait $job || fail "$(cat /tmp/said)"
cmp /tmp/input /var/tmp/output
[ $freezes -gt 0 ] || fail "no write was caught under way"
echo "frozen $freezes times; $(figure pages_read_total </tmp/report) pages read"
