// The renderings for people.
#include "stats/render.h"

#include <math.h>
#include <string.h>

enum { COLUMN_WIDTH = 7 };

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

static bool is_column(enum metric_id id, bool of_pool)
{
	return metrics[id].heading && (of_pool || metrics[id].source != SOURCE_POOL);
}

static void add_headings(struct text *out, bool of_pool)
{
	for (int id = 0; id < METRICS; id++) {
		if (is_column(id, of_pool))
			text_add(out, " %*s", COLUMN_WIDTH, metrics[id].heading);
	}
}

static struct figure cell(enum metric_id id, const double *now, const double *before,
			  double seconds)
{
	if (metrics[id].unit != UNIT_TOTAL)
		return metric_brief(id, now[id]);
	if (!before)
		return figure_count(NAN);
	// An exec starts a process's totals again.
	return figure_count((now[id] < before[id] ? now[id] : now[id] - before[id]) / seconds);
}

static void add_cells(struct text *out, const double *now, const double *before, double seconds,
		      bool of_pool)
{
	for (int id = 0; id < METRICS; id++) {
		if (is_column(id, of_pool))
			text_add(out, " %*s", COLUMN_WIDTH, cell(id, now, before, seconds).text);
	}
}

void render_row_heading(struct text *out, bool tlb)
{
	text_add(out, "%7s %5s", "POOL", "PROCS");
	add_headings(out, true);
	text_add(out, "%s\n", tlb ? " TLB-EST" : "");
}

void render_row(struct text *out, const struct interval *interval, bool tlb)
{
	const struct stats *now = interval->now;
	text_add(out, "%7d %5zu", now->host_pid, now->process_count);
	add_cells(out, now->values, interval->before ? interval->before->values : NULL,
		  interval->seconds, true);
	if (tlb)
		text_add(out, " %*s", COLUMN_WIDTH, BRIEF(now->values, METRIC_TLB_REDUCTION));
	text_add(out, "\n");
}

static void add_processes(struct text *out, const struct interval *interval)
{
	static const double newcomer[METRICS];
	text_add(out, RENDER_TOP_HEADING);
	add_headings(out, false);
	text_add(out, " COMMAND\n");
	for (size_t i = 0; i < interval->now->process_count; i++) {
		const struct stats_process *process = &interval->now->processes[i];
		const double *before = NULL;
		if (interval->before) {
			const struct stats_process *old =
				stats_find_process(interval->before, process->pid);
			before = old ? old->values : newcomer;
		}
		text_add(out, "%7d", process->pid);
		add_cells(out, process->values, before, interval->seconds, false);
		text_add(out, " ");
		text_escape(out, process->name, TEXT_TERMINAL);
		text_add(out, "\n");
	}
}

static void add_bar(struct text *out, const double values[METRICS])
{
	enum { BAR_WIDTH = 40 };
	double bytes_a_mark = values[METRIC_BUDGET] / BAR_WIDTH;
	double live = values[METRIC_RESIDENT] - values[METRIC_GHOSTS] * MOSAIC_PAGE_BYTES;
	text_add(out, "[");
	for (int mark = 0; mark < BAR_WIDTH; mark++) {
		double at = (mark + 0.5) * bytes_a_mark;
		text_add(out, "%c", at < live ? '#' : at < values[METRIC_RESIDENT] ? '.' : ' ');
	}
	text_add(out, "]");
}

void render_top(struct text *out, const struct interval *interval)
{
	const struct stats *now = interval->now;
	const double *values = now->values;
	const double *before = interval->before ? interval->before->values : NULL;
	text_add(out, "Pool %-7d ", now->host_pid);
	add_bar(out, values);
	text_add(out, " %s of %s resident\n", BRIEF(values, METRIC_RESIDENT),
		 BRIEF(values, METRIC_BUDGET));
	text_add(out, "  swapped %s   ghosts %s   overflow %s   unmanaged %s   processes %zu\n",
		 BRIEF(values, METRIC_SWAPPED), BRIEF(values, METRIC_GHOSTS),
		 BRIEF(values, METRIC_OVERFLOW), BRIEF(values, METRIC_UNMANAGED),
		 now->process_count);
	text_add(out, "  faults/s %s   pages read/s %s   written/s %s   p50 %s   p99 %s\n",
		 cell(METRIC_FAULTS, values, before, interval->seconds).text,
		 cell(METRIC_PAGES_READ, values, before, interval->seconds).text,
		 cell(METRIC_PAGES_WRITTEN, values, before, interval->seconds).text,
		 BRIEF(values, METRIC_LATENCY_MEDIAN), BRIEF(values, METRIC_LATENCY_P99));
	add_tlb(out, "  ", values);
	add_notes(out, "  warning: ", &now->warnings, NULL);
	add_processes(out, interval);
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
