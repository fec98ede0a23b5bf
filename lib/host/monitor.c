#include "host/monitor.h"

#include "host/cause.h"
#include "host/stuck.h"
#include "os/proc.h"
#include "os/sys.h"
#include "os/thread.h"
#include "share/account.h"
#include "share/budget.h"
#include "share/message.h"
#include "stats/stats.h"

#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum {
	// The pause after a measurement, as a multiple of its processor time: 4% of a core.
	REST_FACTOR = 25,
	// Unreclaimable memory outside the budget gets a warning if it is above both of these.
	WARN_PAGES = (32 << 20) / MOSAIC_PAGE_BYTES,
	WARN_SHARE_OF_BUDGET = 4,
	// The cause of that memory is looked up again when its peak has risen by this share.
	EXPLAIN_SHARE = 32,
	// A full pipe must not keep the host from following the limit.
	STDERR_WAIT_MS = 100,
	NS_PER_TICK = 1000000000 / TREE_TICKS_PER_SECOND,
};

static const uint64_t min_measure_period_ns = 100000000, max_measure_period_ns = 5000000000;
static const uint64_t stuck_check_period_ns = 1000000000;

// A job is thrashing if it waits for pages for this share of such a period.
static const uint64_t thrashing_period_ns = 4000000000;
static const double thrashing_stall_share = 0.75;

// The budget that is advised leaves at most this share of the fetches.
static const double helpful_share_of_fetches = 0.1;

void monitor_init(struct monitor *monitor, const struct share *share, int root, bool shares_stderr)
{
	uint64_t now_ns = os_now_ns();
	*monitor = (struct monitor){
		.share = *share,
		.root = root,
		.shares_stderr = shares_stderr,
		.due_ns = now_ns + min_measure_period_ns / 2,
		.mark.ns = now_ns,
	};
	char token[SHARE_TOKEN_BYTES];
	share_token(share, token);
	tree_init(&monitor->tree, root, token);
}

// A copy of the descriptor shares its offset, so the job does not write over the message.
static int open_stderr_of(int pid)
{
	int fd = thread_copy_descriptor(pid, STDERR_FILENO, false);
	return fd >= 0 ? fd : proc_open_stderr(pid, -1);
}

static void write_to_user(const struct monitor *monitor, const char *label, const struct text *text)
{
	struct tree_process *root = tree_find(&monitor->tree, monitor->root);
	bool may_open = !monitor->shares_stderr && root && root->side == TREE_INSIDE;
	int opened = may_open ? open_stderr_of(root->pid) : -1;
	int fd = opened < 0 ? STDERR_FILENO : opened;
	struct text line = {0};
	text_add(&line, "mosaic: %s%s\n", label, text->failed ? "out of memory" : text->bytes);
	if (poll(&(struct pollfd){fd, POLLOUT, 0}, 1, STDERR_WAIT_MS) == 1)
		text_print(&line, fd);
	text_finish(&line);
	os_close(opened);
}

static void warn(const struct monitor *monitor, const struct text *text)
{
	account_note_warning(&monitor->share, text->failed ? "" : text->bytes);
	write_to_user(monitor, "warning: ", text);
}

static void relay_messages(struct monitor *monitor)
{
	struct share_notes *undelivered = &account_own(&monitor->share)->undelivered;
	for (; monitor->relayed < SHARE_NOTES &&
	       __atomic_load_n(undelivered->text[monitor->relayed], __ATOMIC_ACQUIRE);
	     monitor->relayed++) {
		if (!message_claim(&monitor->share, monitor->relayed))
			continue;
		char note[SHARE_NOTE_BYTES] = "";
		memcpy(note, undelivered->text[monitor->relayed], sizeof note - 1);
		struct text text = {0};
		text_escape(&text, note, TEXT_TERMINAL);
		write_to_user(monitor, "", &text);
		message_mark_written(&monitor->share, monitor->relayed);
		text_finish(&text);
	}
}

