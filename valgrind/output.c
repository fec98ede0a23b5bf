// SPDX-License-Identifier: GPL-2.0-or-later
#include "output.h"

#include "os/sys.h"
#include <pub_tool_libcbase.h>
#include <pub_tool_libcprint.h>
#include <pub_tool_vki.h>

// Part of Valgrind's core: moves a descriptor to where the program cannot see or close it.
extern Int VG_(safe_fd)(Int fd);

struct output output;
static Int connection = -1;

static void forget_last_page(void)
{
	output.last_page = ~0ULL;
}

static void disconnect(void)
{
	os_close(connection);
	connection = -1;
}

void output_connect(const HChar *socket_name)
{
	disconnect();
	output.next = output.words;
	output.last_function = 0;
	forget_last_page();

	struct vki_sockaddr_un address = {.sun_family = VKI_AF_UNIX};
	VG_(strncpy)(address.sun_path + 1, socket_name, sizeof address.sun_path - 2);
	SizeT length = sizeof address.sun_family + 1 + VG_(strlen)(address.sun_path + 1);
	long error = os_syscall(SYS_socket, VKI_AF_UNIX, VKI_SOCK_STREAM, 0);
	if (error >= 0) {
		connection = VG_(safe_fd)((Int)error);
		do
			error = os_syscall(SYS_connect, connection, &address, length);
		while (error == -VKI_EINTR);
	}
	if (error) {
		VG_(umsg)
		("cannot reach 'mosaic tlb' (error %ld); this process is not counted\n", -error);
		disconnect();
	}
}

void output_flush(void)
{
	if (output.instructions)
		*output.next++ = stream_word(STREAM_INSTRUCTIONS, output.instructions);
	*output.next++ = stream_word(STREAM_ACCESSES, output.accesses);
	const char *unsent = (const char *)output.words;
	const char *end = (const char *)output.next;
	while (connection >= 0 && unsent < end) {
		long sent =
			os_syscall(SYS_sendto, connection, unsent, end - unsent, VKI_MSG_NOSIGNAL);
		if (sent >= 0)
			unsent += sent;
		else if (sent != -VKI_EINTR)
			disconnect();
	}
	output.next = output.words;
	output.flush_at =
		output.flush_at > output.accesses ? output.flush_at - output.accesses : ~0ULL;
	output.accesses = output.instructions = 0;
}

void output_put(enum stream_kind kind, ULong value)
{
	if (output.next >= output.words + OUTPUT_WORDS)
		output_flush();
	*output.next++ = stream_word(kind, value);
}

void output_name(const HChar *name)
{
	SizeT length = VG_MIN(VG_(strlen)(name), (SizeT)STREAM_NAME_BYTES);
	for (SizeT at = 0; at < length; at += STREAM_TEXT_BYTES)
		output_put(STREAM_TEXT, stream_value(stream_text(name, length, at)));
}

void output_thread(ULong number)
{
	output_put(STREAM_THREAD, number);
	// The last page is in another thread's TLB, so a repeat of it may miss.
	forget_last_page();
}

// A long range takes several words. `offset` is in pages, and only for STREAM_MAP; `name` is only
// for STREAM_REGION.
static void put_range(enum stream_kind kind, Addr start, SizeT bytes, ULong offset,
		      const HChar *name)
{
	ULong page = VG_PGROUNDUP(start) >> MOSAIC_PAGE_SHIFT;
	ULong end = VG_MIN(VG_PGROUNDUP(start + bytes) >> MOSAIC_PAGE_SHIFT,
			   1ULL << STREAM_RANGE_PAGE_BITS);
	for (ULong pages; page < end; page += pages, offset += pages) {
		pages = VG_MIN(end - page, (ULong)STREAM_RANGE_MAX_PAGES);
		if (kind == STREAM_MAP)
			output_put(STREAM_OFFSET, offset);
		output_name(name);
		output_put(kind, pages << STREAM_RANGE_PAGE_BITS | page);
	}
}

void output_unmap(Addr start, SizeT bytes)
{
	put_range(STREAM_UNMAP, start, bytes, 0, "");
	forget_last_page();
}

void output_map(Addr start, SizeT bytes, ULong object, ULong offset_bytes)
{
	output_put(STREAM_OBJECT, object);
	put_range(STREAM_MAP, start, bytes, offset_bytes >> MOSAIC_PAGE_SHIFT, "");
}

void output_region(Addr start, SizeT bytes, const HChar *name)
{
	put_range(STREAM_REGION, start, bytes, 0, name);
}
