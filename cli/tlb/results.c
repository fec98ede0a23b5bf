#include "results.h"

#include "message.h"
#include <errno.h>
#include <stdlib.h>
#include <string.h>

struct label ways_label(const struct plan *plan, unsigned way)
{
	uint32_t ways = plan->ways[way];
	if (ways == plan->entries)
		return (struct label){"full"};
	struct label label = {"direct"};
	if (ways > 1)
		snprintf(label.text, sizeof label.text, "%u-way", ways);
	return label;
}

struct label rival_label(struct rival rival)
{
	struct label label = {"huge"};
	if (rival.pages != MOSAIC_TLB_HUGE)
		snprintf(label.text, sizeof label.text, "coalesce-%u", rival.pages);
	return label;
}

struct label design_label(const struct plan *plan, unsigned design)
{
	struct label label = {"conventional"};
	if (design >= plan->arity_count) {
		struct rival rival = plan->rivals[design - plan->arity_count];
		snprintf(label.text, sizeof label.text, "%.12s %g%%", rival_label(rival).text,
			 percent_of(rival));
	} else if (plan->arities[design] == MOSAIC_TLB_HUGE) {
		label = (struct label){"2 MiB pages"};
	} else if (plan->arities[design] != MOSAIC_TLB_CONVENTIONAL) {
		snprintf(label.text, sizeof label.text, "mosaic-%u", plan->arities[design]);
	}
	return label;
}

unsigned rival_kind_end(const struct plan *plan, unsigned first)
{
	unsigned end = first;
	while (end < plan->rival_count && plan->rivals[end].pages == plan->rivals[first].pages)
		end++;
	return end;
}

unsigned overtaking_rival(const struct column *column, unsigned first, unsigned design)
{
	const struct plan *plan = &column->study->plan;
	unsigned rival = rival_kind_end(plan, first);
	while (rival > first &&
	       column_misses(column, plan->arity_count + rival - 1) < column_misses(column, design))
		rival--;
	return rival;
}

static int by_misses(const void *left, const void *right)
{
	const struct group *a = left;
	const struct group *b = right;
	if (a->misses[0] != b->misses[0])
		return a->misses[0] > b->misses[0] ? -1 : 1;
	return strcmp(a->name, b->name);
}

static bool rank_groups(struct results *results, const struct breakdown *breakdown)
{
	static const uint64_t none[PLAN_MAX_DESIGNS];
	results->groups = calloc(breakdown->groups.count, sizeof *results->groups);
	if (!results->groups)
		return tlb_fail("%s", strerror(ENOMEM));
	for (size_t i = 0; i < breakdown->groups.count; i++) {
		struct group group = *breakdown_group(breakdown, i);
		group.name = group.name ?: "(unknown)";
		if (memcmp(group.misses, none, sizeof none) != 0)
			results->groups[results->group_count++] = group;
	}
	qsort(results->groups, results->group_count, sizeof *results->groups, by_misses);
	return true;
}

bool results_init(struct results *results, const struct study *study, const char *description,
		  uint64_t trace_processes)
{
	*results = (struct results){.study = study, .description = description};
	if (!study->plan.per && trace_processes > 1)
		results->merged_processes = trace_processes;
	for (const struct study *each = study; each; each = each->next) {
		for (unsigned w = 0; w < each->plan.way_count; w++) {
			struct column *column = &results->columns[results->column_count++];
			*column = (struct column){each, w, ways_label(&each->plan, w)};
			if (study->next)
				snprintf(column->label.text, sizeof column->label.text, "%u",
					 each->plan.entries);
		}
	}
	return !study->breakdown || !breakdown_has_names(study->breakdown) ||
	       rank_groups(results, study->breakdown);
}

void results_finish(struct results *results)
{
	free(results->groups);
}