static void warn_of_killed_pager(struct monitor *monitor)
{
	share_reap(&monitor->share);
	int pid = atomic_exchange(&account_own(&monitor->share)->lost_pager, 0);
	if (!pid)
		return;
	struct text text = {0};
	text_add(&text,
		 "process %d has ended because its pager, mosaic-pager, was killed; if nobody sent "
		 "a signal, look in the kernel's log for the OOM killer",
		 pid);
	warn(monitor, &text);
	text_finish(&text);
}

void monitor_relay_messages(struct monitor *monitor)
{
	relay_messages(monitor);
	warn_of_killed_pager(monitor);
}

void monitor_finish(struct monitor *monitor)
{
	if (monitor->root)
		monitor_relay_messages(monitor);
	tree_finish(&monitor->tree);
	ram_files_finish(&monitor->files);
	*monitor = (struct monitor){0};
}

static struct figure page_figure(uint64_t pages)
{
	return figure_bytes((double)pages * MOSAIC_PAGE_BYTES);
}

// Keeps the cause of the peak for the summary. By the time of the summary the job's processes are
// gone.
static void explain_peak(struct monitor *monitor)
{
	uint64_t pages = monitor->usage.pinned_pages, explained = monitor->explained_pages;
	if (pages < STATS_NOTABLE_PINNED_BYTES / MOSAIC_PAGE_BYTES ||
	    pages <= explained + explained / EXPLAIN_SHARE)
		return;
	monitor->explained_pages = pages;
	struct text text = {0};
	cause_describe(&text, &monitor->usage, &monitor->files);
	snprintf(account_own(&monitor->share)->pinned_cause, SHARE_CAUSE_BYTES, "%s",
		 text.failed ? "" : text.bytes);
	text_finish(&text);
}

static void warn_of_unmanaged(struct monitor *monitor)
{
	const struct usage *usage = &monitor->usage;
	uint64_t frames = share_frames(&monitor->share);
	if (monitor->warned || usage->pinned_pages <= WARN_PAGES ||
	    usage->pinned_pages <= frames / WARN_SHARE_OF_BUDGET)
		return;
	monitor->warned = true;
	struct text text = {0};
	text_add(&text, "%s of unmanaged memory is outside the budget of %s and cannot be paged; ",
		 page_figure(usage->pinned_pages).text, page_figure(frames).text);
	cause_describe(&text, usage, &monitor->files);
	warn(monitor, &text);
	text_finish(&text);
}

static void kill_stuck_child(struct monitor *monitor, uint64_t now_ns)
{
	if (now_ns < monitor->stuck_check_due_ns)
		return;
	monitor->stuck_check_due_ns = now_ns + stuck_check_period_ns;
	const struct tree_process *child = stuck_child_find(&monitor->tree, &monitor->share);
	if (!child)
		return;
	struct text text = {0};
	text_add(&text,
		 "stopping process %d: it shares the memory of a parent that has ended, and needs "
		 "a page that went with the parent",
		 child->pid);
	warn(monitor, &text);
	text_finish(&text);
	os_syscall(SYS_kill, child->pid, SIGKILL);
}

// Tells the user which budget would help. Returns false if it knows of no larger one.
static bool advise(const struct monitor *monitor, double stall_share)
{
	struct stats stats = {0};
	if (stats_take(&stats, &monitor->share, 0))
		return false;
	const struct advice_row *row = advice_for(&stats.advice, helpful_share_of_fetches);
	double bytes = row ? row->budget_bytes : stats.values[METRIC_PEAK_FOOTPRINT];
	double more = bytes - stats.values[METRIC_BUDGET];
	if (more > 0) {
		struct text text = {0};
		struct stats_remedy remedy = stats_remedy_for(&stats, bytes);
		text_add(&text,
			 "this job now spends %s%% of its time waiting for pages; a %s of %s "
			 "would spare it most of that",
			 figure_decimal(stall_share < 1 ? 100 * stall_share : 100, 0).text,
			 remedy.setting, figure_bytes(remedy.bytes).text);
		if (!stats.automatic)
			text_add(&text, ": mosaic resize %s %d", figure_bytes(bytes).text,
				 stats.host_pid);
		write_to_user(monitor, "", &text);
		text_finish(&text);
	}
	stats_finish(&stats);
	return more > 0;
}

