#include "display.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

enum {
	// A space and the longest heading, "FAULT/s".
	CELL_WIDTH = 8,
	// The parts of a pool's row and of a process's row that are never left out.
	POOL_ROW_FIXED_WIDTH = sizeof "00:00:00 1234567 PROCS" - 1,
	PROCESS_ROW_FIXED_WIDTH = sizeof DISPLAY_TOP_HEADING " COMMAND" - 1,
	// By how much the longest process name is wider than its heading.
	NAME_EXTRA_WIDTH = SHARE_NAME_BYTES - sizeof "COMMAND",
	// The summary is no wider than this. A narrower terminal cuts long names to keep more
	// cells.
	STANDARD_WIDTH = 80,
	// A bar with fewer marks is too coarse to show. The longest fits beside the title's words
	// in STANDARD_WIDTH.
	BAR_MIN_MARKS = 10,
	BAR_MAX_MARKS = 40,
};

struct field {
	enum metric_id id;
	const char *label;
};

// The most useful come first, because those that do not fit are dropped from the end.
static const struct field table_fields[] = {
	{METRIC_RESIDENT, "RES"},	   {METRIC_SWAPPED, "SWAP"},
	{METRIC_FAULTS, "FAULT/s"},	   {METRIC_PAGES_READ, "READ/s"},
	{METRIC_PAGES_WRITTEN, "WRITE/s"}, {METRIC_LATENCY_MEDIAN, "P50"},
	{METRIC_LATENCY_P99, "P99"},	   {METRIC_STALL, "WAIT"},
	{METRIC_GHOSTS, "GHOST"},
};

// The most useful come first here too.
static const struct field summary_fields[] = {
	{METRIC_PEAK_FOOTPRINT, "needs"},    {METRIC_STALL, "waiting"},
	{METRIC_SWAPPED, "swapped"},	     {METRIC_OVERFLOW, "overflow"},
	{METRIC_UNMANAGED, "unmanaged"},     {METRIC_ELAPSED, "running"},
	{METRIC_FAULTS, "faults/s"},	     {METRIC_PAGES_READ, "pages read/s"},
	{METRIC_PAGES_WRITTEN, "written/s"}, {METRIC_LATENCY_MEDIAN, "p50"},
	{METRIC_LATENCY_P99, "p99"},	     {METRIC_COMPRESSED_BYTES, "compressed"},
	{METRIC_GHOSTS, "ghosts"},	     {METRIC_TLB_REDUCTION, "TLB misses saved (estimate)"},
};

enum {
	TABLE_FIELDS = sizeof table_fields / sizeof *table_fields,
	SUMMARY_FIELDS = sizeof summary_fields / sizeof *summary_fields,
};

const char display_top_legend[] =
	"Legend\n"
	"  Pool                  One budget, named by the PID of the process that made it\n"
	"  [###...   ]           The budget: # in use, . next to leave RAM, blank free\n"
	"  resident, RES         Memory in RAM that counts against the budget\n"
	"  paging by budget      Larger budgets, and the share of paging left at each\n"
	"  needs                 The most memory in use at once so far, in RAM or not\n"
	"  waiting, WAIT         Share of time spent waiting for pages, over all threads\n"
	"  swapped, SWAP         Memory that is only on disk\n"
	"  overflow              Memory over the budget that cannot leave RAM\n"
	"  unmanaged             Memory in RAM outside the budget, such as code and files\n"
	"  running               Time since the pool was made\n"
	"  faults/s, FAULT/s     Page faults served each second\n"
	"  pages read/s, READ/s  Pages of 4K read from disk each second\n"
	"  written/s, WRITE/s    Pages of 4K written to disk each second\n"
	"  p50, P50              Median time to serve a fault, since the start\n"
	"  p99, P99              Time within which 99% of faults were served\n"
	"  compressed            RAM that compressed pages take, within the budget\n"
	"  ghosts                Pages that are next to leave RAM: the dots of the bar\n"
	"  TLB misses saved      With --tlb, an estimate of what mosaic pages would save\n";

// The metrics of a pool or of a process at both ends of an interval, indexed by enum metric_id.
struct change {
	const double *now;
	const double *before; // NULL if there is no earlier snapshot
	double seconds;
};

