# shellcheck shell=sh
# A job is frozen again and again, mostly inside a system call that needs pages from the disk.
make_disk 400M
make_group 512M

is_frozen() {
	for _ in $(seq "$1"); do
		grep -q '^frozen 1' "${group:?}/cgroup.events" && return
		sleep 0.1
	done
	return 1
}

# shellcheck disable=SC2046 # one step a word
confined mosaic run --engine "${engine:?}" --memory 8M -- \
	scripted fill:24 say:ready $(yes send | head -n 40) check >/tmp/output 2>&1 &
job=$!
until grep -qs ready= /tmp/output; do sleep 0.1; done
scripted=$(sed -n 's/^ready=//p' /tmp/output)

unaided=0
for _ in 1 2 3 4 5; do
	echo 1 >"$group/cgroup.freeze"
	if is_frozen 20; then unaided=$((unaided + 1)); fi
	echo 0 >"$group/cgroup.freeze"
	sleep 0.2

	kill -STOP "$scripted" || fail "the job ended too soon"
	until grep -q '^State:.T' "/proc/$scripted/status"; do sleep 0.1; done
	echo 1 >"$group/cgroup.freeze"
	is_frozen 100 || fail "a stopped job does not freeze"
	echo 0 >"$group/cgroup.freeze"
	kill -CONT "$scripted"
	sleep 0.2
done
wait $job || fail "$(cat /tmp/output)"
echo "without SIGSTOP it froze $unaided times in 5"
[ "$engine" != file ] || [ $unaided = 5 ] || fail "the file engine kept it from freezing"
