# shellcheck shell=sh
# The start of every check. `run` sets `build`, `engine`, `check` and `chosen` before it.
set -eu
# make_disk would hide a build folder under /var/tmp, so the folder is moved. make_disk then links
# the old path to it, because test programs have that path compiled in.
built_at=${build:?}
case $build in /var/tmp/*) mv "$build" /build && build=/build ;; esac
PATH=$build/cli:$build/bench:$build/tests/pager:$PATH

fail() {
	echo "$*"
	exit 1
}

# Waits up to two minutes for a command to succeed. A failure shows the job's /tmp/output.
eventually() {
	for _ in $(seq 120); do
		"$@" && return
		sleep 1
	done
	fail "never: $*; $(cat /tmp/output)"
}

# Puts a file system of this size at /var/tmp, the default swap folder.
make_disk() {
	/usr/sbin/mke2fs -q -b 4096 -m 0 -O extent "${DISK:?}" "$1"
	mkdir -p /var/tmp
	mount -t ext4 "${DISK:?}" /var/tmp
	chmod 1777 /var/tmp /tmp
	[ -e "$built_at" ] || { mkdir -p "${built_at%/*}" && ln -s "$build" "$built_at"; }
}

# Makes a cgroup with this memory limit and no swap, at $group.
make_group() {
	echo +memory >/sys/fs/cgroup/cgroup.subtree_control
	group=/sys/fs/cgroup/job
	mkdir $group
	echo "$1" >$group/memory.max
	echo 0 >$group/memory.swap.max
}

# Executes a command in $group. That replaces the calling shell, so use a subshell or the background.
enter_group() {
	echo 0 >"$group/cgroup.procs" && exec "$@"
}

confined() {
	(enter_group "$@")
}

# A figure of the whole pool, from a report on standard input.
figure() {
	grep -o "\"$1\":[0-9]*" | head -n 1 | cut -d : -f 2
}

as_user() {
	/usr/bin/setpriv --reuid 1000 --regid 1000 --clear-groups "$@"
}

# Runs one case as a user, and prints "ok", the reason for a skip, or "FAILED" and the output.
# Arguments: the program, the case, the route and the traits, whose bits tests/cases/traits.h names.
run_case() {
	large=$(($4 & 1)) over_budget=$(($4 & 8)) stops=0 warns=0
	[ "$engine" = file ] || stops=$(($4 & 16)) warns=$(($4 & 128))
	rm -f /tmp/report
	as_user timeout -s KILL 300 mosaic run -q --memory $((large ? 32 : 8))M --report /tmp/report \
		-- "$1" "$2" "$3" 2>/tmp/errors </dev/null | cat >/tmp/output
	[ $over_budget = 0 ] || sed -i '/of unmanaged memory is outside the budget/d' /tmp/errors
	if grep -q '^skipped on the file engine' /tmp/output; then
		[ "$engine" = file ] && cat /tmp/output && return
	elif grep -q '^skipped' /tmp/output; then
		as_user "$1" "$2" "$3" </dev/null | cmp -s - /tmp/output && cat /tmp/output && return
	elif [ $stops != 0 ]; then
		grep -q 'stopping it' /tmp/errors && ! grep -q 'wrong word' /tmp/errors && echo ok && return
	elif grep -qx ok /tmp/output && [ "$(wc -l </tmp/errors)" = $((warns ? 1 : 0)) ]; then
		grep -q "\"engine\":\"$engine\"" /tmp/report &&
			[ "$(figure evictions_total </tmp/report)" -gt 0 ] && echo ok && return
	fi
	echo "FAILED $(cat /tmp/output /tmp/errors)"
}

# Runs the chosen cases as a user, who must get this engine without asking for it.
run_cases() {
	engine=$1
	for program in "${build:?}"/tests/cases/*; do
		[ "${program##*.}" != so ] || continue
		"$program" | while read -r name route traits; do
			# shellcheck disable=SC2254 # it is a pattern
			case ${program##*/}/$name/$route in ${chosen:?})
				echo "${program##*/}/$name/$route: $(run_case "$program" "$name" "$route" "$traits")"
				;;
			esac
		done
	done | tee /tmp/results
	grep -q ': ok$' /tmp/results && ! grep -q FAILED /tmp/results
}
