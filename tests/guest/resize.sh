# shellcheck shell=sh
# A job that is resized gives its memory back to its cgroup, and finishes correctly.
make_disk 1G
make_group max

held() {
	echo $(($(cat "${group:?}/memory.current") >> 20))
}

mkfifo /tmp/input
enter_group mosaic run --memory 128M -- "${build:?}/tests/cli/subject" hold 160 </tmp/input >/tmp/output &
job=$!
exec 3>/tmp/input
until grep -q ready /tmp/output; do sleep 1; done
before=$(held)
mosaic resize 32M $job
after=$(held)
echo "the cgroup held $before MiB, and $after MiB after the resize"
[ "$before" -ge 128 ] || fail "the job did not fill its budget"
[ "$after" -le 44 ] || fail "the memory was not given back"
exec 3>&-
wait $job || fail "the job ended with $?"
grep '^0 wrong values' /tmp/output
