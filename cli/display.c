#include "display.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

enum {
	CELL_WIDTH = 8,
	ROW_LEAD_WIDTH = sizeof "00:00:00 1234567 PROCS" - 1,
	PROCESS_LEAD_WIDTH = sizeof DISPLAY_TOP_HEADING " COMMAND" - 1,
	REST_OF_NAME_WIDTH = SHARE_NAME_BYTES - sizeof "COMMAND",
	BAR_LEAST = 10,
	BAR_MOST = 40,
	PAGE_WIDTH = 80,
};

// Columns and facts are in the order of their worth: those that do not fit go from the end.
struct item {
	enum metric_id id;
	const char *label;
};

static const struct item columns_known[] = {
	{METRIC_RESIDENT, "RES"},	   {METRIC_SWAPPED, "SWAP"},
	{METRIC_FAULTS, "FAULT/s"},	   {METRIC_PAGES_READ, "READ/s"},
	{METRIC_PAGES_WRITTEN, "WRITE/s"}, {METRIC_LATENCY_MEDIAN, "P50"},
	{METRIC_LATENCY_P99, "P99"},	   {METRIC_STALL, "WAIT"},
	{METRIC_GHOSTS, "GHOST"},
};

static const struct item facts[] = {
	{METRIC_PEAK_FOOTPRINT, "needs"},    {METRIC_STALL, "waiting"},
	{METRIC_SWAPPED, "swapped"},	     {METRIC_OVERFLOW, "overflow"},
	{METRIC_UNMANAGED, "unmanaged"},     {METRIC_ELAPSED, "running"},
	{METRIC_FAULTS, "faults/s"},	     {METRIC_PAGES_READ, "pages read/s"},
	{METRIC_PAGES_WRITTEN, "written/s"}, {METRIC_LATENCY_MEDIAN, "p50"},
	{METRIC_LATENCY_P99, "p99"},	     {METRIC_COMPRESSED_BYTES, "compressed"},
	{METRIC_GHOSTS, "ghosts"},	     {METRIC_TLB_REDUCTION, "TLB misses saved (estimate)"},
};

enum {
	COLUMNS = sizeof columns_known / sizeof *columns_known,
	FACTS = sizeof facts / sizeof *facts
};

// The values of a pool or of a process, at both ends of an interval.
struct change {
	const double *now, *before;
	double seconds;
};

static struct change change_of_pool(const struct interval *interval)
{
	return (struct change){interval->now->values,
			       interval->before ? interval->before->values : NULL,
			       interval->seconds};
}

static struct figure cell(enum metric_id id, const struct change *change)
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

// Adds the cells that fit in `width`, or their headings if there is no `change`.
static void add_cells(struct text *out, const struct change *change, int width, bool of_pool)
{
	for (int i = 0; i < COLUMNS && width >= CELL_WIDTH; i++) {
		const struct item *column = &columns_known[i];
		if (!of_pool && metrics[column->id].source == SOURCE_POOL)
			continue;
		text_add(out, " %*s", CELL_WIDTH - 1,
			 change ? cell(column->id, change).text : column->label);
		width -= CELL_WIDTH;
	}
}

static int row_cells_width(int columns, bool tlb)
{
	return columns - ROW_LEAD_WIDTH - (tlb ? CELL_WIDTH : 0);
}

void display_row_heading(struct text *out, int columns, bool tlb)
{
	text_add(out, "%8s %7s %5s", "TIME", "POOL", "PROCS");
	add_cells(out, NULL, row_cells_width(columns, tlb), true);
	text_add(out, "%s\n", tlb ? " TLB-EST" : "");
}

void display_row(struct text *out, const struct interval *interval, time_t at, int columns,
		 bool tlb)
{
	struct tm clock = {0};
	localtime_r(&at, &clock);
	text_add(out, "%02d:%02d:%02d %7d %5zu", clock.tm_hour, clock.tm_min, clock.tm_sec,
		 interval->now->host_pid, interval->now->process_count);
	struct change change = change_of_pool(interval);
	add_cells(out, &change, row_cells_width(columns, tlb), true);
	if (tlb)
		text_add(out, " %*s", CELL_WIDTH - 1, cell(METRIC_TLB_REDUCTION, &change).text);
	text_add(out, "\n");
}

