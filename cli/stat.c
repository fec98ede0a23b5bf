// `mosaic stat`: prints the statistics of pools, once or at intervals.
#include "commands.h"
#include "stats/render.h"
#include "watch.h"

#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum {
	ROWS_PER_HEADING = 22, // so that a terminal of 24 lines always shows one
	DEFAULT_EVERY_MS = 1000,
};

static const char usage[] =
	"usage: mosaic stat [PID | --socket PATH] [--json | --prometheus]\n"
	"                   [--every SECONDS] [--count N]\n\n"
	"Prints the statistics of the pool that PID hosts or belongs to, of the pool at a\n"
	"socket, or of all your pools.\n\n"
	"  --socket PATH    ask the pool at this socket\n"
	"  --json           one line a pool, as --report writes\n"
	"  --prometheus     the Prometheus text format\n"
	"  --every SECONDS  repeat until the pool ends; plain output becomes rows\n"
	"  --count N        stop after N samples\n";

struct rows {
	unsigned printed;
	bool tlb;
};

static int output_columns(void)
{
	struct winsize size = {0};
	ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
	return size.ws_col ?: INT_MAX;
}

static void add_rows(struct text *out, const struct watch *watch, struct rows *rows)
{
	int columns = output_columns();
	for (size_t i = 0; i < watch->now.count; i++) {
		if (!rows->tlb && !isnan(watch->now.pools[i].values[METRIC_TLB_SAMPLES]))
			*rows = (struct rows){0, true};
	}
	for (size_t i = 0; i < watch->now.count; i++, rows->printed++) {
		if (!rows->printed ||
		    (rows->printed % ROWS_PER_HEADING == 0 && isatty(STDOUT_FILENO)))
			display_row_heading(out, columns, rows->tlb);
		struct interval interval = sample_interval(&watch->now, i, &watch->before);
		display_row(out, &interval, time(NULL), columns, rows->tlb);
	}
}

static bool print_sample(struct watch *watch, struct rows *rows)
{
	const struct sample *now = &watch->now;
	struct text out = {0};
	if (watch->format == WATCH_PROMETHEUS) {
		render_prometheus(&out, now->pools, now->count,
				  !watch->target.pid && !watch->target.socket);
	} else if (watch->format == WATCH_TEXT && watch->every_ms) {
		add_rows(&out, watch, rows);
	} else {
		for (size_t i = 0; i < now->count; i++)
			(watch->format == WATCH_JSON ? render_json
						     : render_listing)(&out, &now->pools[i]);
	}
	return watch_print(watch, &out);
}

static bool print_samples(struct watch *watch)
{
	struct rows rows = {0};
	if (!watch_advance(watch))
		return false;
	if (!watch->now.count)
		return problem_set(&watch->problem, WATCH_NO_POOLS);
	for (long printed = 1; print_sample(watch, &rows); printed++) {
		if (!watch->every_ms || printed == watch->count)
			return true;
		poll(NULL, 0, watch_remaining_ms(watch));
		if (!watch_advance(watch) || !watch->now.count) {
			fputs("mosaic: the pool has ended, or no longer answers\n", stderr);
			return true;
		}
	}
	return false;
}

int stat_main(int argc, char **argv)
{
	struct watch watch = {0};
	if (!watch_read_arguments(&watch, argc, argv))
		return problem_print(&watch.problem, "mosaic");
	if (watch.help)
		return fputs(usage, stdout) < 0;
	if (watch.count && !watch.every_ms)
		watch.every_ms = DEFAULT_EVERY_MS;
	return watch_finish(&watch, print_samples(&watch));
}
