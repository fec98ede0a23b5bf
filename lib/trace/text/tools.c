#include "trace/text/tools.h"

#include <ctype.h>
#include <string.h>

#define BAD_SIZE "expected a size of at most 65536"

enum { LIST_MAX_BYTES = 4096, LIST_MAX_DIGITS = 127 };

static bool take_size(const char **text, struct row *row)
{
	return number_parse_decimal(text, &row->bytes) && row->bytes <= ROW_MAX_BYTES;
}

static bool ends_field(const char *text)
{
	return is_blank(*text) || at_end(text);
}

// Steps over an R or a W, in either case, that stands alone.
static bool take_direction(const char **text, enum row_kind *kind)
{
	int letter = tolower((unsigned char)**text);
	if ((letter != 'r' && letter != 'w') || isalnum((unsigned char)(*text)[1]))
		return false;
	*kind = letter == 'w' ? ROW_WRITE : ROW_READ;
	++*text;
	return true;
}

static const char *take_entry(const char *text, struct row *row, bool needs_size)
{
	skip_blanks(&text);
	if (!number_parse(&text, &row->address))
		return "expected a hexadecimal address";
	if (row->address.digits > LIST_MAX_DIGITS)
		return "too long for an address";
	if (skip_mark(&text, ',')) {
		if (!take_size(&text, row) || !row->bytes || row->bytes > LIST_MAX_BYTES)
			return "expected a size from 1 to 4096 after the comma";
	} else if (needs_size && at_end(text)) {
		return "the record is cut off before its size";
	}
	return at_end(text) ? NULL : "expected one hexadecimal address and nothing more";
}

const char *parse_list(const char *text, struct row *row)
{
	const char *why = take_entry(text, row, false);
	row->kind = why ? ROW_UNRECOGNISED : ROW_READ;
	return why;
}

const char *parse_lackey(const char *text, struct row *row)
{
	skip_blanks(&text);
	int letter = toupper((unsigned char)*text);
	bool superblock = letter == 'S' && toupper((unsigned char)text[1]) == 'B';
	const char *rest = text + 1 + superblock;
	if (!letter || !strchr("ILSM", letter) || !is_blank(*rest))
		return parse_list(text, row);
	const char *why = take_entry(rest, row, !superblock);
	row->address.may_be_decimal = false;
	if (why)
		row->kind =
			row->address.digits && strchr(rest, ',') ? ROW_NO_ACCESS : ROW_UNRECOGNISED;
	else if (letter == 'I' || superblock)
		row->kind = ROW_NO_ACCESS;
	else
		row->kind = letter == 'L' ? ROW_READ : ROW_WRITE;
	row->instructions = letter == 'I';
	return why;
}

// Parses an address as printf's %p writes it.
static bool take_pointer(const char **text, struct row *row)
{
	if (strncmp(*text, "(nil)", strlen("(nil)")))
		return row_parse_hex_address(text, row);
	*text += strlen("(nil)");
	row->address = (struct number){.may_be_hex = true};
	return true;
}

// IP: R|W ADDRESS, to which the pinatrace of SimpleExamples adds a size and a value.
const char *parse_pinatrace(const char *text, struct row *row)
{
	enum row_kind kind;
	skip_blanks(&text);
	if (!take_pointer(&text, row) || !skip_mark(&text, ':') || !take_direction(&text, &kind))
		return "expected 'IP: R ADDRESS' or 'IP: W ADDRESS'";
	if (!skip_blanks(&text) || !take_pointer(&text, row) || !ends_field(text))
		return "expected a hexadecimal address after R or W";
	skip_blanks(&text);
	if (!at_end(text) && !(take_size(&text, row) && ends_field(text)))
		return BAD_SIZE;
	row->kind = kind;
	return NULL;
}

