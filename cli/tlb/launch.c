#include "launch.h"

#include "arch/arch.h"
#include "message.h"
#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define TOOL "mosaic-tlb"
#define PLATFORM ARCH_VALGRIND_PLATFORM

// Valgrind looks for a tool under its own folder. Climbing out of that spares us a copy of the
// folder, which VALGRIND_LIB would need, and leaves the program's environment as it is.
#define TO_ROOT "../../../../../../../../../../../.."

// Stores the tool's path in `tool`, without the platform suffix, which Valgrind adds.
static bool find_tool(char tool[PATH_MAX])
{
	char here[PATH_MAX] = {0};
	if (readlink("/proc/self/exe", here, sizeof here - 1) < 0)
		return tlb_fail("cannot read /proc/self/exe: %s", strerror(errno));
	*strrchr(here, '/') = 0;
	const char *const folders[] = {"../valgrind", TLB_TOOL_FROM_BINDIR};
	for (size_t i = 0; i < sizeof folders / sizeof *folders; i++) {
		int length = snprintf(tool, PATH_MAX, "%s/%s/" TOOL PLATFORM, here, folders[i]);
		if (length < PATH_MAX && !access(tool, X_OK)) {
			tool[(size_t)length - strlen(PLATFORM)] = 0;
			return true;
		}
	}
	return tlb_fail("the Valgrind tool %s is missing; install the valgrind package and build "
			"Mosaic again, or use --trace",
			tool);
}

bool tlb_launch(char **command, const char *socket_name, const struct study *study,
		struct child *child)
{
	char tool[PATH_MAX];
	if (!find_tool(tool))
		return false;
	char tool_option[PATH_MAX + 64];
	char socket_option[128];
	snprintf(tool_option, sizeof tool_option, "--tool=" TO_ROOT "%s", tool);
	snprintf(socket_option, sizeof socket_option, "--socket=%s", socket_name);
	char skip_option[64];
	snprintf(skip_option, sizeof skip_option, "--skip=%" PRIu64, study->skip);
	// A saved trace with details can be counted in every way that costs little to record.
	const struct plan *plan = &study->plan;
	// A trace saved with any details also records instructions and the names of mappings, which
	// cost little, so that it can be counted in more ways later.
	const bool keeps_details = study->save && plan_needs_details(plan);
	char *const start[] = {
		"valgrind",
		tool_option,
		socket_option,
		"--command-line-only=yes",
		"--vgdb=no",
		"--quiet",
		"--trace-children=yes",
		"--run-libc-freeres=no",
		study->writes ? "--writes=yes" : "--writes=no",
		plan->shared ? "--mappings=yes" : "--mappings=no",
		plan->costs || keeps_details ? "--instructions=yes" : "--instructions=no",
		plan->by == PLAN_BY_MAPPING || keeps_details ? "--regions=yes" : "--regions=no",
		plan->by == PLAN_BY_FUNCTION ? "--functions=yes" : "--functions=no",
		skip_option,
		"--",
	};

	size_t start_count = sizeof start / sizeof *start;
	size_t count = 0;
	while (command[count])
		count++;
	char **arguments = calloc(start_count + count + 1, sizeof *arguments);
	int error = ENOMEM;
	if (arguments) {
		memcpy(arguments, start, sizeof start);
		memcpy(arguments + start_count, command, count * sizeof *command);
		error = -child_start(child, *arguments, arguments, environ);
	}
	free(arguments);
	return !error || tlb_fail("cannot run valgrind: %s%s", strerror(error),
				  error == ENOENT ? "; install the valgrind package" : "");
}
