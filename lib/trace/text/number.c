#include "trace/text/number.h"

// This many digits fit in 64 bits in either base.
enum { SAFE_DIGITS = 16 };

// A digit's entry is its value with these marks. Other characters have 0.
enum { VALUE = 0x0f, DIGIT = 0x10, LETTER = 0x20 };
#define NUMERAL(value) ['0' + (value)] = DIGIT | (value)
#define LETTERS(value)                                                                             \
	['a' + (value)-10] = DIGIT | LETTER | (value), ['A' + (value)-10] = DIGIT | LETTER | (value)
static const uint8_t digit_of[UINT8_MAX + 1] = {
	NUMERAL(0),  NUMERAL(1),  NUMERAL(2),  NUMERAL(3),  NUMERAL(4),	 NUMERAL(5),
	NUMERAL(6),  NUMERAL(7),  NUMERAL(8),  NUMERAL(9),  LETTERS(10), LETTERS(11),
	LETTERS(12), LETTERS(13), LETTERS(14), LETTERS(15),
};

static bool fits(const char *start, const char *end, unsigned base)
{
	for (uint64_t value = 0; start < end; start++)
		if (__builtin_mul_overflow(value, base, &value) ||
		    __builtin_add_overflow(value, digit_of[(uint8_t)*start] & VALUE, &value))
			return false;
	return true;
}

bool number_parse(const char **text, struct number *number)
{
	bool prefixed = (*text)[0] == '0' && ((*text)[1] | 0x20) == 'x';
	const char *start = *text + (prefixed ? 2 : 0);
	const char *at = start;
	struct number read = {0};
	unsigned marks = 0;
	for (unsigned digit; (digit = digit_of[(uint8_t)*at]); at++) {
		marks |= digit;
		read.hex = read.hex << 4 | (digit & VALUE);
		read.decimal = read.decimal * 10 + (digit & VALUE);
	}
	if (at == start)
		return false;
	const bool is_short = at - start <= SAFE_DIGITS;
	read.may_be_hex = is_short || fits(start, at, 16);
	read.may_be_decimal = !prefixed && !(marks & LETTER) && (is_short || fits(start, at, 10));
	read.digits = (unsigned)(at - start);
	read.padded = *start == '0' && read.digits > 1;
	*number = read;
	*text = at;
	return true;
}

bool number_parse_hex(const char **text, uint64_t *value)
{
	struct number number;
	if (!number_parse(text, &number))
		return false;
	*value = number.hex;
	return number.may_be_hex;
}

bool number_parse_decimal(const char **text, uint64_t *value)
{
	struct number number;
	if (!number_parse(text, &number))
		return false;
	*value = number.decimal;
	return number.may_be_decimal;
}
