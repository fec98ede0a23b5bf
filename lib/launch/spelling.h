// Recognises a misspelling of an option's name.
#ifndef LAUNCH_SPELLING_H
#define LAUNCH_SPELLING_H

#include <stdbool.h>
#include <stddef.h>

// Returns whether the `length` bytes of `typed` were probably meant to be `known`: they are at
// least its first half, or differ by a typing error, or by two in a long word. Letter case, - and _
// do not count.
bool spelling_is_near(const char *typed, size_t length, const char *known);

#endif