static void add_bar(struct text *out, const double values[METRICS], int marks)
{
	double bytes_a_mark = values[METRIC_BUDGET] / marks;
	double live = values[METRIC_RESIDENT] - values[METRIC_GHOSTS] * MOSAIC_PAGE_BYTES;
	text_add(out, "[");
	for (int mark = 0; mark < marks; mark++) {
		double at = (mark + 0.5) * bytes_a_mark;
		text_add(out, "%c", at < live ? '#' : at < values[METRIC_RESIDENT] ? '.' : ' ');
	}
	text_add(out, "] ");
}

static void add_title(struct text *out, const struct stats *pool, int columns)
{
	enum { WORDS_WIDTH = sizeof "Pool 1234567 [] 12.3M of 12.3M resident" - 1 };
	int marks = columns - WORDS_WIDTH;
	text_add(out, "Pool %-*d ", marks < 0 ? 0 : 7, pool->host_pid);
	if (marks >= BAR_LEAST)
		add_bar(out, pool->values, marks < BAR_MOST ? marks : BAR_MOST);
	text_add(out, "%s of %s%s\n", figure_bytes(pool->values[METRIC_RESIDENT]).text,
		 figure_bytes(pool->values[METRIC_BUDGET]).text, marks < 0 ? "" : " resident");
}

// Fills lines as words fill a paragraph.
static void add_facts(struct text *out, const struct interval *interval, struct room room)
{
	struct change change = change_of_pool(interval);
	int used = 0;
	for (int i = 0; i < FACTS && room.lines > 0; i++) {
		if (isnan(change.now[facts[i].id]))
			continue;
		char fact[PAGE_WIDTH];
		int width = snprintf(fact, sizeof fact, "  %s %s", facts[i].label,
				     cell(facts[i].id, &change).text);
		if (used && used + 1 + width > room.columns) {
			if (--room.lines == 0)
				break;
			text_add(out, "\n");
			used = 0;
		}
		text_add(out, "%s%s", used ? " " : "", fact);
		used += (used > 0) + width;
	}
	if (used)
		text_add(out, "\n");
}

// Adds the latest that fit, and returns how many.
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

// Adds as many steps as fit in a line, and returns how many lines that was.
static int add_advice(struct text *out, const struct advice *advice, struct room room)
{
	enum {
		LEAD_WIDTH = sizeof "  paging by budget:" - 1,
		STEP_WIDTH = sizeof "  12.3M 100%" - 1
	};
	int steps = (room.columns - LEAD_WIDTH) / STEP_WIDTH, last = (int)advice->count - 1;
	if (room.lines < 3 || steps < 2 || !advice_for(advice, 0))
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
	static const double newcomer[METRICS];
	int width = columns - PROCESS_LEAD_WIDTH - (columns < PAGE_WIDTH ? 0 : REST_OF_NAME_WIDTH);
	text_add(out, DISPLAY_TOP_HEADING);
	add_cells(out, NULL, width, false);
	text_add(out, " COMMAND\n");
	for (size_t i = 0; i < interval->now->process_count; i++) {
		const struct stats_process *process = &interval->now->processes[i];
		struct change change = {process->values, NULL, interval->seconds};
		if (interval->before) {
			const struct stats_process *old =
				stats_find_process(interval->before, process->pid);
			change.before = old ? old->values : newcomer;
		}
		text_add(out, "%7d", process->pid);
		add_cells(out, &change, width, false);
		text_add(out, " ");
		text_escape(out, process->name, TEXT_TERMINAL);
		text_add(out, "\n");
	}
}

void display_top(struct text *out, const struct interval *interval, struct room room)
{
	struct room rest = {room.columns < PAGE_WIDTH ? room.columns : PAGE_WIDTH,
			    room.lines > 1 ? room.lines / 2 - 1 : 0};
	add_title(out, interval->now, rest.columns);
	rest.lines -= add_warnings(out, &interval->now->warnings, rest.lines);
	rest.lines -= add_advice(out, &interval->now->advice, rest);
	add_facts(out, interval, rest);
	add_processes(out, interval, room.columns);
}
