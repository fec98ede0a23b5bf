#include "host/problem.h"

#include "stats/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool problem_set(struct problem *problem, const char *format, ...)
{
	// An argument may be the old text.
	struct problem next;
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(next.text, sizeof next.text, format, arguments);
	va_end(arguments);
	*problem = next;
	return false;
}

int problem_print(const struct problem *problem, const char *program)
{
	struct problem copy = *problem;
	struct text out = {0};
	text_add(&out, "%s: ", program);
	text_escape_lines(&out, copy.text, "  ");
	text_print(&out, STDERR_FILENO);
	text_finish(&out);
	return EXIT_MOSAIC;
}

const char *error_text(int error)
{
	const char *text = strerrordesc_np(abs(error));
	return text ? text : "Unknown error";
}
