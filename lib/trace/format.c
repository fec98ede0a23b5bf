#include "trace/format.h"

#include <string.h>
#include <strings.h>

static const struct format_name {
	const char *text;
	enum format_layout layout;
	enum format_base base;
} known[] = {
	{.text = "auto"},
	{"hex", .base = FORMAT_HEX},
	{"hexadecimal", .base = FORMAT_HEX},
	{"dec", .base = FORMAT_DECIMAL},
	{"decimal", .base = FORMAT_DECIMAL},
	{"lackey", .layout = FORMAT_LACKEY},
	{"pin", .layout = FORMAT_PIN},
	{"pinatrace", .layout = FORMAT_PIN},
	{"dynamorio", .layout = FORMAT_DYNAMORIO},
	{"memtrace", .layout = FORMAT_DYNAMORIO},
	{"drmemtrace", .layout = FORMAT_DYNAMORIO},
	{"din", .layout = FORMAT_DIN},
	{"dinero", .layout = FORMAT_DIN},
	{"perf", .layout = FORMAT_PERF},
	{"perf-mem", .layout = FORMAT_PERF},
	{"perf-script", .layout = FORMAT_PERF},
	{"gem5", .layout = FORMAT_GEM5},
	{"ramulator", .layout = FORMAT_RAMULATOR},
	{"csv", .layout = FORMAT_TABLE},
	{"tsv", .layout = FORMAT_TABLE},
	{"champsim", .layout = FORMAT_CHAMPSIM},
	{"cloudsuite", .layout = FORMAT_CLOUDSUITE},
};

static const struct format_name *find(const char *text, size_t length)
{
	for (size_t i = 0; i < sizeof known / sizeof *known; i++)
		if (length == strlen(known[i].text) && !strncasecmp(text, known[i].text, length))
			return &known[i];
	return NULL;
}

bool format_parse(struct format *format, const char *names)
{
	while (*names) {
		size_t length = strcspn(names, ", ");
		const struct format_name *format_name = find(names, length);
		if (!format_name || (format_name->layout && format->layout) ||
		    (format_name->base && format->base))
			return false;
		format->layout = format_name->layout ?: format->layout;
		format->base = format_name->base ?: format->base;
		names += length;
		names += strspn(names, ", ");
	}
	return true;
}
