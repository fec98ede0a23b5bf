# shellcheck shell=sh
# The checks of run-arm64, which sets `checks`, `engines`, `source`, `units` and `seconds`. The guest's root is a
# disk, so there is no make_disk to link the build's old path.
[ -e "${built_at:?}" ] || ln -s "${build:?}" "$built_at"

check_unit() {
	failed=
	for program in ${units:?}; do
		printf '%s: ' "${program#"$built_at"/}"
		"$program" --jobs=2 2>&1 || failed=1
	done
	[ -z "$failed" ]
}

# As a user, who gets the file engine until given the device of the other.
check_cases() {
	chgrp 1000 /dev/userfaultfd
	for engine in ${engines:?}; do
		if [ "$engine" = file ]; then chmod 600 /dev/userfaultfd; else chmod 660 /dev/userfaultfd; fi
		echo "On the $engine engine:"
		run_cases "$engine"
	done
	chmod 600 /dev/userfaultfd
}

# The cases whose outcome depends on the processor: interrupted calls, generated code and tags.
check_stops() {
	# shellcheck disable=SC2034 # for run_cases
	for chosen in 'waits/*' 'migration/blocked_*' 'stops/*' '*/*_tag*/libc' 'mprotect/code_*/libc'; do
		check_cases
	done
}

# With an odd seed each pager is a process, and stops threads by ptrace. With an even one it is a
# thread, and stops them by a signal.
check_torture() {
	for engine in $engines; do
		for run in "7 ${seconds:?}" "8 $((seconds / 5 + 1))"; do
			# shellcheck disable=SC2086 # the seed and the seconds
			mosaic run --engine "$engine" --memory 8M --check --report /tmp/torture -- \
				"$build/tests/torture/torture" $run 3 3
			[ "$(figure pages_read_total </tmp/torture)" -gt 0 ] || fail "it read no page"
		done
	done
}

check_cgroup() {
	make_group 96M
	status=0
	confined pattern skew 192 1 || status=$?
	[ $status = 137 ] || fail "natively it ended with $status, and was not killed"
	confined mosaic run --engine userfaultfd -- pattern skew 192 1
	confined "$build/bench/container/confined" mosaic run --report /tmp/confined -- pattern skew 192 1
	grep -q '"engine":"file"' /tmp/confined || fail "the confined job had another engine"
}

check_commands() {
	mosaic doctor
	"$build/daemon/mosaicd" --memory 16M --socket /tmp/pool &
	until [ -S /tmp/pool ]; do kill -0 $! && sleep 1; done
	mosaic run --join /tmp/pool -- scripted fill:32 check
	[ "$(mosaic stat --json --socket /tmp/pool | figure evictions_total)" -gt 0 ] || fail "mosaicd evicted nothing"
	kill $!
	"$build/tests/formats/test-formats"
	mosaic tlb --trace "${source:?}/tests/tlb/samples/lackey"
	mosaic tlb -- "$build/tests/tlb/subject" keep 10
}

# usage: refuses MESSAGE COMMAND...
refuses() {
	status=0 message=$1
	shift
	"$@" 2>/tmp/errors || status=$?
	cat /tmp/errors
	[ $status = 125 ] || fail "$1 ended with status $status"
	grep -q "$message" /tmp/errors || fail "$1 did not say: $message"
}

check_old_kernel() {
	refuses 'needs Linux 6.10' mosaic run --engine userfaultfd --memory 32M -- scripted
	run_cases file
}

check_page_size() {
	refuses 'pages of 16 KiB' mosaic run --memory 32M -- scripted
	refuses 'pages of 16 KiB' "$build/daemon/mosaicd" --memory 16M --socket /tmp/pool
	refuses 'pages of 16 KiB' env LD_PRELOAD="$build/lib/shim/libmosaic-preload.so" MOSAIC_MEMORY=32M scripted
	mosaic doctor | grep 'FAILED.*pages of 16 KiB'
	mosaic tlb --trace "$source/tests/tlb/samples/lackey" >/dev/null
}

# `set -e` has no effect inside a condition, so each check's status is read afterwards.
set +e
all_passed=true
for check in ${checks:?}; do
	(
		set -e
		"check_$(echo "$check" | tr - _)"
	)
	# shellcheck disable=SC2181
	if [ $? = 0 ]; then echo "$check: passed"; else echo "$check: FAILED" && all_passed=false; fi
done
$all_passed
