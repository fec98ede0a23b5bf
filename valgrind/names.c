// SPDX-License-Identifier: GPL-2.0-or-later
#include "names.h"

#include "output.h"
#include <pub_tool_aspacehl.h>
#include <pub_tool_aspacemgr.h>
#include <pub_tool_debuginfo.h>
#include <pub_tool_libcbase.h>
#include <pub_tool_libcprint.h>
#include <pub_tool_machine.h>
#include <pub_tool_mallocfree.h>
#include <pub_tool_stacktrace.h>
#include <pub_tool_threadstate.h>
#include <pub_tool_vki.h>

// Enough to climb out of malloc, operator new and the dynamic loader.
enum { CALLERS = 16 };

static Addr heap_start, heap_end;

static const HChar *object_of(Addr instruction)
{
	const HChar *path;
	if (!VG_(get_objname)(VG_(current_DiEpoch)(), instruction, &path))
		return "generated code";
	const HChar *slash = VG_(strrchr)(path, '/');
	return slash ? slash + 1 : path;
}

const HChar *names_function(Addr instruction)
{
	static HChar unnamed[STREAM_NAME_BYTES];
	const HChar *name;
	if (VG_(get_fnname)(VG_(current_DiEpoch)(), instruction, &name))
		return name;
	VG_(snprintf)(unnamed, sizeof unnamed, "(no symbol, in %s)", object_of(instruction));
	return unnamed;
}

static Bool is_runtime(const HChar *object)
{
	static const HChar *const prefixes[] = {"libc.so", "libc-",	"libpthread",
						"ld-",	   "libstdc++", "libc++"};
	for (SizeT i = 0; i < sizeof prefixes / sizeof *prefixes; i++)
		if (!VG_(strncmp)(object, prefixes[i], VG_(strlen)(prefixes[i])))
			return True;
	return False;
}

// The nearest caller outside the C and C++ libraries, or NULL.
static const HChar *caller_of(ThreadId thread)
{
	Addr callers[CALLERS];
	UInt count = VG_(get_StackTrace)(thread, callers, CALLERS, NULL, NULL, 0);
	for (UInt i = 0; i < count; i++) {
		const NSegment *code = VG_(am_find_nsegment)(callers[i]);
		// Above the loader's first frame, the unwinder takes arguments for addresses.
		if (!code || !code->hasX)
			break;
		if (!is_runtime(object_of(callers[i])))
			return names_function(callers[i]);
	}
	return NULL;
}

// A file's mappings are named by its path, and others by their address and the function that made
// them. `maker` is that function's thread, or VG_INVALID_THREADID.
static void report(Addr start, SizeT bytes, ThreadId maker)
{
	const NSegment *segment = VG_(am_find_nsegment)(start);
	const HChar *path =
		segment && segment->kind == SkFileC ? VG_(am_get_filename)(segment) : NULL;
	if (path) {
		output_region(start, bytes, path);
		return;
	}
	const HChar *caller = maker == VG_INVALID_THREADID ? NULL : caller_of(maker);
	HChar name[STREAM_NAME_BYTES];
	VG_(snprintf)
	(name, sizeof name, "%'lu KiB at %#lx%s%s", VG_PGROUNDUP(bytes) >> 10, start,
	 caller ? ", from " : "", caller ?: "");
	output_region(start, bytes, name);
}

void names_report_new(ThreadId thread, Addr start, SizeT bytes)
{
	report(start, bytes, thread);
}

void names_report_heap(Addr start, SizeT bytes)
{
	heap_start = heap_start ?: VG_PGROUNDDN(start);
	heap_end = start + bytes;
	output_region(heap_start, heap_end - heap_start, "[heap]");
}

void names_report_all(ThreadId thread)
{
	Int count;
	Addr *starts = VG_(get_segment_starts)(SkFileC | SkAnonC | SkShmC, &count);
	for (Int i = 0; i < count; i++) {
		const NSegment *segment = VG_(am_find_nsegment)(starts[i]);
		if (segment)
			report(segment->start, segment->end + 1 - segment->start,
			       VG_INVALID_THREADID);
	}
	VG_(free)(starts);
	output_region(heap_start, heap_end - heap_start, "[heap]");
	SizeT stack_bytes = VG_(thread_get_stack_size)(thread);
	output_region(VG_(thread_get_stack_max)(thread) + 1 - stack_bytes, stack_bytes, "[stack]");
}
