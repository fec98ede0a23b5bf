#include "share/account.h"

#include "os/sys.h"

#include <string.h>

// The first bin of needs starts at 2^11 frames, which is SHARE_MIN_BUDGET_BYTES.
enum { NEED_FIRST_OCTAVE = 11, NEED_STEP_BITS = 6, NEED_STEPS = 1 << NEED_STEP_BITS };

// Twice the longest time between two of a host's measurements.
static const uint64_t measurement_valid_ns = UINT64_C(10000000000);

struct share_job *account_job(const struct share *share, uint32_t number)
{
	struct share_job *job = &share->jobs[number % SHARE_JOBS];
	return number && job->number == number ? job : NULL;
}

struct share_account *account_own(const struct share *share)
{
	struct share_job *job = account_job(share, share->job);
	return job ? &job->account : &share->header->account;
}

bool account_is_watched(const struct share_account *account, uint64_t now_ns)
{
	uint64_t watched_ns = account->watched_ns;
	return watched_ns && now_ns < watched_ns + measurement_valid_ns;
}

static bool has_ended(const struct share *share, const struct share_job *job, uint64_t now_ns)
{
	for (struct share_member *member = NULL; (member = share_next(share, member));) {
		if (member->job == job->number)
			return false;
	}
	return !account_is_watched(&job->account, now_ns);
}

// Takes the lowest free row, so that a daemon touches no more rows than it has jobs at once.
uint32_t account_open(struct share *share, int root)
{
	uint64_t now_ns = os_now_ns();
	for (uint32_t row = 0; row < SHARE_JOBS; row++) {
		struct share_job *job = &share->jobs[row];
		if (job->number && !has_ended(share, job, now_ns))
			continue;
		uint32_t serial = share->header->jobs_total++ % (UINT32_MAX / SHARE_JOBS) + 1;
		job->number = 0;
		// A store orders only what comes before it, and nobody may see the zeros under the
		// old number.
		atomic_thread_fence(memory_order_release);
		memset(job, 0, sizeof *job);
		job->root = root;
		job->account.began_ns = now_ns;
		job->account.watched_ns = now_ns;
		job->number = serial * SHARE_JOBS + row;
		return job->number;
	}
	return 0;
}

void account_reassign_slot(struct share *share, struct share_member *member)
{
	struct share_job *job = account_job(share, atomic_exchange(&member->job, 0));
	for (int i = 0; i < SHARE_COUNTERS; i++) {
		if (job)
			job->counters[i] += member->counters[i] - member->counters_at_join[i];
		member->counters_at_join[i] = member->counters[i];
	}
	for (int i = 0; i < SHARE_LATENCY_BINS; i++) {
		if (job)
			job->latency[i] += member->latency[i] - member->latency_at_join[i];
		member->latency_at_join[i] = member->latency[i];
	}
	for (int i = 0; i < SHARE_GAUGES; i++)
		member->gauges[i] = 0;
	member->job = share->job;
	if ((job = account_job(share, share->job)))
		job->processes_total++;
}

uint64_t account_count(const struct share *share, enum share_counter counter)
{
	const struct share_job *job = account_job(share, share->job);
	uint64_t count = job ? job->counters[counter] : 0;
	for (uint32_t index = 0, slots = share_member_slots(share); index < slots; index++) {
		const struct share_member *member = &share->members[index];
		if (!job)
			count += member->counters[counter];
		else if (member->job == share->job)
			count += member->counters[counter] - member->counters_at_join[counter];
	}
	return count;
}

void share_set_engine(struct share *share, struct share_member *member, enum share_engine engine)
{
	member->engine = engine;
	share->header->account.engines |= 1U << engine;
	account_own(share)->engines |= 1U << engine;
}

void amounts_add(struct share_amounts *amounts, const struct share_member *member)
{
	for (int i = 0; i < SHARE_GAUGES; i++)
		amounts->gauges[i] += member->gauges[i];
	const _Atomic uint64_t *gauges = member->gauges;
	amounts->unreclaimable +=
		member->engine == SHARE_ENGINE_FILE
			? gauges[GAUGE_ANONYMOUS]
			: gauges[GAUGE_FRAMED] + gauges[GAUGE_LEAVING] + gauges[GAUGE_OVERFLOW];
	uint64_t frames = member->frames;
	amounts->frames = frames > amounts->frames ? frames : amounts->frames;
}

