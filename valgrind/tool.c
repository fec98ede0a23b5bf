// SPDX-License-Identifier: GPL-2.0-or-later
//
// A Valgrind tool that streams a program's data accesses and unmappings to `mosaic tlb`.
// It links with Valgrind, so unlike the rest of Mosaic it is under the licence in COPYING.
#include "instrument.h"
#include "mappings.h"
#include "names.h"
#include "output.h"
#include "threads.h"

#include <pub_tool_aspacemgr.h>
#include <pub_tool_libcbase.h>
#include <pub_tool_libcprint.h>
#include <pub_tool_libcproc.h>
#include <pub_tool_options.h>
#include <pub_tool_vki.h>
#include <pub_tool_vkiscnums.h>

enum { MADV_DONTNEED = 4, MADV_REMOVE = 9, MADV_DONTNEED_LOCKED = 24 };

static const HChar *socket_name;
static Bool reports_mappings, names_regions;
static Long skip;
static Bool has_run; // whether any thread of this process has run

static Bool take_option(const HChar *argument)
{
	return VG_STR_CLO(argument, "--socket", socket_name) ||
	       VG_BOOL_CLO(argument, "--writes", instrument_options.marks_writes) ||
	       VG_BOOL_CLO(argument, "--instructions", instrument_options.counts_instructions) ||
	       VG_BOOL_CLO(argument, "--functions", instrument_options.names_functions) ||
	       VG_BOOL_CLO(argument, "--regions", names_regions) ||
	       VG_INT_CLO(argument, "--skip", skip) ||
	       VG_BOOL_CLO(argument, "--mappings", reports_mappings);
}

static void print_usage(void)
{
	VG_(printf)
	("    --socket=NAME          the abstract socket where 'mosaic tlb' listens\n"
	 "    --writes=no|yes        mark the accesses that write [no]\n"
	 "    --instructions=no|yes  count instructions [no]\n"
	 "    --functions=no|yes     name the function that makes each access [no]\n"
	 "    --regions=no|yes       name every mapping [no]\n"
	 "    --skip=N               send a count as soon as N accesses are made [0]\n"
	 "    --mappings=no|yes      report file and shared mappings [no]\n");
}

static void print_no_usage(void)
{
}

static void before_fork(ThreadId thread)
{
	(void)thread;
	output_flush();
}

static void begin_process(void)
{
	output_connect(socket_name);
	has_run = False;
	if (reports_mappings)
		mappings_report(0, (SizeT)MOSAIC_PAGE_BYTES << STREAM_RANGE_PAGE_BITS);
}

static void in_child(ThreadId thread)
{
	(void)thread;
	threads_begin();
	begin_process();
}

static void before_running(ThreadId thread, ULong blocks_run)
{
	(void)blocks_run;
	threads_run(thread);
	// Valgrind knows where the stack is only once it has a thread.
	if (names_regions && !has_run)
		names_report_all(thread);
	has_run = True;
}

static void heap_grew(Addr first, SizeT bytes, ThreadId thread)
{
	(void)thread;
	if (names_regions)
		names_report_heap(first, bytes);
}

static void start(void)
{
	if (!socket_name)
		VG_(fmsg_bad_option)("--socket", "Use this tool through 'mosaic tlb'.\n");
	instrument_options.checks_flush_at = skip > 0;
	output.flush_at = skip;
	threads_begin();
	begin_process();
	VG_(atfork)(before_fork, NULL, in_child);
}

static void finish(Int status)
{
	(void)status;
	output_flush();
}

static void unmapped(Addr first, SizeT bytes)
{
	output_unmap(first, bytes);
	if (reports_mappings)
		output_map(first, bytes, 0, 0);
}

// A new mapping replaces whatever was there.
static void mapped(Addr first, SizeT bytes, Bool read, Bool write, Bool execute, ULong debug_info)
{
	(void)read, (void)write, (void)execute, (void)debug_info;
	unmapped(first, bytes);
}

// NOLINTNEXTLINE(readability-non-const-parameter): Valgrind sets the signature.
static void before_call(ThreadId thread, UInt call, UWord *arguments, UInt count)
{
	(void)thread, (void)arguments, (void)count;
	if (call == __NR_execve || call == __NR_execveat)
		output_flush();
}

static void report_new_mapping(UInt call, const UWord *arguments, Addr start)
{
	if (call == __NR_mmap &&
	    (arguments[3] & VKI_MAP_SHARED || !(arguments[3] & VKI_MAP_ANONYMOUS))) {
		mappings_report(start, arguments[1]);
	} else if (call == __NR_mremap) {
		output_map(start, arguments[2], 0, 0);
		mappings_report(start, arguments[2]);
	} else if (call == __NR_shmat) {
		const NSegment *segment = VG_(am_find_nsegment)(start);
		if (segment)
			mappings_report(start, segment->end + 1 - start);
	}
}

static void name_new_mapping(ThreadId thread, UInt call, const UWord *arguments, Addr start)
{
	if (call == __NR_mmap || call == __NR_mremap) {
		names_report_new(thread, start, arguments[call == __NR_mmap ? 1 : 2]);
	} else if (call == __NR_shmat) {
		const NSegment *segment = VG_(am_find_nsegment)(start);
		if (segment)
			names_report_new(thread, start, segment->end + 1 - start);
	}
}

static Bool discards(Int advice)
{
	return advice == MADV_DONTNEED || advice == MADV_REMOVE || advice == MADV_DONTNEED_LOCKED;
}

static void after_call(ThreadId thread, UInt call, UWord *arguments, UInt count, SysRes result)
{
	(void)count;
	if (sr_isError(result))
		return;
	if (names_regions)
		name_new_mapping(thread, call, arguments, sr_Res(result));
	if (call == __NR_madvise && discards((Int)arguments[2]))
		output_unmap(arguments[0], arguments[1]);
	else if (reports_mappings)
		report_new_mapping(call, arguments, sr_Res(result));
}

// The linker puts this in place of the core's reader of line numbers. Nothing here needs them, and
// Valgrind 3.19 gives up at the DWARF 5 that clang writes, in the program or in this tool.
void __wrap_vgModuleLocal_read_debuginfo_dwarf3(void);
void __wrap_vgModuleLocal_read_debuginfo_dwarf3(void)
{
}

static void describe(void)
{
	VG_(details_name)("mosaic-tlb");
	VG_(details_version)(MOSAIC_VERSION);
	VG_(details_description)("a page tracer for 'mosaic tlb'");
	VG_(details_copyright_author)("Copyright the Mosaic authors; GNU GPL, version 2 or later.");
	VG_(details_bug_reports_to)("the Mosaic project");
	VG_(details_avg_translation_sizeB)(500);

	VG_(basic_tool_funcs)(start, instrument, finish);
	VG_(needs_command_line_options)(take_option, print_usage, print_no_usage);
	VG_(needs_syscall_wrapper)(before_call, after_call);
	VG_(track_new_mem_mmap)(mapped);
	VG_(track_die_mem_munmap)(unmapped);
	VG_(track_die_mem_brk)(output_unmap);
	VG_(track_new_mem_brk)(heap_grew);
	VG_(track_start_client_code)(before_running);
	VG_(track_pre_thread_ll_create)(threads_create);
	VG_(track_pre_thread_ll_exit)(threads_exit);
}

VG_DETERMINE_INTERFACE_VERSION(describe)
