#include "trace/text/text.h"

#include "trace/text/base.h"
#include "trace/text/detect.h"
#include "trace/text/evidence.h"
#include "trace/text/perf.h"
#include "trace/text/table.h"
#include <ctype.h>
#include <inttypes.h>
#include <mosaic/types.h>
#include <stdlib.h>
#include <string.h>

enum {
	BUFFERED_LINES = 4096,	  // the format and the base are detected from this many lines
	BUFFERED_BYTES = 1 << 19, // or from fewer, if they average over 128 bytes
	SHOWN_BYTES = 41,	  // an error quotes 40 characters of its line
};

// The first lines, without blank lines and comments.
struct buffered {
	size_t count; // of `lines`
	size_t bytes; // used in `text`
	bool quoted;  // the next line may be part of a table's field, whatever it looks like
	struct line lines[BUFFERED_LINES];
	struct number addresses[BUFFERED_LINES];
	char comment[TEXT_LINE_BYTES]; // the last comment before the first line
	char text[BUFFERED_BYTES];
};

struct text {
	struct format format;
	struct reader_output output;
	struct lines lines;
	struct buffered *buffered; // NULL once the choice is made

	struct choice choice;
	struct table table;
	struct base_choice radix;
	bool seen_hex; // some address could only be hexadecimal
	struct evidence evidence;
};

struct text *text_create(const struct format *format, struct reader_output output,
			 const uint8_t *start, size_t count)
{
	struct text *text = calloc(1, sizeof *text);
	if (!text)
		return NULL;
	text->format = *format;
	text->output = output;
	lines_init(&text->lines, start, count);
	text->buffered = calloc(1, sizeof *text->buffered);
	if (text->buffered)
		return text;
	free(text);
	return NULL;
}

void text_destroy(struct text *text)
{
	if (text)
		free(text->buffered);
	free(text);
}

static bool reject(const struct text *text, const struct line *line, const char *why)
{
	char shown[SHOWN_BYTES] = {0};
	const char *start = line->text;
	skip_blanks(&start);
	for (size_t i = 0; start[i] && i + 1 < sizeof shown; i++)
		shown[i] = (char)(isprint((unsigned char)start[i]) ? start[i]
				  : is_blank(start[i])		   ? ' '
								   : '?');
	return reader_fail(text->output.error, "line %" PRIu64 ": %s: '%s'", line->number, why,
			   shown);
}

static bool is_spreadsheet_error(const char *text)
{
	static const char *const errors[] = {"#N/A",  "#DIV/0!", "#NAME?", "#NULL!",
					     "#NUM!", "#REF!",	 "#VALUE!"};
	for (size_t i = 0; *text == '#' && i < sizeof errors / sizeof *errors; i++)
		if (!strncmp(text, errors[i], strlen(errors[i])))
			return true;
	return false;
}

// A comment starts with # or //, and Valgrind's own lines with ==, -- or **. A spreadsheet's empty
// row has only separators.
static bool is_blank_or_comment(const char *text)
{
	skip_blanks(&text);
	// Nearly every line is a record that starts with a letter or digit.
	if (isalnum((unsigned char)*text))
		return false;
	return (at_end(text) && !is_spreadsheet_error(text)) ||
	       (text[0] == text[1] && strchr("=-*", *text)) || !text[strspn(text, " \t,;`")];
}

static bool is_ignored(const struct text *text, const struct line *line)
{
	return !text->table.buffered_bytes && is_blank_or_comment(line->text);
}

static const char *parse(struct text *text, const struct line *line, struct row *row)
{
	*row = (struct row){0};
	row_parser *parser = text->choice.dialect->parse;
	if (parser)
		return parser(line->text, row);
	return line->cut ? "too long for a row" : table_parse(&text->table, line->text, row);
}

// A fetch's address counts too, as evidence of the base.
static bool has_address(const struct row *row)
{
	return row->kind >= ROW_READ || row->address.digits;
}

