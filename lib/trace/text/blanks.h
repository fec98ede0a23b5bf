// Skipping the blanks, punctuation and comments between the fields of a line.
#ifndef TRACE_TEXT_BLANKS_H
#define TRACE_TEXT_BLANKS_H

#include <stdbool.h>

static inline bool is_blank(char letter)
{
	return letter == ' ' || letter == '\t';
}

// Advances `*text` past spaces and tabs. Returns whether there were any.
static inline bool skip_blanks(const char **text)
{
	const char *start = *text;
	while (is_blank(**text))
		++*text;
	return *text > start;
}

// Advances `*text` past the character `mark` and the blanks on both sides of it. Returns false,
// without advancing, if `mark` does not come next.
static inline bool skip_mark(const char **text, char mark)
{
	const char *at = *text;
	skip_blanks(&at);
	if (*at++ != mark)
		return false;
	skip_blanks(&at);
	*text = at;
	return true;
}

// Returns whether `text` has nothing left but blanks, or a comment that starts with # or //.
static inline bool at_end(const char *text)
{
	skip_blanks(&text);
	return !*text || *text == '#' || (text[0] == '/' && text[1] == '/');
}

#endif
