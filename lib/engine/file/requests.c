#include "engine/file/requests.h"

#include "engine/file/discard.h"
#include "engine/file/migrate.h"
#include "engine/file/pins.h"
#include "share/message.h"

#include <errno.h>

// How often request_library_search tries to stop the threads. Each try waits a second for a thread
// that does not stop. There is a limit because that thread may itself be waiting for the dlopen to
// return.
enum { STOP_TRIES = 10 };

// The argument of a request that needs more than the scanner.
struct arguments {
	struct scanner *scanner;
	union {
		struct span span;
		const struct extent *part;
		const struct credential_change *change;
	};
};

static int run_in_scanner(struct scanner *s, lock_request *request, void *argument)
{
	return s->is_omitted ? -ESRCH : lock_run_request(&s->lock, request, argument);
}

static int list_mappings(void *scanner)
{
	struct scanner *s = scanner;
	return vmas_read(&s->vmas, &s->memory, false);
}

void request_listing_if_adopted(struct scanner *s, struct span span)
{
	struct file_memory *memory = &s->memory;
	FOR_EACH_RANGE(range, memory, span) {
		if (range.attributes & RANGE_ADOPTED &&
		    extents_any_in(&memory->extents, range.span)) {
			run_in_scanner(s, list_mappings, s);
			return;
		}
	}
}

static int stop_and_make_anonymous(struct scanner *s, struct span span)
{
	int error = reclaim_stop_threads(&s->reclaim);
	if (error)
		return error;
	error = vmas_read(&s->vmas, &s->memory, true);
	if (!error)
		error = pins_check_extents(&s->memory, &s->vmas, span);
	if (!error)
		error = migrate_to_anonymous(&s->memory, &s->vmas, span);
	watchdog_resume(&s->watchdog);
	return error;
}

static int make_anonymous(void *context)
{
	const struct arguments *arguments = context;
	return stop_and_make_anonymous(arguments->scanner, arguments->span);
}

int request_anonymous(struct scanner *s, struct span span)
{
	if (!extents_any_in(&s->memory.extents, span))
		return 0;
	return run_in_scanner(s, make_anonymous, &(struct arguments){s, .span = span});
}

static int discard(void *context)
{
	const struct arguments *arguments = context;
	struct scanner *s = arguments->scanner;
	return discard_in_place(&s->memory, arguments->part);
}

int request_discard_in_place(struct scanner *s, const struct extent *part)
{
	return run_in_scanner(s, discard, &(struct arguments){s, .part = part});
}

static int search_libraries(void *scanner)
{
	struct scanner *s = scanner;
	if (!reclaim_search_inline_calls(&s->reclaim))
		return 0;
	int error = -ETIME;
	for (int i = 0; i < STOP_TRIES && error == -ETIME; i++)
		error = stop_and_make_anonymous(s, everywhere);
	must(error, error == -EBUSY
			    ? "cannot move memory that is pinned for I/O out of the swap file"
			    : "cannot move its memory back out of the swap file");
	return 0;
}

void request_library_search(struct scanner *s)
{
	run_in_scanner(s, search_libraries, s);
}

static int change_credentials(void *context)
{
	const struct arguments *arguments = context;
	struct scanner *s = arguments->scanner;
	// The new user may have no right to the swap folder.
	backing_open_own(&s->memory.backing, s->memory.proc);
	must(thread_change_credentials(arguments->change),
	     "cannot follow its change of user or group");
	watchdog_follow_credentials(&s->watchdog, arguments->change);
	return 0;
}

void request_credentials(struct scanner *s, const struct credential_change *change)
{
	run_in_scanner(s, change_credentials, &(struct arguments){s, .change = change});
}

static int catch_up(void *scanner)
{
	struct scanner *s = scanner;
	scan_catch_up(&s->scan, &s->memory);
	reclaim_publish(&s->reclaim, os_now_ns());
	return 0;
}

void request_catch_up(struct scanner *s)
{
	run_in_scanner(s, catch_up, s);
}

static int publish_final_counts(void *scanner)
{
	scanner_publish_final_counts(scanner);
	return 0;
}

void request_final_counts(struct scanner *s)
{
	run_in_scanner(s, publish_final_counts, s);
}

static int prepare_fork(void *scanner)
{
	struct scanner *s = scanner;
	feed_flush(&s->feed);
	scan_catch_up(&s->scan, &s->memory);
	file_fork_prepare(&s->fork, &s->memory, &s->vmas, &s->feed.log.fd);
	reclaim_publish(&s->reclaim, os_now_ns());
	return 0;
}

int request_fork_prepare(struct scanner *s)
{
	return run_in_scanner(s, prepare_fork, s);
}
