// Each different address adds evidence, measured in bits: the log2 of how much likelier the address
// is as decimal than as hexadecimal.
#include "trace/text/base.h"

#include <stdlib.h>

enum {
	ADDRESS_BITS = 48,
	MAX_HEX_DIGITS = 16,
	DECIMAL_CERTAIN_BITS = 20, // a million to one
	HEX_CERTAIN_BITS = 8,	   // enough to keep the default without a warning
	PADDING_BITS = 8,	   // for a leading zero: alone, this reaches HEX_CERTAIN_BITS
	IMPOSSIBLE_BITS = 24, // for an address valid only as decimal: over DECIMAL_CERTAIN_BITS
};

// log2(16 / 10): a free hexadecimal digit would have been a letter 6 times in 16.
static const double digit_bits = 0.678;

static int by_value(const void *left, const void *right)
{
	uint64_t a = ((const struct number *)left)->decimal;
	uint64_t b = ((const struct number *)right)->decimal;
	return (a > b) - (a < b);
}

static bool is_canonical(uint64_t address)
{
	return !(address >> ADDRESS_BITS) || !(~address >> ADDRESS_BITS);
}

// Returns how many hexadecimal digits of `digits` could have been letters: those after the prefix
// shared with `last`, and before the trailing zeros.
static int free_digits(uint64_t digits, uint64_t last)
{
	int count = (63 - __builtin_clzll(digits ^ last)) / 4 - __builtin_ctzll(digits) / 4 + 1;
	return count > 0 ? count : 0;
}

// Returns the evidence for decimal from the shape of `number`. Addresses are aligned to powers of
// two and lie in the address space, and the wrong base spoils both. Usually only hexadecimal
// addresses are padded with zeros.
static int shape_bits(const struct number *number)
{
	int bits = number->padded ? -PADDING_BITS : 0;
	if (is_canonical(number->decimal) && !(number->may_be_hex && is_canonical(number->hex)))
		bits += IMPOSSIBLE_BITS;
	if (number->may_be_hex)
		bits += __builtin_ctzll(number->decimal) - __builtin_ctzll(number->hex);
	return bits;
}

struct base_choice base_detect(struct number *numbers, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (!numbers[i].may_be_decimal)
			return (struct base_choice){FORMAT_HEX, true};
	for (size_t i = 0; i < count; i++)
		if (!numbers[i].may_be_hex &&
		    numbers[i].digits <= MAX_HEX_DIGITS) // as 4,096 or 4096.0
			return (struct base_choice){FORMAT_DECIMAL, true};
	qsort(numbers, count, sizeof *numbers, by_value);
	double shape = 0;
	double no_letters = 0;
	struct number last = {0};
	for (size_t i = 0; i < count; last = numbers[i++]) {
		if (numbers[i].decimal == last.decimal)
			continue;
		shape += shape_bits(&numbers[i]);
		if (numbers[i].may_be_hex)
			no_letters += digit_bits * free_digits(numbers[i].hex, last.hex);
	}
	if (shape + no_letters >= DECIMAL_CERTAIN_BITS)
		return (struct base_choice){FORMAT_DECIMAL, true};
	// A long run of 1000, 2000, ... is aligned as hexadecimal, yet counts in tens.
	bool certain = shape + no_letters <= -HEX_CERTAIN_BITS && no_letters < DECIMAL_CERTAIN_BITS;
	return (struct base_choice){FORMAT_HEX, certain};
}
