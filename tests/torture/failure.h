// Says enough about a failure to find its cause, and ends the process.
#ifndef TORTURE_FAILURE_H
#define TORTURE_FAILURE_H

#include "torture/arena.h"

// What a page is filled from. `mix` can be undone, so any word names its writer.
union tag {
	uint64_t seed;
	struct {
		uint64_t offset : 12, page : 11, serial : 24, arena : 4, pid : 12, set : 1;
	};
};

// Reports a wrong word, and the steps that wrote the expected word and the one found.
_Noreturn void fail_on_word(const struct arena *arena, const volatile void *address,
			    uint64_t expected, uint64_t found);

// Reports that the present step's system call did not end as it does natively.
_Noreturn void fail_on_call(const struct arena *arena);

// From now on, a fault of the calling thread or a long time without watch_renew is a failure.
void watch_start(const struct arena *arena);
void watch_renew(void);

#endif
