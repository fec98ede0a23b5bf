// Sums the misses of any number of processes. Each has TLBs of its own, as if on its own core, so
// how they were scheduled decides nothing but which is the first to touch a shared location.
#ifndef TLB_STUDY_H
#define TLB_STUDY_H

#include "tlb/model/breakdown.h"
#include "tlb/writer.h"
#include "trace/stream.h"

// Takes valid words of one process. Returns 0, or a negative errno that ends the study.
typedef int study_sink(void *context, unsigned process, const uint64_t *words, size_t count);

struct study {
	struct plan plan;
	bool check;    // count with the machine too, and compare; needs a plan of one level
	FILE *save;    // gets a saved trace, unless NULL; the caller looks at ferror
	bool writes;   // that trace marks writes
	uint64_t skip; // accesses that only warm the TLBs up
	struct breakdown *breakdown; // needed if the plan has `by`

	// A study of the same input with another number of entries. Each call reaches it too.
	struct study *next;

	// If set, it gets the words, and a STREAM_EXIT as each process ends, in place of the TLBs.
	study_sink *sink;
	void *sink_context;

	struct tally tally;   // whole after study_end
	struct tally skipped; // up to the first STREAM_ACCESSES that reached `skip`; else zero
	uint64_t processes, threads, mappings;
	bool names_threads;

	// Private.
	struct tally checked;
	struct writer writer;
	struct page_cache *page_cache;
	struct study_process {
		bool started;
		struct traced_process *traced_process;
		struct key_index *threads; // NULL until one is named
	} running[STREAM_PROCESSES];
};

// The caller has zeroed the study and set what it needs of the fields above the tally.
void study_begin(struct study *study);

// Takes words of stream.h, and says how many it took. Returns 0, -EINVAL at a word that is not
// valid or only frames a saved trace, -ENOMEM, -EUSERS, or from the check -ERANGE or -EBADE.
int study_feed(struct study *study, unsigned process, const uint64_t *words, size_t count,
	       size_t *taken);

void study_exit(struct study *study, unsigned process);

// Ends every process and frees all memory. If the input was `whole`, the saved trace says so and
// the check is concluded. Returns 0, or -EBADE if that failed.
int study_end(struct study *study, bool whole);

// With the skipped ones.
static inline uint64_t study_accesses(const struct study *study)
{
	return study->skipped.accesses + study->tally.accesses;
}

// The cause of an error of study_feed or study_end, in words.
const char *study_error(int error);

#endif
