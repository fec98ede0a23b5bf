// Reads a text trace of any known format. The first few thousand lines are buffered to detect the
// format and the base; after that, each line is read as it comes.
#ifndef TRACE_TEXT_TEXT_H
#define TRACE_TEXT_TEXT_H

#include "trace/format.h"
#include "trace/reader.h"

struct text;

// Creates a reader that obeys the user's `format` and delivers to `output`. `start`, the first
// `count` bytes, only shows the encoding, and must still be passed to text_feed. Returns NULL if
// memory ran out.
struct text *text_create(const struct format *format, struct reader_output output,
			 const uint8_t *start, size_t count);

void text_destroy(struct text *text);

// Reads the next `count` bytes. Returns false after setting the output's error.
bool text_feed(struct text *text, const uint8_t *bytes, size_t count);

// Reads what is still buffered, and checks the detected format against the whole trace. Returns
// false after setting the output's error.
bool text_end(struct text *text);

// Appends how the text was read to `message`, a buffer of READER_MESSAGE_BYTES. Call this after
// text_end has succeeded.
void text_describe(const struct text *text, char *message);

// Appends each guess that was made, and the option that overrides it, to `message`, a buffer of
// READER_MESSAGE_BYTES. Call this after text_end has succeeded.
void text_describe_guesses(const struct text *text, char *message);

#endif
