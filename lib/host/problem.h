// An error message: what failed, on what and why, and on further lines what to do. The function
// that fails fills it in, and its caller decides where it is printed.
#ifndef HOST_PROBLEM_H
#define HOST_PROBLEM_H

#include <stdbool.h>

// The status of Mosaic's own failures, as for env and timeout.
enum { EXIT_MOSAIC = 125 };

struct problem {
	char text[1024];
};

// Formats the text of `problem`; an argument may be its old text. Returns false, so that a function
// that fails can end with `return problem_set(...)`.
__attribute__((format(printf, 2, 3))) bool problem_set(struct problem *problem, const char *format,
						       ...);

// Writes "PROGRAM: TEXT" to stderr, without stdio. Returns EXIT_MOSAIC.
int problem_print(const struct problem *problem, const char *program);

// Returns the text of an errno of either sign. Unlike strerror, it needs no locale and no memory.
const char *error_text(int error);

#endif
