// What the tests of the command `mosaic tlb` share.
#ifndef TESTS_TLB_COMMAND_H
#define TESTS_TLB_COMMAND_H

#include "arch/arch.h"
#include "support/support.h"

#include <string.h>
#include <unistd.h>

#define TLB MOSAIC_PATH, "tlb"
#define SUBJECT (BUILD_DIR "/tests/tlb/subject")
#define REREADER (BUILD_DIR "/tests/tlb/rereader")
#define WORKLOAD(name) (BUILD_DIR "/bench/workloads/" name)

// Skips the test unless Valgrind is installed and the tool was built.
static inline void require_tool(void)
{
	require_program("valgrind");
	if (access(BUILD_DIR "/valgrind/mosaic-tlb" ARCH_VALGRIND_PLATFORM, X_OK))
		cr_skip_test("the Valgrind tool was not built");
}

// Returns one cell of the JSON `report`, and fails the test if the cell is missing.
static inline uint64_t misses(const json_t *report, uint64_t arity, uint64_t ways)
{
	const json_t *cells = json_object_get(report, "results");
	for (size_t i = 0; i < json_array_size(cells); i++) {
		const json_t *cell = json_array_get(cells, i);
		if (report_count(cell, "arity") == arity && report_count(cell, "ways") == ways)
			return report_count(cell, "misses");
	}
	cr_assert_fail("no result for arity %lu and %lu ways", arity, ways);
	return 0;
}

// Runs a shell script in which $0 is mosaic and $1 a JSON file to write, and loads that.
static inline json_t *study(const char *script)
{
	char *json = scratch_path("tlb.json");
	struct process run = RUN("sh", "-c", script, MOSAIC_PATH, json);
	process_expect(&run, 0);
	return report_load(json);
}

// Runs `command` under `mosaic tlb` with the default options, and returns the JSON.
static inline json_t *study_of(const char *command)
{
	return study(text_format("\"$0\" tlb --json \"$1\" -- %s >/dev/null", command));
}

// Returns the number after `label` in cachegrind's `summary`.
static inline double figure_after(const char *summary, const char *label)
{
	text_expect(summary, label);
	double figure = 0;
	for (const char *at = strstr(summary, label) + strlen(label); *at != '(' && *at != '\n';
	     at++)
		if (*at >= '0' && *at <= '9')
			figure = figure * 10 + (*at - '0');
	return figure;
}

#endif
