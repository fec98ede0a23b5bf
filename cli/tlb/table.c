#include "table.h"

#include <inttypes.h>
#include <stdarg.h>
#include <string.h>

enum {
	GAP = 2,	   // spaces between columns
	SHOWN_GROUPS = 20, // rows of a breakdown; the rest are summed in one more
};

// A table with a row for each design from `first` on, and the results' columns.
struct section {
	const char *title;
	unsigned first;
	struct label (*cell)(const struct column *column, unsigned design);
};

struct layout {
	FILE *out;
	const struct results *results;
	int name_width;
	int cell_width;
};

__attribute__((format(printf, 1, 2))) static struct label label_of(const char *format, ...)
{
	struct label label;
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(label.text, sizeof label.text, format, arguments);
	va_end(arguments);
	return label;
}

static struct label with_commas(uint64_t number)
{
	char digits[24];
	int count = snprintf(digits, sizeof digits, "%" PRIu64, number);
	struct label label = {0};
	char *next = label.text;
	for (int i = 0; i < count; i++) {
		if (i && (count - i) % 3 == 0)
			*next++ = ',';
		*next++ = digits[i];
	}
	return label;
}

static struct label saved(uint64_t conventional, uint64_t misses)
{
	return label_of("%.1f%%", 100 * reduction(conventional, misses));
}

static void widen(int *width, struct label label)
{
	if ((int)strlen(label.text) > *width)
		*width = (int)strlen(label.text);
}

static struct label misses_cell(const struct column *column, unsigned design)
{
	return with_commas(column_misses(column, design));
}

static struct label reduction_cell(const struct column *column, unsigned design)
{
	return saved(column_misses(column, 0), column_misses(column, design));
}

static struct label skipped_cell(const struct column *column, unsigned design)
{
	const struct tally *skipped = &column->study->skipped;
	return saved(skipped->misses[0][column->way], skipped->misses[design][column->way]);
}

static struct label l1_cell(const struct column *column, unsigned design)
{
	return with_commas(column->study->tally.l1_misses[design][column->way]);
}

static struct label mpki_cell(const struct column *column, unsigned design)
{
	return label_of("%.3f", per_thousand_instructions(&column->study->tally,
							  column_misses(column, design)));
}

static struct label walk_cell(const struct column *column, unsigned design)
{
	return with_commas(column->study->tally.walk_reads[design][column->way]);
}

static void print_input(FILE *out, const struct results *results)
{
	const struct study *study = results->study;
	const struct plan *plan = &study->plan;
	fprintf(out, "%s data accesses", with_commas(study->tally.accesses).text);
	if (plan->costs && study->tally.instructions)
		fprintf(out, " by %s instructions", with_commas(study->tally.instructions).text);
	if (study->processes > 1)
		fprintf(out, " in %" PRIu64 " address spaces", study->processes);
	// Only the largest TLB of a sweep is sure to have more entries than ways.
	const struct plan *largest = &results->columns[results->column_count - 1].study->plan;
	if (study->next)
		fprintf(out, ", TLBs of %u to %u entries, %s\n", plan->entries, largest->entries,
			ways_label(largest, 0).text);
	else
		fprintf(out, ", TLBs of %u entries\n", plan->entries);
	if (results->description)
		fprintf(out, "read as %s\n", results->description);
	if (study->skip)
		fprintf(out, "after %s that were skipped; 'set-up' is the reduction in those\n",
			with_commas(study->skipped.accesses).text);
}

static void print_model(FILE *out, const struct results *results)
{
	const struct study *study = results->study;
	const struct plan *plan = &study->plan;
	if (results->merged_processes)
		fprintf(out,
			"%" PRIu64 " processes count as one; --tlb-per process tells them apart\n",
			results->merged_processes);
	if (study->threads > study->processes && plan->per == PLAN_PER_THREAD)
		fprintf(out, "%" PRIu64 " threads have TLBs of their own; shootdowns: %s\n",
			study->threads, with_commas(study->tally.shootdowns).text);
	else if (study->threads > study->processes && study->threads > results->merged_processes)
		fprintf(out,
			"%" PRIu64 " threads share their process's TLBs, as on one core; "
			"--tlb-per thread gives each its own\n",
			study->threads);
	if (plan->shared)
		fprintf(out, "file and shared pages take %s\n",
			plan->shared == PLAN_SHARED_LOCATION ? "mosaic entries, by location"
							     : "a conventional entry each");
	if (plan->l1_entries)
		fprintf(out, "each TLB is a second level, behind a first of %u entries\n",
			plan->l1_entries);
	if (plan->costs)
		fputs("each miss is a page walk; 'walk reads' are the page-table entries that "
		      "those read\n",
		      out);
}

static void print_heading(const struct layout *layout, const char *title)
{
	fprintf(layout->out, "%-*s", layout->name_width, title);
	for (unsigned c = 0; c < layout->results->column_count; c++)
		fprintf(layout->out, "%*s", layout->cell_width + GAP,
			layout->results->columns[c].label.text);
	fputc('\n', layout->out);
}

static void print_section(const struct layout *layout, const struct section *section)
{
	const struct results *results = layout->results;
	const struct plan *plan = &results->study->plan;
	fputc('\n', layout->out);
	print_heading(layout, section->title);
	for (unsigned d = section->first; d < plan_designs(plan); d++) {
		fprintf(layout->out, "%-*s", layout->name_width, design_label(plan, d).text);
		for (unsigned c = 0; c < results->column_count; c++)
			fprintf(layout->out, "%*s", layout->cell_width + GAP,
				section->cell(&results->columns[c], d).text);
		fputc('\n', layout->out);
	}
}

