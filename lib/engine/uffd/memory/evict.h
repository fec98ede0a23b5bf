// Getting victims out of RAM: each is parked, copied, and handed to the store.
#ifndef ENGINE_UFFD_MEMORY_EVICT_H
#define ENGINE_UFFD_MEMORY_EVICT_H

#include "engine/uffd/memory/park.h"
#include "policy/victims.h"

struct evict {
	struct space *space;
	struct store *store;
	struct park *park;
	int tid; // of the handler
	struct victims victims;
};

// Evicts one batch, if one is due. Says whether it did.
bool evict_step(struct evict *evict, struct turn *turn, bool urgent);

#endif
