// The engine's own thread, and all that it knows.
#ifndef ENGINE_FILE_SCANNER_H
#define ENGINE_FILE_SCANNER_H

#include "engine/common/step.h"
#include "engine/file/desk.h"
#include "engine/file/drop.h"
#include "engine/file/hold/hold.h"
#include "engine/file/scan.h"
#include "engine/file/snapshot.h"
#include "observe/feed.h"
#include "policy/age.h"
#include "policy/overflow.h"
#include "policy/pace.h"

// When chores are next due.
struct agenda {
	uint64_t reap, survey, sweep, tick;
	uint64_t leases;
	uint64_t rekey; // 0 unless a fork has frozen windows since the last hold of all threads
	uint64_t thaw;	// likewise, unless a lease has ended
	uint64_t room;	// after a failure to settle
};

struct scanner {
	struct share *share;
	struct membership member;
	struct desk desk;
	void *thread_memory;

	struct file_memory memory;
	struct survey survey;
	struct settle settle;
	struct scan scan;
	struct drop drop;
	struct hold hold;
	struct snapshot snapshot;
	struct feed feed;

	struct turn turn;
	struct age age;
	struct pace pace;
	struct overflow overflow;
	struct agenda due;
	uint64_t held_since;
	int settle_error;
};

// scanner.c. The first returns 0, or a negative errno and the step that failed. The second ends the
// process if it fails.
int scanner_start(struct scanner *s, struct share *share, enum engine_step *failed);
void scanner_start_in_child(struct scanner *s);

// tend.c: the scanner's loop, and what its errands need of it.
_Noreturn void tend_forever(struct scanner *s);
void tend_last_look(struct scanner *s);
void tend_after_fork(struct scanner *s);
int tend_make_anonymous(struct scanner *s, struct span span);

#endif
