#include "stats/advice.h"

#include "share/account.h"

enum { ROUND_BYTES = MOSAIC_BUCKET_FRAMES * MOSAIC_PAGE_BYTES, MIB = 1 << 20 };

// With room to spare, a job takes more than its footprint: its allocator keeps freed memory, and
// pages are filled ahead. The last row allows for the most that this comes to, and the other rows
// for what it usually is in a budget near the footprint.
static const double enough_factor = 1.125, growth_near_footprint = 0.03;

// Needs are those of exact LRU, but a pager sees few accesses and sends some pages away too soon in
// any budget. So this share of them, fitted to real jobs, is spread up to twice as far.
static const double misjudged_share = 1.0 / 16;

static double bin_bytes(unsigned bin)
{
	return (double)account_need_frames(bin) * MOSAIC_PAGE_BYTES;
}

static double clamp_share(double share)
{
	return share < 0 ? 0 : share > 1 ? 1 : share;
}

// How many of the pages fetched needed more than `bytes`.
static double needs_above(const struct share_account *account, double bytes)
{
	double pages = 0;
	for (unsigned bin = SHARE_NEED_BINS; bin-- && 2 * bin_bytes(bin + 1) > bytes;) {
		double low = bin_bytes(bin), high = bin_bytes(bin + 1);
		pages += (double)account->needs[bin] *
			 ((1 - misjudged_share) * clamp_share((high - bytes) / (high - low)) +
			  misjudged_share * clamp_share(2 - bytes / high));
	}
	return pages;
}

// Returns the budget of the first row. That is below the present one only if the budget has grown.
static double least_budget(const struct share_account *account, double budget_bytes)
{
	for (unsigned bin = 0; bin < SHARE_NEED_BINS && bin_bytes(bin + 1) <= budget_bytes; bin++) {
		if (account->needs[bin])
			return bin_bytes(bin);
	}
	return budget_bytes;
}

// The factor that gives `ratio` in ADVICE_STEPS steps. The shim does without libm.
static double step_factor(double ratio)
{
	double low = 1, high = ratio;
	for (int halving = 0; halving < 64; halving++) {
		double middle = (low + high) / 2, power = 1;
		for (int step = 0; step < ADVICE_STEPS; step++)
			power *= middle;
		*(power < ratio ? &low : &high) = middle;
	}
	return low;
}

static double round_up(double bytes, uint64_t unit)
{
	uint64_t whole = bytes < 0x1p62 ? (uint64_t)bytes : UINT64_C(1) << 62;
	return (double)(whole + unit - 1 - (whole + unit - 1) % unit);
}

// Returns the row for a budget of `bytes`, which leaves the share `left` of the fetches. A larger
// compressed tier catches more of those: by a fit to real jobs, up to two thirds of what the disk
// had. If the tier has caught none so far, it is assumed never to.
static struct advice_row row_with(struct advice_row now, double bytes, double left)
{
	double caught =
		now.pages_fetched > 0 ? clamp_share(1 - now.pages_read / now.pages_fetched) : 0;
	return (struct advice_row){bytes, now.pages_fetched * left,
				   now.pages_read * left * (1 - caught * (1 - left) * 2 / 3)};
}

struct advice advice_make(const struct share_account *account, struct advice_row now,
			  double footprint_bytes)
{
	double first =
		now.pages_fetched > 0 ? least_budget(account, now.budget_bytes) : now.budget_bytes;
	if (footprint_bytes <= first)
		return (struct advice){1, {now}};

	double recorded = now.pages_fetched > 0 ? needs_above(account, 0) : 0;
	uint64_t unit = footprint_bytes - first < 2.0 * ADVICE_STEPS * MIB ? ROUND_BYTES : MIB;
	double factor = step_factor(footprint_bytes / first), exact = first;
	struct advice advice = {1, {{first, now.pages_fetched, now.pages_read}}};
	for (int step = 1; step < ADVICE_STEPS; step++) {
		exact *= factor;
		double bytes = round_up(exact, unit);
		if (bytes <= advice.rows[advice.count - 1].budget_bytes || bytes >= footprint_bytes)
			continue;
		// With nothing recorded, every page is taken to be as likely as any other.
		double way = (bytes - first) / (footprint_bytes - first);
		double left =
			recorded > 0
				? needs_above(account, bytes / (1 + growth_near_footprint * way)) /
					  recorded
				: 1 - way;
		advice.rows[advice.count++] = row_with(now, bytes, left);
	}
	advice.rows[advice.count++] =
		(struct advice_row){round_up(footprint_bytes * enough_factor, unit), 0, 0};
	return advice;
}

const struct advice_row *advice_for(const struct advice *advice, double share)
{
	for (unsigned i = 1; i < advice->count && advice->rows[0].pages_fetched > 0; i++) {
		if (advice->rows[i].pages_fetched <= share * advice->rows[0].pages_fetched)
			return &advice->rows[i];
	}
	return NULL;
}