static const char *value_of(struct text *text, const struct number *number, uint64_t *address)
{
	bool decimal = text->radix.base == FORMAT_DECIMAL;
	if (!number->may_be_hex && !number->may_be_decimal)
		return "the address has more than 64 bits";
	if (decimal && !number->may_be_decimal)
		return "the address is hexadecimal, and the trace was taken for decimal; try "
		       "--format hex";
	if (!decimal && !number->may_be_hex)
		return "the address has more than 64 bits as hexadecimal, or is written as a "
		       "decimal; try --format decimal";
	text->seen_hex |= !number->may_be_decimal;
	*address = decimal ? number->decimal : number->hex;
	if (text->table.columns.pages &&
	    __builtin_mul_overflow(*address, MOSAIC_PAGE_BYTES, address))
		return "the page number has more than 52 bits";
	return NULL;
}

// Rejects `line`, and adds a hint that the fault may lie in the detected format.
static bool reject_record(const struct text *text, const struct line *line, const char *why)
{
	reject(text, line, why);
	const struct dialect *dialect = text->choice.dialect;
	if (!text->format.layout && dialect->layout && dialect->parse)
		reader_append(text->output.error,
			      "; if the format was detected wrongly, give --format or --column");
	return false;
}

static bool read_line(struct text *text, const struct line *line)
{
	if (is_ignored(text, line))
		return true;
	struct row row;
	struct access access = {0};
	const char *why = parse(text, line, &row);
	if (!why && has_address(&row))
		why = value_of(text, &row.address, &access.address);
	if (why)
		return reject_record(text, line, why);
	evidence_add(&text->evidence, &row, access.address);
	*text->output.instructions += row.instructions;
	if (row.kind < ROW_READ)
		return true;
	const struct origin *origin = &row.origin;
	access.bytes = (uint32_t)row.bytes ?: 1;
	access.write = row.kind == ROW_WRITE;
	if (origin->process.length || origin->thread.length || origin->function.length)
		access.origin = origin;
	why = text->output.take(text->output.context, &access);
	return !why || reject(text, line, why);
}

static struct base_choice detect_base(struct text *text, struct buffered *buffered)
{
	enum format_base given = text->format.base ?: text->table.columns.base;
	// These formats' parsers decide the base of each number themselves, and give it as
	// hexadecimal.
	enum format_layout layout = text->choice.dialect->layout;
	if (layout == FORMAT_GEM5 || layout == FORMAT_RAMULATOR)
		return (struct base_choice){FORMAT_HEX, true};
	// A tool that --format names writes hexadecimal, unless a base is given too.
	if (given || (text->format.layout && text->format.layout != FORMAT_TABLE))
		return (struct base_choice){given ?: FORMAT_HEX, true};
	size_t count = 0;
	for (size_t i = text->choice.titles; i < buffered->count; i++) {
		struct row row;
		if (!is_ignored(text, &buffered->lines[i]) &&
		    !parse(text, &buffered->lines[i], &row) && has_address(&row))
			buffered->addresses[count++] = row.address;
	}
	text->table.buffered_bytes = 0;
	return base_detect(buffered->addresses, count);
}

static bool reject_all(struct text *text, const struct line *first)
{
	if (!text->choice.dialect->parse)
		return reject(text, first,
			      text->format.column
				      ? "no such column as --column names holds addresses"
				      : "cannot tell which column holds the addresses; name it "
					"with --column");
	struct row row;
	reject(text, first, parse(text, first, &row) ?: "expected a record");
	if (!text->format.layout)
		reader_append(text->output.error,
			      "; no known format fits. Name one with --format, or a table's "
			      "column of addresses with --column");
	return false;
}

static bool read_buffered(struct text *text, struct buffered *buffered)
{
	text->choice =
		detect_dialect(&text->format, buffered->lines, buffered->count, buffered->comment);
	if (!text->choice.fits && buffered->count)
		return reject_all(text, buffered->lines);
	if (!text->choice.dialect->parse)
		text->table.columns = text->choice.columns;
	text->radix = detect_base(text, buffered);
	for (size_t i = text->choice.titles; i < buffered->count; i++)
		if (!read_line(text, &buffered->lines[i]))
			return false;
	return true;
}

static bool choose(struct text *text)
{
	bool good = read_buffered(text, text->buffered);
	free(text->buffered);
	text->buffered = NULL;
	return good;
}

