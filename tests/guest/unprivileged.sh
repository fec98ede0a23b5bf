# shellcheck shell=sh
# A user is refused the userfaultfd engine until given its device, and then passes the cases on it.
make_disk 2G

status=0
as_user mosaic run --engine userfaultfd --memory 32M -- scripted >/tmp/output 2>&1 || status=$?
[ $status = 125 ] || fail "without access the status is $status"
grep -q /dev/userfaultfd /tmp/output || fail "the refusal names no fix: $(cat /tmp/output)"
chgrp 1000 /dev/userfaultfd
chmod 660 /dev/userfaultfd
run_cases userfaultfd
