// Reads back the JSON that render_json() writes.
#ifndef CLI_DECODE_H
#define CLI_DECODE_H

#include "stats/stats.h"

// Fills the zeroed `stats` from `length` bytes of `json`. Returns false if that is not an object of
// STATS_FORMAT_VERSION, or if there is no memory. Either way the caller calls stats_finish().
bool decode_stats(struct stats *stats, const char *json, size_t length);

#endif
