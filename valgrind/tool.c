// SPDX-License-Identifier: GPL-2.0-or-later
//
// A Valgrind tool that streams a program's data accesses and unmappings to `mosaic tlb`.
// It links with Valgrind, so unlike the rest of Mosaic it is under the licence in COPYING.
#include "instrument.h"
#include "output.h"

#include <pub_tool_libcbase.h>
#include <pub_tool_libcprint.h>
#include <pub_tool_libcproc.h>
#include <pub_tool_options.h>
#include <pub_tool_vkiscnums.h>

enum { MADV_DONTNEED = 4, MADV_REMOVE = 9, MADV_DONTNEED_LOCKED = 24 };

static const HChar *socket_name;

static Bool take_option(const HChar *argument)
{
	return VG_STR_CLO(argument, "--socket", socket_name);
}

static void print_usage(void)
{
	VG_(printf)("    --socket=NAME    the abstract socket where 'mosaic tlb' listens\n");
}

static void print_no_usage(void)
{
}

static void before_fork(ThreadId thread)
{
	(void)thread;
	output_flush();
}

static void in_child(ThreadId thread)
{
	(void)thread;
	output_connect(socket_name);
}

static void start(void)
{
	if (!socket_name)
		VG_(fmsg_bad_option)("--socket", "Use this tool through 'mosaic tlb'.\n");
	output_connect(socket_name);
	VG_(atfork)(before_fork, NULL, in_child);
}

static void finish(Int status)
{
	(void)status;
	output_flush();
}

// A new mapping replaces whatever was there.
static void mapped(Addr first, SizeT bytes, Bool read, Bool write, Bool execute, ULong debug_info)
{
	(void)read, (void)write, (void)execute, (void)debug_info;
	output_unmap(first, bytes);
}

// NOLINTNEXTLINE(readability-non-const-parameter): Valgrind sets the signature.
static void before_call(ThreadId thread, UInt call, UWord *arguments, UInt count)
{
	(void)thread, (void)arguments, (void)count;
	if (call == __NR_execve || call == __NR_execveat)
		output_flush();
}

static void after_call(ThreadId thread, UInt call, UWord *arguments, UInt count, SysRes result)
{
	(void)thread, (void)count;
	if (call != __NR_madvise || sr_isError(result))
		return;
	Int advice = (Int)arguments[2];
	if (advice == MADV_DONTNEED || advice == MADV_REMOVE || advice == MADV_DONTNEED_LOCKED)
		output_unmap(arguments[0], arguments[1]);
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
	VG_(track_die_mem_munmap)(output_unmap);
	VG_(track_die_mem_brk)(output_unmap);
}

VG_DETERMINE_INTERFACE_VERSION(describe)
