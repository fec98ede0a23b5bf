// A snapshot for people: the listing of `mosaic stat` and the summary of `mosaic run`.
#include "stats/render.h"

#include <math.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>

#define BRIEF(values, id) metric_brief(id, (values)[id]).text

// An automatic budget always drifts a little, so it has fallen only if the job once held this many
// times as much.
static const double notable_fall = 1.125;

// The parts of the total are measured at different moments, so a job that only reached its limit
// can seem to be this far above it.
static const double notable_excess = 1.01;

static void add_notes(struct text *out, const char *prefix, const struct stats_notes *notes)
{
	for (unsigned i = 0; i < notes->count; i++) {
		text_add(out, "%s", prefix);
		text_escape(out, notes->text[i], TEXT_TERMINAL);
		text_add(out, "\n");
	}
}

static struct figure page_figure(double pages)
{
	return figure_bytes(pages * MOSAIC_PAGE_BYTES);
}

static void add_memory(struct text *out, const struct stats *stats)
{
	const double *values = stats->values;
	const char *kind = stats->joined ? "a shared" : stats->automatic ? "an automatic" : "a";
	double needed_bytes = values[METRIC_PEAK_FOOTPRINT];
	if (values[METRIC_PEAK_PINNED] >= STATS_NOTABLE_PINNED_BYTES)
		needed_bytes += values[METRIC_PEAK_PINNED];
	// A budget falls when others take the room, and a run's part when its job frees memory.
	bool fell =
		stats->automatic && values[METRIC_PEAK_RESIDENT] - values[METRIC_PEAK_OVERFLOW] >
					    notable_fall * values[METRIC_BUDGET];
	text_add(out, "mosaic: needed %s; held %s in %s budget %s %s, and %s outside it\n",
		 figure_bytes(needed_bytes).text, BRIEF(values, METRIC_PEAK_RESIDENT), kind,
		 fell ? "that ended at" : "of", BRIEF(values, METRIC_BUDGET),
		 BRIEF(values, METRIC_PEAK_UNMANAGED));
}

static void add_limit(struct text *out, const struct stats *stats)
{
	const double *values = stats->values;
	if (stats->limit_source &&
	    values[METRIC_PEAK_TOTAL] > notable_excess * values[METRIC_LIMIT])
		text_add(out,
			 "mosaic: the job passed its memory limit of %s (%s): it held up to %s\n",
			 BRIEF(values, METRIC_LIMIT), stats_limit_source_name(stats->limit_source),
			 BRIEF(values, METRIC_PEAK_TOTAL));
}

static void add_time(struct text *out, const struct stats *stats, const char *swap_dir)
{
	const double *values = stats->values;
	text_add(out, "mosaic: ran %s on the %s engine", BRIEF(values, METRIC_ELAPSED),
		 share_engine_name(stats->engine) ?: "default");
	if (values[METRIC_EVICTIONS] == 0 && values[METRIC_DISK_WRITTEN] == 0) {
		text_add(out, ", and nothing had to leave RAM\n");
		return;
	}
	text_add(out, ", and %s %s%s for pages\n",
		 values[METRIC_STALL] > values[METRIC_ELAPSED] ? "its threads together waited"
							       : "waited",
		 stats->estimated ? "an estimated " : "", BRIEF(values, METRIC_STALL));
	if (values[METRIC_DISK_WRITTEN] == 0 && values[METRIC_DISK_READ] == 0)
		return;
	text_add(out, "mosaic: wrote %s to ", BRIEF(values, METRIC_DISK_WRITTEN));
	text_escape(out, swap_dir, TEXT_TERMINAL);
	text_add(out, " and read %s back\n", BRIEF(values, METRIC_DISK_READ));
}

static void add_saving(struct text *out, const struct stats *stats)
{
	const struct advice *advice = &stats->advice;
	const struct advice_row *half = advice_for(advice, 0.5), *all = advice_for(advice, 0.02);
	if (!half || !all)
		return;
	struct stats_remedy some = stats_remedy_for(stats, half->budget_bytes),
			    most = stats_remedy_for(stats, all->budget_bytes);
	if (half == all || strcmp(some.setting, most.setting) != 0)
		text_add(out, "mosaic: a %s of %s would have spared it nearly all of the paging\n",
			 most.setting, figure_bytes(most.bytes).text);
	else
		text_add(out,
			 "mosaic: a %s of %s would have spared it about %s%% of the paging, and "
			 "one of %s nearly all\n",
			 some.setting, figure_bytes(some.bytes).text,
			 figure_decimal(100 - advice_percent_left(advice, half), 0).text,
			 figure_bytes(most.bytes).text);
}

static void add_paper_figures(struct text *out, const double values[METRICS])
{
	text_add(out, "mosaic: %s faults", BRIEF(values, METRIC_FAULTS));
	if (!isnan(values[METRIC_LATENCY_MEDIAN]))
		text_add(out, " (median %s, p99 %s)", BRIEF(values, METRIC_LATENCY_MEDIAN),
			 BRIEF(values, METRIC_LATENCY_P99));
	text_add(out, ", %s evictions, %s ghosts at the end\n", BRIEF(values, METRIC_EVICTIONS),
		 BRIEF(values, METRIC_GHOSTS));
	if (!isnan(values[METRIC_FIRST_CONFLICT]))
		text_add(out, "mosaic: %s conflicts, the first with the pool %s full\n",
			 BRIEF(values, METRIC_CONFLICTS), BRIEF(values, METRIC_FIRST_CONFLICT));
}

