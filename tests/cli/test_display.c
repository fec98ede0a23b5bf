#include "display.h"
#include "support/support.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static struct stats before, now;
static const struct interval interval = {&now, &before, 2};

static void fill(struct stats *stats, double faults)
{
	struct stats_process *process = stats_add_process(stats);
	*process = (struct stats_process){.pid = 4194303, .name = "python3"};
	process->values[METRIC_FAULTS] = stats->values[METRIC_FAULTS] = faults;
	process->values[METRIC_RESIDENT] = stats->values[METRIC_RESIDENT] = 48 * MIB;
	stats->values[METRIC_BUDGET] = 96 * MIB;
	stats->values[METRIC_TLB_REDUCTION] = NAN;
	stats->host_pid = 4194302;
}

static void make_samples(void)
{
	fill(&before, 70);
	fill(&now, 70 + 2468);
}

static void free_samples(void)
{
	stats_finish(&before);
	stats_finish(&now);
}

TestSuite(display, .init = make_samples, .fini = free_samples);

static void expect_width(const char *text, int columns)
{
	for (const char *line = text; *line; line = strchr(line, '\n') + 1)
		cr_assert_leq((int)strcspn(line, "\n"), columns, "over %d:\n%s", columns, text);
}

Test(display, a_row_has_its_time_and_totals_as_rates)
{
	setenv("TZ", "UTC-1", 1);
	tzset();
	struct text out = {0};
	display_row_heading(&out, INT_MAX, false);
	display_row(&out, &interval, 3723, INT_MAX, false);
	text_expect(out.bytes, "    TIME    POOL");
	text_expect(out.bytes, "\n02:02:03 4194302     1   48.0M");
	text_expect(out.bytes, " 1234 ");
	text_finish(&out);
}

Test(display, any_terminal_shows_the_budget_and_a_named_process)
{
	for (int columns = 32; columns <= 120; columns++) {
		for (int lines = 4; lines <= 24; lines += 5) {
			struct text out = {0};
			display_top(&out, &interval, (struct display_size){columns, lines});
			cr_assert_leq((int)text_count(out.bytes, "\n"), lines, "%s", out.bytes);
			text_expect(out.bytes, "48.0M of 96.0M");
			text_expect(out.bytes, " python3\n");
			display_row_heading(&out, columns, true);
			display_row(&out, &interval, 0, columns, true);
			expect_width(out.bytes, columns);
			text_finish(&out);
		}
	}
}

Test(display, piped_top_has_rates_for_the_pool_and_the_process)
{
	struct text out = {0};
	display_top(&out, &interval, DISPLAY_UNLIMITED);
	text_expect(out.bytes, "faults/s 1234");
	text_expect(out.bytes, "    1234 ");
	text_expect(out.bytes, "[####################                    ]");
	text_finish(&out);
}

Test(display, the_legend_fits_a_terminal_and_has_every_label_of_top)
{
	expect_width(display_top_legend, 80);
	cr_assert_lt(text_count(display_top_legend, "\n"), 24);

	now.values[METRIC_TLB_REDUCTION] = 0.5;
	now.advice = (struct advice){3, {{96 * MIB, 8, 8}, {128 * MIB, 4, 4}, {192 * MIB, 0, 0}}};
	struct text out = {0};
	display_top(&out, &interval, DISPLAY_UNLIMITED);
	text_expect(out.bytes, "paging by budget");
	text_expect(out.bytes, "TLB misses saved");
	for (char *rest = out.bytes; rest;) {
		const char *word = strsep(&rest, " \n:()");
		if (isalpha(*word) && !strstr("PID COMMAND python3", word))
			text_expect(display_top_legend, word);
	}
	text_finish(&out);
}
