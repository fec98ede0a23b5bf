// What a case tells the test that runs it.
#ifndef CASES_TRAITS_H
#define CASES_TRAITS_H

// tests/guest/common.sh has the numbers of some of these.
enum case_trait {
	PLAIN = 0,
	LARGE = 1 << 0,		// sized for the large budget
	BY_SYSCALL = 1 << 1,	// also run with its memory calls made through syscall()
	BY_ASSEMBLY = 1 << 2,	// also run with its memory calls made by inline assembly
	OVER_BUDGET = 1 << 3,	// has much memory that the budget does not cover
	STOPS_ON_UFFD = 1 << 4, // the userfaultfd engine must stop it, with a message
	READS_NOTHING = 1 << 5, // must neither read back nor copy what it swapped out
	NEAR_BOUND = 1 << 6,	// peaks within a few MiB of the file engine's bound on RSS
	WARNS_ON_UFFD = 1 << 7, // the userfaultfd engine must give one warning
	EVERY_ROUTE = BY_SYSCALL | BY_ASSEMBLY,
};

enum {
	SMALL_BUDGET_MIB = 8,
	LARGE_BUDGET_MIB = 32,
	CHURN_BUDGETS = 3,    // how many budgets of memory churn() writes
	HOT_MIB = 8,	      // of the case hot_memory_beside_a_stream
	HOT_STREAM_MIB = 256, // of the same case
};

// How a case ends if it is skipped.
enum {
	STATUS_SKIPPED = 77,		// the machine lacks something, with or without Mosaic
	STATUS_BEYOND_FILE_ENGINE = 78, // it meets a documented limit of the file engine
};

#endif
