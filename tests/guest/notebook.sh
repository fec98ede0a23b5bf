# shellcheck shell=sh
# A cell that needs one and a half times a limit of 256 MiB kills IPython's kernel. In the kernel
# that a confined user installs with Mosaic it finishes, and the next cell shows its cost.
make_disk 1500M
make_group 256M
sandbox=${build:?}/bench/container/confined
# IPython runs a command of a cell on a terminal.
mkdir /dev/pts
mount -t devpts terminals /dev/pts
mkdir -m 777 /var/tmp/home
cd /var/tmp/home || exit
export HOME="$PWD" PYDEVD_DISABLE_FILE_VALIDATION=1

cell='
row = bytes(range(256)) * 4096
rows = [row[i:] for i in range(1, 385)]
print("held", sum(kept == row[i + 1:] for i, kept in enumerate(rows)))'

notebook() {
	confined "$sandbox" "${runtime:?}" "${programs:?}/notebook.py" "$@" >/tmp/output 2>&1
}

! notebook python3 "$cell" || fail "the cell fits natively"
grep 'the kernel died' /tmp/output || fail "natively: $(cat /tmp/output)"
kills=$(grep '^oom_kill ' "${group:?}/memory.events")

confined "$sandbox" mosaic kernel install
notebook mosaic-python3 "$cell" '!mosaic summary' ||
	fail "under Mosaic: $(cat /tmp/output)"
cat /tmp/output
grep -qx 'held 384' /tmp/output || fail "the cell did not finish"
grep -q 'mosaic: wrote [0-9]*M' /tmp/output || fail "the cost was not shown"
grep -qx "$kills" "$group/memory.events" || fail "something was killed"
