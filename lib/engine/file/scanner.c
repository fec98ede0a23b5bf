// Starting the scanner, after an exec or a fork.
#include "engine/file/scanner.h"

#include "engine/common/start.h"
#include "share/say.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/prctl.h>

static enum engine_step step;
static int listed_pid; // the program's

static int open_by_path(struct scanner *s)
{
	const struct share_settings *settings = &s->share->header->settings;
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

static int open_own_and_join(struct scanner *s)
{
	int error;
	step = ENGINE_PROC;
	if ((error = pagemap_open(&s->memory.pagemap, s->memory.proc)) ||
	    (error = threads_init(&s->hold.threads, s->memory.proc, companion_program(),
				  listed_pid)))
		return error;
	step = ENGINE_JOIN;
	if ((error = member_join(&s->member, s->share)))
		return error;
	share_set_engine(s->share, s->member.self, SHARE_ENGINE_FILE);
	s->timed_faults = s->member.self->counters[COUNT_FAULTS_SWAP];
	return 0;
}

static int set_up_first(void *scanner)
{
	struct scanner *s = scanner;
	int error = open_by_path(s);
	if (error)
		return error;
	step = ENGINE_SWAP_DIR;
	if (os_syscall(SYS_faccessat, s->memory.backing.folder, ".", W_OK | X_OK))
		error = backing_open_own(&s->memory.backing, s->memory.proc);
	if (error || (error = open_own_and_join(s)))
		return error;
	space_init(&s->memory.space, &s->member);

	// A frame is for one small page.
	os_syscall(SYS_prctl, PR_SET_THP_DISABLE, 1);
	return feed_start(&s->feed, &s->memory.space);
}

static void forget_what_was_not_inherited(struct file_memory *memory)
{
	memory_describe(memory, everywhere, 0, RANGE_LOCKED);
	FOR_EACH_RANGE(range, memory, everywhere) {
		if (range.attributes & RANGE_DONT_FORK)
			memory_forget(memory, range.span);
		else if (range.attributes & RANGE_WIPE_ON_FORK)
			memory_empty(memory, range.span);
	}
}

static int set_up_child(void *scanner)
{
	struct scanner *s = scanner;
	s->turn = turn_at(os_now_ns());
	must(s->snapshot.error, "cannot give it its own copy of memory at fork");
	int error =
		snapshot_receive(&s->snapshot, &s->memory, &s->feed.log.fd) ? 0 : open_by_path(s);
	must(error ?: open_own_and_join(s), "cannot go on paging after fork");

	space_after_fork(&s->memory.space);
	must(feed_start(&s->feed, &s->memory.space), "cannot start the TLB estimate after fork");
	forget_what_was_not_inherited(&s->memory);
	drop_after_fork(&s->drop);
	s->scan = (struct scan){.unmanaged = s->scan.unmanaged, .ended = s->turn.now};
	s->age = (struct age){0};
	s->pace = (struct pace){0};
	s->due = (struct agenda){.sweep = s->turn.now + 500 * MILLISECONDS};
	overflow_after_fork(&s->overflow, s->turn.now);
	return 0;
}

// Since Linux 6.12, a thread that asks for short slices runs sooner after it wakes.
static void ask_for_short_slices(void)
{
	struct {
		uint32_t size, policy;
		uint64_t flags;
		int32_t nice;
		uint32_t priority;
		uint64_t slice_ns, deadline_ns, period_ns;
	} attributes = {0};
	if (os_syscall(SYS_sched_getattr, 0, &attributes, sizeof attributes, 0))
		return;
	attributes.slice_ns = 200 * MICROSECONDS;
	os_syscall(SYS_sched_setattr, 0, &attributes, 0);
}

static void run(void *scanner)
{
	struct scanner *s = scanner;
	ask_for_short_slices();
	desk_open(&s->desk);
	chores_forever(s);
}

static int start(struct scanner *s, int (*set_up)(void *), int keep)
{
	s->desk = (struct desk){0};
	step = ENGINE_THREAD;
	listed_pid = threads_listed_pid();
	int error =
		start_companion(s->share, (struct companion_plan){set_up, run, s, .keep = keep});
	if (!error)
		hold_allow(companion_process() ?: companion_program());
	return error;
}

int scanner_start(struct scanner *s, struct share *share, enum engine_step *failed)
{
	s->share = share;
	s->memory.backing.own = NO_FILE;
	int error = start(s, set_up_first, -1);
	*failed = step;
	return error;
}

void scanner_do_without(struct scanner *s)
{
	must(s->snapshot.error, "cannot give it its own copy of memory at fork");
	s->desk = (struct desk){0};
	s->absent = true;
	space_after_fork(&s->memory.space);
	forget_what_was_not_inherited(&s->memory);
	memory_clear_pages(&s->memory, everywhere);
}

void scanner_start_in_child(struct scanner *s)
{
	if (start(s, set_up_child, s->snapshot.socket))
		fatal_alone("mosaic: cannot start the file engine's thread after fork; "
			    "raise the limit on processes (ulimit -u)\n");
	os_close(s->snapshot.socket);
}
