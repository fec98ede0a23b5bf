#include "stats/stats.h"

#include "os/sys.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <sys/shm.h>

// The raw figures of one process, or their sum over a pool.
struct tally {
	uint64_t counters[SHARE_COUNTERS];
	uint64_t gauges[SHARE_GAUGES];
	uint64_t latency[SHARE_LATENCY_BINS];
};

// A place that is changing hands may briefly start above its count.
static uint64_t since(uint64_t now, uint64_t start)
{
	return now > start ? now - start : 0;
}

static void tally_process(struct tally *tally, const struct share_member *member)
{
	for (int i = 0; i < SHARE_COUNTERS; i++)
		tally->counters[i] = since(member->counters[i], member->counters_at_join[i]);
	for (int i = 0; i < SHARE_LATENCY_BINS; i++)
		tally->latency[i] = since(member->latency[i], member->latency_at_join[i]);
	for (int i = 0; i < SHARE_GAUGES; i++)
		tally->gauges[i] = member->gauges[i];
}

static void tally_history(struct tally *pool, const struct share_member *member)
{
	for (int i = 0; i < SHARE_COUNTERS; i++)
		pool->counters[i] += member->counters[i];
	for (int i = 0; i < SHARE_LATENCY_BINS; i++)
		pool->latency[i] += member->latency[i];
}

// In seconds, interpolated within its bin.
static double latency_quantile(const uint64_t bins[SHARE_LATENCY_BINS], double quantile)
{
	double rank = 0;
	for (unsigned bin = 0; bin < SHARE_LATENCY_BINS; bin++)
		rank += (double)bins[bin];
	rank *= quantile;
	for (unsigned bin = 0; bin < SHARE_LATENCY_BINS; bin++) {
		double count = (double)bins[bin];
		if (bins[bin] && rank <= count) {
			double low = (double)share_latency_ns(bin);
			double high = (double)share_latency_ns(bin + 1);
			return (low + (high - low) * rank / count) / 1e9;
		}
		rank -= count;
	}
	return NAN;
}

static double page_bytes(uint64_t pages)
{
	return (double)pages * MOSAIC_PAGE_BYTES;
}

static void evaluate(double values[METRICS], const struct tally *tally, const struct share *share)
{
	for (int id = 0; id < METRICS; id++) {
		const struct metric *metric = &metrics[id];
		if (metric->source == SOURCE_COUNTER)
			values[id] = (double)tally->counters[metric->index];
		else if (metric->source != SOURCE_GAUGE)
			values[id] = NAN;
		else if (metric->unit == UNIT_BYTES)
			values[id] = page_bytes(tally->gauges[metric->index]);
		else
			values[id] = (double)tally->gauges[metric->index];
	}

	// A frame counts twice until its last owner has read the notice.
	uint64_t framed = tally->gauges[GAUGE_FRAMED], frames = share_frames(share);
	values[METRIC_RESIDENT] =
		page_bytes(framed < frames ? framed : frames) + values[METRIC_OVERFLOW];
	values[METRIC_LATENCY_MEDIAN] = latency_quantile(tally->latency, 0.5);
	values[METRIC_LATENCY_P99] = latency_quantile(tally->latency, 0.99);

	if (!share->header->settings.tlb)
		values[METRIC_TLB_SAMPLES] = values[METRIC_TLB_CONVENTIONAL] =
			values[METRIC_TLB_MOSAIC] = NAN;
	else if (values[METRIC_TLB_CONVENTIONAL] > 0)
		values[METRIC_TLB_REDUCTION] =
			1 - values[METRIC_TLB_MOSAIC] / values[METRIC_TLB_CONVENTIONAL];
}

// Returns how many there were, kept or not.
static double take_notes(struct stats_notes *notes, const struct share_notes *shared)
{
	uint32_t count = shared->count;
	for (uint32_t i = 0; i < count && i < SHARE_NOTES; i++) {
		char *text = notes->text[notes->count];
		memcpy(text, shared->text[i], SHARE_NOTE_BYTES - 1);
		bool repeated = false;
		for (unsigned j = 0; j < notes->count; j++)
			repeated |= strcmp(notes->text[j], text) == 0;
		notes->count += text[0] && !repeated;
	}
	return count;
}

// The pager samples its peaks, so a present figure can be ahead of them.
static double peak(uint64_t recorded_pages, double present_bytes)
{
	double recorded = page_bytes(recorded_pages);
	return recorded > present_bytes ? recorded : present_bytes;
}

static void evaluate_pool(struct stats *stats, const struct share *share)
{
	const struct share_header *header = share->header;
	double *values = stats->values;
	struct mosaic_census census = mosaic_pool_census(&share->pool);
	double first_conflict = mosaic_pool_first_conflict(&share->pool);

	values[METRIC_BUDGET] = (double)header->settings.budget_bytes;
	values[METRIC_PEAK_RESIDENT] =
		peak(header->account.peak_resident_pages, values[METRIC_RESIDENT]);
	values[METRIC_PEAK_OVERFLOW] =
		peak(header->account.peak_overflow_pages, values[METRIC_OVERFLOW]);
	values[METRIC_USED_FRAMES] = (double)census.used;
	values[METRIC_GHOSTS] = (double)census.ghosts;
	values[METRIC_FIRST_CONFLICT] = first_conflict < 0 ? NAN : first_conflict;
	values[METRIC_PROCESSES] = (double)header->processes_total;
	values[METRIC_UNMANAGED_PROGRAMS] = take_notes(&stats->unmanaged, &header->unmanaged);
	values[METRIC_WARNINGS] = take_notes(&stats->warnings, &header->warnings);

	struct shmid_ds segment;
	stats->host_pid = shmctl(share->id, IPC_STAT, &segment) ? 0 : segment.shm_cpid;
}

int stats_take(struct stats *stats, const struct share *share, int ended)
{
	struct tally pool = {0}, own;
	for (uint32_t place = 0, places = share_places(share); place < places; place++) {
		const struct share_member *member = &share->members[place];
		tally_history(&pool, member);
		// An exec frees a place and takes the lowest, so a process's first is its latest.
		bool last_words =
			ended && member->pid == ended && !stats_find_process(stats, ended);
		if (!share_alive(member) && !last_words)
			continue;

		struct stats_process *process = stats_add_process(stats);
		if (!process)
			return -ENOMEM;
		process->pid = member->pid;
		memcpy(process->name, member->name, SHARE_NAME_BYTES);
		tally_process(&own, member);
		evaluate(process->values, &own, share);
		for (int i = 0; i < SHARE_GAUGES; i++)
			pool.gauges[i] += own.gauges[i];
	}
	evaluate(stats->values, &pool, share);
	evaluate_pool(stats, share);
	return 0;
}

struct stats_process *stats_add_process(struct stats *stats)
{
	if (os_grow(&stats->processes, &stats->process_capacity_bytes,
		    (stats->process_count + 1) * sizeof *stats->processes))
		return NULL;
	return &stats->processes[stats->process_count++];
}

const struct stats_process *stats_find_process(const struct stats *stats, int pid)
{
	for (size_t i = 0; i < stats->process_count; i++) {
		if (stats->processes[i].pid == pid)
			return &stats->processes[i];
	}
	return NULL;
}

void stats_finish(struct stats *stats)
{
	os_unmap(stats->processes, stats->process_capacity_bytes);
	*stats = (struct stats){0};
}
