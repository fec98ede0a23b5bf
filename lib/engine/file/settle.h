// Moving memory into shared windows, and back. Every thread of the program is still meanwhile.
//
// The unit is a *chunk*. Anonymous memory takes room only from its first to its last page with
// data. A frozen window is *thawed*, by writing its private pages where they belong, unless a
// child has it on lease or it is of an ancestor's file: then the whole chunk is copied.
#ifndef ENGINE_FILE_SETTLE_H
#define ENGINE_FILE_SETTLE_H

#include "engine/file/survey.h"

enum { CHUNK_PAGES = 256 };

// Zeroed, it is ready.
struct settle {
	struct ranges wanted; // chunks, with SETTLE_ attributes
	struct ranges pinned;
	bool wants_spare; // other anonymous pages, even if none are wanted
	bool has_more;	  // the last run stopped short of some of those
	bool has_forked;  // the last run may have, to find those
};

// Asks for the chunks of a span at the next run.
void settle_want(struct settle *settle, struct span span);

// Whether a frozen window can be settled without copying it.
bool settle_can_thaw(const struct file_memory *memory, const struct file_window *window);

// Settles what is wanted, and thaws what it can. To spare the program further holds, it goes on to
// other anonymous pages if any were wanted. Returns 0, or the first negative errno; -EDQUOT may
// stand for --swap-max.
int settle_run(struct settle *settle, struct file_memory *memory, struct survey *survey,
	       int listed_pid);

// Makes the windows of a span anonymous memory again. Returns 0 or a negative errno.
int settle_undo(struct file_memory *memory, struct survey *survey, struct span span);

// How many more pages --swap-max allows the tree.
uint64_t settle_room(const struct file_memory *memory);

#endif
