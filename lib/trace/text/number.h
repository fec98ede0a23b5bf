// Numbers in text whose base may not be known yet, and the blanks between them.
#ifndef TRACE_TEXT_NUMBER_H
#define TRACE_TEXT_NUMBER_H

#include <stdbool.h>
#include <stdint.h>

struct number {
	uint64_t hex, decimal;		 // each means nothing unless the number may be of that base
	bool may_be_hex, may_be_decimal; // by its digits, and by fitting in 64 bits
	bool padded;			 // it starts with a zero that it does not need
	unsigned digits;
};

// Steps over hexadecimal digits, with or without 0x. False, with no step, if there are none.
bool number_parse(const char **text, struct number *number);

// These are false also for a number that does not fit.
bool number_parse_hex(const char **text, uint64_t *value);
bool number_parse_decimal(const char **text, uint64_t *value);

static inline bool is_blank(char letter)
{
	return letter == ' ' || letter == '\t';
}

// Says whether there were any.
static inline bool skip_blanks(const char **text)
{
	const char *start = *text;
	while (is_blank(**text))
		++*text;
	return *text > start;
}

// Steps over a character and the blanks on both sides of it, or over nothing.
static inline bool skip_mark(const char **text, char mark)
{
	const char *at = *text;
	skip_blanks(&at);
	if (*at++ != mark)
		return false;
	skip_blanks(&at);
	*text = at;
	return true;
}

// Whether only blanks, or a comment from # or //, are left.
static inline bool at_end(const char *text)
{
	skip_blanks(&text);
	return !*text || *text == '#' || (text[0] == '/' && text[1] == '/');
}

#endif
