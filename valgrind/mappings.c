// SPDX-License-Identifier: GPL-2.0-or-later
//
// Valgrind's own table does not say whether a mapping is shared, or name anonymous shared memory.
// The kernel's list does both.
#include "mappings.h"

#include "os/sys.h"
#include "output.h"
#include "trace/stream.h"
#include <pub_tool_libcbase.h>
#include <pub_tool_libcprint.h>
#include <pub_tool_vki.h>

// Enough for every field before the path.
enum { MAPS_LINE_BYTES = 128 };

// Steps over the number and the character after it.
static ULong take_hex(HChar **text)
{
	ULong value = VG_(strtoull16)(*text, text);
	*text += !!**text;
	return value;
}

// Reports the part of one mapping that lies in [start, end). `text` is FIRST-END rwxp OFFSET
// MAJOR:MINOR INODE PATH. Returns False once the mappings are beyond `end`.
static Bool take_line(HChar *text, Addr start, Addr end)
{
	Addr first = take_hex(&text);
	Addr last = take_hex(&text);
	if (first >= end || VG_(strlen)(text) < sizeof "rwxp")
		return False;
	Bool writable = text[1] == 'w';
	Bool shared = text[3] == 's';
	text += sizeof "rwxp";
	ULong offset = take_hex(&text);
	ULong device = take_hex(&text) << 20;
	device |= take_hex(&text);
	ULong inode = VG_(strtoull10)(text, NULL);

	Addr from = VG_MAX(first, start);
	Addr to = VG_MIN(last, end);
	ULong object = stream_value((device + 1) * 0x9e3779b97f4a7c15 ^ inode);
	if (from < to && (shared || (inode && !writable)))
		output_map(from, to - from, object, offset + (from - first));
	return True;
}

void mappings_report(Addr start, SizeT bytes)
{
	long fd = os_syscall(SYS_openat, VKI_AT_FDCWD, "/proc/self/maps", VKI_O_RDONLY);
	if (fd < 0) {
		VG_(umsg)
		("cannot read /proc/self/maps (error %ld); a mapping counts as private\n", -fd);
		return;
	}
	HChar chunk[MOSAIC_PAGE_BYTES];
	HChar line[MAPS_LINE_BYTES];
	SizeT length = 0;
	Bool more = True;
	for (long got; more && (got = os_syscall(SYS_read, fd, chunk, sizeof chunk)) > 0;) {
		for (long i = 0; more && i < got; i++) {
			if (chunk[i] == '\n') {
				line[length] = 0;
				length = 0;
				more = take_line(line, start, VG_PGROUNDUP(start + bytes));
			} else if (length + 1 < sizeof line) {
				line[length++] = chunk[i];
			}
		}
	}
	os_close((Int)fd);
}
