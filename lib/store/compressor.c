#include "store/compressor.h"

#include "os/memory.h"
#include "os/sys.h"
#include "os/thread.h"

#include <sys/prctl.h>

enum { RESULTS_BYTES = COMPRESSOR_PAGES * sizeof(struct compressor_result) };

void compressor_compress(struct codecs *codecs, enum codec codec, bool is_only_codec, uint64_t tag,
			 const char *page, struct compressor_result *result)
{
	uint64_t began = os_now_ns();
	result->compressed =
		is_only_codec ? (struct compressed){codec, codec_compress(codecs, codec, page,
									  result->bytes)}
			      : codec_choose_and_compress(codecs, codec, tag, page, result->bytes);
	result->ns = os_now_ns() - began;
}

static void run_job(struct compressor *compressor)
{
	const struct compressor_job *job = &compressor->job;
	for (unsigned index = job->count; index-- > compressor->first_wanted;) {
		compressor_compress(compressor->codecs, job->codec, job->is_only_codec,
				    job->tags[index], job->pages + (size_t)index * PAGE_BYTES,
				    &compressor->results[index]);
		compressor->first_ready = index;
	}
}

static void compressor_main(void *argument)
{
	struct compressor *compressor = argument;
	os_syscall(SYS_prctl, PR_SET_NAME, "mosaic-compress");
	for (uint32_t state; (state = compressor->state) != COMPRESSOR_EXIT;) {
		if (state == COMPRESSOR_IDLE) {
			os_futex_wait(&compressor->state, COMPRESSOR_IDLE, 0);
			continue;
		}
		run_job(compressor);
		compressor->state = COMPRESSOR_IDLE;
		os_futex_wake(&compressor->state);
	}
	os_syscall(SYS_exit, 0);
}

static bool start_thread(struct compressor *compressor)
{
	compressor->results = compressor->results ?: os_map(RESULTS_BYTES);
	compressor->codecs = compressor->codecs ?: os_map(sizeof(struct codecs));
	compressor->stack = compressor->stack ?: thread_map();
	return compressor->results && compressor->codecs && compressor->stack &&
	       thread_clone(compressor->stack, 0, JOINABLE_THREAD_FLAGS, compressor_main,
			    compressor, &compressor->tid) > 0;
}

bool compressor_start(struct compressor *compressor, const struct compressor_job *job)
{
	if (!compressor->tid && !compressor->failed)
		compressor->failed = !start_thread(compressor);
	if (compressor->failed || compressor->state != COMPRESSOR_IDLE)
		return false;
	compressor->job = *job;
	compressor->first_wanted = 0;
	compressor->first_ready = job->count;
	compressor->state = COMPRESSOR_BUSY;
	os_futex_wake(&compressor->state);
	return true;
}

static bool is_wanted(const struct compressor *compressor, const char *pages, unsigned index)
{
	return pages == compressor->job.pages && index < compressor->job.count &&
	       index >= compressor->first_wanted;
}

bool compressor_has(const struct compressor *compressor, const char *pages, unsigned index)
{
	return is_wanted(compressor, pages, index) && index >= compressor->first_ready;
}

const struct compressor_result *compressor_take(struct compressor *compressor, const char *pages,
						unsigned index)
{
	if (!is_wanted(compressor, pages, index))
		return NULL;
	compressor->first_wanted = index + 1;
	return index >= compressor->first_ready ? &compressor->results[index] : NULL;
}

void compressor_cancel(struct compressor *compressor)
{
	compressor->first_wanted = COMPRESSOR_PAGES;
}

bool compressor_reads(const struct compressor *compressor, const char *pages)
{
	return pages == compressor->job.pages && compressor->state == COMPRESSOR_BUSY;
}

void compressor_wait(struct compressor *compressor)
{
	compressor_cancel(compressor);
	while (compressor->state == COMPRESSOR_BUSY)
		os_futex_wait(&compressor->state, COMPRESSOR_BUSY, 0);
}

bool compressor_trim(struct compressor *compressor)
{
	bool is_idle = compressor->state == COMPRESSOR_IDLE;
	if (is_idle && compressor->results)
		memory_discard(-1, &(struct iovec){compressor->results, RESULTS_BYTES}, 1);
	return is_idle;
}

void compressor_stop(struct compressor *compressor)
{
	compressor_wait(compressor);
	compressor->state = COMPRESSOR_EXIT;
	os_futex_wake(&compressor->state);
	thread_join(&compressor->tid);
	compressor->state = COMPRESSOR_IDLE;
}

void compressor_after_fork(struct compressor *compressor)
{
	compressor->tid = 0;
}
