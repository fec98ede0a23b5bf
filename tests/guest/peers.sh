# shellcheck shell=sh
# Runs that start together in one cgroup share it, and nothing is killed. The limit that a summary
# names does spare the paging. A job that the kernel kills, or whose limit is hidden, is told so.
make_disk 1G
make_group 128M

for run in 1 2 3; do
	confined mosaic run --engine "${engine:?}" --report /tmp/report$run -- pattern skew 100 1 &
	runs="${runs-} $!"
done
for run in $runs; do
	wait "$run" || fail "one of three runs ended with $?"
done
grep -q '^oom_kill 0$' "${group:?}/memory.events" || fail "something was killed"
grep -q '"limit_source":"memory.max"' /tmp/report1 || fail "the report names no limit"

confined mosaic run --engine "$engine" -- pattern scan 160 2 2>&1 | tee /tmp/summary
enough=$(sed -n 's/.*\(limit\|one\) of \([0-9]*M\) .*nearly all.*/\2/p' /tmp/summary)
echo "${enough:?the summary names no limit}" >"$group/memory.max"
confined mosaic run --engine "$engine" -- pattern scan 160 2 2>&1 | tee /tmp/summary
grep -q 'nothing had to leave RAM' /tmp/summary || fail "a limit of $enough was not enough"

echo 128M >"$group/memory.max"
confined mosaic run --engine "$engine" --memory 200M -- pattern scan 160 1 2>&1 | tee /tmp/summary
grep -q 'killed by the kernel for lack of memory, under a limit of 128M' /tmp/summary ||
	fail "the summary does not say that the job was killed"

# As on ECS: the limit is on the parent of the cgroup namespace's root.
echo +memory >"$group/cgroup.subtree_control"
group=$group/container
mkdir "$group"
confined /usr/bin/unshare --cgroup --mount sh -c \
	'umount /sys/fs/cgroup && mount -t cgroup2 none /sys/fs/cgroup && mosaic run pattern scan 1 1' 2>&1 |
	tee /tmp/summary
grep -q 'shows no memory limit' /tmp/summary || fail "nothing was said of a hidden limit"