// Only the shares that were counted are known, so the crossing is given as lying between two.
static struct label overtaking_cell(const struct column *column, unsigned first, unsigned design)
{
	const struct plan *plan = &column->study->plan;
	const unsigned rival = overtaking_rival(column, first, design);
	if (rival == first)
		return label_of("by %g%%", percent_of(plan->rivals[rival]));
	const struct rival behind = plan->rivals[rival - 1];
	if (rival < rival_kind_end(plan, first))
		return label_of("%g-%g%%", percent_of(behind), percent_of(plan->rivals[rival]));
	return behind.permille == PLAN_PERMILLE ? label_of("never")
						: label_of(">%g%%", percent_of(behind));
}

static void print_overtaking(struct layout layout, unsigned first)
{
	const struct results *results = layout.results;
	const struct plan *plan = &results->study->plan;
	for (unsigned a = 1; a + 1 < plan->arity_count; a++)
		for (unsigned c = 0; c < results->column_count; c++)
			widen(&layout.cell_width, overtaking_cell(&results->columns[c], first, a));
	fprintf(layout.out, "\nthe contiguous share from which '%s' has fewer misses\n",
		rival_label(plan->rivals[first]).text);
	print_heading(&layout, "than");
	for (unsigned a = 1; a + 1 < plan->arity_count; a++) {
		fprintf(layout.out, "%-*s", layout.name_width, design_label(plan, a).text);
		for (unsigned c = 0; c < results->column_count; c++)
			fprintf(layout.out, "%*s", layout.cell_width + GAP,
				overtaking_cell(&results->columns[c], first, a).text);
		fputc('\n', layout.out);
	}
}

static void print_group(FILE *out, const struct study *study, const struct group *group, int width)
{
	const struct plan *plan = &study->plan;
	const uint64_t total = study->tally.misses[0][plan->main_way];
	fprintf(out, "%*s %6.1f%%", width, with_commas(group->misses[0]).text,
		total ? 100 * (double)group->misses[0] / (double)total : 0);
	for (unsigned a = 1; a + 1 < plan->arity_count; a++)
		fprintf(out, " %9s", saved(group->misses[0], group->misses[a]).text);
	fprintf(out, "  %*s  %s\n", width, with_commas(group->first_use).text, group->name);
}

static void print_breakdown(FILE *out, const struct results *results)
{
	const struct study *study = results->study;
	const struct plan *plan = &study->plan;
	int width = (int)strlen("conventional");
	widen(&width, with_commas(study_accesses(study)));
	fprintf(out, "\nmisses by %s, %s, and the reduction in each\n%*s   share",
		plan_by_name(plan->by), ways_label(plan, plan->main_way).text, width,
		"conventional");
	for (unsigned a = 1; a + 1 < plan->arity_count; a++)
		fprintf(out, " %9s", design_label(plan, a).text);
	fprintf(out, "  %*s  %s\n", width, "first access", plan_by_name(plan->by));

	struct group others = {.first_use = UINT64_MAX};
	for (size_t i = 0; i < results->group_count; i++) {
		const struct group *group = &results->groups[i];
		if (i < SHOWN_GROUPS) {
			print_group(out, study, group, width);
			continue;
		}
		for (unsigned a = 0; a < plan->arity_count; a++)
			others.misses[a] += group->misses[a];
		if (group->first_use < others.first_use)
			others.first_use = group->first_use;
	}
	if (results->group_count <= SHOWN_GROUPS)
		return;
	struct label name = label_of("(%zu more; see --json)", results->group_count - SHOWN_GROUPS);
	others.name = name.text;
	print_group(out, study, &others, width);
}

void tlb_print_table(FILE *out, const struct results *results)
{
	const struct study *study = results->study;
	const struct plan *plan = &study->plan;
	const struct section sections[] = {
		{"misses", 0, misses_cell},
		{"reduction", 1, reduction_cell},
		{study->skip ? "set-up" : NULL, 1, skipped_cell},
		{plan->l1_entries ? "L1 misses" : NULL, 0, l1_cell},
		{plan->costs && study->tally.instructions ? "MPKI" : NULL, 0, mpki_cell},
		{plan->costs ? "walk reads" : NULL, 0, walk_cell},
	};
	const struct section *end = sections + sizeof sections / sizeof *sections;
	struct layout layout = {out, results, 0, (int)strlen("1024-way")};
	for (unsigned d = 0; d < plan_designs(plan); d++) {
		widen(&layout.name_width, design_label(plan, d));
		for (const struct section *section = sections; section < end; section++)
			for (unsigned c = 0; section->title && c < results->column_count; c++)
				widen(&layout.cell_width, section->cell(&results->columns[c], d));
	}

	print_input(out, results);
	print_model(out, results);
	for (const struct section *section = sections; section < end; section++)
		if (section->title)
			print_section(&layout, section);
	// The first arity is the conventional TLB, and the last has huge pages.
	const bool has_mosaic = plan->arity_count > 2;
	for (unsigned r = 0; has_mosaic && r < plan->rival_count; r = rival_kind_end(plan, r))
		print_overtaking(layout, r);
	if (results->group_count)
		print_breakdown(out, results);
}
