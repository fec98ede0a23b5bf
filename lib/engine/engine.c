// Choosing and starting the engine, and the process's own events: credentials, fork and exit.
#include "engine/engine.h"

#include "engine/common/process.h"
#include "engine/common/signal_stack.h"
#include "engine/current.h"
#include "engine/dormant.h"
#include "engine/file/calls.h"
#include "engine/uffd/uffd.h"
#include "os/companion.h"
#include "os/sys.h"
#include "share/budget.h"
#include "share/message.h"

#include <signal.h>

// One system call may touch the budget divided by this. The file engine cannot stop a thread inside
// a call, so each thread may exceed the budget by that much.
enum { TRANSFERS_PER_BUDGET = 32 };

static struct {
	const struct engine_ops *chosen;
	struct share *share;
	int pid;			  // the owner of this memory, as opposed to a vfork child
	const struct engine_ops *forking; // what current() gave at the latest fork
	_Atomic bool start_was_tried;
	bool sandboxed;	      // a copy for children, since a fork wipes `this_process`
	uint64_t signal_mask; // to restore in the thread that holds the mapping lock
} engine;

static const struct engine_ops *current(void)
{
	return this_process.running ? engine.chosen : &dormant_engine;
}

const struct engine_ops *engine_enter(void)
{
	uint64_t blocked = ~current()->unblocked_signals, mask = 0;
	os_syscall(SYS_rt_sigprocmask, SIG_SETMASK, &blocked, &mask, sizeof mask);
	mapping_lock();
	engine.signal_mask = mask;
	return current();
}

void engine_leave(void)
{
	if (current()->before_unlock)
		current()->before_unlock();
	uint64_t mask = engine.signal_mask;
	mapping_unlock();
	os_restore_signals(mask);
}

// Each process chooses for itself: a child may have lost its parent's access to userfaultfd.
static int start_chosen(struct share *share, enum engine_step *failed)
{
	enum share_engine wanted = share_settings(share)->engine;
	if (wanted != SHARE_ENGINE_FILE) {
		engine.chosen = &uffd_engine;
		int error = uffd_engine.start(share, failed);
		if (!error || *failed != ENGINE_USERFAULTFD || wanted == SHARE_ENGINE_UFFD)
			return error;
	}
	engine.chosen = &file_engine;
	return file_engine.start(share, failed);
}

int engine_start(struct share *share, enum engine_step *failed)
{
	engine_enter();
	if (atomic_exchange(&engine.start_was_tried, true)) {
		engine_leave();
		return 0;
	}
	*failed = ENGINE_THREAD;
	int error = this_process_init();
	if (share && !error) {
		message_init(share);
		engine.share = share;
		engine.pid = (int)os_syscall(SYS_getpid);
		error = start_chosen(share, failed);
		this_process.running = !error;
	}
	dormant_finish(this_process.running ? engine.chosen : NULL);
	engine_leave();
	return share ? error : 0;
}

bool engine_start_was_tried(void)
{
	return engine.start_was_tried;
}

bool engine_running(void)
{
	return this_process.running;
}

bool engine_is_sandboxed(void)
{
	return this_process.sandboxed;
}

bool engine_wants_signal_stacks(void)
{
	return current()->unblocked_signals && !this_process.sandboxed;
}

uint64_t engine_budget_bytes(void)
{
	return this_process.running ? share_budget(engine.share).bytes : 0;
}

size_t engine_max_transfer_bytes(void)
{
	if (current() != &file_engine)
		return SIZE_MAX;
	return larger(engine_budget_bytes() / TRANSFERS_PER_BUDGET & -PAGE,
		      ENGINE_MIN_TRANSFER_BYTES);
}

// Returns false in a vfork child, which must not call its parent's engine. Such a child has
// credentials of its own, and if it were killed with the mapping lock held, the parent would wait
// for ever.
static bool serves_caller(void)
{
	return this_process.running && os_syscall(SYS_getpid) == engine.pid;
}

void engine_follow_credentials(const struct credential_change *change)
{
	if (!serves_caller() || !engine.chosen->follow_credentials)
		return;
	engine_enter()->follow_credentials(change);
	engine_leave();
}

void engine_note_library(void)
{
	if (!serves_caller() || !engine.chosen->note_library)
		return;
	engine_enter()->note_library();
	engine_leave();
}

void engine_catch_up(void)
{
	if (!serves_caller() || !engine.chosen->catch_up)
		return;
	engine_enter()->catch_up();
	engine_leave();
}

void engine_before_exit(void)
{
	if (!serves_caller() || !engine.chosen->before_exit)
		return;
	engine_enter()->before_exit();
	engine_leave();
	if (!this_process.sandboxed)
		message_flush();
}

struct announced_call engine_announce_call(struct announced_call call)
{
	struct announced_call outer = this_thread_call;
	this_thread_call = call;
	return outer;
}

void engine_before_wait(void)
{
	this_thread_wait_was_stopped = false;
}

bool engine_interrupted_wait(void)
{
	return this_thread_wait_was_stopped;
}

void engine_note_sandbox(void)
{
	if (serves_caller())
		this_process.sandboxed = engine.sandboxed = true;
}

void engine_expect_exec(bool expected)
{
	if (!serves_caller())
		return;
	companion_expect_exec(expected);
	if (expected && engine.chosen->before_exec) {
		engine_enter()->before_exec();
		engine_leave();
	}
}

bool engine_belongs_to_caller(void)
{
	return os_syscall(SYS_getpid) == engine.pid;
}

void engine_fork_prepare(void)
{
	const struct engine_ops *ops = engine_enter();
	engine.forking = ops;
	if (ops->fork_prepare)
		ops->fork_prepare();
}

void engine_fork_prefault(uintptr_t start, size_t bytes)
{
	if (engine.forking->fork_prefault)
		engine.forking->fork_prefault(span_of(start, bytes));
}

void engine_fork_freeze(void)
{
	if (engine.forking->fork_freeze)
		engine.forking->fork_freeze();
}

void engine_fork_parent(bool shares_descriptors)
{
	if (engine.forking->fork_parent)
		engine.forking->fork_parent(shares_descriptors);
	engine_leave();
}

void engine_fork_child(void)
{
	// The fork has wiped `this_process`, and engine_leave expects the lock to be held.
	this_process.lock = 1;
	companion_reset();
	engine.pid = (int)os_syscall(SYS_getpid);
	this_process.running = engine.forking != &dormant_engine;
	this_process.sandboxed = engine.sandboxed;
	signal_stack_after_fork();
	if (engine.forking->fork_child)
		engine.forking->fork_child();
	engine_leave();
}
