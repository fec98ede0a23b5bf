#include "engine/file/rss.h"

#include "os/proc.h"
#include "os/sys.h"

#include <fcntl.h>

int rss_open(int proc)
{
	return (int)os_syscall(SYS_openat, proc, "thread-self/statm", O_RDONLY | O_CLOEXEC);
}

struct rss rss_read(int statm)
{
	enum { RESIDENT = 1, OF_FILES }; // fields of statm
	char text[128] = {0};
	os_syscall(SYS_pread64, statm, text, sizeof text - 1, 0);
	int64_t total = (int64_t)proc_number_after(text, RESIDENT);
	return (struct rss){total, total - (int64_t)proc_number_after(text, OF_FILES)};
}

static int64_t clamp(int64_t value, int64_t least, int64_t most)
{
	return value < least ? least : value > most ? most : value;
}

struct rss rss_managed(const struct rss_breakdown *breakdown, struct rss rss)
{
	int64_t anonymous = clamp(rss.anonymous - breakdown->unmanaged_anonymous, 0, rss.anonymous);
	return (struct rss){
		clamp(rss.total - breakdown->unmanaged, anonymous,
		      anonymous + breakdown->most_cached),
		anonymous,
	};
}
