#include "report.h"

#include "message.h"
#include <inttypes.h>
#include <jansson.h>
#include <string.h>

enum { JSON_VERSION = 1, NAME_WIDTH = 12 };

struct tlb_label tlb_ways_label(const struct plan *plan, unsigned index)
{
	uint32_t ways = plan->ways[index];
	if (ways == plan->entries)
		return (struct tlb_label){"full"};
	struct tlb_label label = {"direct"};
	if (ways > 1)
		snprintf(label.text, sizeof label.text, "%u-way", ways);
	return label;
}

struct tlb_label tlb_arity_label(const struct plan *plan, unsigned index)
{
	uint32_t arity = plan->arities[index];
	if (arity == MOSAIC_TLB_HUGE)
		return (struct tlb_label){"2 MiB pages"};
	struct tlb_label label = {"conventional"};
	if (arity != MOSAIC_TLB_CONVENTIONAL)
		snprintf(label.text, sizeof label.text, "mosaic-%u", arity);
	return label;
}

static struct tlb_label with_commas(uint64_t number)
{
	char digits[24];
	int count = snprintf(digits, sizeof digits, "%" PRIu64, number);
	struct tlb_label label = {0};
	char *next = label.text;
	for (int i = 0; i < count && next + 2 < label.text + sizeof label.text; i++) {
		if (i && (count - i) % 3 == 0)
			*next++ = ',';
		*next++ = digits[i];
	}
	return label;
}

// The share of the conventional TLB's misses that are saved.
static double reduction(const struct tally *tally, unsigned arity, unsigned ways)
{
	uint64_t before = tally->misses[0][ways];
	return before ? 1 - (double)tally->misses[arity][ways] / (double)before : 0;
}

static void print_heading(FILE *out, const struct plan *plan, const char *name, int width)
{
	fprintf(out, "\n%-*s", NAME_WIDTH, name);
	for (unsigned w = 0; w < plan->way_count; w++)
		fprintf(out, "%*s", width, tlb_ways_label(plan, w).text);
	fputc('\n', out);
}

void tlb_print_table(FILE *out, const struct study *study, const char *reading)
{
	const struct plan *plan = &study->plan;
	const struct tally *tally = &study->tally;
	size_t widest = strlen("1024-way");
	for (unsigned a = 0; a < plan->arity_count; a++)
		for (unsigned w = 0; w < plan->way_count; w++)
			if (strlen(with_commas(tally->misses[a][w]).text) > widest)
				widest = strlen(with_commas(tally->misses[a][w]).text);
	int width = (int)widest + 2;

	fprintf(out, "%s data accesses", with_commas(tally->accesses).text);
	if (study->processes > 1)
		fprintf(out, " in %" PRIu64 " address spaces", study->processes);
	fprintf(out, ", TLBs of %u entries\n", plan->entries);
	if (reading)
		fprintf(out, "read as %s\n", reading);
	if (plan->shared)
		fprintf(out, "file and shared pages take %s\n",
			plan->shared == PLAN_SHARED_LOCATION ? "mosaic entries, by location"
							     : "a conventional entry each");

	print_heading(out, plan, "misses", width);
	for (unsigned a = 0; a < plan->arity_count; a++) {
		fprintf(out, "%-*s", NAME_WIDTH, tlb_arity_label(plan, a).text);
		for (unsigned w = 0; w < plan->way_count; w++)
			fprintf(out, "%*s", width, with_commas(tally->misses[a][w]).text);
		fputc('\n', out);
	}
	print_heading(out, plan, "reduction", width);
	for (unsigned a = 1; a < plan->arity_count; a++) {
		fprintf(out, "%-*s", NAME_WIDTH, tlb_arity_label(plan, a).text);
		for (unsigned w = 0; w < plan->way_count; w++)
			fprintf(out, "%*.1f%%", width - 1, 100 * reduction(tally, a, w));
		fputc('\n', out);
	}
}

// The cells of the arities from `first` up to `end`. NULL if memory ran out.
static json_t *cells(const struct study *study, unsigned first, unsigned end)
{
	json_t *array = json_array();
	for (unsigned a = first; a < end; a++) {
		for (unsigned w = 0; w < study->plan.way_count; w++) {
			json_t *cell = json_pack("{si si sI sf}", "arity", study->plan.arities[a],
						 "ways", study->plan.ways[w], "misses",
						 (json_int_t)study->tally.misses[a][w], "reduction",
						 reduction(&study->tally, a, w));
			if (json_array_append_new(array, cell)) {
				json_decref(array);
				return NULL;
			}
		}
	}
	return array;
}

bool tlb_write_json(FILE *out, const struct study *study)
{
	unsigned huge = study->plan.arity_count - 1;
	const char *const shared[] = {
		[PLAN_SHARED_CONVENTIONAL] = "conventional", [PLAN_SHARED_LOCATION] = "location"};
	json_t *report =
		json_pack("{si sI si ss* so so}", "version", JSON_VERSION, "accesses",
			  (json_int_t)study->tally.accesses, "entries", study->plan.entries,
			  "shared", shared[study->plan.shared], "results", cells(study, 0, huge),
			  "huge_page_results", cells(study, huge, huge + 1));
	if (!report)
		return tlb_fail("out of memory for the JSON");
	json_dumpf(report, out, JSON_INDENT(2) | JSON_REAL_PRECISION(6));
	fputc('\n', out);
	json_decref(report);
	return true;
}
