# shellcheck shell=sh
# Linux 6.1 has no UFFDIO_MOVE: both ways to ask for the userfaultfd engine must say so, and run
# nothing. A user who asks for no engine passes the cases, also where Yama restricts ptrace.
make_disk 2G

refuses() {
	status=0
	"$@" scripted say:ran >/tmp/output 2>&1 || status=$?
	cat /tmp/output
	[ $status = 125 ] || fail "status $status"
	grep -q 'Linux 6.8 or later' /tmp/output || fail "the message names no kernel"
	! grep -q ran= /tmp/output || fail "the program ran"
}

refuses mosaic run --engine userfaultfd --memory 64M --
refuses env "LD_PRELOAD=${build:?}/lib/shim/libmosaic-preload.so" MOSAIC_MEMORY=64M \
	MOSAIC_ENGINE=userfaultfd

echo 1 >/proc/sys/kernel/yama/ptrace_scope
run_cases file
export chosen='debug/any_tracer*'
run_cases file
echo 3 >/proc/sys/kernel/yama/ptrace_scope
export chosen='migration/[bfsw]*'
run_cases file
