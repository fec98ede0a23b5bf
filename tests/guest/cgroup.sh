# shellcheck shell=sh
# A program that a cgroup without swap kills, finishes in that cgroup under Mosaic. So do two.
make_disk 1G
make_group 96M

confined mosaic run --engine "${engine:?}" --memory 64M -- pattern skew 256 2 ||
	fail "it failed under Mosaic"
# The guest's own shell is static, and so cannot be a job.
# shellcheck disable=SC2016 # for the inner shell
confined mosaic run --engine "$engine" --memory 64M -- \
	/usr/bin/dash -c 'pattern skew 256 2 & pattern skew 256 2 && wait $!' ||
	fail "two at once failed"
echo "the cgroup's peak: $(($(cat "${group:?}/memory.peak") >> 20)) MiB"
status=0
confined pattern skew 256 2 || status=$?
[ $status = 137 ] || fail "natively it ended with $status, and was not killed"
