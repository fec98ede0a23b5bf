// Lines of the form [I|L|S|M|SB] [0x]ADDRESS[,SIZE], in either case. Lackey's kinds need a size.
#include "tlb/readers.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#define UTF8_MARK "\xef\xbb\xbf"

enum { MAX_ACCESS_BYTES = MOSAIC_PAGE_BYTES, UTF16_MARK = 0xfeff };

static bool reject(struct trace *trace, const char *why)
{
	char shown[41] = {0};
	for (size_t i = 0; i < trace->record_bytes && i + 1 < sizeof shown; i++)
		shown[i] = (char)(isprint(trace->record[i]) ? trace->record[i] : '?');
	return trace_fail(trace, "line %" PRIu64 ": %s: '%s'", trace->records + 1, why, shown);
}

static bool flush(struct trace *trace)
{
	if (!trace->word_count)
		return true;
	trace->words[trace->word_count++] = stream_word(STREAM_ACCESSES, trace->text.accesses);
	size_t taken;
	int error = study_feed(trace->study, 0, trace->words, trace->word_count, &taken);
	trace->word_count = 0;
	trace->text.accesses = 0;
	return !error ||
	       trace_fail(trace, "by line %" PRIu64 ": %s", trace->records + 1, study_error(error));
}

static bool add_access(struct trace *trace, uint64_t address, uint64_t size)
{
	bool straddles = address % MOSAIC_PAGE_BYTES + size > MOSAIC_PAGE_BYTES;
	uint64_t word = stream_word(straddles ? STREAM_STRADDLE : STREAM_PAGE,
				    address >> MOSAIC_PAGE_SHIFT);
	if (straddles || !trace->word_count || trace->words[trace->word_count - 1] != word)
		trace->words[trace->word_count++] = word;
	trace->text.accesses++;
	return trace->word_count + 1 < TRACE_WORDS || flush(trace);
}

static int digit_of(uint8_t letter)
{
	if (letter >= '0' && letter <= '9')
		return letter - '0';
	letter |= 0x20;
	return letter >= 'a' && letter <= 'f' ? letter - 'a' + 10 : -1;
}

// Reads a number and one space after it. False if there is none, or it has more than 64 bits.
static bool take_number(const uint8_t **text, int base, uint64_t *value)
{
	const uint8_t *start = *text;
	*value = 0;
	for (int digit; (digit = digit_of(**text)) >= 0 && digit < base; ++*text)
		if (__builtin_mul_overflow(*value, base, value) ||
		    __builtin_add_overflow(*value, digit, value))
			return false;
	if (*text == start)
		return false;
	*text += **text == ' ';
	return true;
}

// Lackey's kind, in capitals, with 'B' for a superblock; 0 if the line has none.
static int take_kind(const uint8_t **text)
{
	int kind = toupper((*text)[0]);
	if (kind == 'S' && toupper((*text)[1]) == 'B' && (*text)[2] == ' ') {
		*text += 3;
		return 'B';
	}
	if (!kind || !strchr("ILSM", kind) || (*text)[1] != ' ')
		return 0;
	*text += 2;
	return kind;
}

static bool take_line(struct trace *trace)
{
	const uint8_t *text = trace->record;
	trace->record[trace->record_bytes] = 0;
	int kind = take_kind(&text);
	if (text[0] == '0' && (text[1] | 0x20) == 'x')
		text += 2;
	uint64_t address;
	uint64_t size = 1;
	if (!take_number(&text, 16, &address))
		return reject(trace, digit_of(*text) >= 0 ? "the address has more than 64 bits"
							  : "expected a hexadecimal address");
	if (*text == ',') {
		text += 1 + (text[1] == ' ');
		if (!take_number(&text, 10, &size) || !size || size > MAX_ACCESS_BYTES)
			return reject(trace, "expected a size from 1 to 4096 after the comma");
	} else if (kind && kind != 'B' && !*text) {
		return reject(trace, "the record is cut off before its size");
	}
	if (text != trace->record + trace->record_bytes)
		return reject(trace, "expected one hexadecimal address and nothing more");
	return kind == 'I' || kind == 'B' || add_access(trace, address, size);
}

static bool end_line(struct trace *trace)
{
	if (trace->record_bytes && !take_line(trace))
		return false;
	trace->records++;
	trace->record_bytes = 0;
	trace->text.in_comment = false;
	return true;
}

// Gathers a line without its comment, and with each run of blanks as one space. Comments start at
// # or //, and Valgrind's own lines with ==, -- or **.
static bool take_byte(struct trace *trace, uint8_t byte)
{
	size_t length = trace->record_bytes;
	uint8_t last = length ? trace->record[length - 1] : ' ';
	if (byte == '\t')
		byte = ' ';
	if (byte == '#') {
		trace->text.in_comment = true;
	} else if (byte == last && (byte == '/' || (length == 1 && byte && strchr("=-*", byte)))) {
		trace->text.in_comment = true;
		trace->record_bytes--;
	} else if (byte != ' ' || last != ' ') {
		if (length + 1 == TRACE_RECORD_BYTES)
			return reject(trace, "too long for an address");
		trace->record[trace->record_bytes++] = byte;
		// Any line may start with a byte-order mark, where files were joined.
		if (length == 2 && !memcmp(trace->record, UTF8_MARK, 3))
			trace->record_bytes = 0;
	}
	return true;
}

// Only comments go beyond ASCII, so any other character can become a '?'. False if `*byte`
// completes no character.
static bool narrow_utf16(struct trace *trace, uint8_t *byte)
{
	trace->text.has_half = !trace->text.has_half;
	if (trace->text.has_half) {
		trace->text.half = *byte;
		return false;
	}
	int unit = trace->text.encoding == TRACE_UTF16_LE ? *byte << 8 | trace->text.half
							  : trace->text.half << 8 | *byte;
	*byte = (uint8_t)(isascii(unit) ? unit : '?');
	return unit != UTF16_MARK;
}

bool text_feed(struct trace *trace, const uint8_t *bytes, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		uint8_t byte = bytes[i];
		if (trace->text.encoding != TRACE_UTF8 && !narrow_utf16(trace, &byte))
			continue;
		bool after_return = trace->text.after_return;
		trace->text.after_return = byte == '\r';
		if (byte == '\r' || byte == '\n') {
			if (!(byte == '\n' && after_return) && !end_line(trace))
				return false;
		} else if (!trace->text.in_comment && !take_byte(trace, byte)) {
			return false;
		}
	}
	return true;
}

bool text_end(struct trace *trace)
{
	if (trace->text.has_half)
		return reject(trace, "the text is cut off within a character");
	return end_line(trace) && flush(trace);
}
