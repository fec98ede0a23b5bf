#include "trace/text/perf.h"

#include <ctype.h>
#include <string.h>

enum {
	ADDRESS_COLUMNS = 16,	     // perf script pads addresses to this width
	PERF_MIN_ADDRESS_DIGITS = 5, // a shorter word may be a symbol, such as `add` or `face`
};

// In the data source, as linux/perf_event.h has them.
enum { SOURCE_STORE = 0x04, SOURCE_EXECUTE = 0x10 };

bool perf_is_summary(const char *comment)
{
	return !strncmp(comment, "# Overhead ", strlen("# Overhead "));
}

static bool skip_separator(const char **text)
{
	const char *start = *text;
	while (**text && !isalnum((unsigned char)**text))
		++*text;
	return *text > start;
}

static enum row_kind kind_of(uint64_t address, uint64_t source)
{
	if (!address || source & SOURCE_EXECUTE)
		return ROW_NO_ACCESS;
	return source & SOURCE_STORE ? ROW_WRITE : ROW_READ;
}

static bool is_prefixed(const char *text)
{
	return !strncasecmp(text, "0x", 2);
}

// PID TID 0xIP 0xADDRESS [0xPHYSICAL] [PAGE-SIZE] WEIGHT 0xSOURCE OBJECT:SYMBOL
const char *parse_perf_mem(const char *text, struct row *row)
{
	const char *const expected = "expected 'PID TID 0xIP 0xADDRESS WEIGHT 0xSOURCE'";
	uint64_t value;
	uint64_t ip;
	skip_separator(&text);
	for (int field = 0; field < 2; field++) {
		const char *start = text;
		if (!number_parse_decimal(&text, &value))
			return expected;
		*(field ? &row->origin.thread : &row->origin.process) = name_between(start, text);
		if (!skip_separator(&text))
			return expected;
	}
	if (!is_prefixed(text) || !number_parse_hex(&text, &ip) || !skip_separator(&text) ||
	    !is_prefixed(text))
		return expected;
	// A bug in perf's format string puts the width, 016, before the first sample's address.
	if (!strncmp(text, "0x016", strlen("0x016")) && isxdigit((unsigned char)text[5]))
		text += strlen("0x016");
	if (!row_parse_hex_address(&text, row))
		return expected;
	for (bool after_weight = false; skip_separator(&text);) {
		if (after_weight && is_prefixed(text) && number_parse_hex(&text, &value)) {
			row->kind = row->address.hex == ip ? ROW_NO_ACCESS
							   : kind_of(row->address.hex, value);
			return NULL;
		}
		after_weight = !is_prefixed(text);
		while (isalnum((unsigned char)*text))
			text++;
	}
	return expected;
}

struct word {
	const char *start;
	const char *end;
	size_t columns; // with the blanks before it
	bool is_hex;
	uint64_t value;
};

static bool take_word(const char **text, struct word *word)
{
	const char *before = *text;
	skip_blanks(text);
	const char *digits = word->start = *text;
	word->end = *text += strcspn(*text, " \t");
	word->columns = (size_t)(word->end - before);
	word->is_hex = number_parse_hex(&digits, &word->value) && digits == word->end &&
		       digits - word->start <= ADDRESS_COLUMNS + 2;
	return word->end > word->start;
}

static bool is_address(const struct word *word)
{
	return word->is_hex && (word->end - word->start >= PERF_MIN_ADDRESS_DIGITS || !word->value);
}

// perf writes no 0x, and pads with blanks.
static bool is_bare(const struct word *word)
{
	return *word->start != '0' || word->end == word->start + 1;
}

static bool is_time(const struct word *word)
{
	size_t length = (size_t)(word->end - word->start);
	return strspn(word->start, "0123456789.") + 1 == length && word->end[-1] == ':' &&
	       memchr(word->start, '.', length);
}

static bool has_time(const char *text)
{
	for (struct word word; take_word(&text, &word);)
		if (is_time(&word))
			return true;
	return false;
}

// TID or PID/TID is the last number before the time. With no time, only PID/TID can be told from
// the sample's period.
static struct origin origin_of(const char *text)
{
	struct origin origin = {0};
	struct word word = {0};
	while (take_word(&text, &word) && word.end[-1] != ':') {
		if (word.start + strspn(word.start, "0123456789/") != word.end)
			continue;
		const char *slash = memchr(word.start, '/', (size_t)(word.end - word.start));
		if (slash)
			return (struct origin){.process = name_between(word.start, slash),
					       .thread = name_between(slash + 1, word.end)};
		origin.thread = name_between(word.start, word.end);
	}
	return word.end > word.start && is_time(&word) ? origin : (struct origin){0};
}

// The address comes first after the time and the event, which both end in a colon. Without those
// it is the first number of its width.
static bool find_address(const char **text, struct word *address, bool *labelled)
{
	const char *start = *text;
	struct word word;
	for (bool after_colon = false; take_word(text, address);
	     after_colon = address->end[-1] == ':') {
		const char *next = *text;
		// The sample's period is a number between the time and the event.
		if (after_colon && address->is_hex &&
		    !(take_word(&next, &word) && word.end[-1] == ':'))
			return *labelled = has_time(start) || (is_bare(address) &&
							       address->columns >= ADDRESS_COLUMNS);
	}
	for (*text = start; take_word(text, address);)
		if (is_address(address) && is_bare(address) &&
		    address->columns >= ADDRESS_COLUMNS && !strchr(start, ':'))
			return true;
	return false;
}

// A line of a call chain is a tab, then IP SYMBOL (OBJECT).
static bool is_call_chain_line(const char *text)
{
	struct word ip;
	return *text == '\t' && take_word(&text, &ip) && ip.is_hex && strstr(text, " (");
}

// [COMMAND PID [CPU] TIME: PERIOD EVENT:] ADDRESS [SYMBOL] [SOURCE ...] [IP SYMBOL]
const char *parse_perf_script(const char *text, struct row *row)
{
	const char *rest = text;
	struct word address;
	struct word word;
	bool labelled = false;
	if (is_call_chain_line(text)) {
		row->kind = ROW_NO_ACCESS;
		return NULL;
	}
	if (!find_address(&rest, &address, &labelled)) {
		row->kind = has_time(text) ? ROW_NO_ACCESS : ROW_UNRECOGNISED;
		return "expected a sample with an address; use 'perf record -d' and 'perf script "
		       "-F +addr'";
	}

	bool has_symbol = false;
	bool has_more = false;
	bool is_fetch = false;
	for (const char *at = rest; take_word(&at, &word);) {
		has_symbol |= !word.is_hex;
		has_more |= is_address(&word);
		is_fetch |= word.is_hex && word.value == address.value;
	}
	row->kind = labelled || has_more ? ROW_NO_ACCESS : ROW_UNRECOGNISED;
	if (has_symbol && !has_more)
		return "this may be the instruction's address; use 'perf record -d' and "
		       "'perf script -G -F +addr'";
	if (is_fetch)
		return NULL;
	row->address = (struct number){.hex = address.value, .may_be_hex = true};
	bool stores = memmem(text, (size_t)(address.start - text), "store", strlen("store")) ||
		      strstr(rest, "OP STORE");
	row->origin = origin_of(text);
	row->kind = kind_of(address.value, stores ? SOURCE_STORE : 0);
	return NULL;
}
