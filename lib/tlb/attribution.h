// Attributes each access of one process to a group of the breakdown (--by): to its function,
// mapping or thread. Learns their names from the process's stream words.
#ifndef TLB_ATTRIBUTION_H
#define TLB_ATTRIBUTION_H

#include "tlb/model/breakdown.h"
#include "tlb/range_map.h"
#include "trace/stream.h"

// To start, zero the struct, set its first three fields, and call attribution_begin.
struct attribution {
	enum plan_by by;
	struct breakdown *breakdown; // may be NULL with PLAN_BY_NOTHING
	uint64_t process;	     // from 1, in the order in which processes started
	// Private.
	uint32_t group;		  // of the current function or thread
	struct range_map regions; // a range's `object` is the number of its group
	size_t name_bytes;
	char name[STREAM_NAME_BYTES + 1]; // collected from STREAM_TEXT words
};

// Adds the group for the accesses made before any thread is named. Returns 0 or -ENOMEM.
int attribution_begin(struct attribution *attribution);

// Applies `word`, a STREAM_TEXT, STREAM_THREAD, STREAM_FUNCTION or STREAM_REGION. Returns 0 or
// -ENOMEM.
int attribution_feed(struct attribution *attribution, uint64_t word);

// Returns the group of an access to `vpn` at this point of the stream. Records the time of a
// group's first access.
uint32_t attribution_group_of(struct attribution *attribution, uint64_t vpn);

void attribution_finish(struct attribution *attribution);

#endif
