// A growing buffer of output. It uses neither malloc nor the locale, so it works inside any
// program.
#ifndef STATS_TEXT_H
#define STATS_TEXT_H

#include <stdbool.h>
#include <stddef.h>

// Starts zeroed. After a failed allocation `failed` is set and nothing more is added.
struct text {
	char *bytes; // terminated, once anything was added
	size_t length;
	size_t capacity;
	bool failed;
};

// Where a string that may hold any bytes is going.
enum text_style { TEXT_JSON, TEXT_PROMETHEUS, TEXT_TERMINAL };

// A short number, returned by value so that it can be an argument of text_add.
struct figure {
	char text[32];
};

// Appends as printf would.
__attribute__((format(printf, 2, 3))) void text_add(struct text *text, const char *format, ...);

// Appends `string` as valid UTF-8, escaping or replacing whatever would be special in `style`. Adds
// no quotes.
void text_escape(struct text *text, const char *string, enum text_style style);

// Appends `lines`, escaped for a terminal, with `indent` before each line but the first and a
// newline after the last. It overwrites the newlines in `lines`.
void text_escape_lines(struct text *text, char *lines, const char *indent);

// Writes all of `text` to `fd`. Returns 0 or a negative errno, which is -ENOMEM if `text->failed`.
int text_print(const struct text *text, int fd);

// Frees the buffer, and leaves `text` empty.
void text_finish(struct text *text);

// These format a number as in the example beside each, and give "-" for NaN, which means unknown.
struct figure figure_decimal(double value, int decimals); // 12.50
struct figure figure_bytes(double bytes);		  // 1.5G
struct figure figure_count(double count);		  // 9999, 12k
struct figure figure_seconds(double seconds);		  // 40us
struct figure figure_percent(double ratio);		  // 98.0%

#endif
