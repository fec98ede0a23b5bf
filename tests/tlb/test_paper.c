// The small programs behind the study of Table 4.
#include "support/support.h"

#define THIN BUILD_DIR "/bench/paper/thin"
#define GHOSTS BUILD_DIR "/bench/paper/ghosts"

// Writes 1,000 pages once, and reads them for two laps more, each page three times over.
#define LAPS                                                                                       \
	"awk 'BEGIN { for (i = 0; i < 9000; i++) printf \"%d %x000\\n\", i < 3000, 4096 + int(i "  \
	"/ 6) * 2 % 1000 + i % 2 }'"

TestSuite(paper, .timeout = 60);

Test(paper, thinning_keeps_what_a_pool_would_page)
{
	struct process whole = RUN("sh", "-c", LAPS " | " GHOSTS " 2");
	process_expect(&whole, 0);
	// 512 frames under LRU keep nothing of a loop of 1,000 pages, and write each page once.
	text_expect(whole.out, "free\t2000\t1000\noccupied\t2000\t1000\n");
	struct process thinned = RUN("sh", "-c", LAPS " | " THIN " 20 | tee \"$0\" | " GHOSTS " 2",
				     scratch_path("thin"));
	cr_assert_str_eq(thinned.out, whole.out);
	struct process sized = RUN("find", scratch_path("thin"), "-size", "-30k");
	cr_assert_str_not_empty(sized.out);
}
