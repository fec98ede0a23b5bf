// The scanner's loop.
//
// Nothing makes a program wait for a frame, so the budget is kept by looking often, and by a
// *brake*: while too many pages that have lost their frames are still in RAM, the threads that run
// are held.
#include "engine/file/scanner.h"
#include "os/proc.h"
#include "share/say.h"

#include <errno.h>

enum { DEFERRED_EVICTIONS = 64, OVERFLOW_STEPS = 64, ABANDONED_PAGES = 256, MANY_WINDOWS = 8192 };

// About the least time in which a program can touch a new page.
static const uint64_t touch_ns = MICROSECONDS;

static const uint64_t streaming_ns = 200 * MICROSECONDS, busy_ns = MILLISECONDS;
static const uint64_t longest_rest_ns = 50 * MILLISECONDS, idle_ns = 1000 * MILLISECONDS;
static const uint64_t reap_ns = 2 * MILLISECONDS, defer_ns = 20 * MILLISECONDS;
static const uint64_t chore_ns = 100 * MILLISECONDS, retry_ns = 200 * MILLISECONDS;
static const uint64_t longest_brake_ns = 500 * MILLISECONDS;

// How many pages without a frame put the brake on.
static uint64_t brake_pages(const struct space *space)
{
	return space_frames(space) / 16 + 256;
}

static uint64_t free_frames(const struct space *space)
{
	return space_frames(space) - smaller(space_frames(space), space->pool_used);
}

static void publish(struct scanner *s)
{
	member_gauge(&s->member, GAUGE_SLOTS, s->memory.backing.reserved_pages);
	space_publish(&s->memory.space);
	feed_flush(&s->feed);
	for (struct share_member *other;
	     (other = pace_next_to_wake(&s->pace, &s->memory.space, s->turn.now));)
		member_ring(&s->member, other);
}

static void look(struct scanner *s, bool held, bool force)
{
	struct space *space = &s->memory.space;
	if (!scan_begin(&s->scan, &s->memory, free_frames(space) / 2 + brake_pages(space) / 2,
			force))
		return;
	while (scan_step(&s->scan, &s->memory) &&
	       (force || space->in_hold[HOLD_LEAVING] < brake_pages(space))) {
		if (!held)
			desk_yield(&s->desk);
	}
}

static void age(struct scanner *s, bool still)
{
	struct space *space = &s->memory.space;
	if (pagemap_is_blind(&s->memory.pagemap) ||
	    !age_begin(&s->age, space, s->turn.now >= s->due.room))
		return;
	for (struct span run; !span_empty(run = age_next(&s->age, space));)
		drop_park(&s->drop, &s->memory, run, still);
	if (s->age.leaves_left)
		is_time(&s->turn, s->turn.now + streaming_ns);
}

static void keep_budget(struct scanner *s, enum drop_pace pace)
{
	struct space *space = &s->memory.space;
	s->turn = turn_at(os_now_ns());
	if (s->turn.now >= s->due.reap) {
		share_reap(s->share);
		s->due.reap = s->turn.now + reap_ns;
	}
	space_take_notices(space);
	look(s, pace != DROP_RUNNING, false);
	for (int i = 0;
	     i < OVERFLOW_STEPS && overflow_step(&s->overflow, space, &s->turn, s->due.room); i++)
		is_time(&s->turn, s->turn.now + streaming_ns);
	publish(s);
	if (pace == DROP_RUNNING && space->in_hold[HOLD_LEAVING] >= brake_pages(space))
		return;
	drop_evict(&s->drop, &s->memory, &s->turn, pace);
	if (pace == DROP_RUNNING)
		age(s, false);
	if (s->turn.now < s->due.room)
		drop_give_up(&s->drop, &s->memory);
	publish(s);
}

static bool needs_brake(struct scanner *s, uint64_t limit)
{
	struct space *space = &s->memory.space;
	uint64_t own = space->in_hold[HOLD_LEAVING], since = drop_writing_since(&s->drop);
	if (since && s->turn.now > since + chore_ns)
		return true;
	if (own >= DEFERRED_EVICTIONS)
		return share_gauge_sum(s->share, GAUGE_LEAVING) >= limit;
	return !pace_has_room(&s->pace, space, &s->turn) && s->pace.lagging &&
	       member_backlog(s->pace.lagging) >= limit;
}

static bool has_come(struct turn *turn, uint64_t when)
{
	return when && is_time(turn, when);
}

