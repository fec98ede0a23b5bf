#include "stats/stats.h"

#include "os/sys.h"
#include "share/account.h"
#include "share/budget.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <sys/shm.h>

// The raw figures of one process, or their sum over a pool.
struct totals {
	uint64_t counters[SHARE_COUNTERS];
	uint64_t latency[SHARE_LATENCY_BINS];
	struct share_amounts amounts;
};

// While a slot passes to a new member, a count at its join may briefly be above the count that was
// read.
static uint64_t since(uint64_t now, uint64_t start)
{
	return now > start ? now - start : 0;
}

static void add_member(struct totals *totals, const struct share_member *member)
{
	for (int i = 0; i < SHARE_COUNTERS; i++)
		totals->counters[i] += since(member->counters[i], member->counters_at_join[i]);
	for (int i = 0; i < SHARE_LATENCY_BINS; i++)
		totals->latency[i] += since(member->latency[i], member->latency_at_join[i]);
}

static void add_counts(struct totals *totals, const _Atomic uint64_t *counters,
		       const _Atomic uint64_t *latency)
{
	for (int i = 0; i < SHARE_COUNTERS; i++)
		totals->counters[i] += counters[i];
	for (int i = 0; i < SHARE_LATENCY_BINS; i++)
		totals->latency[i] += latency[i];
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

static void evaluate(double values[METRICS], const struct totals *totals, const struct share *share)
{
	const uint64_t *gauges = totals->amounts.gauges;
	for (int id = 0; id < METRICS; id++) {
		const struct metric *metric = &metrics[id];
		if (metric->source == SOURCE_COUNTER)
			values[id] = (double)totals->counters[metric->index];
		else if (metric->source != SOURCE_GAUGE)
			values[id] = NAN;
		else if (metric->unit == UNIT_BYTES)
			values[id] = page_bytes(gauges[metric->index]);
		else
			values[id] = (double)gauges[metric->index];
	}

	values[METRIC_RESIDENT] = page_bytes(amounts_resident(&totals->amounts));
	values[METRIC_COMPRESSED_BYTES] = (double)gauges[GAUGE_COMPRESSED_BYTES];
	values[METRIC_STALL] /= 1e9;
	values[METRIC_LATENCY_MEDIAN] = latency_quantile(totals->latency, 0.5);
	values[METRIC_LATENCY_P99] = latency_quantile(totals->latency, 0.99);

	if (!share_settings(share)->tlb)
		values[METRIC_TLB_SAMPLES] = values[METRIC_TLB_CONVENTIONAL] =
			values[METRIC_TLB_MOSAIC] = NAN;
	else if (values[METRIC_TLB_CONVENTIONAL] > 0)
		values[METRIC_TLB_REDUCTION] =
			1 - values[METRIC_TLB_MOSAIC] / values[METRIC_TLB_CONVENTIONAL];
}

// Copies the distinct texts of `shared`. Returns how many notes were made, including any that did
// not fit.
static double take_notes(struct stats_notes *notes, const struct share_notes *shared)
{
	uint32_t count = shared->count;
	for (uint32_t i = 0; i < count && i < SHARE_NOTES; i++) {
		// A note is whole once its first byte is set.
		if (!__atomic_load_n(shared->text[i], __ATOMIC_ACQUIRE))
			continue;
		char *text = notes->text[notes->count];
		memcpy(text, shared->text[i], SHARE_NOTE_BYTES - 1);
		bool repeated = false;
		for (unsigned j = 0; j < notes->count; j++)
			repeated |= strcmp(notes->text[j], text) == 0;
		notes->count += !repeated;
	}
	return count;
}

// The pager samples its peaks, so a present figure can be ahead of them.
static double peak(uint64_t recorded_pages, double present_bytes)
{
	double recorded = page_bytes(recorded_pages);
	return recorded > present_bytes ? recorded : present_bytes;
}

// An engine estimates all or part of each wait, and estimates can add up to more time than the
// job's threads have had.
static double possible_stall(double stall_seconds, double elapsed_seconds, uint64_t peak_threads)
{
	double most = elapsed_seconds * (double)peak_threads;
	return peak_threads && stall_seconds > most ? most : stall_seconds;
}

static void evaluate_account(struct stats *stats, const struct share_account *account,
			     const struct share_amounts *amounts, bool ended)
{
	double *values = stats->values;
	uint64_t now_ns = os_now_ns();
	values[METRIC_ELAPSED] = (double)since(now_ns, account->began_ns) / 1e9;
	values[METRIC_STALL] =
		possible_stall(values[METRIC_STALL], values[METRIC_ELAPSED], account->peak_threads);
	values[METRIC_PEAK_RESIDENT] = peak(account->peak_resident_pages, values[METRIC_RESIDENT]);
	values[METRIC_PEAK_OVERFLOW] = peak(account->peak_overflow_pages, values[METRIC_OVERFLOW]);
	values[METRIC_PEAK_FOOTPRINT] =
		peak(account->peak_footprint_pages, page_bytes(amounts_footprint(amounts)));
	// The host's measurement is better than the sum of the members' gauges, which leaves out
	// other processes and counts shared pages twice. But only the gauges show how a job ended.
	double most_seen = page_bytes(account->peak_outside_pages);
	if (!ended && account_is_watched(account, now_ns))
		values[METRIC_UNMANAGED] = page_bytes(account->outside_pages);
	else if (most_seen > 0 && most_seen < values[METRIC_UNMANAGED])
		values[METRIC_UNMANAGED] = most_seen;
	values[METRIC_PEAK_UNMANAGED] = peak(account->peak_outside_pages, values[METRIC_UNMANAGED]);
	values[METRIC_PEAK_PINNED] = page_bytes(account->peak_pinned_pages);
	values[METRIC_PEAK_TOTAL] =
		peak(account->peak_total_pages,
		     peak(account->peak_pinned_pages, page_bytes(amounts->unreclaimable)));
	memcpy(stats->pinned_cause, account->pinned_cause, SHARE_CAUSE_BYTES - 1);
}

const char *stats_limit_source_name(enum share_limit_source source)
{
	static const char *const names[SHARE_LIMIT_SOURCES] = {
		[SHARE_LIMIT_CGROUP_MAX] = "memory.max",
		[SHARE_LIMIT_CGROUP_HIGH] = "memory.high",
		[SHARE_LIMIT_CGROUP_V1] = "memory.limit_in_bytes",
		[SHARE_LIMIT_SLURM_JOB] = "Slurm job",
		[SHARE_LIMIT_SLURM_STEP] = "Slurm step",
	};
	return (unsigned)source < SHARE_LIMIT_SOURCES ? names[source] : NULL;
}

static void evaluate_limit(struct stats *stats, const struct share_account *account)
{
	enum share_limit_source source = account->limit_source;
	if (!stats_limit_source_name(source))
		return;
	stats->limit_source = source;
	stats->values[METRIC_LIMIT] = (double)account->limit_bytes;
	stats->limit_overhead_bytes = stats->automatic ? (double)account->limit_overhead_bytes : 0;
}

struct stats_remedy stats_remedy_for(const struct stats *stats, double budget_bytes)
{
	double limit_bytes = share_limit_for(budget_bytes, stats->limit_overhead_bytes);
	// A job whose neighbours took more than was measured is not told to lower its limit.
	if (stats->limit_overhead_bytes > 0 && limit_bytes > stats->values[METRIC_LIMIT])
		return (struct stats_remedy){"memory limit", limit_bytes};
	return (struct stats_remedy){"budget", budget_bytes};
}

// A job is on the file engine if any of its processes is.
static enum share_engine engine_of(const struct share_account *account,
				   const struct share_settings *settings)
{
	if (account->engines >> SHARE_ENGINE_FILE & 1)
		return SHARE_ENGINE_FILE;
	if (account->engines >> SHARE_ENGINE_UFFD & 1)
		return SHARE_ENGINE_UFFD;
	return settings->engine ?: settings->likely_engine;
}

static void evaluate_pool(struct stats *stats, const struct share *share,
			  const struct share_job *job)
{
	const struct share_header *header = share->header;
	const struct share_account *account = job ? &job->account : &header->account;
	double *values = stats->values;
	struct mosaic_pool pool = share_present_pool(share);
	struct mosaic_census census = mosaic_pool_census(&pool);
	double first_conflict = mosaic_pool_first_conflict(&pool);
	struct share_budget budget = share_budget(share);

	values[METRIC_BUDGET] = (double)budget.bytes;
	values[METRIC_USED_FRAMES] = (double)census.used;
	values[METRIC_GHOSTS] = (double)census.ghosts;
	values[METRIC_FIRST_CONFLICT] = first_conflict < 0 ? NAN : first_conflict;
	values[METRIC_PROCESSES] = (double)(job ? job->processes_total : header->processes_total);
	values[METRIC_UNMANAGED_PROGRAMS] =
		take_notes(&stats->unmanaged, job ? &job->unmanaged : &header->unmanaged);
	values[METRIC_WARNINGS] =
		take_notes(&stats->warnings, job ? &job->warnings : &header->warnings);

	stats->joined = job;
	stats->automatic = budget.automatic;
	evaluate_limit(stats, account);
	stats->engine = engine_of(account, &header->settings);
	stats->estimated = stats->engine == SHARE_ENGINE_FILE;
	double paged_under = (double)account->short_budget_bytes;
	if (paged_under == 0 || paged_under > values[METRIC_BUDGET] ||
	    values[METRIC_PAGES_FETCHED] == 0)
		paged_under = values[METRIC_BUDGET];
	// A job that joined is safe from paging only once the others fit too.
	stats->advice = advice_make(
		account,
		(struct advice_row){paged_under, values[METRIC_PAGES_FETCHED],
				    values[METRIC_PAGES_READ]},
		peak(header->account.peak_footprint_pages, values[METRIC_PEAK_FOOTPRINT]));

	struct shmid_ds segment;
	stats->segment = share->id;
	stats->host_pid = shmctl(share->id, IPC_STAT, &segment) ? 0 : segment.shm_cpid;
}

static int take_process(struct stats *stats, const struct share *share,
			const struct share_member *member)
{
	struct stats_process *process = stats_add_process(stats);
	if (!process)
		return -ENOMEM;
	process->pid = member->pid;
	process->member_index = (int)(member - share->members);
	process->foreign = member->pid_namespace != share->header->pid_namespace;
	process->engine = (enum share_engine)member->engine ?: share_settings(share)->likely_engine;
	memcpy(process->name, member->name, SHARE_NAME_BYTES);

	struct totals own = {.amounts.frames = share_frames(share)};
	add_member(&own, member);
	amounts_add(&own.amounts, member);
	evaluate(process->values, &own, share);
	return 0;
}

int stats_take(struct stats *stats, const struct share *share, int ended)
{
	const struct share_job *job = account_job(share, share->job);
	struct totals all = {.amounts.frames = share_frames(share)};
	if (job)
		add_counts(&all, job->counters, job->latency);
	for (uint32_t index = 0, slots = share_member_slots(share); index < slots; index++) {
		const struct share_member *member = &share->members[index];
		if (job && member->job != share->job)
			continue;
		if (job)
			add_member(&all, member);
		else
			add_counts(&all, member->counters, member->latency);
		// An exec frees a slot and takes the lowest free one, so a PID's first slot is its
		// latest.
		bool is_ended_process =
			ended && member->pid == ended && !stats_find_process(stats, ended);
		if (!share_alive(member) && !is_ended_process)
			continue;
		if (take_process(stats, share, member))
			return -ENOMEM;
		amounts_add(&all.amounts, member);
	}
	evaluate(stats->values, &all, share);
	evaluate_account(stats, job ? &job->account : &share->header->account, &all.amounts, ended);
	evaluate_pool(stats, share, job);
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
