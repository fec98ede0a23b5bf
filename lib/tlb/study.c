#include "tlb/study.h"

#include "tlb/grid.h"
#include "tlb/machine.h"
#include <errno.h>
#include <string.h>

// 256 GiB, so that no page is evicted. Only the part in use takes memory.
static const struct mosaic_pool_config roomy_pool = {1 << 20, MOSAIC_HASH_STRIPED, 1};

enum { CHECKED_ASID = 1 };

static void save(struct study *study, const uint64_t *words, size_t count)
{
	if (study->save)
		(void)fwrite(words, sizeof *words, count, study->save);
}

static void save_word(struct study *study, enum stream_kind kind, uint64_t value)
{
	save(study, &(uint64_t){stream_word(kind, value)}, 1);
}

static void save_process(struct study *study, unsigned process)
{
	if (process != study->saved_process)
		save_word(study, STREAM_PROCESS, process);
	study->saved_process = process;
}

void study_begin(struct study *study)
{
	uint64_t header[] = {0, STREAM_VERSION};
	memcpy(header, STREAM_MAGIC, sizeof *header);
	save(study, header, 2);
}

static int start(struct study *study, struct study_process *process)
{
	study->processes++;
	process->grid = grid_create(&study->plan, &study->tally);
	if (study->check)
		process->machine = machine_create(&study->plan, &roomy_pool);
	return process->grid && (process->machine || !study->check) ? 0 : -ENOMEM;
}

static int access_pages(struct study *study, struct study_process *process, const uint64_t *vpns,
			size_t count)
{
	int error = grid_access(process->grid, vpns, count);
	for (size_t i = 0; process->machine && !error && i < count; i++) {
		struct mosaic_page page = {CHECKED_ASID, vpns[i]};
		error = page.vpn >> MOSAIC_VPN_BITS
				? -ERANGE
				: machine_access(process->machine, page, &study->checked);
	}
	return error;
}

static int take_word(struct study *study, struct study_process *process, uint64_t word)
{
	uint64_t value = stream_value(word);
	switch (stream_kind(word)) {
	case STREAM_STRADDLE:
		if (value >> STREAM_PAGE_BITS)
			return -EINVAL;
		return access_pages(study, process, (uint64_t[]){value, value + 1}, 2);
	case STREAM_ACCESSES:
		if (value > INT64_MAX - study->tally.accesses)
			return -EINVAL;
		study->tally.accesses += value;
		return 0;
	case STREAM_UNMAP: {
		uint64_t first = value & ((UINT64_C(1) << STREAM_UNMAP_PAGE_BITS) - 1);
		uint64_t pages = value >> STREAM_UNMAP_PAGE_BITS;
		grid_unmap(process->grid, first, pages);
		if (process->machine)
			machine_unmap(process->machine, (struct mosaic_page){CHECKED_ASID, first},
				      pages);
		return 0;
	}
	default:
		return -EINVAL;
	}
}

int study_feed(struct study *study, unsigned process, const uint64_t *words, size_t count,
	       size_t *taken)
{
	struct study_process *running = &study->running[process];
	size_t done = 0;
	int error = running->grid || !count ? 0 : start(study, running);
	while (!error && done < count) {
		size_t end = done;
		while (end < count && !(words[end] >> STREAM_PAGE_BITS))
			end++;
		error = end > done ? access_pages(study, running, words + done, end - done)
				   : take_word(study, running, words[end++]);
		if (!error)
			done = end;
	}
	save_process(study, process);
	save(study, words, done);
	*taken = done;
	return error;
}

void study_exit(struct study *study, unsigned process)
{
	struct study_process *running = &study->running[process];
	if (running->grid) {
		grid_flush(running->grid);
		save_process(study, process);
		save_word(study, STREAM_EXIT, 0);
	}
	grid_destroy(running->grid);
	machine_destroy(running->machine);
	*running = (struct study_process){0};
}

int study_end(struct study *study, bool whole)
{
	for (unsigned process = 0; process < STREAM_PROCESSES; process++)
		study_exit(study, process);
	if (whole)
		save_word(study, STREAM_END, 0);
	bool equal =
		!memcmp(study->tally.misses, study->checked.misses, sizeof study->tally.misses);
	return whole && study->check && !equal ? -EBADE : 0;
}

const char *study_error(int error)
{
	switch (error) {
	case -EINVAL:
		return "not a valid record";
	case -ERANGE:
		return "an address has more than the 48 bits that the page table of --check maps";
	case -EBADE:
		return "the TLB model failed its check; this is a bug in Mosaic";
	default:
		return strerror(-error);
	}
}