static enum hold_need need(struct scanner *s, bool held)
{
	const struct drop *drop = &s->drop;
	const struct space *space = &s->memory.space;
	bool brake = needs_brake(s, brake_pages(space) / (held ? 4 : 1));
	if (has_come(&s->turn, s->due.rekey) || has_come(&s->turn, s->due.thaw) ||
	    drop->evictions_deferred >= (brake ? 1 : brake_pages(space) / 2) ||
	    drop->parks_deferred >= space_frames(space) / 32 ||
	    has_come(&s->turn, drop->deferred_at ? drop->deferred_at + defer_ns : 0))
		return HOLD_EVERYBODY;
	return brake && (!held || s->turn.now < s->held_since + longest_brake_ns) ? HOLD_RUNNING
										  : HOLD_NOBODY;
}

// Discards leave anonymous gaps between windows, and each costs the program two mappings.
static void want_gaps(struct scanner *s)
{
	const struct windows *windows = &s->memory.windows;
	for (size_t i = 1; windows->count > MANY_WINDOWS && i < windows->count; i++) {
		struct span gap = {windows->all[i - 1].span.end, windows->all[i].span.first};
		if ((gap.first - 1) / CHUNK_PAGES == gap.end / CHUNK_PAGES)
			settle_want(&s->settle, gap);
	}
}

static void settle(struct scanner *s)
{
	s->due.rekey = s->due.thaw = 0;
	leases_collect(&s->memory.backing.leases);
	drop_want(&s->drop, &s->memory, &s->settle);
	want_gaps(s);
	int error = settle_run(&s->settle, &s->memory, &s->survey, s->hold.threads.listed_pid);
	drop_resume(&s->drop, &s->memory);
	if (error) {
		s->settle_error = error;
		s->due.room = os_now_ns() + retry_ns;
	}
}

static enum hold_need held_step(void *scanner, bool still)
{
	struct scanner *s = scanner;
	bool everybody = s->hold.need == HOLD_EVERYBODY;
	// A thread mostly stops within moments, and then all can be done at once.
	if (everybody && !still && os_now_ns() < s->turn.now + busy_ns)
		return HOLD_EVERYBODY;
	keep_budget(s, still ? DROP_STILL : DROP_BRAKED);
	if (still && (everybody || s->drop.deferred_at)) {
		settle(s);
		keep_budget(s, DROP_STILL);
	}
	return everybody && !still ? HOLD_EVERYBODY : need(s, true);
}

static void warn_of_overflow(struct scanner *s, int error)
{
	const char *what = "cannot write the swap file";
	bool names_cause = true;
	if (error == -EDQUOT && settle_room(&s->memory) < CHUNK_PAGES)
		what = "the limit of --swap-max is reached";
	else if (error == -ETIME)
		what = "a thread does not stop for its memory to be moved to the swap file";
	else if (error == -EBUSY)
		what = "this kernel cannot say which pages asynchronous I/O is using";
	else
		names_cause = false;
	if (error == -EFBIG)
		what = "the swap file has reached the file size limit (ulimit -f)";
	else if (error == -ENOMEM)
		what = "cannot map the swap file (ulimit -v, vm.max_map_count)";
	member_count(&s->member, COUNT_WRITE_ERRORS, !names_cause);
	say_warning(WARN_SWAP, what, names_cause ? 0 : error,
		    "pages stay in RAM, over the budget, until that ends");
}

static int hold(struct scanner *s, enum hold_need whom, hold_step *step, void *context)
{
	s->held_since = s->turn.now = os_now_ns();
	int error = hold_run(&s->hold, whom, step, context);
	if (error == -EOWNERDEAD)
		fatal("the process that was moving its memory has been killed", 0);
	member_count(&s->member, COUNT_STALL_NS, os_now_ns() - s->held_since);
	return error;
}

static void hold_if_needed(struct scanner *s)
{
	enum hold_need whom = need(s, false);
	if (whom == HOLD_NOBODY)
		return;
	s->settle_error = 0;
	if (hold(s, whom, held_step, s)) {
		s->due.room = os_now_ns() + idle_ns;
		s->due.rekey = s->due.rekey ? s->due.room : 0;
		s->due.thaw = 0;
		s->settle_error = s->drop.evictions_deferred ? -ETIME : 0;
		drop_give_up(&s->drop, &s->memory);
		publish(s);
	}
	if (s->settle_error)
		warn_of_overflow(s, s->settle_error);
}

static uint64_t after_rest(uint64_t began, uint64_t least_ns, uint64_t times_cost)
{
	uint64_t now = os_now_ns();
	return now + larger(least_ns, times_cost * (now - began));
}

