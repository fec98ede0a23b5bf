#include "decode.h"

#include <jansson.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

static void decode_values(double values[METRICS], const json_t *object)
{
	for (int id = 0; id < METRICS; id++) {
		const json_t *value = json_object_get(object, metrics[id].key);
		values[id] = json_is_number(value) ? json_number_value(value) : NAN;
	}
}

static int decode_int(const json_t *object, const char *key)
{
	return (int)json_integer_value(json_object_get(object, key));
}

static void decode_notes(struct stats_notes *notes, const json_t *array)
{
	for (; notes->count < json_array_size(array) && notes->count < SHARE_NOTES; notes->count++)
		snprintf(notes->text[notes->count], SHARE_NOTE_BYTES, "%s",
			 json_string_value(json_array_get(array, notes->count)) ?: "");
}

static enum share_engine decode_engine(const json_t *object)
{
	const char *name = json_string_value(json_object_get(object, "engine")) ?: "";
	for (enum share_engine engine = SHARE_ENGINE_UFFD; engine < SHARE_ENGINES; engine++) {
		if (strcmp(name, share_engine_name(engine)) == 0)
			return engine;
	}
	return SHARE_ENGINE_NONE;
}

static enum share_limit_source decode_limit_source(const json_t *object)
{
	const char *name = json_string_value(json_object_get(object, "limit_source")) ?: "";
	for (enum share_limit_source source = SHARE_LIMIT_NONE + 1; source < SHARE_LIMIT_SOURCES;
	     source++) {
		if (strcmp(name, stats_limit_source_name(source)) == 0)
			return source;
	}
	return SHARE_LIMIT_NONE;
}

static void decode_advice(struct advice *advice, const json_t *array)
{
	for (; advice->count < json_array_size(array) && advice->count < ADVICE_ROWS;
	     advice->count++) {
		const json_t *row = json_array_get(array, advice->count);
		const json_t *reads = json_object_get(row, "pages_read");
		advice->rows[advice->count] = (struct advice_row){
			json_number_value(json_object_get(row, "budget_bytes")),
			// An older host gives only the reads.
			json_number_value(json_object_get(row, "pages_fetched") ?: reads),
			json_number_value(reads),
		};
	}
}

static bool decode_pool(struct stats *stats, const json_t *object)
{
	if (decode_int(object, "version") != STATS_FORMAT_VERSION)
		return false;
	stats->host_pid = decode_int(object, "host_pid");
	stats->engine = decode_engine(object);
	stats->limit_source = decode_limit_source(object);
	stats->automatic = json_is_true(json_object_get(object, "budget_automatic"));
	stats->estimated = json_is_true(json_object_get(object, "costs_estimated"));
	decode_values(stats->values, object);
	decode_advice(&stats->advice, json_object_get(object, "budget_advice"));
	decode_notes(&stats->unmanaged, json_object_get(object, "unmanaged_programs"));
	decode_notes(&stats->warnings, json_object_get(object, "warnings"));
	const json_t *processes = json_object_get(object, "processes");
	for (size_t i = 0; i < json_array_size(processes); i++) {
		const json_t *entry = json_array_get(processes, i);
		struct stats_process *process = stats_add_process(stats);
		if (!process)
			return false;
		process->pid = decode_int(entry, "pid");
		process->member_index = decode_int(entry, "place");
		process->foreign = json_is_true(json_object_get(entry, "pid_is_foreign"));
		process->engine = decode_engine(entry);
		snprintf(process->name, sizeof process->name, "%s",
			 json_string_value(json_object_get(entry, "name")) ?: "");
		decode_values(process->values, entry);
	}
	return true;
}

bool decode_stats(struct stats *stats, const char *json, size_t length)
{
	json_t *object = json_loadb(json, length, 0, NULL);
	bool decoded = decode_pool(stats, object);
	json_decref(object);
	return decoded;
}
