// Changes to windows that a call of the program's needs, and that only the scanner can make, since
// they take a hold.
#include "engine/file/scanner.h"

// Discards leave anonymous gaps between windows, and each costs the program two mappings.
void errand_close_gaps(struct scanner *s)
{
	const struct windows *windows = &s->memory.windows;
	for (size_t i = 1; i < windows->count; i++) {
		struct span gap = {windows->all[i - 1].span.end, windows->all[i].span.first};
		if ((gap.first - 1) / CHUNK_PAGES == gap.end / CHUNK_PAGES)
			settle_want(&s->settle, gap);
	}
	tend_settle(s);
}

static enum hold_need freeze_step(void *scanner, bool still)
{
	struct scanner *s = scanner;
	if (!still)
		return s->hold.need;
	snapshot_freeze(&s->snapshot, &s->memory, &s->survey);
	return HOLD_NOBODY;
}

// Freezing loses no write while threads run. But the kernel knows a futex that is not private by
// its page's file, and in a frozen window by its address. So a thread that fell asleep on one
// before would never be woken, unless a hold starts its call again.
void errand_fork(struct scanner *s)
{
	canary_check(&s->canary, &s->memory.windows);
	s->canary.excused = true;
	feed_flush(&s->feed);
	bool any_shared = false;
	for (size_t i = 0; i < s->memory.windows.count; i++)
		any_shared |= !s->memory.windows.all[i].frozen;
	bool holds = any_shared && threads_count(&s->hold.threads) > 1;
	if (!holds || os_now_ns() < s->due.hold || tend_hold(s, HOLD_EVERYBODY, freeze_step, s)) {
		snapshot_freeze(&s->snapshot, &s->memory, &s->survey);
		s->due.rekey = holds ? larger(os_now_ns(), s->due.hold) : s->due.rekey;
	}
	snapshot_send(&s->snapshot, &s->memory, &s->feed.log.fd);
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

int errand_make_anonymous(struct scanner *s, struct span span)
{
	struct undoing undoing = {s, span, 0};
	return tend_hold(s, HOLD_EVERYBODY, undo_step, &undoing) ?: undoing.error;
}
