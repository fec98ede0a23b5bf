#include "support/report.h"

#include "support/support.h"

json_t *report_parse(const char *text)
{
	json_error_t error;
	json_t *report = json_loads(text, JSON_REJECT_DUPLICATES, &error);
	cr_assert(json_is_object(report), "not a JSON object (%s):\n%s", error.text, text);
	return report;
}

json_t *report_load(const char *path)
{
	char *text = text_read(path);
	cr_assert_not_null(text, "no report at %s: %m", path);
	return report_parse(text);
}

json_t *report_ask(const char *socket)
{
	struct process stat = RUN(MOSAIC_PATH, "stat", "--socket", socket, "--json");
	process_expect(&stat, 0);
	return report_parse(stat.out);
}

uint64_t report_count(const json_t *report, const char *key)
{
	json_t *value = json_object_get(report, key);
	cr_assert(json_is_integer(value), "%s is no integer in %s", key, json_dumps(report, 0));
	return (uint64_t)json_integer_value(value);
}

double report_real(const json_t *report, const char *key)
{
	json_t *value = json_object_get(report, key);
	cr_assert(json_is_number(value), "%s is no number in %s", key, json_dumps(report, 0));
	return json_number_value(value);
}

json_t *report_process(const json_t *report, long pid)
{
	json_t *processes = json_object_get(report, "processes");
	for (size_t i = 0; i < json_array_size(processes); i++)
		if (report_count(json_array_get(processes, i), "pid") == (uint64_t)pid)
			return json_array_get(processes, i);
	return NULL;
}
