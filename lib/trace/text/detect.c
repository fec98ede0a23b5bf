#include "trace/text/detect.h"

#include "trace/text/gem5.h"
#include "trace/text/perf.h"
#include "trace/text/ramulator.h"
#include "trace/text/tools.h"
#include <ctype.h>

// The fewest letters in a row that make a word in a title.
enum { WORD_LETTERS = 3 };

// If two dialects parse equally many lines, the earlier one wins.
static const struct dialect dialects[] = {
	{"a list of", FORMAT_ANY, .parse = parse_list},
	{"Lackey's output", FORMAT_LACKEY, .parse = parse_lackey},
	{"Pin's pinatrace", FORMAT_PIN, .parse = parse_pinatrace},
	{"DynamoRIO's memtrace", FORMAT_DYNAMORIO, .parse = parse_memtrace},
	{"DynamoRIO's view of a drmemtrace", FORMAT_DYNAMORIO, .parse = parse_drmemtrace},
	{"the samples of perf mem", FORMAT_PERF, .parse = parse_perf_mem},
	{"Dinero's din, with", FORMAT_DIN, .parse = parse_din},
	{"Dinero's extended din, with", FORMAT_DIN, .parse = parse_xdin},
	{"the samples of perf script", FORMAT_PERF, .parse = parse_perf_script},
	{"gem5's MemoryAccess trace, whose addresses are physical", FORMAT_GEM5,
	 .parse = parse_gem5_memory},
	{"gem5's Exec trace", FORMAT_GEM5, .parse = parse_gem5_exec},
	{"Ramulator's memory trace", FORMAT_RAMULATOR, .is_generic = true,
	 .parse = parse_ramulator_memory},
	{"Ramulator's CPU trace, without its writebacks", FORMAT_RAMULATOR, .is_generic = true,
	 .parse = parse_ramulator_cpu},
};
static const struct dialect *const list = &dialects[0];
static const struct dialect *const lackey = &dialects[1];
static const struct dialect *const ramulator = &dialects[sizeof dialects / sizeof *dialects - 1];
// Lackey's lines may come later in a list, where files were joined.
static const struct dialect list_or_lackey = {"a list of", FORMAT_ANY, .parse = parse_lackey};
static const struct dialect table = {"a table, with", FORMAT_TABLE, .parse = NULL};

static bool recognises_line(const struct choice *choice, const char *text)
{
	struct row row = {0};
	if (choice->dialect->parse) {
		choice->dialect->parse(text, &row);
		return row.kind != ROW_UNRECOGNISED;
	}
	struct fields fields;
	csv_split(text, choice->columns.separator, &fields);
	return csv_number(csv_field(&fields, choice->columns.address), &row.address);
}

// Returns whether `text` is a title: a line with a word in it, or a rule with no letter or digit at
// all. A damaged record is neither.
static bool is_title(const char *text)
{
	bool is_rule = true;
	for (size_t letters = 0, beyond_f = 0; *text; text++) {
		unsigned char letter = (unsigned char)*text;
		bool in_word = isalpha(letter) || !isascii(letter);
		letters = in_word ? letters + 1 : 0;
		beyond_f = in_word ? beyond_f + (!isxdigit(letter) && tolower(letter) != 'x') : 0;
		if (letters >= WORD_LETTERS && beyond_f)
			return true;
		is_rule &= !isalnum(letter);
	}
	return is_rule;
}

static size_t count_titles(const struct choice *choice, const struct line *lines, size_t count)
{
	size_t titles = 0;
	while (titles < count && titles < MAX_TITLES &&
	       !recognises_line(choice, lines[titles].text) && is_title(lines[titles].text))
		titles++;
	return titles;
}

// Returns whether to read the trace as a table, rather than as `tool`, which parses `tool_rows`
// lines. A header wins a tie, since it states the columns while a tool's format may only happen to
// fit. A table with no header fits nearly anything and would hide a tool's bad line, so it needs
// over twice as many rows.
static bool table_wins(const struct columns *columns, const struct dialect *tool, size_t tool_rows)
{
	bool named = *columns->name && (!columns->commented || (tool == list && columns->address));
	return named ? columns->rows >= tool_rows : columns->rows > 2 * tool_rows;
}

struct choice detect_dialect(const struct format *format, const struct line *lines, size_t count,
			     const char *comment)
{
	enum format_layout layout = format->column ? FORMAT_TABLE : format->layout;
	struct choice best = {.dialect = layout == FORMAT_TABLE ? &table : layout ? NULL : lackey};
	size_t most = 0;
	for (size_t d = 0; d < sizeof dialects / sizeof *dialects; d++) {
		const struct choice tried = {.dialect = &dialects[d]};
		if (layout ? layout != tried.dialect->layout : tried.dialect->is_generic)
			continue;
		size_t rows = 0;
		for (size_t i = 0; i < count; i++)
			rows += recognises_line(&tried, lines[i].text);
		if (rows > most || !best.dialect) {
			best = tried;
			most = rows;
		}
	}
	size_t ramulator_rows =
		layout || format->base == FORMAT_HEX ? 0 : ramulator_likely_rows(lines, count);
	if (ramulator_rows && ramulator_rows >= most) {
		best.dialect = ramulator;
		most = ramulator_rows;
	}
	best.fits = most;
	if ((!layout || layout == FORMAT_TABLE) &&
	    columns_find(&best.columns, lines, count, comment, format->column) &&
	    table_wins(&best.columns, best.dialect, most)) {
		best.dialect = &table;
		best.fits = true;
	}
	if (best.dialect == list)
		best.dialect = &list_or_lackey;
	if (best.dialect == &table && best.columns.first_row)
		best.titles = best.columns.first_row;
	else if (best.fits)
		best.titles = count_titles(&best, lines, count);
	return best;
}