// The waits of many threads may add up to more than the elapsed time while other threads work. So
// the stall is compared with the job's processor time too.
static void notice_thrashing(struct monitor *monitor, uint64_t now_ns)
{
	struct monitor_mark then = monitor->mark;
	if (monitor->advised || now_ns - then.ns < thrashing_period_ns ||
	    account_own(&monitor->share)->quiet)
		return;
	struct monitor_mark now = {now_ns, account_count(&monitor->share, COUNT_STALL_NS),
				   account_count(&monitor->share, COUNT_FAULTS_ZERO),
				   account_count(&monitor->share, COUNT_FAULTS_SWAP),
				   monitor->usage.user_ticks};
	monitor->mark = now;
	double stall_ns = (double)now.stall_ns - (double)then.stall_ns;
	double work_ns = ((double)now.user_ticks - (double)then.user_ticks) * NS_PER_TICK;
	double stall_share = stall_ns / (double)(now.ns - then.ns);
	// While a job is still filling its memory, nothing is known of what it will need.
	bool filling = now.first_touches - then.first_touches >= now.swap_faults - then.swap_faults;
	if (!filling && stall_share >= thrashing_stall_share &&
	    stall_ns >= thrashing_stall_share * (stall_ns + work_ns))
		monitor->advised = advise(monitor, stall_share);
}

void monitor_record(struct share_account *account, const struct usage *usage, uint64_t now_ns)
{
	account->outside_pages = usage->outside_pages;
	account->pinned_pages = usage->pinned_pages;
	account->watched_ns = now_ns;
	account_raise_peak(&account->peak_threads, usage->threads);
	account_raise_peak(&account->peak_outside_pages, usage->outside_pages);
	account_raise_peak(&account->peak_pinned_pages, usage->pinned_pages);
}

void monitor_measure_last(struct monitor *monitor)
{
	if (!monitor->files.count)
		return;
	monitor->usage = usage_measure(&monitor->tree, &monitor->files, &monitor->share);
	explain_peak(monitor);
	monitor_record(account_own(&monitor->share), &monitor->usage, os_now_ns());
}

void monitor_record_largest(struct share_account *account, uint64_t pages)
{
	uint64_t managed = account->peak_resident_pages;
	account_raise_peak(&account->peak_outside_pages, pages > managed ? pages - managed : 0);
}

// Processes are read one after another, so a page whose sharers come or go may count more than
// once. A rise that could be such an error is believed only when it is seen twice.
static struct usage measure(struct monitor *monitor)
{
	tree_update(&monitor->tree);
	struct usage first = usage_measure(&monitor->tree, &monitor->files, &monitor->share);
	if (!first.used_pss || first.pinned_pages <= monitor->usage.pinned_pages / 8 * 9)
		return first;
	struct usage second = usage_measure(&monitor->tree, &monitor->files, &monitor->share);
	return second.pinned_pages < first.pinned_pages ? second : first;
}

bool monitor_step(struct monitor *monitor, uint64_t now_ns)
{
	if (!monitor->root || now_ns < monitor->due_ns)
		return false;
	uint64_t began_ns = os_clock_ns(CLOCK_THREAD_CPUTIME_ID);
	monitor->usage = measure(monitor);
	explain_peak(monitor);
	uint64_t rest_ns = REST_FACTOR * (os_clock_ns(CLOCK_THREAD_CPUTIME_ID) - began_ns);
	monitor->due_ns = now_ns + (rest_ns < min_measure_period_ns   ? min_measure_period_ns
				    : rest_ns > max_measure_period_ns ? max_measure_period_ns
								      : rest_ns);

	if (monitor->share.job)
		monitor_record(account_own(&monitor->share), &monitor->usage, now_ns);
	account_record_peaks(&monitor->share);
	monitor_relay_messages(monitor);
	warn_of_unmanaged(monitor);
	kill_stuck_child(monitor, now_ns);
	notice_thrashing(monitor, now_ns);
	return true;
}
