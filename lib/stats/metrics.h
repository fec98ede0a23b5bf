// The one table of metrics. Every rendering and the JSON reader go by it.
#ifndef STATS_METRICS_H
#define STATS_METRICS_H

#include "stats/text.h"

enum metric_id {
	METRIC_BUDGET,
	METRIC_LIMIT,
	METRIC_RESIDENT,
	METRIC_PEAK_RESIDENT,
	METRIC_PEAK_FOOTPRINT,
	METRIC_ELAPSED,
	METRIC_STALL,
	METRIC_SWAPPED,
	METRIC_SWAP_FILE,
	METRIC_COMPRESSED_BYTES,
	METRIC_COMPRESSED_PAGES,
	METRIC_UNMANAGED,
	METRIC_PEAK_UNMANAGED,
	METRIC_PEAK_PINNED,
	METRIC_PEAK_TOTAL,
	METRIC_LEAVING,
	METRIC_OVERFLOW,
	METRIC_PEAK_OVERFLOW,
	METRIC_USED_FRAMES,
	METRIC_GHOSTS,
	METRIC_PARKED,
	METRIC_FAULTS,
	METRIC_FAULTS_ZERO,
	METRIC_FAULTS_PARKED,
	METRIC_FAULTS_SWAP,
	METRIC_PAGES_FETCHED,
	METRIC_PAGES_READ,
	METRIC_PAGES_WRITTEN,
	METRIC_DISK_READ,
	METRIC_DISK_WRITTEN,
	METRIC_PAGES_READ_AHEAD,
	METRIC_PAGES_PARKED,
	METRIC_EVICTIONS,
	METRIC_EVICTIONS_ZERO,
	METRIC_CONFLICTS,
	METRIC_FIRST_CONFLICT,
	METRIC_LATENCY_MEDIAN,
	METRIC_LATENCY_P99,
	METRIC_READ_RETRIES,
	METRIC_WRITE_ERRORS,
	METRIC_TOC_CHANGES,
	METRIC_PROCESSES,
	METRIC_UNMANAGED_PROGRAMS,
	METRIC_WARNINGS,
	METRIC_TLB_SAMPLES,
	METRIC_TLB_CONVENTIONAL,
	METRIC_TLB_MOSAIC,
	METRIC_TLB_REDUCTION,
	METRICS,
};

enum metric_unit {
	UNIT_TOTAL, // a count that only grows
	UNIT_COUNT,
	UNIT_BYTES,
	UNIT_SECONDS,
	UNIT_SECONDS_TOTAL, // a time that only grows
	UNIT_RATIO,
};

enum metric_source {
	SOURCE_POOL,	// the pool has it, a process does not
	SOURCE_COUNTER, // an enum share_counter
	SOURCE_GAUGE,	// an enum share_gauge
	SOURCE_DERIVED, // worked out in stats.c, for the pool and for each process
};

struct metric {
	const char *key; // in JSON, and after "mosaic_" for Prometheus; never renamed
	const char *help;
	enum metric_unit unit;
	enum metric_source source;
	int index;   // of the counter or gauge
	bool series; // Prometheus gets it for each process too
};

extern const struct metric metrics[METRICS];

// Formats `value`, of metric `id`, in full for programs: "1572864".
struct figure metric_exact(enum metric_id id, double value);

// Formats `value`, of metric `id`, in short for people: "1.5M".
struct figure metric_brief(enum metric_id id, double value);

#endif
