// Keeping the budget.
//
// Nothing makes a program wait for a frame, so the budget is kept by looking often, and by a
// *brake*: while too many pages that have lost their frames are still in RAM, the threads that run
// are held.
#include "engine/file/scanner.h"
#include "os/companion.h"
#include "share/budget.h"
#include "share/say.h"

#include <errno.h>

enum { DEFERRED_EVICTIONS = 64, OVERFLOW_STEPS = 64 };

// About the least time in which a program can touch a new page.
static const uint64_t touch_ns = MICROSECONDS;

static const uint64_t reap_ns = 2 * MILLISECONDS, retry_ns = 200 * MILLISECONDS;
static const uint64_t longest_brake_ns = 500 * MILLISECONDS, exit_ns = 300 * MILLISECONDS;

uint64_t tend_brake_pages(const struct space *space)
{
	return space_frames(space) / 16 + 256;
}

static uint64_t free_frames(const struct space *space)
{
	return space_frames(space) - smaller(space_frames(space), space->pool_used);
}

uint64_t tend_slack_ns(const struct space *space)
{
	return (free_frames(space) / 2 + 2 * tend_brake_pages(space)) * touch_ns;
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

// Whether the program has gone so far that the brake must come before any more scanning.
static bool races_ahead(const struct scanner *s)
{
	const struct space *space = &s->memory.space;
	uint64_t ahead = tend_brake_pages(space) / (s->turn.now < s->due.wary ? 2 : 1);
	return s->turn.now >= s->due.room && !tend_is_ending(s) &&
	       scan_unseen(&s->scan, &s->memory) >= free_frames(space) + ahead;
}

// A scan of sparse memory may take far longer than the program may go unwatched.
static void look(struct scanner *s, bool held, bool force)
{
	struct space *space = &s->memory.space;
	if (!scan_begin(&s->scan, &s->memory, free_frames(space) / 2 + tend_brake_pages(space) / 2,
			force))
		return;
	while (scan_step(&s->scan, &s->memory) &&
	       (force || space->in_hold[HOLD_LEAVING] < tend_brake_pages(space))) {
		if (held)
			continue;
		desk_yield(&s->desk);
		if ((s->races = races_ahead(s)))
			return;
	}
}

static void age(struct scanner *s, enum drop_pace pace)
{
	struct space *space = &s->memory.space;
	if (pagemap_is_blind(&s->memory.pagemap) ||
	    !age_begin(&s->age, space, s->turn.now >= s->due.room))
		return;
	for (struct span run; !span_empty(run = age_next(&s->age, space));)
		drop_park(&s->drop, &s->memory, run, pace);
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
	if (pace == DROP_RUNNING &&
	    (s->races || space->in_hold[HOLD_LEAVING] >= tend_brake_pages(space)))
		return;
	if (pace != DROP_RUNNING || s->turn.now >= s->due.wary)
		drop_evict(&s->drop, &s->memory, &s->turn, pace);
	s->due.leaving = space->in_hold[HOLD_LEAVING] ? s->due.leaving ?: s->turn.now : 0;
	age(s, pace);
	if (s->turn.now < s->due.room)
		drop_give_up(&s->drop, &s->memory);
	publish(s);
}

static bool needs_brake(struct scanner *s, bool held)
{
	struct space *space = &s->memory.space;
	uint64_t limit = tend_brake_pages(space) / (held ? 4 : 1);
	uint64_t own = space->in_hold[HOLD_LEAVING], since = drop_writing_since(&s->drop);
	if (since && s->turn.now > since + chore_ns)
		return true;
	if (!held && s->turn.now < s->due.wary && own &&
	    (own >= limit / 2 || is_time(&s->turn, s->due.leaving + defer_ns)))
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

// An automatic budget is close to a limit, under which the kernel can reclaim windows but must kill
// for anonymous memory. So that is settled before the pool is full.
static bool nears_limit(const struct scanner *s)
{
	const struct space *space = &s->memory.space;
	return share_budget(s->share).automatic && !pool_is_roomy(space) &&
	       s->turn.now >= s->due.room &&
	       s->member.self->gauges[GAUGE_ANONYMOUS] >= s->unsettled + space_frames(space) / 8;
}

static enum hold_need need(struct scanner *s, bool held)
{
	const struct drop *drop = &s->drop;
	const struct space *space = &s->memory.space;
	bool brake = s->races || needs_brake(s, held);
	bool presses = nears_limit(s) || has_come(&s->turn, s->due.rekey) ||
		       drop->evictions_deferred >= (brake ? 1 : tend_brake_pages(space) / 2);
	bool helps = has_come(&s->turn, s->due.thaw) ||
		     drop->parks_deferred >= space_frames(space) / 16 ||
		     has_come(&s->turn, drop->deferred_at ? drop->deferred_at + defer_ns : 0);
	if (presses || (helps && s->turn.now >= s->due.calm))
		return HOLD_EVERYBODY;
	return brake && (!held || s->turn.now < s->held_since + longest_brake_ns) ? HOLD_RUNNING
										  : HOLD_NOBODY;
}

static void settle(struct scanner *s)
{
	uint64_t began = os_now_ns();
	s->due.rekey = s->due.thaw = 0;
	leases_collect(&s->memory.backing.leases);
	s->settle.wants_spare = nears_limit(s);
	drop_want(&s->drop, &s->memory, &s->settle);
	canary_check(&s->canary, &s->memory.windows);
	int error = settle_run(&s->settle, &s->memory, &s->survey, s->hold.threads.listed_pid);
	// At once, or a raw fork that follows would be excused too.
	s->canary.excused |= s->settle.has_forked;
	canary_check(&s->canary, &s->memory.windows);
	drop_resume(&s->drop, &s->memory);
	if (s->settle.wants_spare) {
		look(s, true, true);
		s->unsettled =
			s->settle.has_more && !error ? 0 : s->member.self->gauges[GAUGE_ANONYMOUS];
	}
	s->due.calm = os_now_ns() + smaller(4 * (os_now_ns() - began), idle_ns);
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
	s->races = races_ahead(s);
	return everybody && !still ? HOLD_EVERYBODY : need(s, true);
}

static void warn_of_overflow(struct scanner *s, int error)
{
	const char *meanwhile = "pages stay in RAM, over the budget, until that ends";
	const char *for_room = "pages stay in RAM, over the budget, until there is room";
	if (error == -ETIME) {
		say_warning(WARN_SWAP,
			    "a thread does not stop for its memory to be moved to the swap file", 0,
			    meanwhile);
	} else if (error == -EBUSY) {
		say_warning(WARN_SWAP,
			    "this kernel cannot say which pages asynchronous I/O is using", 0,
			    meanwhile);
	} else if (error == -EDQUOT && settle_room(&s->memory) < CHUNK_PAGES) {
		say_warning(WARN_SWAP, "the limit of --swap-max is reached", 0, for_room);
	} else {
		member_count(&s->member, COUNT_WRITE_ERRORS, 1);
		say_warning(WARN_SWAP,
			    error == -EFBIG
				    ? "the swap file has reached the file size limit (ulimit -f)"
			    : error == -ENOMEM
				    ? "cannot map the swap file (ulimit -v, vm.max_map_count)"
				    : "cannot write the swap file",
			    error, for_room);
	}
}

int tend_hold(struct scanner *s, enum hold_need whom, hold_step *step, void *context)
{
	s->held_since = s->turn.now = os_now_ns();
	int error = hold_run(&s->hold, whom, step, context);
	if (error && companion_is_alone())
		companion_leave();
	if (error == -EOWNERDEAD)
		fatal("the process that was moving its memory has been killed", 0);
	member_count(&s->member, COUNT_STALL_NS, os_now_ns() - s->held_since);
	if (error)
		s->due.hold = os_now_ns() + idle_ns;
	return error;
}

bool tend_is_ending(const struct scanner *s)
{
	return companion_expects_exec() || s->turn.now < s->due.exiting;
}

static void hold_if_needed(struct scanner *s)
{
	enum hold_need whom = need(s, false);
	if (whom == HOLD_NOBODY || tend_is_ending(s))
		return;
	s->due.leaving = 0;
	s->settle_error = 0;
	if (tend_hold(s, whom, held_step, s)) {
		s->due.room = s->due.hold;
		s->due.rekey = s->due.rekey ? s->due.room : 0;
		s->due.thaw = 0;
		s->settle_error = s->drop.evictions_deferred ? -ETIME : 0;
		drop_give_up(&s->drop, &s->memory);
		publish(s);
	}
	if (s->settle_error)
		warn_of_overflow(s, s->settle_error);
}

void tend_budget(struct scanner *s)
{
	const struct space *space = &s->memory.space;
	uint64_t began = s->turn.now;
	s->races = races_ahead(s);
	if (!s->races)
		keep_budget(s, DROP_RUNNING);
	// A program never goes faster than when it first fills the pool.
	if (pool_is_roomy(space) || os_now_ns() > began + tend_slack_ns(space) + busy_ns)
		s->due.wary = began + idle_ns;
	hold_if_needed(s);
}

void tend_settle(struct scanner *s)
{
	tend_hold(s, HOLD_EVERYBODY, held_step, s);
}

void tend_last_look(struct scanner *s)
{
	if (!s->memory.windows.count && pool_is_roomy(&s->memory.space))
		look(s, true, true);
	canary_check(&s->canary, &s->memory.windows);
	s->due.exiting = os_now_ns() + exit_ns;
	publish(s);
}
