// `mosaic top`: shows pools and their processes, full screen on a terminal and as text when piped.
#include "commands.h"
#include "watch.h"

#include <curses.h>
#include <locale.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <wchar.h>

enum {
	SCREEN_EVERY_MS = 1000,
	// Rates need two samples, so piped output waits this long before its first screen.
	PLAIN_EVERY_MS = 500,
};

static const char usage[] =
	"usage: mosaic top [PID | --socket PATH] [--every SECONDS] [--count N]\n\n"
	"Shows all your pools, or one, and their processes. Keys: q quits, s changes the\n"
	"order, ? shows the legend, arrows scroll. When piped it prints plain text, once\n"
	"unless --every or --count is given.\n\n"
	"  --socket PATH    ask the pool at this socket\n"
	"  --every SECONDS  the time between screens\n"
	"  --count N        stop after N screens\n";

static const struct order {
	const char *name;
	enum metric_id metric;
} orders[] = {
	{"resident", METRIC_RESIDENT},
	{"swapped", METRIC_SWAPPED},
	{"all faults", METRIC_FAULTS},
};

// What the user has chosen with the keys.
struct view {
	size_t order;	// an index in `orders`
	int first_line; // the number of lines scrolled off the top
	bool shows_legend;
};

// Sorts by `metric`, largest first, and then by PID.
static int compare_processes(const void *a, const void *b, void *metric)
{
	const struct stats_process *left = a, *right = b;
	double x = left->values[*(enum metric_id *)metric];
	double y = right->values[*(enum metric_id *)metric];
	return x != y ? (x < y) - (x > y) : (left->pid > right->pid) - (left->pid < right->pid);
}

// Appends every pool of the latest sample, with its processes sorted by `order`. An empty line
// follows each pool.
static void add_pools(struct text *out, struct watch *watch, enum metric_id order,
		      struct display_size size)
{
	for (size_t i = 0; i < watch->now.count; i++) {
		struct stats *pool = &watch->now.pools[i];
		if (pool->process_count)
			qsort_r(pool->processes, pool->process_count, sizeof *pool->processes,
				compare_processes, &order);
		struct interval interval = sample_interval(&watch->now, i, &watch->before);
		display_top(out, &interval, size);
		text_add(out, "\n");
	}
	if (!watch->now.count)
		text_add(out, "mosaic: " WATCH_NO_POOLS "\n");
}

// Prints screens as plain text, with the legend after the first. Returns false if a write failed.
static bool show_plain(struct watch *watch)
{
	// Zero means that there is no end.
	long screens = watch->count || watch->every_ms ? watch->count : 1;
	watch->every_ms = watch->every_ms ?: PLAIN_EVERY_MS;
	for (long shown = 0; !screens || shown < screens; shown++) {
		poll(NULL, 0, watch_remaining_ms(watch));
		bool pool_exists = watch_advance(watch);
		struct text out = {0};
		add_pools(&out, watch, orders[0].metric, DISPLAY_UNLIMITED);
		if (shown == 0 && watch->now.count)
			text_add(&out, "%s\n", display_top_legend);
		if (!watch_print(watch, &out))
			return false;
		if (!pool_exists)
			break;
	}
	return true;
}

// Draws `line` across the whole of `row`, cut at the screen's edge. A character that the locale
// cannot show becomes a question mark.
static void draw_line(int row, const char *line, attr_t attributes)
{
	attrset(attributes);
	move(row, 0);
	for (int column = 0; column < COLS;) {
		wchar_t glyph = L' ';
		int bytes = *line ? mbtowc(&glyph, line, strlen(line)) : 0;
		if (bytes < 0 || wcwidth(glyph) < 0)
			glyph = L'?';
		line += bytes < 0 ? 1 : bytes;
		column += wcwidth(glyph);
		if (column <= COLS)
			addnwstr(&glyph, 1);
	}
}

// Limits `value` to the range from 0 to `most`. Returns 0 if `most` is negative.
static int clamp(int value, int most)
{
	value = value < most ? value : most;
	return value > 0 ? value : 0;
}

