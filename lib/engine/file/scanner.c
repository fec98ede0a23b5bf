// Starting the scanner, after an exec or a fork.
#include "engine/file/scanner.h"

#include "engine/common/start.h"
#include "engine/file/stop/suspend.h"
#include "os/proc.h"
#include "share/message.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/prctl.h>

// In a long line of descent, the files of ancestors must be closed as they fall out of use, well
// before there are BACKING_FILES. That takes a listing of the mappings, which not every child need
// pay for.
enum { GENERATIONS_PER_LISTING = 8 };

// Longer than the program's time slice, so that a thread whose page has come in need not wait for a
// scan.
static const uint64_t scanner_slice_ns = 4 * MILLISECONDS;

// How far the set-up has got, for the message if it fails.
static enum engine_step step;

// Opens /proc, the swap folder and the ToC log. A forked child does so only if the handover of its
// parent's descriptors has failed.
static int open_by_path(struct scanner *s)
{
	const struct share_settings *settings = s->memory.settings;
	int error;
	step = ENGINE_PROC;
	s->memory.proc = (int)os_syscall(SYS_openat, AT_FDCWD, "/proc", O_PATH | O_CLOEXEC);
	if (s->memory.proc < 0)
		return s->memory.proc;
	step = ENGINE_SWAP_DIR;
	if ((error = backing_init(&s->memory.backing, settings->swap_dir)))
		return error;
	step = ENGINE_TOC_LOG;
	return log_open(&s->feed.log, settings->toc_log);
}

// Opens this process's own files in /proc, and joins the pool.
static int open_own_and_join(struct scanner *s)
{
	int proc = s->memory.proc, listed_pid = s->memory.listed_pid, error;
	step = ENGINE_PROC;
	s->memory.pagemap = pagemap_open(proc);
	s->scan.stat = proc_open_numbered(proc, listed_pid, "/stat");
	s->memory.sharing.pagemap = s->memory.pagemap.fd;
	s->memory.sharing.stat = s->scan.stat;
	if ((s->scan.statm = rss_open(proc)) < 0)
		return s->scan.statm;
	if ((error = threads_init(&s->watchdog.threads, proc, companion_program(), listed_pid)))
		return error;
	step = ENGINE_JOIN;
	if ((error = member_join(&s->member, s->share)))
		return error;
	share_set_engine(s->share, s->member.self, SHARE_ENGINE_FILE);
	return 0;
}

static int start_watchdog(struct scanner *s)
{
	scan_count_unmanaged(&s->scan, &s->memory.space);
	reclaim_publish(&s->reclaim, os_now_ns());
	step = ENGINE_THREAD;
	return watchdog_start(&s->watchdog, s->memory.proc, s->memory.listed_pid);
}

static int set_up_first(void *scanner)
{
	struct scanner *s = scanner;
	int error = open_by_path(s);
	if (error)
		return error;
	step = ENGINE_SWAP_DIR;
	// The file is created when it is first needed. If the folder seems unwritable, a try now
	// gives the reason.
	if (os_syscall(SYS_faccessat, s->memory.backing.folder, ".", W_OK | X_OK))
		error = backing_open_own(&s->memory.backing, s->memory.proc);
	if (error || (error = open_own_and_join(s)))
		return error;
	space_init(&s->memory.space, &s->member);
	s->memory.space.locations.stays_shared_on_return = true;

	// A huge page would bring 512 pages into RAM for a touch that earns one frame.
	os_syscall(SYS_prctl, PR_SET_THP_DISABLE, 1);
	return feed_start(&s->feed, &s->memory.space) ?: start_watchdog(s);
}

static void forget_what_was_not_inherited(struct file_memory *memory)
{
	memory_change_attributes(memory, everywhere, 0, RANGE_LOCKED);
	FOR_EACH_RANGE(range, memory, everywhere) {
		if (range.attributes & RANGE_DONT_FORK)
			memory_forget(memory, range.span);
		else if (range.attributes & RANGE_WIPE_ON_FORK)
			memory_record_empty(memory, range.span);
	}
}

static int set_up_child(void *scanner)
{
	struct scanner *s = scanner;
	// The dirty pages are in the parent's file, and the parent writes them back.
	s->memory.dirty.count = s->memory.dirty_pages = 0;
	s->scan = (struct scan){0};
	s->costs = (struct costs){0};
	must(s->fork.error, "cannot give it its own copy of memory at fork");
	int error = file_fork_receive(&s->fork, &s->memory, &s->feed.log.fd) ? 0 : open_by_path(s);
	must(error ?: open_own_and_join(s), "cannot go on paging after fork");

	uint64_t now = os_now_ns();
	space_after_fork(&s->memory.space);
	sharing_in_child(&s->memory.sharing, &s->memory.space, now);
	must(feed_start(&s->feed, &s->memory.space), "cannot start the TLB estimate after fork");
	forget_what_was_not_inherited(&s->memory);
	s->memory.needs_listing |= s->memory.space.epoch % GENERATIONS_PER_LISTING == 0;
	reclaim_after_fork(&s->reclaim);
	s->due = (struct maintenance){.trim_at = now};
	return start_watchdog(s);
}

static void run(void *scanner)
{
	struct scanner *s = scanner;
	thread_set_slice(0, scanner_slice_ns);
	lock_acquire_for_scanner(&s->lock);
	scanner_loop(s);
}

// A forked child has a copy of the lock and the watchdog as they were in the middle of the parent's
// use.
static void reset_lock_and_watchdog(struct scanner *s)
{
	s->lock =
		(struct engine_lock){s->lock.check_scanner, .check_program = s->lock.check_program};
	s->watchdog = (struct watchdog){&s->member,
					&s->lock,
					&s->scan.breakdown,
					&s->memory.sharing,
					&s->scan.paged_in_at,
					&s->scan.progress,
					.threads.all = s->watchdog.threads.all};
}

static int start(struct scanner *s, int (*set_up)(void *), int keep)
{
	reset_lock_and_watchdog(s);
	step = ENGINE_THREAD;
	s->memory.listed_pid = proc_listed_pid();
	int error =
		start_companion(s->share, (struct companion_plan){set_up, run, s, .keep = keep});
	if (!error)
		suspend_install();
	return error;
}

int scanner_start(struct scanner *s, struct share *share, lock_check *check_scanner,
		  lock_check *check_program, enum engine_step *failed)
{
	s->lock = (struct engine_lock){check_scanner, .check_program = check_program};
	s->reclaim = (struct reclaim){
		.share = share,
		.lock = &s->lock,
		.memory = &s->memory,
		.vmas = &s->vmas,
		.scan = &s->scan,
		.reconciler = &s->scan.reconciler,
		.watchdog = &s->watchdog,
	};
	s->share = s->memory.share = share;
	s->memory.settings = share_settings(share);
	s->memory.member = &s->member;
	s->memory.backing.own = NO_FILE;
	int error = start(s, set_up_first, -1);
	*failed = step;
	return error;
}

void scanner_omit_in_child(struct scanner *s)
{
	must(s->fork.error, "cannot give it its own copy of memory at fork");
	reset_lock_and_watchdog(s);
	s->is_omitted = true;
	locations_finish(&s->memory.space.locations);
	space_after_fork(&s->memory.space);
	forget_what_was_not_inherited(&s->memory);
	memory_clear_pages(&s->memory, everywhere);
}

void scanner_start_in_child(struct scanner *s)
{
	if (start(s, set_up_child, s->fork.handover.socket))
		fatal_without_engine("mosaic: cannot start the file engine's thread after fork; "
				     "raise the limit on processes (ulimit -u)\n");
	handover_close(&s->fork.handover);
}
