#include "stats/metrics.h"

#include "share/share.h"

const struct metric metrics[METRICS] = {
	[METRIC_BUDGET] = {"budget_bytes", "The budget, as it is now", UNIT_BYTES,
			   .source = SOURCE_POOL},
	[METRIC_LIMIT] = {"limit_bytes", "The lowest memory limit that was found", UNIT_BYTES,
			  .source = SOURCE_POOL},
	[METRIC_RESIDENT] = {"resident_bytes", "Managed memory in RAM, overflow included",
			     UNIT_BYTES, .source = SOURCE_DERIVED, .series = true},
	[METRIC_PEAK_RESIDENT] = {"peak_resident_bytes", "Most managed memory ever in RAM",
				  UNIT_BYTES, .source = SOURCE_POOL},
	[METRIC_PEAK_FOOTPRINT] = {"peak_footprint_bytes",
				   "Most managed memory at once, wherever it was", UNIT_BYTES,
				   .source = SOURCE_POOL},
	[METRIC_ELAPSED] = {"elapsed_seconds", "Time since it began", UNIT_SECONDS,
			    .source = SOURCE_POOL},
	[METRIC_STALL] = {"stall_seconds_total", "Time that threads waited for pages",
			  UNIT_SECONDS_TOTAL, .source = SOURCE_COUNTER, COUNT_STALL_NS,
			  .series = true},
	[METRIC_SWAPPED] = {"swapped_bytes", "Managed memory that is only on disk", UNIT_BYTES,
			    .source = SOURCE_GAUGE, GAUGE_SWAPPED, .series = true},
	[METRIC_SWAP_FILE] = {"swap_file_bytes", "Space in use in the swap files", UNIT_BYTES,
			      .source = SOURCE_GAUGE, GAUGE_SLOTS},
	[METRIC_COMPRESSED_BYTES] = {"compressed_bytes", "RAM that compressed pages take",
				     UNIT_BYTES, .source = SOURCE_DERIVED},
	[METRIC_COMPRESSED_PAGES] = {"compressed_pages", "Pages kept compressed in RAM", UNIT_COUNT,
				     .source = SOURCE_GAUGE, GAUGE_COMPRESSED},
	[METRIC_UNMANAGED] = {"unmanaged_bytes", "Memory in RAM outside the budget", UNIT_BYTES,
			      .source = SOURCE_GAUGE, GAUGE_UNMANAGED},
	[METRIC_PEAK_UNMANAGED] =
		{"peak_unmanaged_bytes",
		 "Most memory ever in RAM outside the budget, unmanaged programs included",
		 UNIT_BYTES, .source = SOURCE_POOL},
	[METRIC_PEAK_PINNED] = {"peak_unreclaimable_bytes",
				"Most of that which was not a copy of a file", UNIT_BYTES,
				.source = SOURCE_POOL},
	[METRIC_PEAK_TOTAL] =
		{"peak_total_bytes",
		 "Most memory at once that the kernel could not reclaim, managed or not",
		 UNIT_BYTES, .source = SOURCE_POOL},
	[METRIC_LEAVING] = {"leaving_bytes", "Managed memory on its way out of RAM", UNIT_BYTES,
			    .source = SOURCE_GAUGE, GAUGE_LEAVING},
	[METRIC_OVERFLOW] = {"overflow_bytes", "Memory that has no frame and cannot leave RAM",
			     UNIT_BYTES, .source = SOURCE_GAUGE, GAUGE_OVERFLOW},
	[METRIC_PEAK_OVERFLOW] = {"peak_overflow_bytes", "Most overflow ever", UNIT_BYTES,
				  .source = SOURCE_POOL},
	[METRIC_USED_FRAMES] = {"used_frames", "Frames that hold a page", UNIT_COUNT,
				.source = SOURCE_POOL},
	[METRIC_GHOSTS] = {"ghost_pages", "Pages in RAM that are older than the horizon",
			   UNIT_COUNT, .source = SOURCE_POOL},
	[METRIC_PARKED] = {"parked_pages", "Pages in RAM whose next access will fault", UNIT_COUNT,
			   .source = SOURCE_GAUGE, GAUGE_PARKED},
	[METRIC_FAULTS] = {"faults_total", "Page faults served", UNIT_TOTAL,
			   .source = SOURCE_COUNTER, COUNT_FAULTS, .series = true},
	[METRIC_FAULTS_ZERO] = {"faults_zero_total", "Faults that were a first touch", UNIT_TOTAL,
				.source = SOURCE_COUNTER, COUNT_FAULTS_ZERO},
	[METRIC_FAULTS_PARKED] = {"faults_parked_total",
				  "Faults on parked pages, served without I/O", UNIT_TOTAL,
				  .source = SOURCE_COUNTER, COUNT_FAULTS_PARKED},
	[METRIC_FAULTS_SWAP] = {"faults_swap_total", "Faults that waited for a read", UNIT_TOTAL,
				.source = SOURCE_COUNTER, COUNT_FAULTS_SWAP},
	[METRIC_PAGES_FETCHED] = {"pages_fetched_total",
				  "Pages brought back from the compressed tier or from swap",
				  UNIT_TOTAL, .source = SOURCE_COUNTER, COUNT_PAGES_FETCHED},
	[METRIC_PAGES_READ] = {"pages_read_total", "Pages read from swap", UNIT_TOTAL,
			       .source = SOURCE_COUNTER, COUNT_PAGES_READ, .series = true},
	[METRIC_PAGES_WRITTEN] = {"pages_written_total", "Pages written to swap", UNIT_TOTAL,
				  .source = SOURCE_COUNTER, COUNT_PAGES_WRITTEN, .series = true},
	[METRIC_DISK_READ] = {"disk_read_bytes", "What paging has read from the disk", UNIT_BYTES,
			      .source = SOURCE_COUNTER, COUNT_DISK_READ_BYTES},
	[METRIC_DISK_WRITTEN] =
		{"disk_written_bytes",
		 "What paging has written to the disk, the kernel's flushes included", UNIT_BYTES,
		 .source = SOURCE_COUNTER, COUNT_DISK_WRITTEN_BYTES},
	[METRIC_PAGES_READ_AHEAD] = {"pages_read_ahead_total",
				     "Pages read before they were asked for", UNIT_TOTAL,
				     .source = SOURCE_COUNTER, COUNT_PAGES_READ_AHEAD},
	[METRIC_PAGES_PARKED] = {"pages_parked_total", "Pages parked to learn their next access",
				 UNIT_TOTAL, .source = SOURCE_COUNTER, COUNT_PAGES_PARKED},
	[METRIC_EVICTIONS] = {"evictions_total", "Pages that left RAM", UNIT_TOTAL,
			      .source = SOURCE_COUNTER, COUNT_EVICTIONS},
	[METRIC_EVICTIONS_ZERO] = {"evictions_zero_total",
				   "Pages of zeros that left RAM without I/O", UNIT_TOTAL,
				   .source = SOURCE_COUNTER, COUNT_EVICTIONS_ZERO},
	[METRIC_CONFLICTS] = {"conflicts_total",
			      "Placements that found all 104 candidate frames live", UNIT_TOTAL,
			      .source = SOURCE_COUNTER, COUNT_CONFLICTS},
	[METRIC_FIRST_CONFLICT] = {"first_conflict_utilization",
				   "Share of frames in use at the first conflict", UNIT_RATIO,
				   .source = SOURCE_POOL},
	[METRIC_LATENCY_MEDIAN] = {"fault_latency_median_seconds", "Median time to serve a fault",
				   UNIT_SECONDS, .source = SOURCE_DERIVED, .series = true},
	[METRIC_LATENCY_P99] = {"fault_latency_p99_seconds",
				"99th percentile of the time to serve a fault", UNIT_SECONDS,
				.source = SOURCE_DERIVED, .series = true},
	[METRIC_READ_RETRIES] = {"read_retries_total",
				 "Reads repeated after an error or a wrong checksum", UNIT_TOTAL,
				 .source = SOURCE_COUNTER, COUNT_READ_RETRIES},
	[METRIC_WRITE_ERRORS] = {"write_errors_total", "Writes to swap that failed", UNIT_TOTAL,
				 .source = SOURCE_COUNTER, COUNT_WRITE_ERRORS},
	[METRIC_TOC_CHANGES] = {"toc_changes_total", "Changes to a ToC of the page table",
				UNIT_TOTAL, .source = SOURCE_COUNTER, COUNT_TOC_CHANGES},
	[METRIC_PROCESSES] = {"processes_total", "Times a process joined the pool, by fork or exec",
			      UNIT_TOTAL, .source = SOURCE_POOL},
	[METRIC_UNMANAGED_PROGRAMS] = {"unmanaged_programs_total",
				       "Programs known to have run outside the pool", UNIT_TOTAL,
				       .source = SOURCE_POOL},
	[METRIC_WARNINGS] = {"warnings_total", "Warnings given", UNIT_TOTAL, .source = SOURCE_POOL},
	[METRIC_TLB_SAMPLES] = {"tlb_estimate_samples_total",
				"Accesses sampled for the TLB estimate", UNIT_TOTAL,
				.source = SOURCE_COUNTER, COUNT_TLB_SAMPLES},
	[METRIC_TLB_CONVENTIONAL] = {"tlb_estimate_conventional_misses_total",
				     "Estimate: misses of a conventional TLB", UNIT_TOTAL,
				     .source = SOURCE_COUNTER, COUNT_TLB_CONVENTIONAL_MISSES},
	[METRIC_TLB_MOSAIC] = {"tlb_estimate_mosaic_misses_total",
			       "Estimate: misses of a mosaic TLB", UNIT_TOTAL,
			       .source = SOURCE_COUNTER, COUNT_TLB_MOSAIC_MISSES},
	[METRIC_TLB_REDUCTION] = {"tlb_estimate_reduction",
				  "Estimate: share of TLB misses that mosaic pages avoid",
				  UNIT_RATIO, .source = SOURCE_DERIVED},
};

struct figure metric_exact(enum metric_id id, double value)
{
	enum metric_unit unit = metrics[id].unit;
	bool is_time = unit == UNIT_SECONDS || unit == UNIT_SECONDS_TOTAL;
	return figure_decimal(value, is_time ? 9 : unit == UNIT_RATIO ? 6 : 0);
}

struct figure metric_brief(enum metric_id id, double value)
{
	switch (metrics[id].unit) {
	case UNIT_BYTES:
		return figure_bytes(value);
	case UNIT_SECONDS:
	case UNIT_SECONDS_TOTAL:
		return figure_seconds(value);
	case UNIT_RATIO:
		return figure_percent(value);
	default:
		return figure_count(value);
	}
}
