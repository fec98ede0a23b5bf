# shellcheck shell=sh
# Under a limit of 256 MiB and with no flag of their own, Java and Node programs that fail natively
# finish under a confined `mosaic run`. A Java program that fitted natively is not paged.
make_disk 1500M
make_group 256M
sandbox=${build:?}/bench/container/confined
cd "${programs:?}" || exit

# Arguments: the MiB to hold, and the command that holds them.
rescue() {
	mib=$1
	shift
	! confined "$sandbox" "$@" "$mib" >/tmp/output 2>&1 || fail "$* $mib fits natively"
	echo "natively, $* $mib: $(grep -m 1 'OutOfMemory\|out of memory' /tmp/output || echo killed)"
	kills=$(grep '^oom_kill ' "${group:?}/memory.events")
	confined "$sandbox" mosaic run -- "$@" "$mib" >/tmp/output || fail "$* $mib ended with $?"
	[ "$(cat /tmp/output)" = "held $mib" ] || fail "$* $mib printed: $(cat /tmp/output)"
	grep -qx "$kills" "$group/memory.events" || fail "something was killed"
}

if [ "${check:?}" = node ]; then
	rescue 320 "${runtime:?}" hold.js
	exit
fi
rescue 160 "$runtime" Hold
rescue 320 "$runtime" Hold
confined "$sandbox" "$runtime" Hold 70 400 || fail "the program that should fit does not"
confined "$sandbox" mosaic run --report /tmp/report -- "$runtime" Hold 70 400 ||
	fail "a program that fits ended with $?"
[ "$(figure pages_written_total </tmp/report)" = 0 ] || fail "a program that fits was paged"
