#include "commands.h"
#include "watch.h"

#include <curses.h>
#include <locale.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <wchar.h>

enum { SCREEN_EVERY_MS = 1000, PLAIN_EVERY_MS = 500, LEGEND_COLUMNS = 72 };

static const char usage[] =
	"usage: mosaic top [PID | --socket PATH] [--every SECONDS] [--count N]\n\n"
	"Shows all your pools, or one, and their processes. Keys: q quits, s changes the\n"
	"order, arrows scroll. When piped it prints plain text, once unless --every or\n"
	"--count is given.\n\n"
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

struct view {
	size_t order;
	int first_line;
};

static int compare_processes(const void *a, const void *b, void *metric)
{
	const struct stats_process *left = a, *right = b;
	double x = left->values[*(enum metric_id *)metric];
	double y = right->values[*(enum metric_id *)metric];
	return x != y ? (x < y) - (x > y) : (left->pid > right->pid) - (left->pid < right->pid);
}

static void add_frame(struct text *out, struct watch *watch, enum metric_id order, struct room room)
{
	for (size_t i = 0; i < watch->now.count; i++) {
		struct stats *pool = &watch->now.pools[i];
		if (pool->process_count)
			qsort_r(pool->processes, pool->process_count, sizeof *pool->processes,
				compare_processes, &order);
		struct interval interval = sample_interval(&watch->now, i, &watch->before);
		display_top(out, &interval, room);
		text_add(out, "\n");
	}
	if (!watch->now.count)
		text_add(out, "mosaic: " WATCH_NO_POOLS "\n");
}

static bool show_plain(struct watch *watch)
{
	long frames = watch->count || watch->every_ms ? watch->count : 1;
	watch->every_ms = watch->every_ms ?: PLAIN_EVERY_MS;
	for (long shown = 0; !frames || shown < frames; shown++) {
		poll(NULL, 0, watch_remaining_ms(watch));
		bool lives = watch_advance(watch);
		struct text out = {0};
		add_frame(&out, watch, orders[0].metric, ROOM_UNLIMITED);
		if (!watch_print(watch, &out))
			return false;
		if (!lives)
			break;
	}
	return true;
}

// Cuts the line at the screen's edge, and shows what the locale cannot as question marks.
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

static int clamp(int value, int most)
{
	value = value < most ? value : most;
	return value > 0 ? value : 0;
}

static void draw(struct watch *watch, struct view *view)
{
	struct text frame = {0};
	int lines = 0, room = LINES - 1;
	add_frame(&frame, watch, orders[view->order].metric, (struct room){COLS, room});
	for (size_t i = 0; i < frame.length; i++)
		lines += frame.bytes[i] == '\n';
	view->first_line = clamp(view->first_line, lines - 1 - room);

	erase();
	char *rest = frame.bytes;
	for (int row = -view->first_line; rest && row < room; row++) {
		const char *line = strsep(&rest, "\n");
		bool heading = strncmp(line, DISPLAY_TOP_HEADING, strlen(DISPLAY_TOP_HEADING)) == 0;
		if (row >= 0)
			draw_line(row, line,
				  heading	 ? A_REVERSE
				  : *line != ' ' ? A_BOLD
						 : A_NORMAL);
	}
	char footer[128];
	snprintf(footer, sizeof footer, "q quit  s sort: %s%s%s", orders[view->order].name,
		 lines - 1 > room ? "  arrows scroll" : "",
		 COLS >= LEGEND_COLUMNS ? "  # in use  . next to leave RAM" : "");
	draw_line(room, footer, A_DIM);
	refresh();
	text_finish(&frame);
}

// Returns false to quit.
static bool obey(struct view *view, int key)
{
	if (key == 's')
		view->order = (view->order + 1) % (sizeof orders / sizeof *orders);
	else if (key == KEY_DOWN || key == KEY_NPAGE)
		view->first_line += key == KEY_DOWN ? 1 : LINES - 1;
	else if (key == KEY_UP || key == KEY_PPAGE)
		view->first_line -= key == KEY_UP ? 1 : LINES - 1;
	return key != 'q' && key != 'Q';
}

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
		if (!obey(&view, key))
			break;
		// At the end of its input getch does not wait.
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
		return fputs(usage, stdout) < 0;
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
