#include "support/text.h"

#include <criterion/criterion.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

char *text_format(const char *format, ...)
{
	char *text;
	va_list arguments;
	va_start(arguments, format);
	int length = vasprintf(&text, format, arguments);
	va_end(arguments);
	if (length < 0)
		abort();
	return text;
}

size_t text_count(const char *text, const char *part)
{
	size_t count = 0;
	for (; (text = strstr(text, part)); text += strlen(part))
		count++;
	return count;
}

void text_expect(const char *text, const char *part)
{
	cr_assert_not_null(strstr(text, part), "\"%s\" is not in:\n%s", part, text);
}

char *text_read(const char *path)
{
	FILE *file = fopen(path, "re");
	if (!file)
		return NULL;
	char *text, chunk[4096];
	size_t length;
	FILE *copy = open_memstream(&text, &length);
	for (size_t got; (got = fread(chunk, 1, sizeof chunk, file));)
		fwrite(chunk, 1, got, copy);
	fclose(copy);
	fclose(file);
	return text;
}

void text_write(const char *path, const char *text)
{
	FILE *file = fopen(path, "we");
	cr_assert(file && fputs(text, file) >= 0 && fclose(file) == 0, "writing %s: %m", path);
}