static void add_advice(struct text *out, const char *prefix, const struct advice *advice)
{
	for (unsigned i = 0; i < advice->count && advice_for(advice, 0); i++)
		text_add(out, "%swith a budget of %5s: %5s fetched, %5s read from disk\n", prefix,
			 figure_bytes(advice->rows[i].budget_bytes).text,
			 page_figure(advice->rows[i].pages_fetched).text,
			 page_figure(advice->rows[i].pages_read).text);
}

static void add_outside_budget(struct text *out, const struct stats *stats)
{
	const double *values = stats->values;
	if (values[METRIC_PEAK_OVERFLOW] > 0)
		text_add(out, "mosaic: up to %s over the budget could not leave RAM\n",
			 BRIEF(values, METRIC_PEAK_OVERFLOW));
	if (values[METRIC_PEAK_PINNED] >= STATS_NOTABLE_PINNED_BYTES) {
		text_add(out, "mosaic: up to %s of unmanaged memory could not be paged%s",
			 BRIEF(values, METRIC_PEAK_PINNED), stats->pinned_cause[0] ? "; " : "");
		text_escape(out, stats->pinned_cause, TEXT_TERMINAL);
		text_add(out, "\n");
	}
	if (values[METRIC_UNMANAGED_PROGRAMS] > 0)
		text_add(out, "mosaic: %s program%s ran outside the budget\n",
			 BRIEF(values, METRIC_UNMANAGED_PROGRAMS),
			 values[METRIC_UNMANAGED_PROGRAMS] > 1 ? "s" : "");
	add_notes(out, "mosaic: unmanaged: ", &stats->unmanaged);
}

void render_summary(struct text *out, const struct stats *stats, const char *swap_dir, bool verbose)
{
	const double *values = stats->values;
	add_memory(out, stats);
	add_time(out, stats, swap_dir);
	add_saving(out, stats);
	if (verbose) {
		add_advice(out, "mosaic:   ", &stats->advice);
		add_paper_figures(out, values);
	}
	if (!isnan(values[METRIC_TLB_SAMPLES]))
		text_add(out,
			 "mosaic: TLB estimate: %s conventional misses, %s mosaic, reduction %s\n",
			 BRIEF(values, METRIC_TLB_CONVENTIONAL), BRIEF(values, METRIC_TLB_MOSAIC),
			 BRIEF(values, METRIC_TLB_REDUCTION));
	add_outside_budget(out, stats);
	add_limit(out, stats);
}

// Appends the memory that a killed process lacked. Shared memory that the job was not seen to hold
// is named too: a job can fill /dev/shm between two measurements.
static void add_shortage(struct text *out, const struct stats *stats, struct ending ending)
{
	const double *values = stats->values;
	text_add(out, " for lack of memory");
	if (!stats->limit_source)
		return;
	text_add(out, ", under a limit of %s (%s)", BRIEF(values, METRIC_LIMIT),
		 stats_limit_source_name(stats->limit_source));
	double shared_bytes = (double)ending.shared_bytes;
	if (shared_bytes > values[METRIC_LIMIT] / 4 &&
	    shared_bytes > 2 * values[METRIC_PEAK_PINNED])
		text_add(out,
			 "; %s of that is in shared memory or in a folder in RAM, such as "
			 "/dev/shm: put such files on a disk",
			 figure_bytes(shared_bytes).text);
	else if (!stats->automatic)
		text_add(out, "; give a smaller --memory, or none");
	else
		text_add(out, "; raise the limit, or leave more of it free with --memory");
}

void render_ending(struct text *out, const struct stats *stats, struct ending ending)
{
	// A shell passes on the kill of its command as a status.
	int status = ending.status;
	bool killed = WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL;
	bool child_killed = WIFEXITED(status) && WEXITSTATUS(status) == 128 + SIGKILL;
	if (ending.kills && (killed || child_killed)) {
		text_add(out, "mosaic: the job was killed by the kernel");
		add_shortage(out, stats, ending);
	} else if (ending.kills && (status || stats->limit_source)) {
		text_add(out, "mosaic: the kernel killed %s process%s in the job's cgroup",
			 figure_count((double)ending.kills).text, ending.kills > 1 ? "es" : "");
		add_shortage(out, stats, ending);
	} else if (killed) {
		text_add(out, "mosaic: the job was killed by SIGKILL");
	} else {
		return;
	}
	text_add(out, "\n");
}

void render_listing(struct text *out, const struct stats *stats)
{
	text_add(out, "Pool %d\n", stats->host_pid);
	text_add(out, "  %-38s %12s\n", "engine", share_engine_name(stats->engine) ?: "-");
	text_add(out, "  %-38s %12s\n", "budget_automatic", stats->automatic ? "yes" : "no");
	if (stats->limit_source)
		text_add(out, "  %-38s %12s\n", "limit_source",
			 stats_limit_source_name(stats->limit_source));
	for (int id = 0; id < METRICS; id++) {
		double value = stats->values[id];
		bool whole = metrics[id].unit == UNIT_TOTAL || metrics[id].unit == UNIT_COUNT;
		if (!isnan(value))
			text_add(out, "  %-38s %12s\n", metrics[id].key,
				 (whole ? metric_exact : metric_brief)(id, value).text);
	}
	add_advice(out, "  budget_advice: ", &stats->advice);
	add_notes(out, "  unmanaged: ", &stats->unmanaged);
	add_notes(out, "  warning: ", &stats->warnings);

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
