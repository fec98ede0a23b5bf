#include "tlb/accesses.h"

const char *accesses_flush(struct accesses *accesses)
{
	if (!accesses->count)
		return NULL;
	accesses->words[accesses->count++] = stream_word(STREAM_ACCESSES, accesses->uncounted);
	size_t taken;
	int error = study_feed(accesses->study, 0, accesses->words, accesses->count, &taken);
	accesses->count = 0;
	accesses->uncounted = 0;
	return error ? study_error(error) : NULL;
}

static const char *add(struct accesses *accesses, uint64_t word)
{
	if (stream_kind(word) == STREAM_STRADDLE || !accesses->count ||
	    accesses->words[accesses->count - 1] != word)
		accesses->words[accesses->count++] = word;
	return accesses->count + 1 < ACCESSES_WORDS ? NULL : accesses_flush(accesses);
}

const char *accesses_take(void *context, struct access access)
{
	struct accesses *accesses = context;
	const uint64_t write = access.write && accesses->study->writes ? STREAM_WRITE : 0;
	const uint64_t first = access.address >> MOSAIC_PAGE_SHIFT;
	const uint64_t more =
		(access.address % MOSAIC_PAGE_BYTES + access.bytes - 1) >> MOSAIC_PAGE_SHIFT;
	accesses->uncounted++;
	const char *why =
		add(accesses, stream_word(more ? STREAM_STRADDLE : STREAM_PAGE, first | write));
	for (uint64_t i = 2; !why && i <= more; i++)
		why = add(accesses, stream_word(STREAM_PAGE, (first + i) | write));
	return why;
}