static void mind_leases(struct scanner *s)
{
	struct leases *leases = &s->memory.backing.leases;
	if (!leases->count || !is_time(&s->turn, s->due.leases))
		return;
	if (leases_collect(leases)) {
		s->due.thaw = s->due.thaw ?: s->turn.now + defer_ns;
		s->memory.doubted = s->drop.left_in_cache = true;
	}
	s->due.leases = after_rest(s->turn.now, defer_ns / 2, 100);
}

static void sweep(struct scanner *s)
{
	struct file_memory *memory = &s->memory;
	bool eager = s->drop.left_in_cache || memory->backing.leases.count;
	if (!memory->windows.count || s->turn.now < s->due.sweep + (eager ? 0 : idle_ns))
		return;
	uint64_t began = os_now_ns();
	s->drop.left_in_cache = false;
	for (mosaic_vpn at = 0; at < VPN_LIMIT; desk_yield(&s->desk)) {
		struct file_window next =
			windows_at(&memory->windows, (struct span){at, VPN_LIMIT});
		struct span part = {at, next.file == NO_FILE
						? next.span.end
						: smaller(next.span.end, at + REGION_PAGES)};
		drop_sweep(memory, part);
		at = part.end;
	}
	s->due.sweep = after_rest(began, chore_ns, 20);
}

static void survey(struct scanner *s)
{
	struct file_memory *memory = &s->memory;
	bool pressing = memory->doubted || memory->abandoned >= ABANDONED_PAGES;
	bool useful = memory->abandoned || memory->backing.reserved_pages;
	uint64_t began = os_now_ns(), delay = pressing ? 0 : memory->abandoned ? chore_ns : idle_ns;
	if ((!pressing && !useful) || !is_time(&s->turn, s->due.survey + delay))
		return;
	survey_take(&s->survey, memory, false);
	s->due.survey = after_rest(began, streaming_ns, 4);
}

static void tick(struct scanner *s)
{
	if (!is_time(&s->turn, s->due.tick))
		return;
	s->due.tick = s->turn.now + chore_ns;
	// The kernel ends a process with its last thread, and must not count this one.
	int status;
	if (s->hold.threads.scanner_tid && proc_others_exited(&status))
		os_syscall(SYS_exit_group, status);
	// The kernel takes a page for clean once its write has failed, and may drop it at any time.
	must(backing_lost_write(&s->memory.backing), "a write to the swap file has failed");
}

// No longer than it takes the program to go a little over the budget.
static uint64_t rest_ns(const struct scanner *s, uint64_t now)
{
	const struct space *space = &s->memory.space;
	uint64_t ns = (free_frames(space) / 2 + 2 * brake_pages(space)) * touch_ns;
	if (scan_is_streaming(&s->scan, now))
		ns = streaming_ns;
	else if (now < s->scan.found_at + defer_ns || member_has_notices(&s->member))
		ns = pool_is_roomy(space) ? ns : smaller(ns, busy_ns);
	else if (now > s->scan.found_at + idle_ns)
		ns *= 4;
	return smaller(smaller(ns, longest_rest_ns),
		       s->turn.wake_at - smaller(s->turn.wake_at, now));
}

void tend_forever(struct scanner *s)
{
	for (;;) {
		keep_budget(s, DROP_RUNNING);
		hold_if_needed(s);
		mind_leases(s);
		survey(s);
		sweep(s);
		tick(s);
		desk_rest(&s->desk, s->scan.under_way ? 0 : rest_ns(s, os_now_ns()));
	}
}

void tend_last_look(struct scanner *s)
{
	if (!s->memory.windows.count && pool_is_roomy(&s->memory.space))
		look(s, true, true);
	publish(s);
}

// The kernel knows a futex that is not private by its page's file, but in a frozen window by its
// address. So a thread that fell asleep on one before the fork would never be woken, unless a hold
// starts its call again.
void tend_after_fork(struct scanner *s)
{
	if (s->memory.windows.count && threads_count(&s->hold.threads) > 1)
		s->due.rekey = s->due.rekey ?: os_now_ns() + defer_ns / 2;
}

struct undoing {
	struct scanner *s;
	struct span span;
	int error;
};

static enum hold_need undo_step(void *context, bool still)
{
	struct undoing *undoing = context;
	if (!still)
		return undoing->s->hold.need;
	undoing->error = settle_undo(&undoing->s->memory, &undoing->s->survey, undoing->span);
	return HOLD_NOBODY;
}

int tend_make_anonymous(struct scanner *s, struct span span)
{
	struct undoing undoing = {s, span, 0};
	return hold(s, HOLD_EVERYBODY, undo_step, &undoing) ?: undoing.error;
}
