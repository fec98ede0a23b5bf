// Whether a word that a user typed was meant to be one of ours.
#ifndef LAUNCH_SPELLING_H
#define LAUNCH_SPELLING_H

#include <stdbool.h>
#include <stddef.h>

// True for the first half of `known` or more, and for slips of the finger: the longer the word, the
// more of them. Letter case, - and _ do not count.
bool spelling_is_near(const char *typed, size_t length, const char *known);

#endif
