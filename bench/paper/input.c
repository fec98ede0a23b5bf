#include "input.h"

#include "tlb/trace.h"
#include <err.h>
#include <unistd.h>

enum { STDIN_READ_BYTES = 1 << 16 };

void read_standard_input(struct study *study)
{
	struct trace trace;
	study_begin(study);
	trace_init(&trace, study);
	uint8_t bytes[STDIN_READ_BYTES];
	bool good = true;
	for (ssize_t got; good && (got = read(STDIN_FILENO, bytes, sizeof bytes));) {
		if (got < 0)
			err(1, "cannot read the trace");
		good = trace_feed(&trace, bytes, (size_t)got);
	}
	if (!good || !trace_end(&trace))
		errx(1, "%s", trace.error);
	trace_finish(&trace);
	study_end(study, true);
}
