// The scanner's loop, and what it does besides keeping the budget.
#include "engine/file/check.h"
#include "engine/file/scanner.h"
#include "os/companion.h"
#include "share/say.h"

static const uint64_t longest_rest_ns = 50 * MILLISECONDS, read_step_ns = 50 * MICROSECONDS;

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

static enum hold_need survey_step(void *scanner, bool still)
{
	(void)still;
	struct scanner *s = scanner;
	if (s->hold.need != HOLD_NOBODY)
		survey_take(&s->survey, &s->memory, false);
	return HOLD_NOBODY;
}

// Giving room back waits for the disk.
static void survey(struct scanner *s)
{
	struct file_memory *memory = &s->memory;
	bool pressing =
		memory->doubted || memory->abandoned >= tend_brake_pages(&memory->space) / 2;
	bool useful = memory->abandoned || memory->backing.reserved_pages;
	uint64_t began = os_now_ns(), delay = pressing ? 0 : memory->abandoned ? chore_ns : idle_ns;
	if ((!pressing && !useful) || tend_is_ending(s) ||
	    !is_time(&s->turn, s->due.survey + delay))
		return;
	if (memory->abandoned &&
	    tend_slack_ns(&memory->space) < defer_ns + memory->abandoned * MICROSECONDS)
		tend_hold(s, HOLD_RUNNING, survey_step, s);
	else
		survey_take(&s->survey, memory, false);
	s->due.survey = after_rest(began, streaming_ns, 4);
}

// The kernel does not say how long a fault took, so now and then a read like its own is timed.
static void estimate_stalls(struct scanner *s)
{
	struct file_memory *memory = &s->memory;
	uint64_t faults = s->member.self->counters[COUNT_FAULTS_SWAP];
	struct span page = {s->drop.latest, s->drop.latest + 1};
	struct file_window window = windows_at(&memory->windows, page);
	if (faults != s->timed_faults && window.file != NO_FILE &&
	    page_state(&memory->space, page.first) == PAGE_SWAPPED) {
		uint64_t ns = backing_time_read(&memory->backing, window.file, window.place);
		// A sample may be far too high, if this thread had to wait for a processor.
		s->read_ns = smaller(ns, s->read_ns + s->read_ns / 4 + read_step_ns);
	}
	member_count(&s->member, COUNT_STALL_NS, (faults - s->timed_faults) * s->read_ns);
	s->timed_faults = faults;
}

static void tick(struct scanner *s)
{
	if (!is_time(&s->turn, s->due.tick))
		return;
	s->due.tick = s->turn.now + chore_ns;
	estimate_stalls(s);
	canary_check(&s->canary, &s->memory.windows);
	// The kernel takes a page for clean once its write has failed, and may drop it at any time.
	must(backing_lost_write(&s->memory.backing), "a write to the swap file has failed");
}

static void check(struct scanner *s)
{
	if (!s->share->header->settings.check || s->turn.now < s->due.check)
		return;
	uint64_t began = os_now_ns();
	check_memory(&s->memory);
	s->due.check = after_rest(began, 0, 10);
}

static void leave_if_alone(struct scanner *s)
{
	bool soon = tend_is_ending(s);
	if (!soon && s->turn.now < s->due.company)
		return;
	if (companion_is_alone())
		companion_leave();
	s->due.company = s->turn.now + (companion_process() ? defer_ns : chore_ns);
	if (soon)
		is_time(&s->turn, s->turn.now + streaming_ns);
}

// No longer than it takes the program to go a little over the budget.
static uint64_t rest_ns(const struct scanner *s, uint64_t now)
{
	const struct space *space = &s->memory.space;
	uint64_t ns = tend_slack_ns(space);
	if (scan_is_streaming(&s->scan, now))
		ns = streaming_ns;
	else if (now < s->scan.found_at + defer_ns || member_has_notices(&s->member))
		ns = pool_is_roomy(space) ? ns : smaller(ns, busy_ns);
	else if (now > s->scan.found_at + idle_ns)
		ns *= 4;
	return smaller(smaller(ns, longest_rest_ns),
		       s->turn.wake_at - smaller(s->turn.wake_at, now));
}

void chores_forever(struct scanner *s)
{
	for (uint64_t expected = os_now_ns();;) {
		s->turn = turn_at(os_now_ns());
		// A machine that is slow to run this thread may also stop it in the middle of a
		// turn.
		if (s->turn.now > expected + tend_slack_ns(&s->memory.space) + busy_ns)
			s->due.wary = s->turn.now + idle_ns;
		leave_if_alone(s);
		tend_budget(s);
		mind_leases(s);
		survey(s);
		sweep(s);
		tick(s);
		check(s);
		uint64_t now = os_now_ns(), ns = s->scan.under_way ? 0 : rest_ns(s, now);
		expected = now + ns;
		desk_rest(&s->desk, ns);
	}
}
