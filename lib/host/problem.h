// A failure in words: what failed, on what, why, and what to do. The caller decides who hears it.
#ifndef HOST_PROBLEM_H
#define HOST_PROBLEM_H

#include <stdbool.h>

// The status of Mosaic's own failures, as for env and timeout.
enum { EXIT_MOSAIC = 125 };

struct problem {
	char text[1024];
};

// Returns false, so that a function that returns its success can end with it.
__attribute__((format(printf, 2, 3))) bool problem_set(struct problem *problem, const char *format,
						       ...);

// Writes "PROGRAM: TEXT" to stderr, without stdio. Returns EXIT_MOSAIC.
int problem_print(const struct problem *problem, const char *program);

// The text of an errno of either sign. It needs no locale and no memory.
const char *error_text(int error);

#endif
