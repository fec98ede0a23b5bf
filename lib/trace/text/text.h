// Reads a text trace. It holds the first few thousand lines until their format and base are known,
// and after that one line at a time.
#ifndef TRACE_TEXT_TEXT_H
#define TRACE_TEXT_TEXT_H

#include "trace/format.h"
#include "trace/reader.h"

struct text;

// `start` is the first few bytes, which are fed all the same. NULL if memory ran out.
struct text *text_create(const struct format *format, struct reader_output output,
			 const uint8_t *start, size_t count);
void text_destroy(struct text *text);

bool text_feed(struct text *text, const uint8_t *bytes, size_t count);
bool text_end(struct text *text);

// After the end, these add to a message of READER_MESSAGE_BYTES: how the text was read, and what
// of that was a guess, if anything was, with the option that settles it.
void text_describe(const struct text *text, char *message);
void text_describe_guesses(const struct text *text, char *message);

#endif
