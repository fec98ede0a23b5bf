// Follows the names in one process's stream, to say which group of a breakdown an access is in.
#ifndef TLB_ATTRIBUTION_H
#define TLB_ATTRIBUTION_H

#include "tlb/model/breakdown.h"
#include "tlb/range_map.h"
#include "trace/stream.h"

// Zeroed, and then given its first three fields.
struct attribution {
	enum plan_by by;
	struct breakdown *breakdown;
	uint64_t process; // from 1, in the order in which processes started

	// Private.
	uint32_t group;		  // of the current function or thread
	struct range_map regions; // the object of each is its group
	size_t name_bytes;
	char name[STREAM_NAME_BYTES + 1];
};

// These two return 0 or -ENOMEM.
int attribution_begin(struct attribution *attribution);

// Takes a STREAM_TEXT, STREAM_THREAD, STREAM_FUNCTION or STREAM_REGION.
int attribution_feed(struct attribution *attribution, uint64_t word);

// Returns the group of an access that is made now, and notes when that group was first used.
uint32_t attribution_group_of(struct attribution *attribution, uint64_t vpn);

void attribution_finish(struct attribution *attribution);

#endif
