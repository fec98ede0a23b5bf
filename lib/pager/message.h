// What the handler tells the user. Each message goes to standard error and into the summary.
#ifndef PAGER_MESSAGE_H
#define PAGER_MESSAGE_H

struct pager;

// Each is given once a pool.
enum warning { WARN_SWAP, WARN_TOC_LOG, WARN_MANAGE, WARN_LOST_PAGE, WARN_RAW_FORK };

// `error` is a negative errno, or 0 for none. `consequence` may be NULL.
void warn(struct pager *p, enum warning warning, const char *what, int error,
	  const char *consequence);

// Ends the process with status 125: going on could give the program a wrong byte.
_Noreturn void fatal(struct pager *p, const char *what, int error);

static inline void must(struct pager *p, int error, const char *what)
{
	if (error < 0)
		fatal(p, what, error);
}

#endif
