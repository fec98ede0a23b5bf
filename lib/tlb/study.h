// A study is one run of the TLB models: it takes the stream words (trace/stream.h) of any number of
// processes, and sums their misses in each TLB of a plan (model/plan.h).
//
// Zero a study, set its inputs, and call study_begin, study_feed any number of times, and
// study_end. Nothing here is thread-safe.
//
// Each process has TLBs of its own, as if on its own core. So the order in which the processes'
// words arrive decides only which process is the first to touch a shared location.
#ifndef TLB_STUDY_H
#define TLB_STUDY_H

#include "tlb/model/breakdown.h"
#include "tlb/writer.h"
#include "trace/stream.h"

// Receives `count` valid words of `process`. Returns 0, or a negative errno that ends the study.
typedef int study_sink(void *context, unsigned process, const uint64_t *words, size_t count);

struct study {
	// Inputs.
	struct plan plan;
	bool check;    // also count with the reference model and compare; not with plan.l1_entries
	FILE *save;    // receives a saved trace, unless NULL; the caller checks ferror
	bool writes;   // the saved trace marks writes
	uint64_t skip; // how many accesses at the start only warm the TLBs up
	struct breakdown *breakdown; // needed if plan.by is set
	// A study of the same input with another number of entries, or NULL. Beginning, feeding and
	// ending apply to the whole chain.
	struct study *next;
	// If set, no TLB is modelled. `sink` gets the words, and a STREAM_EXIT as each process
	// ends.
	study_sink *sink;
	void *sink_context;

	// Results.
	struct tally tally;   // complete after study_end
	struct tally skipped; // counts up to the first STREAM_ACCESSES that reached `skip`, if any
	uint64_t processes;
	uint64_t threads;
	uint64_t mappings;  // STREAM_MAP words seen
	bool names_threads; // the input had a STREAM_THREAD

	// Private.
	struct tally checked; // the reference model's counts
	struct writer writer;
	struct page_cache *page_cache;
	struct study_process {
		bool started;
		struct traced_process *model;
		struct key_index *threads; // NULL until a thread is named
	} running[STREAM_PROCESSES];
};

// Starts the study, and writes the header of the saved trace if there is one.
void study_begin(struct study *study);

// Processes `count` words of `process`, a number below STREAM_PROCESSES, and sets `*taken` to how
// many were accepted. The first call for a number starts a process. Returns 0 or a negative errno:
// -EINVAL at a word that is not valid, or is STREAM_PROCESS, STREAM_EXIT or STREAM_END; -EUSERS for
// too many threads; -ENOMEM; or, with `check`, -ERANGE for an address beyond 48 bits and -EBADE for
// a wrong translation.
int study_feed(struct study *study, unsigned process, const uint64_t *words, size_t count,
	       size_t *taken);

// Ends `process` if it has started. Its number can then be used for a new process.
void study_exit(struct study *study, unsigned process);

// Ends every process and frees the study's memory. `whole` says that the input was read to its end:
// the saved trace is then marked complete, and with `check` the two models' counts are compared.
// Returns 0, or -EBADE if they differ.
int study_end(struct study *study, bool whole);

// Returns the number of accesses so far, including the skipped ones.
static inline uint64_t study_accesses(const struct study *study)
{
	return study->skipped.accesses + study->tally.accesses;
}

// Returns the message for an error from study_feed or study_end.
const char *study_error(int error);

#endif
