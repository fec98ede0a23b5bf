// A snapshot as JSON. cli/decode.c reads it back.
#include "stats/render.h"

#include <math.h>

static void add_string(struct text *out, const char *string)
{
	text_add(out, "\"");
	text_escape(out, string, TEXT_JSON);
	text_add(out, "\"");
}

static void add_values(struct text *out, const double values[METRICS], bool of_pool)
{
	for (int id = 0; id < METRICS; id++) {
		if (of_pool || metrics[id].source != SOURCE_POOL)
			text_add(out, ",\"%s\":%s", metrics[id].key,
				 isnan(values[id]) ? "null" : metric_exact(id, values[id]).text);
	}
}

static void add_notes(struct text *out, const char *key, const struct stats_notes *notes)
{
	text_add(out, ",\"%s\":[", key);
	for (unsigned i = 0; i < notes->count; i++) {
		text_add(out, "%s", i ? "," : "");
		add_string(out, notes->text[i]);
	}
	text_add(out, "]");
}

static const char *truth(bool value)
{
	return value ? "true" : "false";
}

// `name` needs no escaping, and may be NULL.
static void add_name(struct text *out, const char *key, const char *name)
{
	text_add(out, name ? ",\"%s\":\"%s\"" : ",\"%s\":%s", key, name ?: "null");
}

static void add_advice(struct text *out, const struct advice *advice)
{
	text_add(out, ",\"budget_advice\":[");
	for (unsigned i = 0; i < advice->count; i++)
		text_add(out, "%s{\"budget_bytes\":%s,\"pages_fetched\":%s,\"pages_read\":%s}",
			 i ? "," : "", figure_decimal(advice->rows[i].budget_bytes, 0).text,
			 figure_decimal(advice->rows[i].pages_fetched, 0).text,
			 figure_decimal(advice->rows[i].pages_read, 0).text);
	text_add(out, "]");
}

void render_json(struct text *out, const struct stats *stats)
{
	text_add(out, "{\"version\":%d,\"host_pid\":%d", STATS_FORMAT_VERSION, stats->host_pid);
	add_name(out, "engine", share_engine_name(stats->engine));
	text_add(out, ",\"joined\":%s,\"budget_automatic\":%s,\"costs_estimated\":%s",
		 truth(stats->joined), truth(stats->automatic), truth(stats->estimated));
	add_name(out, "limit_source", stats_limit_source_name(stats->limit_source));
	add_values(out, stats->values, true);
	add_advice(out, &stats->advice);
	add_notes(out, "unmanaged_programs", &stats->unmanaged);
	add_notes(out, "warnings", &stats->warnings);
	text_add(out, ",\"processes\":[");
	for (size_t i = 0; i < stats->process_count; i++) {
		const struct stats_process *process = &stats->processes[i];
		text_add(out, "%s{\"pid\":%d,\"name\":", i ? "," : "", process->pid);
		add_string(out, process->name);
		text_add(out, ",\"place\":%d,\"pid_is_foreign\":%s", process->member_index,
			 truth(process->foreign));
		add_name(out, "engine", share_engine_name(process->engine));
		add_values(out, process->values, false);
		text_add(out, "}");
	}
	text_add(out, "]}\n");
}
