#include "launch/spelling.h"

#include <string.h>

enum { WORD_BYTES = 32, SHORTEST_ABBREVIATION = 3, SHORT_WORD = 4, LONG_WORD = 8 };

// Returns false if the word is too long to be near any of ours.
static bool keep_letters(char letters[WORD_BYTES], const char *word, size_t length)
{
	size_t kept = 0;
	for (size_t i = 0; i < length && kept < WORD_BYTES - 1; i++) {
		if (word[i] != '-' && word[i] != '_')
			letters[kept++] = (char)(word[i] | ('a' - 'A'));
	}
	letters[kept] = '\0';
	return kept < WORD_BYTES - 1;
}

static bool swapped(const char *a, const char *b)
{
	return a[0] && b[0] && a[0] == b[1] && a[1] == b[0];
}

// An edit swaps two neighbours or, unless `only_swaps`, adds, drops or changes a letter.
static bool within_edits(const char *a, const char *b, int edits, bool only_swaps)
{
	for (; *a && *a == *b; a++)
		b++;
	if (!*a && !*b)
		return true;
	if (edits-- == 0)
		return false;
	if (swapped(a, b) && within_edits(a + 2, b + 2, edits, only_swaps))
		return true;
	return !only_swaps && ((*a && within_edits(a + 1, b, edits, false)) ||
			       (*b && within_edits(a, b + 1, edits, false)) ||
			       (*a && *b && within_edits(a + 1, b + 1, edits, false)));
}

bool spelling_is_near(const char *typed, size_t length, const char *known)
{
	char theirs[WORD_BYTES], ours[WORD_BYTES];
	if (!keep_letters(theirs, typed, length) || !keep_letters(ours, known, strlen(known)))
		return false;
	size_t given = strlen(theirs), whole = strlen(ours);
	if (given >= SHORTEST_ABBREVIATION && 2 * given >= whole && !strncmp(theirs, ours, given))
		return true;
	// One changed letter in a short word is another word: TLS is not TLB.
	return within_edits(theirs, ours, whole >= LONG_WORD ? 2 : 1, whole <= SHORT_WORD);
}
