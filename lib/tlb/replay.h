// Replays a ToC log through the reference model (model/reference.h). The log's accesses cover one
// page in MOSAIC_SAMPLE_SHARE, so the TLBs are scaled down by that factor. All processes share the
// TLBs, whose entries are tagged by ASID.
#ifndef TLB_REPLAY_H
#define TLB_REPLAY_H

#include "tlb/model/plan.h"
#include <mosaic/toclog.h>

struct replay {
	struct plan scaled; // the caller's plan, with the smaller TLBs
	struct reference *reference;
};

// Creates scaled-down TLBs for `plan`. `pool` is the configuration from the log's header. Returns 0
// or -ENOMEM.
int replay_init(struct replay *replay, const struct plan *plan,
		const struct mosaic_pool_config *pool);

// Applies `record`, and adds a sampled access and its misses to `tally`. Returns 0, -ENOMEM, or
// -EBADE if a hit gave the wrong frame.
int replay_take(struct replay *replay, const struct mosaic_toclog_record *record,
		struct tally *tally);

void replay_finish(struct replay *replay);

#endif