static struct change change_of_pool(const struct interval *interval)
{
	return (struct change){interval->now->values,
			       interval->before ? interval->before->values : NULL,
			       interval->seconds};
}

// Formats metric `id`: a running total as its rate over the interval, any other as it is now.
static struct figure format_metric(enum metric_id id, const struct change *change)
{
	double now = change->now[id];
	enum metric_unit unit = metrics[id].unit;
	if (unit != UNIT_TOTAL && unit != UNIT_SECONDS_TOTAL)
		return metric_brief(id, now);
	if (!change->before)
		return figure_count(NAN);
	// An exec starts a process's totals again.
	double before = change->before[id];
	double rate = (now < before ? now : now - before) / change->seconds;
	return unit == UNIT_TOTAL ? figure_count(rate) : figure_percent(rate);
}

// Appends the cells that fit in `width`, or their headings if `change` is NULL. Unless `of_pool`,
// skips the metrics that a process does not have.
static void add_cells(struct text *out, const struct change *change, int width, bool of_pool)
{
	for (int i = 0; i < TABLE_FIELDS && width >= CELL_WIDTH; i++) {
		const struct field *field = &table_fields[i];
		if (!of_pool && metrics[field->id].source == SOURCE_POOL)
			continue;
		text_add(out, " %*s", CELL_WIDTH - 1,
			 change ? format_metric(field->id, change).text : field->label);
		width -= CELL_WIDTH;
	}
}

static int row_cells_width(int columns, bool with_tlb)
{
	return columns - POOL_ROW_FIXED_WIDTH - (with_tlb ? CELL_WIDTH : 0);
}

void display_row_heading(struct text *out, int columns, bool with_tlb)
{
	text_add(out, "%8s %7s %5s", "TIME", "POOL", "PROCS");
	add_cells(out, NULL, row_cells_width(columns, with_tlb), true);
	text_add(out, "%s\n", with_tlb ? " TLB-EST" : "");
}

void display_row(struct text *out, const struct interval *interval, time_t at, int columns,
		 bool with_tlb)
{
	struct tm clock = {0};
	localtime_r(&at, &clock);
	text_add(out, "%02d:%02d:%02d %7d %5zu", clock.tm_hour, clock.tm_min, clock.tm_sec,
		 interval->now->host_pid, interval->now->process_count);
	struct change change = change_of_pool(interval);
	add_cells(out, &change, row_cells_width(columns, with_tlb), true);
	if (with_tlb)
		text_add(out, " %*s", CELL_WIDTH - 1,
			 format_metric(METRIC_TLB_REDUCTION, &change).text);
	text_add(out, "\n");
}

// Appends the budget as `marks` characters: # for live pages, . for ghosts, and a space for free
// RAM.
static void add_bar(struct text *out, const double values[METRICS], int marks)
{
	double bytes_per_mark = values[METRIC_BUDGET] / marks;
	double live = values[METRIC_RESIDENT] - values[METRIC_GHOSTS] * MOSAIC_PAGE_BYTES;
	text_add(out, "[");
	for (int mark = 0; mark < marks; mark++) {
		double at = (mark + 0.5) * bytes_per_mark;
		text_add(out, "%c", at < live ? '#' : at < values[METRIC_RESIDENT] ? '.' : ' ');
	}
	text_add(out, "] ");
}

static void add_title(struct text *out, const struct stats *pool, int columns)
{
	enum { WORDS_WIDTH = sizeof "Pool 1234567 [] 12.3M of 12.3M resident" - 1 };
	int marks = columns - WORDS_WIDTH;
	text_add(out, "Pool %-*d ", marks < 0 ? 0 : 7, pool->host_pid);
	if (marks >= BAR_MIN_MARKS)
		add_bar(out, pool->values, marks < BAR_MAX_MARKS ? marks : BAR_MAX_MARKS);
	text_add(out, "%s of %s%s\n", figure_bytes(pool->values[METRIC_RESIDENT]).text,
		 figure_bytes(pool->values[METRIC_BUDGET]).text, marks < 0 ? "" : " resident");
}