static attr_t line_attributes(const char *line)
{
	if (strncmp(line, DISPLAY_TOP_HEADING, strlen(DISPLAY_TOP_HEADING)) == 0)
		return A_REVERSE;
	bool is_title = *line != ' ';
	return is_title ? A_BOLD : A_NORMAL;
}

// Lists the keys on the last row, and then the bar's marks if all of that fits.
static void draw_footer(const struct view *view, bool can_scroll)
{
	static const char marks[] = "  # in use  . next to leave RAM";
	char footer[128];
	int width = snprintf(footer, sizeof footer, "q quit  ? %s  s sort: %s%s",
			     view->shows_legend ? "back" : "legend", orders[view->order].name,
			     can_scroll ? "  arrows scroll" : "");
	if (width + (int)strlen(marks) <= COLS)
		snprintf(footer + width, sizeof footer - (size_t)width, "%s", marks);
	draw_line(LINES - 1, footer, A_DIM);
}

static void draw(struct watch *watch, struct view *view)
{
	struct text body = {0};
	int rows = LINES - 1; // above the footer
	if (view->shows_legend)
		text_add(&body, "%s\n", display_top_legend);
	else
		add_pools(&body, watch, orders[view->order].metric,
			  (struct display_size){COLS, rows});
	int lines = -1; // The empty line at the end does not count.
	for (size_t i = 0; i < body.length; i++)
		lines += body.bytes[i] == '\n';
	view->first_line = clamp(view->first_line, lines - rows);

	erase();
	char *rest = body.bytes;
	for (int row = -view->first_line; rest && row < rows; row++) {
		const char *line = strsep(&rest, "\n");
		if (row >= 0)
			draw_line(row, line, line_attributes(line));
	}
	draw_footer(view, lines > rows);
	refresh();
	text_finish(&body);
}

// Changes `view` as `key` asks. Returns false if the key means quit.
static bool handle_key(struct view *view, int key)
{
	if (key == 's')
		view->order = (view->order + 1) % (sizeof orders / sizeof *orders);
	else if (key == '?' || key == 'h')
		*view = (struct view){.order = view->order, .shows_legend = !view->shows_legend};
	else if (key == KEY_DOWN || key == KEY_NPAGE)
		view->first_line += key == KEY_DOWN ? 1 : LINES - 1;
	else if (key == KEY_UP || key == KEY_PPAGE)
		view->first_line -= key == KEY_UP ? 1 : LINES - 1;
	return key != 'q' && key != 'Q';
}

// Redraws the terminal until the user quits, --count is reached or the pool ends.
static void show_screen(struct watch *watch)
{
	cbreak();
	noecho();
	keypad(stdscr, true);
	curs_set(0);
	watch->every_ms = watch->every_ms ?: SCREEN_EVERY_MS;
	struct view view = {0};
	for (long shown = 0; !watch->count || shown < watch->count;) {
		draw(watch, &view);
		timeout(watch_remaining_ms(watch));
		int key = getch();
		if (!handle_key(&view, key))
			break;
		// Once stdin has ended, getch() returns at once, and this loop would spin.
		if (key == ERR)
			poll(NULL, 0, watch_remaining_ms(watch));
		if (watch_remaining_ms(watch) == 0) {
			shown++;
			if (!watch_advance(watch))
				break;
		}
	}
}

int top_main(int argc, char **argv)
{
	struct watch watch = {0};
	if (!watch_read_arguments(&watch, argc, argv))
		return problem_print(&watch.problem, "mosaic");
	if (watch.help)
		return printf("%s\n%s", usage, display_top_legend) < 0;
	if (watch.format != WATCH_TEXT) {
		problem_set(&watch.problem, "--json and --prometheus are options of `mosaic stat`");
		return problem_print(&watch.problem, "mosaic");
	}
	if (!watch_advance(&watch))
		return watch_finish(&watch, false);

	setlocale(LC_CTYPE, "");
	const char *terminal = getenv("TERM") ?: "dumb";
	SCREEN *screen = isatty(STDOUT_FILENO) && strcmp(terminal, "dumb") != 0
				 ? newterm(terminal, stdout, stdin)
				 : NULL;
	if (!screen)
		return watch_finish(&watch, show_plain(&watch));
	show_screen(&watch);
	endwin();
	delscreen(screen);
	return watch_finish(&watch, true);
}
