#include "engine/file/stop/stop.h"

#include "engine/common/process.h"
#include "engine/file/stop/suspend.h"
#include "engine/file/stop/trace.h"
#include "os/companion.h"
#include "os/sys.h"

static bool has_ended(const struct thread_status *status)
{
	return status->state == 'Z' || status->state == 'X';
}

// tgkill shows that an id from an earlier stop has not gone to another process since.
static bool ask_by_ptrace(const struct threads *threads, struct thread *thread)
{
	if (!companion_process() || os_syscall(SYS_tgkill, threads->pid, thread->tid, 0) ||
	    !trace_attach(thread))
		return false;
	thread->method = THREAD_TRACED;
	return true;
}

static void ask_by_signal(struct threads *threads, struct thread *thread,
			  const struct thread_status *status)
{
	thread->stopped_call = threads_current_call(threads, thread);
	suspend_ask(threads, thread, status);
	thread->method = THREAD_SIGNALLED;
}

static void ask_to_stop(struct threads *threads, struct thread *thread, int spared_tid)
{
	if (thread->tid && ask_by_ptrace(threads, thread))
		return;
	struct thread_status status = threads_status(threads, thread);
	bool is_new = thread->tid != status.tid;
	thread->tid = status.tid;
	thread->was_running = status.state == 'R';
	if (status.tid && (has_ended(&status) || companion_has_thread(status.tid)))
		thread->is_stopped = true;
	else if (!status.tid || status.tid == spared_tid ||
		 (is_new && ask_by_ptrace(threads, thread)))
		return;
	else if (suspend_is_possible(&status))
		ask_by_signal(threads, thread, &status);
}

// Has a thread that ptrace has stopped wait in the signal handler instead, if that is harmless. The
// program's own seccomp filter might forbid the handler's system calls.
static bool hand_over(struct threads *threads, struct thread *thread, const struct tracee *tracee)
{
	if (thread->stays_traced || this_process.sandboxed || !suspend_is_installed() ||
	    !trace_may_run_handler(thread, tracee))
		return false;
	struct thread_status status = threads_status(threads, thread);
	if (!suspend_is_possible(&status))
		return false;
	thread->stopped_call = trace_stopped_call(tracee);
	suspend_ask(threads, thread, &status);
	trace_detach(thread);
	thread->method = THREAD_HANDED_OVER;
	return true;
}

// Returns false if the traced thread has yet to stop.
static bool check_traced(struct threads *threads, struct thread *thread)
{
	struct tracee tracee;
	if (!trace_has_stopped(thread, &tracee))
		return false;
	thread->is_stopped = !hand_over(threads, thread, &tracee);
	return true;
}

// A thread that was handed over will not get to its wait if another handler has taken the signal,
// as glibc's may, or while SIGSTOP has stopped the job.
static bool hand_over_has_failed(const struct thread_status *status, bool answered)
{
	return status->state == 'T' ||
	       (!answered && !((status->pending | status->blocked) & SUSPEND_SIGNAL_BIT));
}

static void go_back_to_ptrace(struct thread *thread)
{
	suspend_release(thread);
	thread->method = THREAD_FREE;
	thread->stays_traced = true;
}

// Finds out whether a thread that was asked to stop has done so. Returns true if it is at work
// instead.
static bool check_thread(struct threads *threads, struct thread *thread)
{
	bool is_traced = thread->method == THREAD_TRACED;
	if (is_traced && check_traced(threads, thread))
		return !thread->is_stopped;
	// The answer is read first: a sleep that comes after it can only be the one in the handler.
	bool answered = !is_traced && suspend_has_answered(thread);
	struct thread_status status = threads_status(threads, thread);
	thread->is_stopped = has_ended(&status) || (answered && status.state == 'S');
	// The handler of an earlier stop may have taken the signal that this one counted on.
	if (thread->method == THREAD_SIGNALLED && !answered)
		suspend_signal(threads, thread, &status);
	if (thread->method == THREAD_HANDED_OVER && !thread->is_stopped &&
	    hand_over_has_failed(&status, answered))
		go_back_to_ptrace(thread);
	bool works = status.state == 'R' || status.switches != thread->switches;
	thread->switches = status.switches;
	return works && (is_traced || !(status.blocked & SUSPEND_SIGNAL_BIT));
}

// ptrace can detach only from a thread that has stopped. And a signal that outlived its hand-over
// would undo what the next stop's ptrace does for the interrupted call.
static bool must_stop_first(const struct thread *thread)
{
	return !thread->is_stopped &&
	       (thread->method == THREAD_TRACED ||
		(thread->method == THREAD_HANDED_OVER && !suspend_has_answered(thread)));
}

// Returns false if the thread cannot be released yet.
static bool release(struct threads *threads, struct thread *thread)
{
	if (must_stop_first(thread)) {
		thread->stays_traced = true;
		check_thread(threads, thread);
		if (must_stop_first(thread))
			return false;
	}
	if (thread->method == THREAD_TRACED)
		trace_release(threads, thread);
	else if (thread->method != THREAD_FREE)
		suspend_release(thread);
	thread->method = THREAD_FREE;
	thread->is_stopped = thread->stays_traced = false;
	return true;
}

// The stop is complete only if every thread had stopped before the listing, since none can then
// have made another.
enum stop_progress stop_threads(struct threads *threads, int spared_tid)
{
	if (!companion_process())
		suspend_install();
	bool busy = false;
	for (size_t i = 0; i < threads->count; i++) {
		struct thread *thread = &threads->all[i];
		if (thread->method && !thread->is_stopped)
			busy |= check_thread(threads, thread);
	}
	bool complete = threads_list(threads) && !spared_tid;
	for (size_t i = 0; i < threads->count; i++) {
		struct thread *thread = &threads->all[i];
		complete &= thread->is_stopped || !thread->listed;
		if (spared_tid && thread->tid == spared_tid)
			release(threads, thread);
		else if (thread->listed && !thread->method && !thread->is_stopped)
			ask_to_stop(threads, thread, spared_tid);
	}
	return complete ? STOP_COMPLETE : busy ? STOP_BUSY : STOP_WAITING;
}

static bool is_stopped_runner(const struct thread *thread)
{
	return thread->method && thread->is_stopped && thread->was_running;
}

// The records of threads that have ended can be dropped only once every thread is released.
static bool has_many_ended(const struct threads *threads)
{
	size_t listed = 0;
	for (size_t i = 0; i < threads->count; i++)
		listed += threads->all[i].listed;
	return threads->count > 2 * listed;
}

size_t stop_count_running(const struct threads *threads)
{
	size_t count = 0;
	for (size_t i = 0; i < threads->count; i++)
		count += is_stopped_runner(&threads->all[i]);
	return count;
}

bool stop_end(struct threads *threads, size_t most_running)
{
	bool done = true;
	for (size_t i = 0; i < threads->count; i++) {
		if (!is_stopped_runner(&threads->all[i]))
			done &= release(threads, &threads->all[i]);
	}
	most_running = has_many_ended(threads) ? SIZE_MAX : most_running;
	for (size_t i = 0; i < threads->count && most_running; i++) {
		struct thread *thread = &threads->all[threads->next_to_release++ % threads->count];
		if (is_stopped_runner(thread))
			most_running -= release(threads, thread);
	}
	done = done && !stop_count_running(threads);
	if (done)
		threads_prune(threads);
	return done;
}
