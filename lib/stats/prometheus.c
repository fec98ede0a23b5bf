// Snapshots in Prometheus's text format.
#include "stats/render.h"

#include <math.h>

// The samples of one name. Its header is written with the first, so an unknown metric is absent.
struct metric_family {
	struct text *out;
	const char *prefix;
	const char *key;
	const char *help;
	bool is_counter;
	bool label_pools;
	bool begun;	       // the header has been written
	const char *separator; // before the next label of the present sample
};

static const char *label(struct metric_family *family)
{
	const char *separator = family->separator;
	family->separator = ",";
	return separator;
}

static void begin_sample(struct metric_family *family, const struct stats *pool)
{
	const char *prefix = family->prefix, *key = family->key;
	if (!family->begun)
		text_add(family->out, "# HELP %s%s %s.\n# TYPE %s%s %s\n", prefix, key,
			 family->help, prefix, key, family->is_counter ? "counter" : "gauge");
	family->begun = true;
	family->separator = "{";
	text_add(family->out, "%s%s", prefix, key);
	if (family->label_pools)
		text_add(family->out, "%spool=\"%d\"", label(family), pool->host_pid);
	// Hosts in PID namespaces that cannot be seen from here are all process 0.
	if (family->label_pools && !pool->host_pid)
		text_add(family->out, ",segment=\"%d\"", pool->segment);
}

static void end_sample(struct metric_family *family, struct figure value)
{
	text_add(family->out, "%s %s\n", *family->separator == ',' ? "}" : "", value.text);
}

static struct metric_family family_of(struct text *out, const char *prefix, enum metric_id id,
				      bool label_pools)
{
	const struct metric *metric = &metrics[id];
	return (struct metric_family){out,
				      prefix,
				      metric->key,
				      metric->help,
				      .is_counter = metric->unit == UNIT_TOTAL ||
						    metric->unit == UNIT_SECONDS_TOTAL,
				      label_pools};
}

static void add_processes(struct metric_family *family, const struct stats *pool, enum metric_id id)
{
	for (size_t i = 0; i < pool->process_count; i++) {
		const struct stats_process *process = &pool->processes[i];
		if (isnan(process->values[id]))
			continue;
		begin_sample(family, pool);
		text_add(family->out, "%spid=\"%d\",name=\"", label(family), process->pid);
		text_escape(family->out, process->name, TEXT_PROMETHEUS);
		text_add(family->out, "\"");
		// Every container has a process 1, but no two processes have one member index.
		if (process->foreign || stats_find_process(pool, process->pid) != process)
			text_add(family->out, ",place=\"%d\"", process->member_index);
		end_sample(family, metric_exact(id, process->values[id]));
	}
}

static const struct advice_column {
	const char *key, *help;
	size_t offset;
} advice_columns[] = {
	{"budget_bytes", "Another budget", offsetof(struct advice_row, budget_bytes)},
	{"pages_fetched", "Pages that the budget of the same step would have fetched",
	 offsetof(struct advice_row, pages_fetched)},
	{"pages_read", "Pages that the budget of the same step would have read",
	 offsetof(struct advice_row, pages_read)},
};

// A row's budget moves with the footprint, so as a label it would make new series without end.
static void add_advice(struct metric_family *family, const struct stats *pool, size_t offset)
{
	for (unsigned i = 0; i < pool->advice.count; i++) {
		const double *value = (const void *)((const char *)&pool->advice.rows[i] + offset);
		begin_sample(family, pool);
		text_add(family->out, "%sstep=\"%u\"", label(family), i);
		end_sample(family, figure_decimal(*value, 0));
	}
}

static void add_engine(struct metric_family *family, const struct stats *pool)
{
	if (!share_engine_name(pool->engine))
		return;
	begin_sample(family, pool);
	text_add(family->out, "%sengine=\"%s\"", label(family), share_engine_name(pool->engine));
	end_sample(family, figure_decimal(1, 0));
}

void render_prometheus(struct text *out, const struct stats *pools, size_t count, bool label_pools)
{
	for (int id = 0; id < METRICS; id++) {
		struct metric_family family = family_of(out, "mosaic_", id, label_pools);
		for (size_t i = 0; i < count; i++) {
			if (isnan(pools[i].values[id]))
				continue;
			begin_sample(&family, &pools[i]);
			end_sample(&family, metric_exact(id, pools[i].values[id]));
		}
	}

	struct metric_family engine = {out, "mosaic_", "engine_info", "How memory is paged",
				       .label_pools = label_pools};
	for (size_t i = 0; i < count; i++)
		add_engine(&engine, &pools[i]);
	for (size_t column = 0; column < sizeof advice_columns / sizeof *advice_columns; column++) {
		const struct advice_column *of = &advice_columns[column];
		struct metric_family family = {out, "mosaic_budget_advice_", of->key, of->help,
					       .label_pools = label_pools};
		for (size_t i = 0; i < count; i++)
			add_advice(&family, &pools[i], of->offset);
	}

	// Every process makes new series, so it gets only a few metrics.
	for (int id = 0; id < METRICS; id++) {
		struct metric_family family = family_of(out, "mosaic_process_", id, label_pools);
		for (size_t i = 0; i < count && metrics[id].series; i++)
			add_processes(&family, &pools[i], id);
	}
}
