// Strings and text files. The strings that these functions return need no freeing.
#ifndef SUPPORT_TEXT_H
#define SUPPORT_TEXT_H

#include <stddef.h>

__attribute__((format(printf, 1, 2), returns_nonnull)) char *text_format(const char *format, ...);

// Returns how many times `part` occurs in `text`.
size_t text_count(const char *text, const char *part);

// Fails the test, showing both, unless `part` occurs in `text`.
void text_expect(const char *text, const char *part);

// Returns a whole file, also one of /proc, or NULL if it cannot be read.
char *text_read(const char *path);

void text_write(const char *path, const char *text);

#endif