struct share_amounts account_amounts(const struct share *share, uint32_t job)
{
	struct share_amounts amounts = {.frames = share_frames(share)};
	for (struct share_member *member = NULL; (member = share_next(share, member));) {
		if (!job || member->job == job)
			amounts_add(&amounts, member);
	}
	return amounts;
}

uint64_t amounts_resident(const struct share_amounts *amounts)
{
	// A frame counts twice until its last owner has read the notice.
	uint64_t framed = amounts->gauges[GAUGE_FRAMED];
	return (framed < amounts->frames ? framed : amounts->frames) +
	       amounts->gauges[GAUGE_OVERFLOW];
}

uint64_t amounts_footprint(const struct share_amounts *amounts)
{
	const uint64_t *gauges = amounts->gauges;
	uint64_t in_ram = gauges[GAUGE_FRAMED] + gauges[GAUGE_LEAVING] + gauges[GAUGE_OVERFLOW];
	uint64_t tier = gauges[GAUGE_COMPRESSED_BYTES] / MOSAIC_PAGE_BYTES;
	return (in_ram > tier ? in_ram - tier : 0) + gauges[GAUGE_SWAPPED] +
	       gauges[GAUGE_COMPRESSED];
}

bool account_raise_peak(_Atomic uint64_t *peak, uint64_t value)
{
	uint64_t seen = *peak;
	while (seen < value && !atomic_compare_exchange_weak(peak, &seen, value))
		continue;
	return seen < value;
}

static void raise_peaks(struct share_account *account, struct share_amounts amounts)
{
	account_raise_peak(&account->peak_resident_pages, amounts_resident(&amounts));
	account_raise_peak(&account->peak_overflow_pages, amounts.gauges[GAUGE_OVERFLOW]);
	account_raise_peak(&account->peak_footprint_pages, amounts_footprint(&amounts));
	account_raise_peak(&account->peak_total_pages,
			   amounts.unreclaimable + account->pinned_pages);
}

void account_record_peaks(const struct share *share)
{
	raise_peaks(&share->header->account, account_amounts(share, 0));
	struct share_job *job = account_job(share, share->job);
	if (job)
		raise_peaks(&job->account, account_amounts(share, share->job));
}

static unsigned need_bin(uint64_t frames)
{
	if (frames >> NEED_FIRST_OCTAVE == 0)
		return 0;
	unsigned octave = 63 - (unsigned)__builtin_clzll(frames);
	unsigned bin = (octave - NEED_FIRST_OCTAVE) * NEED_STEPS +
		       (unsigned)(frames >> (octave - NEED_STEP_BITS)) % NEED_STEPS;
	return bin < SHARE_NEED_BINS ? bin : SHARE_NEED_BINS - 1;
}

uint64_t account_need_frames(unsigned bin)
{
	return (uint64_t)(NEED_STEPS + bin % NEED_STEPS)
	       << (bin / NEED_STEPS + NEED_FIRST_OCTAVE - NEED_STEP_BITS);
}

void account_record_need(const struct share *share, uint64_t frames, uint64_t pages)
{
	unsigned bin = need_bin(frames);
	share->header->account.needs[bin] += pages;
	struct share_job *job = account_job(share, share->job);
	if (job)
		job->account.needs[bin] += pages;
}

bool account_first_warning(const struct share *share, unsigned kind)
{
	struct share_job *job = account_job(share, share->job);
	return !(atomic_fetch_or(job ? &job->warned : &share->header->warned, 1U << kind) >> kind &
		 1);
}

void account_note_warning(const struct share *share, const char *text)
{
	share_note(&share->header->warnings, text);
	struct share_job *job = account_job(share, share->job);
	if (job)
		share_note(&job->warnings, text);
}

void account_note_unmanaged(const struct share *share, const char *text)
{
	share_note(&share->header->unmanaged, text);
	struct share_job *job = account_job(share, share->job);
	if (job)
		share_note(&job->unmanaged, text);
}
