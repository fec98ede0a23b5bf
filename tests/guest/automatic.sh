# shellcheck shell=sh
# With no --memory, jobs finish in a cgroup without swap and use most of it. They survive a sudden
# neighbour of a tenth of the limit, and give way to a larger one that grows more slowly than the
# disk writes.
make_disk 1G
make_group 128M

budget_mib() {
	echo $(($(mosaic stat --json --socket /tmp/socket | figure budget_bytes) >> 20))
}

# Fills so many MiB as fast as it can, and keeps them until the pipe /tmp/keep is closed.
add_neighbour() {
	enter_group "${build:?}/tests/host/memhog" private "$1" 0 </tmp/keep >/dev/null 3>&- &
	neighbours="$neighbours $!"
}

confined mosaic run --engine "${engine:?}" --report /tmp/report -- pattern scan 100 1 ||
	fail "a job that fits failed"
[ "$(figure evictions_total </tmp/report)" = 0 ] || fail "a job that fits was paged"

confined mosaic run --engine "$engine" -- pattern skew 256 1 || fail "a job of twice the limit failed"

confined mosaic run --engine "$engine" -- "$build/bench/container/workers" 160 4 1 ||
	fail "a job that forks while it is paged failed"

confined mosaic run --engine "$engine" --socket /tmp/socket -- pattern uniform 160 2 &
job=$!
mkfifo /tmp/keep
exec 3<>/tmp/keep
neighbours=
sleep 4
alone=$(budget_mib)
# With the neighbour's code and page tables, this is about a tenth of the limit.
add_neighbour 12
for _ in 1 2 3 4 5; do
	sleep 0.5
	add_neighbour 8
done
sleep 1
crowded=$(budget_mib)
exec 3>&-
for neighbour in $neighbours; do
	wait "$neighbour" || fail "a neighbour ended with $?"
done
# The budget rises only as far as there was room for a whole second, so it may take two steps.
sleep 4
after=$(budget_mib)
echo "the budget was $alone MiB alone, $crowded MiB with the neighbours, and then $after MiB"
wait $job || fail "the job ended with $?"
grep -q '^oom_kill 0$' "${group:?}/memory.events" || fail "something was killed"
[ "$alone" -ge 102 ] || fail "the job got less than four fifths of the limit"
[ "$crowded" -le $((alone - 48)) ] || fail "the job did not give way"
[ "$after" -ge 102 ] || fail "the job did not take the room back"