static bool take_comment(struct text *text, const struct line *line)
{
	const char *comment = line->text;
	if (text->buffered->count || !skip_mark(&comment, '#') || !*comment)
		return true;
	if (perf_is_summary(line->text))
		return reject(text, line,
			      "this report sums the samples; list them with 'perf mem -D report'");
	memcpy(text->buffered->comment, comment, strlen(comment) + 1);
	return true;
}

static bool take_line(struct text *text, const struct line *line)
{
	struct buffered *buffered = text->buffered;
	if (!buffered)
		return read_line(text, line);
	if (!buffered->quoted && is_blank_or_comment(line->text))
		return take_comment(text, line);
	for (const char *quote = line->text; (quote = strchr(quote, '"')); quote++)
		buffered->quoted = !buffered->quoted;
	size_t bytes = strlen(line->text) + 1;
	buffered->lines[buffered->count] = *line;
	buffered->lines[buffered->count++].text =
		memcpy(buffered->text + buffered->bytes, line->text, bytes);
	buffered->bytes += bytes;
	return (buffered->count < BUFFERED_LINES &&
		buffered->bytes + TEXT_LINE_BYTES <= BUFFERED_BYTES) ||
	       choose(text);
}

bool text_feed(struct text *text, const uint8_t *bytes, size_t count)
{
	const uint8_t *end = bytes + count;
	for (struct line line; lines_next(&text->lines, &bytes, end, &line);)
		if (!take_line(text, &line))
			return false;
	return true;
}

bool text_end(struct text *text)
{
	struct line line;
	if (!lines_rest(&text->lines, &line))
		return reject(text, &line, "the text is cut off within a character");
	if (!take_line(text, &line) || (text->buffered && !choose(text)))
		return false;
	line.text = text->table.buffered;
	if (text->table.buffered_bytes)
		return reject(text, &line, "a quotation mark is never closed");
	bool plainly_hex =
		text->radix.base == FORMAT_HEX && (text->radix.certain || text->seen_hex);
	text->evidence.digits_only = !text->seen_hex;
	text->evidence.maybe_decimal = !plainly_hex;
	return evidence_supports(&text->evidence, &text->format, &text->choice, text->output.error);
}

// Returns whether the format can be in either base.
static bool has_a_base(const struct text *text)
{
	enum format_layout layout = text->choice.dialect->layout;
	return layout == FORMAT_ANY || layout == FORMAT_DIN || layout == FORMAT_TABLE;
}

void text_describe(const struct text *text, char *message)
{
	const struct choice *choice = &text->choice;
	reader_append(message, "%s", choice->dialect->name);
	if (has_a_base(text))
		reader_append(message, " %s %s",
			      text->radix.base == FORMAT_DECIMAL ? "decimal" : "hexadecimal",
			      text->table.columns.pages ? "page numbers" : "addresses");
	if (!choice->dialect->parse)
		table_describe(&text->table, message);
	size_t titles = choice->titles - !!text->table.columns.first_row;
	if (titles)
		reader_append(message, ", after %zu line%s of title", titles,
			      titles > 1 ? "s" : "");
	uint64_t others = text->evidence.known + text->evidence.unknown;
	if (others)
		reader_append(message, "; %" PRIu64 " line%s no data access", others,
			      others > 1 ? "s hold" : " holds");
	if (has_a_base(text) && text->radix.base == FORMAT_HEX && !text->seen_hex &&
	    !text->format.base)
		reader_append(message, " (none has a letter; see --format)");
}

void text_describe_guesses(const struct text *text, char *message)
{
	const struct columns *columns = &text->table.columns;
	if (!text->radix.certain && !text->seen_hex)
		reader_append(message,
			      "its addresses could be decimal or hexadecimal, and were read as "
			      "hexadecimal; say which with --format decimal or --format hex");
	else if (text->radix.base == FORMAT_DECIMAL && !text->format.base && !columns->base)
		reader_append(
			message,
			"its addresses look decimal, and were read so; --format hex overrides");
	if (!text->choice.dialect->parse && !*columns->name && !text->format.column)
		reader_append(message,
			      "%sno header names the addresses, so column %d was taken; --column "
			      "overrides",
			      *message ? "; " : "", columns->address + 1);
}
