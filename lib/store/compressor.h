// The *compressor*: a thread that compresses pages of a batch while the handler does other work.
//
// The compressor starts from the batch's last page, and the handler from its first. The handler
// uses each result that is ready, and compresses any other page itself. So no page waits for the
// compressor, and at worst both compress the page at which they meet.
//
// The thread starts with the first batch, in the caller's process. Only the handler calls these
// functions.
#ifndef STORE_COMPRESSOR_H
#define STORE_COMPRESSOR_H

#include "store/codec.h"

#include <stdatomic.h>

enum { COMPRESSOR_PAGES = 64 }; // the most in one job

struct compressor_job {
	const char *pages;
	unsigned count;
	uint64_t tags[COMPRESSOR_PAGES]; // each page's `number` for codec_choose_and_compress()
	enum codec codec;
	bool is_only_codec; // The stride codec is not to be tried.
};

struct compressor_result {
	struct compressed compressed;
	uint64_t ns; // how long the codec took
	char bytes[CODEC_MAX_BYTES];
};

// A zeroed struct is idle, and has no thread.
struct compressor {
	// A futex. The handler may write `job` only while this is COMPRESSOR_IDLE.
	_Atomic enum { COMPRESSOR_IDLE, COMPRESSOR_BUSY, COMPRESSOR_EXIT } state;
	struct compressor_job job;
	_Atomic unsigned first_wanted; // The handler has passed the pages before this one.
	_Atomic unsigned first_ready;  // The results from this one on are complete.

	struct compressor_result *results; // COMPRESSOR_PAGES of them
	struct codecs *codecs;
	void *stack;
	_Atomic int tid;
	bool failed; // The thread could not be started, and will not be tried again.
};

// Compresses one page in the calling thread, as the compressor would in a job with these settings.
void compressor_compress(struct codecs *codecs, enum codec codec, bool is_only_codec, uint64_t tag,
			 const char *page, struct compressor_result *result);

// Starts on `job`, unless the compressor is busy or cannot run. Returns whether it did. The pages
// must not change for as long as compressor_reads() is true of them.
bool compressor_start(struct compressor *compressor, const struct compressor_job *job);

// Returns the result for page `index` of `pages`. Returns NULL if that is not ready, or `pages` are
// not those of the present job. The compressor does not begin this page or an earlier one
// afterwards.
const struct compressor_result *compressor_take(struct compressor *compressor, const char *pages,
						unsigned index);

// Whether the result for page `index` of `pages` is ready.
bool compressor_has(const struct compressor *compressor, const char *pages, unsigned index);

// Drops the present job and its results. The compressor may still be in the middle of a page.
void compressor_cancel(struct compressor *compressor);

// Whether the compressor may be reading the pages of a job that were at `pages`.
bool compressor_reads(const struct compressor *compressor, const char *pages);

// Calls compressor_cancel(), and waits until the compressor is idle. A fork must not copy a codec's
// state half-way through a page.
void compressor_wait(struct compressor *compressor);

// Gives back the RAM of the results, if the compressor is idle, and returns whether it is. Call
// compressor_cancel() first.
bool compressor_trim(struct compressor *compressor);

// Ends the thread and waits for it, so that the next one has the caller's credentials.
void compressor_stop(struct compressor *compressor);

// Forgets the parent's thread in a forked child.
void compressor_after_fork(struct compressor *compressor);

#endif
