#include "trace/reader.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

bool reader_fail(char *error, const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(error, READER_MESSAGE_BYTES, format, arguments);
	va_end(arguments);
	return false;
}

void reader_append(char *message, const char *format, ...)
{
	size_t length = strlen(message);
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(message + length, READER_MESSAGE_BYTES - length, format, arguments);
	va_end(arguments);
}
