#include "stats/render.h"

#include <math.h>

// The samples of one name. Its header is written with the first, so an unknown metric is absent.
struct family {
	struct text *out;
	enum metric_id id;
	bool label_pools, begun;
};

static void add_sample(struct family *family, const struct stats *pool,
		       const struct stats_process *process)
{
	double value = process ? process->values[family->id] : pool->values[family->id];
	if (isnan(value))
		return;
	struct text *out = family->out;
	const struct metric *metric = &metrics[family->id];
	const char *prefix = process ? "mosaic_process_" : "mosaic_";
	if (!family->begun)
		text_add(out, "# HELP %s%s %s.\n# TYPE %s%s %s\n", prefix, metric->key,
			 metric->help, prefix, metric->key,
			 metric->unit == UNIT_TOTAL ? "counter" : "gauge");
	family->begun = true;

	text_add(out, "%s%s", prefix, metric->key);
	if (family->label_pools)
		text_add(out, "{pool=\"%d\"%s", pool->host_pid, process ? "," : "}");
	if (process) {
		text_add(out, "%spid=\"%d\",name=\"", family->label_pools ? "" : "{", process->pid);
		text_escape(out, process->name, TEXT_PROMETHEUS);
		text_add(out, "\"}");
	}
	text_add(out, " %s\n", metric_exact(family->id, value).text);
}

void render_prometheus(struct text *out, const struct stats *pools, size_t count, bool label_pools)
{
	for (int id = 0; id < METRICS; id++) {
		struct family family = {out, id, label_pools, false};
		for (size_t i = 0; i < count; i++)
			add_sample(&family, &pools[i], NULL);
	}
	// Every process makes new series, so it gets only the metrics that top shows.
	for (int id = 0; id < METRICS; id++) {
		struct family family = {out, id, label_pools, false};
		for (size_t i = 0; i < count && metrics[id].heading; i++) {
			for (size_t j = 0; j < pools[i].process_count; j++)
				add_sample(&family, &pools[i], &pools[i].processes[j]);
		}
	}
}
