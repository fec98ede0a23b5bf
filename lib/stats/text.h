// A growing buffer of output. It uses neither malloc nor the locale, so it works inside any
// program.
#ifndef STATS_TEXT_H
#define STATS_TEXT_H

#include <stdbool.h>
#include <stddef.h>

// Starts zeroed. After a failed allocation `failed` is set and nothing more is added.
struct text {
	char *bytes; // terminated, once anything was added
	size_t length, capacity;
	bool failed;
};

// Where a string that may hold any bytes is going.
enum text_style { TEXT_JSON, TEXT_PROMETHEUS, TEXT_TERMINAL };

// A short number, returned by value so that it can be an argument of text_add.
struct figure {
	char text[32];
};

__attribute__((format(printf, 2, 3))) void text_add(struct text *text, const char *format, ...);

// Adds `string` as valid UTF-8 that has no meaning but text in that style. Adds no quotes.
void text_escape(struct text *text, const char *string, enum text_style style);

// Adds `lines` for a terminal, with `indent` before each but the first, and ends the last. It
// overwrites their newlines.
void text_escape_lines(struct text *text, char *lines, const char *indent);

// Returns 0 or a negative errno.
int text_print(const struct text *text, int fd);
void text_finish(struct text *text);

// Each gives "-" for NaN, which stands for an unknown value.
struct figure figure_decimal(double value, int decimals); // 12.50
struct figure figure_bytes(double bytes);		  // 1.5G
struct figure figure_count(double count);		  // 9999, 12k
struct figure figure_seconds(double seconds);		  // 40us
struct figure figure_percent(double ratio);		  // 98.0%

#endif
