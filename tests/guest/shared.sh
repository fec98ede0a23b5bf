# shellcheck shell=sh
# A job whose private memory fills the limit then fills shared memory, much faster than the disk
# takes pages. It finishes. Shared memory that cannot fit gets a warning before the kill.
make_disk 1G
make_group 128M
mkdir -p /dev/shm
mount -t tmpfs tmpfs /dev/shm

run_shmhog() {
	confined mosaic run --engine "${engine:?}" --report /tmp/report -- \
		"${build:?}/tests/host/shmhog" "$@" >/tmp/output 2>&1
}

for job in 'anonymous 100 80 80' 'posix 200 80 80' 'fallocate 100 80 80' 'fallocate 160 20 20 4 3'; do
	# shellcheck disable=SC2086 # the words are its arguments
	run_shmhog $job || fail "shmhog $job failed: $(cat /tmp/output)"
	[ "$(figure evictions_total </tmp/report)" -gt 0 ] || fail "shmhog $job was not paged"
	! grep 'will be killed' /tmp/output || fail "shmhog $job got a false warning"
done

# The first frees its shared memory and at once asks for as much again. The second is sparse.
for job in 'posix 40 60 60 0 20' 'anonymous 80 1000 10'; do
	# shellcheck disable=SC2086
	run_shmhog $job || fail "shmhog $job failed: $(cat /tmp/output)"
	[ "$(figure evictions_total </tmp/report)" = 0 ] || fail "shmhog $job fits, and was paged"
done
grep -q '^oom_kill 0$' "${group:?}/memory.events" || fail "something was killed"

run_shmhog fallocate 16 200 200 && fail "the limit did not kill the job"
grep 'it asks for 200M of shared memory' /tmp/output || fail "no warning: $(cat /tmp/output)"
