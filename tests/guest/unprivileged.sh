# shellcheck shell=sh
# A user is refused until given /dev/userfaultfd, and then passes the cases.
make_disk 2G

as_user() {
	/usr/bin/setpriv --reuid 1000 --regid 1000 --clear-groups "$@"
}

status=0
as_user mosaic run --memory 32M -- puppet >/tmp/output 2>&1 || status=$?
[ $status = 125 ] || fail "without access the status is $status"
grep -q /dev/userfaultfd /tmp/output || fail "the refusal names no fix: $(cat /tmp/output)"
chgrp 1000 /dev/userfaultfd
chmod 660 /dev/userfaultfd

# The bits of the traits are those of tests/cases/traits.h.
run_case() {
	rm -f /tmp/report
	as_user timeout -s KILL 300 mosaic run -q --memory $(($4 & 1 ? 32 : 8))M --report /tmp/report \
		-- "$1" "$2" "$3" 2>/tmp/errors </dev/null | cat >/tmp/output
	if grep -qx ok /tmp/output && [ ! -s /tmp/errors ]; then
		[ "$(figure pages_written_total </tmp/report)" -gt 0 ] && echo ok && return
	elif grep -q '^skipped' /tmp/output; then
		cat /tmp/output && return
	elif [ $(($4 & 16)) != 0 ] && grep -q '^mosaic: ' /tmp/errors; then
		! grep -q 'wrong word' /tmp/errors && echo stopped with a message && return
	fi
	echo "FAILED $(cat /tmp/output /tmp/errors)"
}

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
