# shellcheck shell=sh
# With no --memory, jobs finish in a cgroup without swap, also when a neighbour arrives.
make_disk 1G
make_group 128M

mib() {
	echo $(($(figure "$1") >> 20))
}

confined mosaic run --report /tmp/report -- pattern scan 100 1 || fail "a job that fits failed"
[ "$(figure evictions_total </tmp/report)" = 0 ] || fail "a job that fits was paged"

confined mosaic run -- pattern skew 256 2 || fail "a job of twice the limit failed"

# The neighbour fills its memory as fast as it can, and keeps it for some seconds.
confined mosaic run --socket /tmp/socket -- pattern uniform 192 3 &
job=$!
sleep 8
alone=$(mosaic stat --json --socket /tmp/socket | mib budget_bytes)
sleep 5 | confined "${build:?}/tests/host/escapee" private 56 0 &
neighbour=$!
sleep 4
crowded=$(mosaic stat --json --socket /tmp/socket | mib budget_bytes)
wait $neighbour || fail "the neighbour ended with $?"
echo "the budget was $alone MiB alone and $crowded MiB with the neighbour"
wait $job || fail "the job ended with $?"
echo "the cgroup's peak: $(($(cat "${group:?}/memory.peak") >> 20)) MiB"
grep -q '^oom_kill 0$' "$group/memory.events" || fail "something was killed"
