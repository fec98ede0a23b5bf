// The renderings for people.
#include "stats/render.h"

#include <math.h>
#include <string.h>

#define BRIEF(values, id) metric_brief(id, (values)[id]).text

static bool has_note(const struct stats_notes *notes, const char *text)
{
	for (unsigned i = 0; notes && i < notes->count; i++) {
		if (strcmp(notes->text[i], text) == 0)
			return true;
	}
	return false;
}

// Adds the notes that are not in `old`, which may be NULL.
static void add_notes(struct text *out, const char *prefix, const struct stats_notes *notes,
		      const struct stats_notes *old)
{
	for (unsigned i = 0; i < notes->count; i++) {
		if (has_note(old, notes->text[i]))
			continue;
		text_add(out, "%s", prefix);
		text_escape(out, notes->text[i], TEXT_TERMINAL);
		text_add(out, "\n");
	}
}

static void add_tlb(struct text *out, const char *prefix, const double values[METRICS])
{
	if (!isnan(values[METRIC_TLB_SAMPLES]))
		text_add(out, "%sTLB estimate: %s conventional misses, %s mosaic, reduction %s\n",
			 prefix, BRIEF(values, METRIC_TLB_CONVENTIONAL),
			 BRIEF(values, METRIC_TLB_MOSAIC), BRIEF(values, METRIC_TLB_REDUCTION));
}

void render_summary(struct text *out, const struct stats *stats, const struct stats *start)
{
	double values[METRICS];
	for (int id = 0; id < METRICS; id++)
		values[id] = stats->values[id] -
			     (start && metrics[id].unit == UNIT_TOTAL ? start->values[id] : 0);

	text_add(out, "mosaic: %speak %s in a budget of %s, and %s unmanaged at exit\n",
		 start ? "the shared pool, all jobs: " : "", BRIEF(values, METRIC_PEAK_RESIDENT),
		 BRIEF(values, METRIC_BUDGET), BRIEF(values, METRIC_UNMANAGED));
	text_add(out, "mosaic: %s faults", BRIEF(values, METRIC_FAULTS));
	if (!isnan(values[METRIC_LATENCY_MEDIAN]))
		text_add(out, " (median %s, p99 %s)", BRIEF(values, METRIC_LATENCY_MEDIAN),
			 BRIEF(values, METRIC_LATENCY_P99));
	text_add(out, ", %s read, %s written\n",
		 figure_bytes(values[METRIC_PAGES_READ] * MOSAIC_PAGE_BYTES).text,
		 figure_bytes(values[METRIC_PAGES_WRITTEN] * MOSAIC_PAGE_BYTES).text);
	if (!isnan(values[METRIC_FIRST_CONFLICT]))
		text_add(out, "mosaic: %s conflicts, the first with the pool %s full\n",
			 BRIEF(values, METRIC_CONFLICTS), BRIEF(values, METRIC_FIRST_CONFLICT));
	add_tlb(out, "mosaic: ", values);
	if (values[METRIC_PEAK_OVERFLOW] > 0)
		text_add(out, "mosaic: up to %s could not leave RAM (overflow)\n",
			 BRIEF(values, METRIC_PEAK_OVERFLOW));
	if (values[METRIC_UNMANAGED_PROGRAMS] > 0)
		text_add(out, "mosaic: %s program%s ran outside the budget\n",
			 BRIEF(values, METRIC_UNMANAGED_PROGRAMS),
			 values[METRIC_UNMANAGED_PROGRAMS] > 1 ? "s" : "");
	add_notes(out, "mosaic: unmanaged: ", &stats->unmanaged, start ? &start->unmanaged : NULL);
}

void render_listing(struct text *out, const struct stats *stats)
{
	text_add(out, "Pool %d\n", stats->host_pid);
	for (int id = 0; id < METRICS; id++) {
		double value = stats->values[id];
		bool whole = metrics[id].unit == UNIT_TOTAL || metrics[id].unit == UNIT_COUNT;
		if (!isnan(value))
			text_add(out, "  %-38s %12s\n", metrics[id].key,
				 (whole ? metric_exact : metric_brief)(id, value).text);
	}
	add_notes(out, "  unmanaged: ", &stats->unmanaged, NULL);
	add_notes(out, "  warning: ", &stats->warnings, NULL);

	text_add(out, "%7s %9s %9s %12s %12s %12s COMMAND\n", "PID", "RESIDENT", "SWAPPED",
		 "FAULTS", "READ", "WRITTEN");
	for (size_t i = 0; i < stats->process_count; i++) {
		const struct stats_process *process = &stats->processes[i];
		const double *values = process->values;
		text_add(out, "%7d %9s %9s %12s %12s %12s ", process->pid,
			 BRIEF(values, METRIC_RESIDENT), BRIEF(values, METRIC_SWAPPED),
			 figure_decimal(values[METRIC_FAULTS], 0).text,
			 figure_decimal(values[METRIC_PAGES_READ], 0).text,
			 figure_decimal(values[METRIC_PAGES_WRITTEN], 0).text);
		text_escape(out, process->name, TEXT_TERMINAL);
		text_add(out, "\n");
	}
}
