// Runs a ToC log through a machine. The log's accesses are a sample of the pages, so they meet TLBs
// that are smaller by the same share. All processes share these, told apart by ASID.
#ifndef TLB_REPLAY_H
#define TLB_REPLAY_H

#include "tlb/model/plan.h"
#include <mosaic/toclog.h>

struct replay {
	struct plan scaled;
	struct reference *reference;
};

// These return 0 or an error of machine.h.
int replay_init(struct replay *replay, const struct plan *plan,
		const struct mosaic_pool_config *pool);
int replay_take(struct replay *replay, const struct mosaic_toclog_record *record,
		struct tally *tally);

void replay_finish(struct replay *replay);

#endif
