// Parses numbers in text whose base may not be known yet.
#ifndef TRACE_TEXT_NUMBER_H
#define TRACE_TEXT_NUMBER_H

#include <stdbool.h>
#include <stdint.h>

// A number read in both bases.
struct number {
	uint64_t hex;	     // valid if `may_be_hex`
	uint64_t decimal;    // valid if `may_be_decimal`
	bool may_be_hex;     // the value fits in 64 bits as hexadecimal
	bool may_be_decimal; // there is no letter or 0x, and the value fits in 64 bits
	bool padded;	     // there is a leading zero
	unsigned digits;
};

// Parses the hexadecimal or decimal digits at `*text`, with or without 0x, and advances `*text`
// past them. Returns false, without advancing, if there are none.
bool number_parse(const char **text, struct number *number);

// Parses a number as number_parse does, and stores its hexadecimal value. Returns false if there is
// none or it needs more than 64 bits.
bool number_parse_hex(const char **text, uint64_t *value);

// Parses a number as number_parse does, and stores its decimal value. Returns false if there is
// none, it has a letter or 0x, or it needs more than 64 bits.
bool number_parse_decimal(const char **text, uint64_t *value);

#endif
