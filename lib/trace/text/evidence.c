#include "trace/text/evidence.h"

#include "trace/text/tools.h"
#include <inttypes.h>

enum {
	// How many rows must rise before a column is taken for a time; fewer rise by chance too
	// often. Din's labels are evidence for din, so it takes more rows to reject that.
	TABLE_RISING_ROWS = 3,
	DIN_RISING_ROWS = 16,
	// The times of several cores come a little out of order, by less than their range over
	// this.
	JITTER_DIVISOR = 16,
	// Real din has at most FEW_RARE_LABELS rare labels, or its lines over this if that is more.
	RARE_DIVISOR = 16,
	FEW_RARE_LABELS = 3,
};

void evidence_add(struct evidence *evidence, const struct row *row, uint64_t address)
{
	evidence->rare_labels += row->is_rare;
	if (row->kind < ROW_READ) {
		++*(row->kind == ROW_NO_ACCESS ? &evidence->known : &evidence->unknown);
		return;
	}
	if (!evidence->accesses++)
		evidence->first = address;
	if (address > evidence->highest)
		evidence->highest = address;
	else if (evidence->highest - address > evidence->deepest_fall)
		evidence->deepest_fall = evidence->highest - address;
}

static bool only_counts_up(const struct evidence *evidence, uint64_t least_rows)
{
	return evidence->digits_only && evidence->accesses >= least_rows &&
	       evidence->deepest_fall <= (evidence->highest - evidence->first) / JITTER_DIVISOR;
}

static bool supports_column(const struct evidence *evidence, const struct columns *columns,
			    char *error)
{
	const char *why = only_counts_up(evidence, TABLE_RISING_ROWS)
				  ? "only counts up or stays the same, like a time or an ID"
			  : columns->has_other_addresses
				  ? "is not the only field with a number like an address"
			  : evidence->known && !evidence->accesses ? "has only instruction fetches"
								   : NULL;
	return !why || reader_fail(error,
				   "no header names the addresses, and column %d, the likeliest, "
				   "%s; name the column with --column, or the tool with --format",
				   columns->address + 1, why);
}

static bool supports_din(const struct evidence *evidence, char *error)
{
	const uint64_t rows = evidence->accesses + evidence->known;
	if (only_counts_up(evidence, DIN_RISING_ROWS))
		return reader_fail(error,
				   "it fits Dinero's din, but then its addresses only count up, "
				   "like a time; give --format din, or --column");
	bool too_rare = evidence->rare_labels > FEW_RARE_LABELS &&
			evidence->rare_labels > rows / RARE_DIVISOR;
	if (!evidence->known || !(too_rare || evidence->maybe_decimal))
		return true;
	return reader_fail(error,
			   "as Dinero's din it would lose %" PRIu64 " of its %" PRIu64
			   " rows, and %s; if the first column is a count or an ID, give --format "
			   "ramulator or --column 2, and if not, --format din%s",
			   evidence->known, rows,
			   too_rare ? "many have labels that din seldom has"
				    : "its addresses may be decimal, which din's are not",
			   evidence->maybe_decimal ? " or --format din,decimal" : "");
}

bool evidence_supports(const struct evidence *evidence, const struct format *given,
		       const struct choice *choice, char *error)
{
	if (!choice->dialect->parse)
		return *choice->columns.name || given->column ||
		       supports_column(evidence, &choice->columns, error);
	if (given->layout)
		return true;
	if (choice->dialect->parse == parse_din && !supports_din(evidence, error))
		return false;
	const uint64_t understood = evidence->accesses + evidence->known;
	if (evidence->unknown > MAX_TITLES + understood)
		return reader_fail(error,
				   "only %" PRIu64 " of its %" PRIu64 " lines fit the format that "
				   "was detected; name it with --format to ignore the others",
				   understood, understood + evidence->unknown);
	if (evidence->known && !evidence->accesses)
		return reader_fail(error,
				   "in the format that was detected, none of its %" PRIu64
				   " records is a data access with an address; trace those too, or "
				   "name the format with --format or the column with --column",
				   evidence->known);
	return true;
}