// Appends the summary's fields, wrapped like the words of a paragraph, until `size` is full.
static void add_summary_fields(struct text *out, const struct interval *interval,
			       struct display_size size)
{
	struct change change = change_of_pool(interval);
	int used = 0;
	for (int i = 0; i < SUMMARY_FIELDS && size.lines > 0; i++) {
		if (isnan(change.now[summary_fields[i].id]))
			continue;
		char phrase[STANDARD_WIDTH];
		int width = snprintf(phrase, sizeof phrase, "  %s %s", summary_fields[i].label,
				     format_metric(summary_fields[i].id, &change).text);
		if (used && used + 1 + width > size.columns) {
			if (--size.lines == 0)
				break;
			text_add(out, "\n");
			used = 0;
		}
		text_add(out, "%s%s", used ? " " : "", phrase);
		used += (used > 0) + width;
	}
	if (used)
		text_add(out, "\n");
}

// Appends the latest warnings, at most `lines` of them. Returns the number of lines appended.
static int add_warnings(struct text *out, const struct stats_notes *warnings, int lines)
{
	int count = (int)warnings->count, shown = count < lines ? count : lines;
	for (int i = count - shown; i < count; i++) {
		text_add(out, "  warning: ");
		text_escape(out, warnings->text[i], TEXT_TERMINAL);
		text_add(out, "\n");
	}
	return shown;
}

// Appends one line with as many rows of `advice` as fit, evenly spaced and ending with the largest
// budget. Returns the number of lines appended, 0 or 1.
static int add_advice(struct text *out, const struct advice *advice, struct display_size size)
{
	enum {
		LABEL_WIDTH = sizeof "  paging by budget:" - 1,
		STEP_WIDTH = sizeof "  12.3M 100%" - 1,
		MIN_LINES = 3, // so that the summary's fields keep two
		MIN_STEPS = 2, // the last step alone always says 0%
	};
	int steps = (size.columns - LABEL_WIDTH) / STEP_WIDTH, last = (int)advice->count - 1;
	if (size.lines < MIN_LINES || steps < MIN_STEPS || !advice_for(advice, 0))
		return 0;
	steps = steps < last ? steps : last;
	text_add(out, "  paging by budget:");
	for (int step = 1; step <= steps; step++) {
		const struct advice_row *row = &advice->rows[step * last / steps];
		text_add(out, "  %s %s%%", figure_bytes(row->budget_bytes).text,
			 figure_decimal(advice_percent_left(advice, row), 0).text);
	}
	text_add(out, "\n");
	return 1;
}

static void add_processes(struct text *out, const struct interval *interval, int columns)
{
	static const double zeros[METRICS]; // the earlier values of a process that is new
	int width = columns - PROCESS_ROW_FIXED_WIDTH -
		    (columns < STANDARD_WIDTH ? 0 : NAME_EXTRA_WIDTH);
	text_add(out, DISPLAY_TOP_HEADING);
	add_cells(out, NULL, width, false);
	text_add(out, " COMMAND\n");
	for (size_t i = 0; i < interval->now->process_count; i++) {
		const struct stats_process *process = &interval->now->processes[i];
		struct change change = {process->values, NULL, interval->seconds};
		if (interval->before) {
			const struct stats_process *old =
				stats_find_process(interval->before, process->pid);
			change.before = old ? old->values : zeros;
		}
		text_add(out, "%7d", process->pid);
		add_cells(out, &change, width, false);
		text_add(out, " ");
		text_escape(out, process->name, TEXT_TERMINAL);
		text_add(out, "\n");
	}
}

void display_top(struct text *out, const struct interval *interval, struct display_size size)
{
	// The summary has half of the lines, and its title takes one of them.
	struct display_size rest = {size.columns < STANDARD_WIDTH ? size.columns : STANDARD_WIDTH,
				    size.lines > 1 ? size.lines / 2 - 1 : 0};
	add_title(out, interval->now, rest.columns);
	rest.lines -= add_warnings(out, &interval->now->warnings, rest.lines);
	rest.lines -= add_advice(out, &interval->now->advice, rest);
	add_summary_fields(out, interval, rest);
	add_processes(out, interval, size.columns);
}
