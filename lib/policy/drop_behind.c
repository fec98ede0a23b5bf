#include "policy/drop_behind.h"

enum {
	// Of every TRIAL_PERIOD pages, the first TRIAL_PAGES are kept. That costs a loop 3% of the
	// pages that it reads, and keeps them in runs that one request can move.
	TRIAL_PAGES = 32,
	TRIAL_PERIOD = 1024,

	// Fewer LRU refaults than one trial would cause do not show that the old pages are in use.
	TOLERATED_REFAULTS = 16,
};

bool drop_behind_decide(struct drop_behind *drop_behind, const struct space *space,
			struct page *page)
{
	if (!space_stamps_adapt(space))
		return false;
	bool old_pages_are_dead =
		page->demoted && space->lru_refaults - page->lru_refaults <= TOLERATED_REFAULTS;
	page->drop_behind =
		!old_pages_are_dead && ++drop_behind->candidates % TRIAL_PERIOD >= TRIAL_PAGES;
	return !page->demoted;
}