// ADDRESS: SIZE, r|w|OPCODE or IP,r|w,SIZE,ADDRESS
const char *parse_memtrace(const char *text, struct row *row)
{
	const char *const expected = "expected 'ADDRESS: SIZE, r' or 'IP,r,SIZE,ADDRESS'";
	enum row_kind kind = ROW_NO_ACCESS;
	skip_blanks(&text);
	if (!strncmp(text, "Format: <", strlen("Format: <"))) {
		row->kind = ROW_NO_ACCESS;
		return NULL;
	}
	if (!row_parse_hex_address(&text, row))
		return expected;
	if (skip_mark(&text, ':')) {
		if (!take_size(&text, row) || !skip_mark(&text, ',') || at_end(text))
			return expected;
		take_direction(&text, &kind);
	} else if (!skip_mark(&text, ',') || !take_direction(&text, &kind) ||
		   !skip_mark(&text, ',') || !take_size(&text, row) || !skip_mark(&text, ',') ||
		   // With a prefix, so that a table with other columns does not pass for this.
		   strncasecmp(text, "0x", 2) || !row_parse_hex_address(&text, row) ||
		   !at_end(text)) {
		return expected;
	}
	row->kind = kind;
	return NULL;
}

static const char *find_word(const char *text, const char *word)
{
	size_t length = strlen(word);
	for (const char *at = text; (at = strstr(at, word)); at += length)
		if ((at == text || is_blank(at[-1])) && ends_field(at + length))
			return at + length;
	return NULL;
}

// The word that ends before the blanks at `at`.
static struct name word_before(const char *text, const char *at)
{
	while (at > text && is_blank(at[-1]))
		at--;
	const char *start = at;
	while (start > text && !is_blank(start[-1]))
		start--;
	return name_between(start, at);
}

// ... THREAD read|write|ifetch SIZE byte(s) @ ADDRESS ..., among markers, disassembly and totals.
const char *parse_drmemtrace(const char *text, struct row *row)
{
	const char *const expected = "expected 'read SIZE byte(s) @ ADDRESS'";
	const char *write = find_word(text, "write");
	const char *rest = write ?: find_word(text, "read");
	if (!rest || strchr(text, '<')) {
		bool known = strstr(text, "byte(s) @") || strstr(text, "<marker:");
		row->kind = known ? ROW_NO_ACCESS : ROW_UNRECOGNISED;
		row->instructions = known && find_word(text, "ifetch");
		return NULL;
	}
	struct name thread = word_before(text, rest - strlen(write ? "write" : "read"));
	// A record's number ends in a colon, and the thread always follows that.
	if (memchr(text, ':', (size_t)(thread.text - text)))
		row->origin.thread = thread;
	skip_blanks(&rest);
	if (!take_size(&rest, row) || !(rest = find_word(rest, "byte(s)")) ||
	    !skip_mark(&rest, '@') || !row_parse_hex_address(&rest, row) || !ends_field(rest))
		return expected;
	row->kind = write ? ROW_WRITE : ROW_READ;
	return NULL;
}

// By label: read, write, instruction fetch, miscellaneous read, copy back, invalidate.
static const char din_letters[] = "rwimcv";
static const enum row_kind din_kinds[] = {ROW_READ, ROW_WRITE,	   ROW_NO_ACCESS,
					  ROW_READ, ROW_NO_ACCESS, ROW_NO_ACCESS};

// LABEL ADDRESS, and then anything.
const char *parse_din(const char *text, struct row *row)
{
	uint64_t label;
	skip_blanks(&text);
	if (!number_parse_hex(&text, &label) || label >= sizeof din_kinds / sizeof *din_kinds)
		return "expected a label from 0 to 5";
	if (!skip_blanks(&text) || !number_parse(&text, &row->address) || !ends_field(text))
		return "expected a hexadecimal address after the label";
	row->kind = din_kinds[label];
	row->instructions = din_letters[label] == 'i';
	row->is_rare = label >= strlen("rwi");
	return NULL;
}

// LETTER ADDRESS SIZE, both hexadecimal, and then anything.
const char *parse_xdin(const char *text, struct row *row)
{
	skip_blanks(&text);
	const char *letter = *text ? strchr(din_letters, *text++) : NULL;
	if (!letter || !skip_blanks(&text))
		return "expected one of the letters r, w, i, m, c and v";
	if (!number_parse(&text, &row->address) || !skip_blanks(&text) ||
	    !number_parse_hex(&text, &row->bytes) || !ends_field(text))
		return "expected a hexadecimal address and size after the letter";
	enum row_kind kind = din_kinds[letter - din_letters];
	if (kind != ROW_NO_ACCESS && row->bytes > ROW_MAX_BYTES)
		return BAD_SIZE;
	row->kind = kind;
	row->instructions = *letter == 'i';
	return NULL;
}
