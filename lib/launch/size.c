#include "launch/size.h"

#include "host/limit.h"

#include <errno.h>
#include <stdbool.h>
#include <string.h>
#include <unistd.h>

enum { MAX_DIGITS = 19 };

// digits / scale
struct decimal {
	uint64_t digits, scale;
};

static const char *skip_blanks(const char *at)
{
	return at + strspn(at, " \t");
}

static int parse_decimal(const char **at, struct decimal *number)
{
	*number = (struct decimal){0, 1};
	int count = 0;
	for (bool fraction = false;; ++*at) {
		if (**at == '.' && !fraction) {
			fraction = true;
			continue;
		}
		if (**at < '0' || **at > '9')
			return count ? 0 : -EINVAL;
		if (++count <= MAX_DIGITS) {
			number->digits = number->digits * 10 + (uint64_t)(**at - '0');
			number->scale *= fraction ? 10 : 1;
		} else if (!fraction) {
			return -ERANGE;
		}
	}
}

// Passes over a letter of either case.
static bool take(const char **at, char lower)
{
	bool found = **at == lower || **at == lower - 'a' + 'A';
	*at += found;
	return found;
}

static uint64_t parse_unit(const char **at)
{
	static const char prefixes[] = "kmgt";
	uint64_t unit = 1;
	for (int i = 0; prefixes[i] && unit == 1; i++) {
		if (take(at, prefixes[i])) {
			unit <<= 10 * (i + 1);
			take(at, 'i');
		}
	}
	take(at, 'b');
	return unit;
}

int size_parse(const char *text, uint64_t (*ram_bytes)(void), uint64_t *bytes)
{
	const char *at = skip_blanks(text);
	struct decimal number;
	int error = parse_decimal(&at, &number);
	if (error)
		return error;
	at = skip_blanks(at);
	bool percent = *at == '%';
	at += percent;
	uint64_t unit = percent ? ram_bytes() : parse_unit(&at);
	// A fraction of a byte is a forgotten unit or a thousands separator.
	if (*skip_blanks(at) || (unit == 1 && number.scale > 1))
		return -EINVAL;

	__uint128_t scale = (__uint128_t)number.scale * (percent ? 100 : 1);
	__uint128_t value = (__uint128_t)number.digits * unit / scale;
	if (value > INT64_MAX || (percent && number.digits > scale))
		return -ERANGE;
	*bytes = (uint64_t)value;
	return 0;
}

uint64_t size_of_ram(void)
{
	struct limits limits;
	limits_find(&limits, "", environ);
	return limits_read(&limits, (struct limit_load){0}).bytes;
}
